# Germany's grid operators.
names:
  - '50 hertz|amprion|transnet ?bw|hochrechnung|pumpspeicher'
farm:
  timezone: Europe/Berlin
  measurements.unit: MW
example: 'Datum,Wind Hochrechnung'
