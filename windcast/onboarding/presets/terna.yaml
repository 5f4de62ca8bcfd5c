# Italy's grid.
names:
  - 'actual generation'
  - 'primary source'
farm:
  timezone: Europe/Rome
example: 'Date,Primary Source,Actual Generation [MWh]'
