# South Africa's grid.
names:
  - 'eskom|rsa contracted'
farm:
  timezone: Africa/Johannesburg
  measurements.unit: MW
example: 'Date Time,Wind,RSA Contracted Demand'
