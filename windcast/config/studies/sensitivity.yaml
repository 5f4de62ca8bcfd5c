description: STL-IAOA-iTransformer with its learning rate, epochs, alpha and mu each 20 % lower and higher.
recipe: stl-iaoa-itransformer
sensitivity:
  share: 0.2
  keys: [model.learning_rate, model.epochs, tuning.options.alpha, tuning.options.mu]
