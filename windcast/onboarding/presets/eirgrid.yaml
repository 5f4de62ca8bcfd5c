# Ireland's grid.
names:
  - 'eirgrid|all island|(ie|ni) wind|^wind actual$'
farm:
  timezone: Europe/Dublin
  measurements.unit: MW
example: 'DateTime,IE Wind Generation'
