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
from windcast.models.networks.base import Network
from windcast.models.networks.encoding import Shape, Tensors
from windcast.models.networks.layers import RecurrentSettings, recurrent_layers
from windcast.models.networks.trainer import make_loss
from windcast.optimizers.sco import minimize

SCORED_STEPS = 30_000  # look-back and horizon steps of the training windows that rate each candidate


class LSTM(Network):
    class Settings(RecurrentSettings):
        layers: LayerCount = 2
        start: Literal["random", "sco"] = "random"
        """`sco` searches all first weights as one vector for least MSE on a sample of training windows."""
        sco_iterations: Count = 100

    def build(self, shape: Shape) -> nn.Module:
        return recurrent_layers(shape, self.settings)

    def initialise(self, network: nn.Module, train: Tensors) -> None:
        if self.settings.start == "sco":
            errors = start_from_sco(network, train, self.settings.sco_iterations, self.seed)
            self.curves.setdefault("sco_mse", errors)


@torch.no_grad()
def start_from_sco(network: nn.Module, train: Tensors, iterations: int, seed: int) -> list[float]:
    """Set the weights of least training MSE that SCO finds, and give that error by iteration."""
    windows = max(1, SCORED_STEPS // (train["past"].shape[1] + train["future"].shape[1]))
    drawn = torch.randperm(len(train["target"]))[:windows]
    batch, mse = {name: values[drawn] for name, values in train.items()}, make_loss("mse")
    weights = list(network.eval().parameters())

    def error(vector: np.ndarray) -> float:
        vector_to_parameters(torch.from_numpy(vector), weights)
        return float(mse(network(batch).mean(dim=-1, keepdim=True), batch["target"]))

    # The paper gives no bounds. Twice the reach of each layer's random start keeps its gates unsaturated.
    bound = parameters_to_vector(2 * layer.abs().max().expand_as(layer).clone() for layer in weights).numpy()
    result = minimize(error, parameters_to_vector(weights).numpy(), -bound, bound, iterations, seed)
    vector_to_parameters(torch.from_numpy(result.best), weights)
    for layer in weights:
        layer.data = layer.data.clone()  # each was a view into the vector
    return result.history


MODEL = LSTM
