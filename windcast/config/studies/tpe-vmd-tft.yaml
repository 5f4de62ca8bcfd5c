description: Each of VMD, EEMD, MSTL and no decomposition with each of six models, all tuned by TPE.
recipe: tpe-vmd-tft
grid:
  - tpe-vmd: {}
    tpe-eemd:
      decomposition: {method: eemd, window: 256, modes: 5, trials: 20}
      tuning.space.decomposition.modes: {low: 3, high: 7}
      tuning.space.decomposition.noise: {low: 0.05, high: 0.4}
      budgets:
        quick: {decomposition.window: 128, decomposition.trials: 4}
        paper: {decomposition.trials: 100}
    tpe-mstl:
      decomposition: {method: mstl, window: 336}
      tuning.space.decomposition.window: {choices: [144, 336, 504]}
    tpe: {decomposition: {}}
  - tft: {}
    mlp: {model.name: mlp}
    lstm: {model.name: lstm}
    cnn-lstm: {model.name: cnn-lstm}
    rnn-lstm: {model.name: rnn-lstm}
    xgboost:
      model: {name: xgboost}
      tuning.space.model.depth: {low: 2, high: 7}
      tuning.space.model.learning_rate: {low: 0.04, high: 0.3, log: true}
      budgets:
        quick: {model.trees: 30, model.max_rows: 5000}
