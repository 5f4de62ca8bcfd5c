# California's market.
names:
  - 'caiso|opr (dt|hr)|large hydro'
farm:
  timezone: America/Los_Angeles
  measurements.unit: MW
example: 'Time,Wind,Large hydro'
