# New York's market.
names:
  - 'nyiso|iso ?ne'
farm:
  timezone: America/New_York
  measurements.unit: MW
example: 'Time,NYISO wind'
