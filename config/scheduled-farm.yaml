# A farm file for unattended operation, to copy. The limits under `monitor` are the defaults.
name: example-farm
timezone: Europe/Berlin
capacity: 2000 kW
measurements:
  path: exports/scada-*.csv
  time: time
  station: turbine
  power: power
  unit: kW
  delay: 0h # from an interval's end until its reading is in the export, beyond the ten minutes below
  columns:
    wind_speed: wind_speed
forecast:
  step: 1h
  horizon: 24h
  every: 6h
schedule:
  retrain: "0 2 * * 1"
  forecast: "10 */6 * * *" # ten minutes after each origin, when the export has arrived
  monitor: "30 1 * * *"
monitor:
  window: 14d
  quiet: 14d
  error_ratio: 2.5
  bias: 0.15
  coverage_shortfall: 0.4
  input_drift: 2.0
  power_curve_shift: 0.1
  data_age: 12h
