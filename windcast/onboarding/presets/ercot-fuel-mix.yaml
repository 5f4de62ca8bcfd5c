# The Texas market's report by fuel.
names:
  - 'settlement type'
  - 'fuel'
farm:
  timezone: America/Chicago
  measurements.unit: MWh
example: 'Date,Fuel,Settlement Type,value'
