# The Bonneville Power Administration.
names:
  - 'bpa|bonneville'
farm:
  timezone: America/Los_Angeles
  measurements.unit: MW
example: 'Date/Time,BPA wind'
