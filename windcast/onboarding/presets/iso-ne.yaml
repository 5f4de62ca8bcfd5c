# New England's market.
names:
  - 'local hour end'
  - 'tot wind'
farm:
  timezone: America/New_York
  measurements.unit: MWh
example: 'local_hour_end,tot_wind_mwh'
