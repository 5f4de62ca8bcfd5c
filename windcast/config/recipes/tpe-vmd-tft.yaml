description: A temporal fusion transformer on VMD modes. TPE tunes the two in turns.
cleaning: {fill: linear}
features: {lookback: 48, scaling: minmax}
decomposition: {method: vmd, use: inputs, window: 256, modes: 6, alpha: 2000.0}
model:
  name: tft
  loss: pinball
  hidden: 16
  learning_rate: 0.005
  dropout: 0.1
  epochs: 20
  epoch_steps: 160000
  batch_size: 64
  least_batches: 40
tuning:
  optimizer: tpe
  objective: pinball
  strategy: alternating
  rounds: 2
  trials: 24
  space:
    decomposition.modes: {low: 3, high: 10}
    decomposition.alpha: {low: 200.0, high: 5000.0, log: true}
    model.hidden: {low: 8, high: 48}
    model.learning_rate: {low: 0.001, high: 0.02, log: true}
    model.dropout: {low: 0.0, high: 0.3}
budgets:
  quick:
    features.lookback: 24
    features.max_windows: 6000
    decomposition.window: 128
    model.dropout: 0.0
    model.epochs: 10
    model.epoch_steps: 16000
    tuning.rounds: 1
    tuning.trials: 8
    tuning.space.model.hidden: {low: 8, high: 24}
  paper:
    split.test: 0.29  # two of seven years
    features.extras: [time-of-year]
    features.max_windows: 1000000
    model.anchor: false
    model.averaging: 0.0
    model.least_batches: 1
    model.epochs: 100
    model.epoch_steps: null
    tuning.rounds: 5
    tuning.trials: 100
    tuning.prune: false
    tuning.space.model.hidden: {low: 8, high: 128}
