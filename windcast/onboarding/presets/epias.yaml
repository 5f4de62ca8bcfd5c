# Turkey's market.
names:
  - 'ruzgar'
  - 'dogal ?gaz|barajl[iı]|linyit'
farm:
  timezone: Europe/Istanbul
  measurements.unit: MWh
example: 'Tarih,Rüzgar,Linyit'
