# The wind track of the Global Energy Forecasting Competition 2014.
names: [zoneid, targetvar]
farm:
  measurements.stamps: end
  measurements.unit: pu
example: 'TIMESTAMP,ZONEID,TARGETVAR'
