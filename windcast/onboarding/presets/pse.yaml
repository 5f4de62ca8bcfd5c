# Poland's grid.
names:
  - 'godzina|doba'
  - 'wiatrow\w+'
farm:
  timezone: Europe/Warsaw
  measurements.unit: MW
example: 'Doba,Generacja źródeł wiatrowych'
