# The Southwest Power Pool.
names:
  - 'gmt ?mkt ?interval'
farm:
  timezone: America/Chicago
  measurements.unit: MW
  measurements.timezone: UTC
  measurements.stamps: end
example: 'GMT MKT Interval,Wind Market'
