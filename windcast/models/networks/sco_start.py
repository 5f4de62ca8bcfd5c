"""First weights from the single candidate optimizer, which searches all of them as one vector.

Source: Balci, Dokur and Yuzgec (2025), A hybrid LSTM-single candidate optimizer model for short-term wind
power prediction, Computer Modeling in Engineering & Sciences 144(1), 945-968.
"""

import numpy as np
import torch
from torch import nn
from torch.nn.utils import parameters_to_vector, vector_to_parameters

from windcast.models.networks.encoding import Tensors
from windcast.models.networks.losses import make_loss
from windcast.optimizers.sco import minimize

SCORED_STEPS = 30_000  # look-back and horizon steps of the training windows that rate each candidate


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
