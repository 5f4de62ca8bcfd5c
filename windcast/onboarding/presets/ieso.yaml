# Ontario's market, which keeps standard time all year.
names:
  - 'generator output (capability|by fuel)|gen outputby fuel'
farm:
  timezone: America/Toronto
  measurements.unit: MW
  measurements.timezone: UTC-05:00
example: 'Time,Generator output by fuel type,Wind'
