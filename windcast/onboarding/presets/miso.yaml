# The MISO market, which keeps Eastern Standard Time all year.
names:
  - 'miso'
  - 'market (day|date|hour)'
farm:
  timezone: America/Chicago
  measurements.unit: MW
  measurements.timezone: UTC-05:00
example: 'Market Day,MISO wind'
