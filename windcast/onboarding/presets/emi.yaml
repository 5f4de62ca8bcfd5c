# New Zealand's Electricity Authority.
names:
  - 'poc code|gen code|point of connection'
farm:
  timezone: Pacific/Auckland
  measurements.unit: kWh
example: 'Trading date,Gen Code,Generation'
