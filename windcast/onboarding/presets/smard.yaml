# Germany's market data.
names:
  - '(berechnete |original)auflosung(en)?|(calculated|original) resolutions?'
farm:
  timezone: Europe/Berlin
  measurements.unit: MWh
example: 'Datum,Wind Onshore Originalauflösungen'
