description: BO-LSTM against ARIMAX on the same selected channels, and without its selection or its tuning.
recipe: bo-lstm
entrants:
  bo-lstm: {}
  arimax: {model: {name: arimax}}
  stepwise-lstm: {tuning: {}}
  lstm: {tuning: {}, features.selection: none}
