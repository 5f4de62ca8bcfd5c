# The PJM market's Data Miner.
names:
  - 'datetime beginning (ept|utc)'
farm:
  timezone: America/New_York
  measurements.unit: MW
example: 'datetime_beginning_ept,wind_generation'
