description: Boosted trees on the VMD modes of each past window, tuned by TPE. It exercises every stage.
decomposition: {method: vmd, window: 128, modes: 4}
features: {lookback: 12}
model: {name: xgboost}
tuning:
  optimizer: tpe
  trials: 20
  space:
    model.depth: {low: 2, high: 7}
    model.learning_rate: {low: 0.04, high: 0.3, log: true}
budgets:
  quick: {tuning.trials: 4}
