description: NGO sets VMD by least entropy; an LSTM for each mode, tuned by ISAO; the forecasts are summed.
cleaning: {fill: linear}
features: {lookback: 12}
decomposition:
  method: vmd
  use: sum
  window: 256
  modes: 6
  alpha: 3000.0
  tolerance: 0.0000001
  search:
    optimizer: ngo
    options: {population: 10}
    trials: 110
    space:
      modes: {low: 3, high: 10}
      alpha: {low: 100.0, high: 5000.0}
model:
  name: lstm
  layers: 1
  loss: mse
  hidden: 32
  learning_rate: 0.003
  l2: 0.00001
  epochs: 15
  batch_size: 64
  least_batches: 16
calibration: {spread: regression}
tuning:
  optimizer: isao
  objective: rmse
  options: {population: 6}
  trials: 24
  space:
    model.learning_rate: {low: 0.0005, high: 0.02, log: true}
    model.hidden: {low: 10, high: 64}
    model.l2: {low: 0.000001, high: 0.01, log: true}
budgets:
  quick:
    features.max_windows: 6000
    decomposition.window: 128
    decomposition.search.options.population: 4
    decomposition.search.trials: 28
    decomposition.search.space.modes: {low: 3, high: 8}
    model.hidden: 16
    model.learning_rate: 0.008
    model.epochs: 8
    model.epoch_steps: 16000
    tuning.options.population: 4
    tuning.trials: 8
    tuning.space.model.hidden: {low: 8, high: 32}
  paper:
    split.test: 0.2
    features.max_windows: 1000000
    decomposition.search.trials: 610  # 10 members, then 30 generations of two moves each
    model.decoder: false
    model.anchor: false
    model.averaging: 0.0
    model.least_batches: 1
    model.epochs: 100
    tuning.strategy: by-component
    tuning.options.population: 10
    tuning.trials: 310  # 10 members, then 30 generations, for each mode
    tuning.prune: false
    tuning.space.model.hidden: {low: 10, high: 200}
