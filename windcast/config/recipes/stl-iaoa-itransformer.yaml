description: An iTransformer for each of STL's trend, daily season and rest, tuned by IAOA; the forecasts are summed.
cleaning: {outliers: boxplot, fill: carry}
features: {lookback: 48}
# A daily period must fit the window twice: this is 4 days of 10-minute steps, and 2 of 5-minute steps.
decomposition: {method: stl, use: sum, window: 576}
model:
  name: itransformer
  loss: mse
  layers: 2
  hidden: 32
  learning_rate: 0.003
  dropout: 0.1
  epochs: 20
  epoch_steps: 80000
  batch_size: 64
  least_batches: 25
calibration: {spread: regression}
tuning:
  optimizer: iaoa
  objective: rmse
  options: {population: 6, alpha: 5.0, mu: 0.5}
  trials: 30
  space:
    model.learning_rate: {low: 0.0003, high: 0.03, log: true}
    model.hidden: {low: 8, high: 64}
    model.dropout: {low: 0.0, high: 0.5}
budgets:
  quick:
    features.lookback: 24
    features.max_windows: 6000
    model.layers: 1
    model.hidden: 16
    model.learning_rate: 0.012
    model.dropout: 0.0
    model.epochs: 10
    model.epoch_steps: 16000
    tuning.options.population: 4
    tuning.trials: 12  # 4 members, then a generation of two moves each
    tuning.space.model.hidden: {low: 8, high: 32}
  paper:
    split.test: 0.02
    features.max_windows: 1000000
    decomposition.robust: true
    model.anchor: false
    model.averaging: 0.0
    model.least_batches: 1
    model.learning_rate: 0.03
    model.dropout: 0.5
    model.epochs: 100
    model.epoch_steps: null
    model.patience: 100
    model.batch_size: 32
    tuning.options.population: 50
    tuning.trials: 1050  # 50 members, then 10 generations
    tuning.prune: false
    tuning.space.model.hidden: {low: 8, high: 128}
