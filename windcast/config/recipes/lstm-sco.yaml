description: A two-layer LSTM on four lags of power, whose first weights SCO finds. Adam goes on from there.
cleaning: {stops: keep}
features: {lookback: 4, scaling: zscore, covariates: []}
model:
  name: lstm
  start: sco
  sco_iterations: 100
  layers: 2
  hidden: 100
  dropout: 0.0
  loss: mse
  learning_rate: 0.001
  epochs: 30
  batch_size: 64
  least_batches: 16
calibration: {spread: regression}
budgets:
  quick:
    features.max_windows: 6000
    model.hidden: 32
    model.sco_iterations: 30
    model.learning_rate: 0.003
    model.epochs: 10
    model.epoch_steps: 25000
  paper:
    split.test: 0.3
    features.max_windows: 1000000
    model.decoder: false
    model.anchor: false
    model.averaging: 0.0
    model.least_batches: 1
    model.epochs: 50
    model.patience: 50
    model.batch_size: 16
