# Portugal's grid.
names:
  - 'eolica'
  - 'hidrica'
  - 'bombagem'
farm:
  timezone: Europe/Lisbon
  measurements.unit: MW
example: 'Data e Hora,Eólica,Hídrica,Bombagem'
