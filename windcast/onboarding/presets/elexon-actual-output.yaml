# Britain's settlement, by unit.
names: [bm unit, half hour end time, quantity, '^settlement date$', '^settlement period$']
farm:
  timezone: Europe/London
  measurements.timezone: Europe/London
  measurements.time: [settlementDate, settlementPeriod]
  measurements.period_length: 30min
  measurements.unit: MWh
example: 'settlementDate,settlementPeriod,halfHourEndTime,bmUnit,quantity'
