# Greenbyte's export of a turbine's SCADA, as in the Kelmarsh and Penmanshiel data sets.
names: ['^power k w$', '^energy export k wh$', '^lost production total k wh$']
farm:
  measurements.power: Power (kW)
  measurements.stamps: start
example: 'Date and time,Power (kW),Energy Export (kWh),Lost Production Total (kWh)'
