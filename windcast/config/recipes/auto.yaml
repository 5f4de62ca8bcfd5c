description: The default. Boosted trees shared by all stations, fitted on all history, with adapting calibration.
scope: farm
features: {scaling: none}
model: {name: xgboost}
calibration: {adapt: 60d}
refit: true
