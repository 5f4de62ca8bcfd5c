# Spain's grid.
names:
  - 'eolica'
  - 'ciclo combinado'
  - 'nuclear'
farm:
  timezone: Europe/Madrid
  measurements.unit: MW
example: 'Hora,Eólica,Ciclo combinado,Nuclear'
