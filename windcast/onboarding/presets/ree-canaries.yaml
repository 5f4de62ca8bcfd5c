# The grid of the Canary Islands.
names:
  - 'eolica'
  - 'motores diesel'
farm:
  timezone: Atlantic/Canary
  measurements.unit: MW
example: 'Hora,Eólica,Motores diesel'
