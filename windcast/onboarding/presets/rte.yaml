# France's grid.
names:
  - 'perimetre|prevision j'
  - 'eolien'
farm:
  timezone: Europe/Paris
  measurements.unit: MW
example: 'Date,Eolien,Prévision J'
