description: >-
  The default. A committee of networks shared by all stations, blended by lead with boosted trees and
  whatever else validation keeps, fitted again on all history, with calibration that keeps adapting.
scope: farm
features:
  scaling: none   # these models scale for themselves, alike for all stations
  extras: [wind-context, nearby-weather, nearby-power, site-curve]
model: {name: wind-net}
members:
  trees: {model: {name: wind-trees}, weight: 0.5}
  persistence: {model: {name: persistence}, weight: 0.02}
  vmd:
    model: {name: linear, l2: 300}
    features: {lookback: 4, max_windows: 3000}
    decomposition: {method: vmd, window: 128, modes: 4}
    weight: 0.1
split: {validation: 0.12, calibration: 0.12}
calibration: {adapt: 60d}
refit: true
budgets:
  quick: {members.vmd: null, features.max_windows: 4000}
