description: Five single models, and the iTransformer with and without STL and IAOA.
recipe: stl-iaoa-itransformer
entrants:
  stl-iaoa-itransformer: {}
  lstm:
    decomposition: {}
    tuning: {}
    model.name: lstm
    budgets:
      paper: {model.hidden: 25}
  mlp: {decomposition: {}, tuning: {}, model.name: mlp}
  iaoa-mlp: {decomposition: {}, model.name: mlp}  # not in the paper: its BP with as many trials as the system
  elm:
    decomposition: {}
    model: {name: elm}
    budgets:
      paper: {model.hidden: 100, model.anchor: false}
  svr:
    decomposition: {}
    model: {name: svr}
    budgets:
      paper: {model.c: 30.0, model.epsilon: 0.01, model.anchor: false}
  transformer:
    decomposition: {}
    tuning: {}
    model.name: transformer
    budgets:
      paper: {model.heads: 5}
  itransformer: {decomposition: {}, tuning: {}}
  stl-itransformer: {tuning: {}}
  iaoa-itransformer: {decomposition: {}}
  # The paper calls one entrant by both of these names.
  stl-aoa-transformer: {model.name: transformer, tuning.optimizer: aoa}
  stl-aoa-itransformer: {tuning.optimizer: aoa}
