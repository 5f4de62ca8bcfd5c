# Western Australia's market.
names:
  - 'trading interval'
  - 'facility code'
farm:
  timezone: Australia/Perth
  measurements.unit: MWh
  measurements.stamps: start
example: 'Trading Interval,Facility Code,Energy Generated'
