"""Stacked LSTMs over the look-back and the horizon, started at random or by SCO.

Source: Hochreiter and Schmidhuber (1997), Long short-term memory, Neural Computation 9(8), 1735-1780. The SCO
start: Balci, Dokur and Yuzgec (2025), A hybrid LSTM-single candidate optimizer model for short-term wind
power prediction, Computer Modeling in Engineering & Sciences 144(1), 945-968.
"""

from typing import Literal

import numpy as np
import torch
from torch import nn
from torch.nn.utils import parameters_to_vector, vector_to_parameters

from windcast.models.base import Count, LayerCount
from windcast.models.networks.layers import Recurrent, RecurrentSettings
from windcast.models.networks.trainer import Tensors, make_loss
from windcast.optimizers.sco import minimize

SCORED_STEPS = 30_000  # look-back and horizon steps of the training windows that rate each candidate


class LSTM(Recurrent):
    class Settings(RecurrentSettings):
        layers: LayerCount = 2
        start: Literal["random", "sco"] = "random"
        """`sco` searches all first weights as one vector for least MSE on a sample of training windows."""
        sco_iterations: Count = 100

    @torch.no_grad()
    def initialise(self, network: nn.Module, train: Tensors) -> None:
        """With `start: sco`, set the weights of least training MSE that SCO finds, all as one vector."""
        if self.settings.start != "sco":
            return
        windows = max(1, SCORED_STEPS // (self.shape.lookback + self.shape.leads))
        drawn = torch.randperm(len(train["target"]))[:windows]
        batch, mse = {name: values[drawn] for name, values in train.items()}, make_loss("mse")
        weights = list(network.eval().parameters())

        def error(vector: np.ndarray) -> float:
            vector_to_parameters(torch.from_numpy(vector), weights)
            return float(mse(network(batch).mean(dim=-1, keepdim=True), batch["target"]))

        # The paper gives no bounds. Twice the reach of each layer's random start keeps its gates unsaturated.
        bound = np.concatenate([np.full(layer.numel(), 2 * layer.abs().max().item()) for layer in weights])
        start = parameters_to_vector(weights).numpy()
        result = minimize(error, start, -bound, bound, self.settings.sco_iterations, self.seed)
        vector_to_parameters(torch.from_numpy(result.best), weights)
        for layer in weights:
            layer.data = layer.data.clone()  # each was a view into the vector
        self.curves.setdefault("sco_mse", result.history)


MODEL = LSTM
