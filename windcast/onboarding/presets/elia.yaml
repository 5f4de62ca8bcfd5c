# Belgium's grid.
names:
  - 'elia|measured (and )?upscaled'
farm:
  timezone: Europe/Brussels
  measurements.unit: MW
example: 'Datetime,Measured & Upscaled'
