# Kaggle's "Wind Power Generation Data", whose power is a share of capacity.
names: ['^relativehumidity 2 m$', '^dewpoint 2 m$', '^windgusts 10 m$', '^windspeed 100 m$', '^power$']
farm:
  measurements.unit: pu
example: 'Time,relativehumidity_2m,dewpoint_2m,windspeed_100m,windgusts_10m,Power'
