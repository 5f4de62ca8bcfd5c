# Denmark's grid.
names:
  - 'hour dk|minutes \d+ dk'
farm:
  timezone: Europe/Copenhagen
  measurements.unit: MW
example: 'HourDK,OnshoreWindPower'
