description: >-
  `auto`, with the pretrained Chronos-2 as a further member. It needs the extra `pretrained`.
scope: farm
features:
  scaling: none   # these models scale for themselves, alike for all stations
  extras: [wind-context, nearby-weather, nearby-power, local-curve]
model: {name: wind-net}
members:
  trees: {model: {name: wind-trees}, weight: 0.3}
  persistence: {model: {name: persistence}, weight: 0.02}
  vmd:
    model: {name: linear, l2: 300}
    features: {lookback: 4, max_windows: 3000}
    decomposition: {method: vmd, window: 128, modes: 4}
    weight: 0.1
  references:   # a vendor's quantiles need less history to correct than to relearn
    model: {name: linear-quantile}
    weight: 10
    only_with: references
  chronos-2: {model: {name: chronos-2}, weight: 0.5}
split: {validation: 0.12, calibration: 0.12}
calibration: {adapt: 30d, track_coverage: true, ties: shared}
curve_prior: 50
refit: true
budgets:
  quick: {members.vmd: null, features.max_windows: 4000}
