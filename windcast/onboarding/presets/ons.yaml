# Brazil's grid.
names:
  - 'din instante'
farm:
  timezone: America/Sao_Paulo
  measurements.unit: MW
example: 'din_instante,val_gereolica'
