# The Texas market.
names:
  - 'ercot|dst ?flag|repeated ?hour ?flag|stwpf|wgrpp'
farm:
  timezone: America/Chicago
  measurements.unit: MW
example: 'Time,ERCOT wind'
