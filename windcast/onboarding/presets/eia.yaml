# The US Energy Information Administration's API, whose periods are hours that end in UTC.
names:
  - '^period$'
  - 'respondent'
  - 'fueltype|type name'
farm:
  timezone: UTC
  measurements.unit: MWh
  measurements.timezone: UTC
  measurements.stamps: end
example: 'period,respondent,fueltype,value'
