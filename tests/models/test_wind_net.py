import numpy as np
import torch

from windcast.config.forecast import DECILES
from windcast.models.networks.ensemble import Ensemble
from windcast.models.networks.trainer import seeded
from windcast.models.zoo.wind_net import KNOTS, WindNet


def test_numpy_forecasts_what_the_torch_network_does():
    random = np.random.default_rng(0)
    values, station = random.normal(0, 3, (200, 7)), random.integers(0, 3, 200)
    with seeded(0):
        network = Ensemble(np.ones((4, 7), dtype=bool), 16, 3, KNOTS, noise=0.3).eval()
        for parameter in network.parameters():
            torch.nn.init.normal_(parameter)
    model = WindNet(WindNet.Settings(), tuple(DECILES), 0)
    model.arrays = {name: tensor.numpy() for name, tensor in network.state_dict().items()}
    with torch.no_grad():
        expected = network({"values": torch.tensor(values).float(), "station": torch.tensor(station)})
    np.testing.assert_allclose(model._forward(values, station), expected, atol=1e-3)
