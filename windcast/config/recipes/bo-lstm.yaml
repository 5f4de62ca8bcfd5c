description: An LSTM on the channels that stepwise regression keeps, tuned on J by a Gaussian process.
features: {lookback: 18, selection: stepwise-p}
model:
  name: lstm
  layers: 1
  loss: mse
  hidden: 48
  learning_rate: 0.002
  epochs: 30
  dropout: 0.1
  least_batches: 16
calibration: {spread: regression}
tuning:
  optimizer: gp
  objective: j
  j_weight: 0.6
  trials: 20
  space:
    model.hidden: {low: 10, high: 128}
    model.learning_rate: {low: 0.0001, high: 0.005, log: true}
    model.epochs: {low: 10, high: 60}
    model.dropout: {low: 0.0, high: 0.5}
    features.lookback: {low: 5, high: 30}
budgets:
  quick:
    features.max_windows: 6000
    model.hidden: 32
    model.epochs: 10
    model.batch_size: 64
    model.epoch_steps: 30000
    tuning.trials: 8
    tuning.space.model.hidden: {low: 10, high: 64}
    tuning.space.model.epochs: {low: 4, high: 16}
  paper:
    features.max_windows: 1000000
    model.decoder: false
    model.anchor: false
    model.averaging: 0.0
    model.least_batches: 1
    model.patience: 500
    tuning.prune: false
    tuning.space.model.hidden: {low: 10, high: 300}
    tuning.space.model.epochs: {low: 10, high: 500}
