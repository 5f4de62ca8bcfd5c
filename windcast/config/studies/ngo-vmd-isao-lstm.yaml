description: Single networks, then VMD, SAO, ISAO and NGO added one by one.
recipe: ngo-vmd-isao-lstm
entrants:
  ngo-vmd-isao-lstm: {}
  mlp: {decomposition: {}, tuning: {}, model.name: mlp}
  cnn: {decomposition: {}, tuning: {}, model.name: cnn}
  lstm: {decomposition: {}, tuning: {}}
  isao-lstm: {decomposition: {}}  # not in the paper: its LSTM with as many trials as the system
  vmd-lstm: {decomposition.search: {}, tuning: {}}
  vmd-sao-lstm: {decomposition.search: {}, tuning.optimizer: sao}
  vmd-isao-lstm: {decomposition.search: {}}
  ngo-vmd-sao-lstm: {tuning.optimizer: sao}
