description: The LSTM started by SCO, against a random start and five other models on the same four lags.
recipe: lstm-sco
entrants:
  lstm-sco: {}
  lstm: {model.start: random}
  bilstm: {model.name: bilstm}
  mlp: {model.name: mlp, model.activation: tanh}
  anfis:
    model: {name: anfis, sets: 2}
    budgets:
      paper: {model.anchor: false}
  elm:
    model: {name: elm, hidden: 8, l2: 0.0}
    budgets:
      paper: {model.anchor: false}
  transformer:
    model.name: transformer
    budgets:
      paper: {model.heads: 4, model.layers: 3, model.hidden: 64}
