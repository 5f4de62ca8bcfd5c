# Australia's National Electricity Market, which keeps standard time all year.
names:
  - 'settlement ?date|interval ?datetime'
  - 'duid|region ?id|scada ?value|totaldemand|nemp'
farm:
  timezone: Australia/Brisbane
  measurements.unit: MW
  measurements.timezone: UTC+10:00
  measurements.stamps: end
example: 'SETTLEMENTDATE,SCADAVALUE'
