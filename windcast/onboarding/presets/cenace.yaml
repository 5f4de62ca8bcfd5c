# Mexico's market.
names:
  - 'eolica'
  - 'carboelectrica|nucleoelectrica'
farm:
  timezone: America/Mexico_City
  measurements.unit: MWh
example: 'Fecha,Eolica,Carboelectrica'
