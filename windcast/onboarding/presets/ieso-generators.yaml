# Ontario's monthly report by generator, without its title.
names:
  - 'delivery date'
  - 'measurement'
  - 'fuel type'
farm:
  timezone: America/Toronto
  measurements.unit: MW
  measurements.timezone: UTC-05:00
example: 'Delivery Date,Fuel Type,Measurement,Wind'
