# Alberta's market.
names:
  - 'aeso|asset short name'
farm:
  timezone: America/Edmonton
  measurements.unit: MW
example: 'Date,Asset Short Name,Generation'
