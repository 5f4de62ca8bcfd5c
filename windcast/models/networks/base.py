"""The base class of networks. A subclass only builds its layers."""

from abc import abstractmethod
from collections.abc import Iterator
from dataclasses import asdict
from pathlib import Path
from typing import Any, ClassVar, Literal

import numpy as np
import torch
from pydantic import Field
from safetensors.torch import load_file, save
from scipy.special import ndtri
from torch import Tensor, nn

from windcast._support.batches import batches
from windcast.features.inputs import Inputs, Samples
from windcast.models.base import ArrayModel, FitContext, LayerCount, UnitCount
from windcast.models.first_guess import thinned
from windcast.models.networks.encoding import Shape, Tensors, encode, fit_encoding
from windcast.models.networks.trainer import Trainer, TrainerSettings, make_loss, seeded
from windcast.storage.atomic import read_json, write_json

STEPS_AT_ONCE = 8192  # look-back and horizon steps of the windows that are forecast together
LEAST_WINDOWS = 128  # of an epoch


class NetworkSettings(TrainerSettings):
    hidden: UnitCount = 32
    """Units of a layer. With attention, it is rounded up to a multiple of `heads`."""
    layers: LayerCount = 1
    dropout: float = Field(default=0.1, ge=0, lt=1)
    loss: Literal["pinball", "mse", "mae"] = "pinball"
    """With `mse` or `mae` the network gives one number, and quantiles come from its errors."""
    anchor: bool = True
    """Correct a linear first guess. `false` forecasts the raw level, as the papers do."""
    epoch_steps: int | None = Field(default=80_000, ge=1)
    """An epoch draws windows up to this many look-back and horizon steps, at least 128. `null` takes all."""


class CorrectedGuess(nn.Module):
    """The first guess plus a body's corrections, which start near the quantiles of a normal error."""

    def __init__(self, body: nn.Module, start: np.ndarray) -> None:
        super().__init__()
        self.body = body
        self.start = nn.Parameter(torch.tensor(start, dtype=torch.float32))

    def forward(self, batch: Tensors) -> Tensor:
        return batch["guess"][..., None] + batch["spread"][..., None] * (self.body(batch) + self.start)


class Network(ArrayModel):
    """A torch model that the shared trainer fits, saves and loads. A subclass writes `build`."""

    Settings: ClassVar[type[NetworkSettings]] = NetworkSettings
    budgets: ClassVar = {
        "quick": {"epochs": 20, "patience": 5, "epoch_steps": 25_000},
        "paper": {"epoch_steps": None},
    }
    is_network = True

    def __init__(self, settings: Any, levels: tuple[float, ...], seed: int) -> None:
        super().__init__(settings, levels, seed)
        self.gives_quantiles = settings.loss == "pinball"

    @abstractmethod
    def build(self, shape: Shape) -> nn.Module:
        """Layers from a batch's `past`, `future` and `static` to (n, leads, outputs)."""

    def initialise(self, network: nn.Module, train: Tensors) -> None:
        """A chance to replace the random first weights."""

    def fit(self, train: Samples, validation: Samples, context: FitContext) -> None:
        trainer = self._train(train, validation, self.settings, context)
        self.curves, self.epochs = self.curves | trainer.curves, trainer.best_epochs

    def refit(self, everything: Samples, context: FitContext) -> None:
        self._train(everything, None, self.settings.model_copy(update={"epochs": self.epochs}), context)

    @torch.no_grad()
    def predict(self, inputs: Inputs) -> np.ndarray:
        output = torch.cat([self.network(batch) for batch in self.batches(inputs)]).numpy()
        output = output.clip(*self.arrays["limits"])
        return output if self.gives_quantiles else output[..., 0]

    def batches(self, inputs: Inputs) -> Iterator[Tensors]:
        """Small batches in float64, where rounding is too fine for a forecast to depend on its batch."""
        for rows in batches(len(inputs), STEPS_AT_ONCE // (self.shape.lookback + self.shape.leads)):
            yield encode(self.arrays, inputs.take(rows), np.float64)

    def save(self, folder: Path) -> None:
        super().save(folder)
        weights = {name: tensor.float().contiguous() for name, tensor in self.network.state_dict().items()}
        (folder / "weights.safetensors").write_bytes(save(weights))
        write_json(folder / "network.json", {"shape": asdict(self.shape), "epochs": self.epochs})

    def load(self, folder: Path) -> None:
        super().load(folder)
        about = read_json(folder / "network.json")
        self.shape, self.epochs = Shape(**about["shape"]), about["epochs"]
        with seeded(self.seed):
            network = self._assemble()
        network.load_state_dict(load_file(folder / "weights.safetensors"))
        self.network = network.double().eval()

    def _assemble(self) -> CorrectedGuess:
        start = 0.8 * ndtri(self.levels) if self.gives_quantiles else np.zeros(1)
        return CorrectedGuess(self.build(self.shape), start)

    def _rows(self, samples: Samples) -> Tensors:
        return encode(self.arrays, samples.inputs) | {"target": torch.tensor(samples.target).float()}

    def _train(
        self, train: Samples, validation: Samples | None, settings: NetworkSettings, context: FitContext
    ) -> Trainer:
        self.arrays = fit_encoding(train, settings.anchor)
        bounded = bool(np.nanmin(train.target) >= 0 and np.nanmax(train.target) <= 1)
        self.arrays["limits"] = np.array([0.0, 1.0] if bounded else [-np.inf, np.inf])
        rows = self._rows(train)
        (_, lookback, past), (_, leads, future) = rows["past"].shape, rows["future"].shape
        outputs = len(self.levels) if self.gives_quantiles else 1
        self.shape = Shape(
            lookback, leads, past, future, rows["static"].shape[1], train.inputs.stations, outputs
        )
        windows = None
        if settings.epoch_steps:
            windows = max(LEAST_WINDOWS, settings.batch_size or 0, settings.epoch_steps // (lookback + leads))
        held_out = None if validation is None else self._rows(thinned(validation, windows or len(validation)))
        with seeded(self.seed, settings.threads):
            network = self._assemble()
            self.initialise(network, rows)
        loss = make_loss(settings.loss, self.levels, bounded)
        trainer = Trainer(network, loss, settings, self.seed, windows)
        trainer.fit(rows, held_out, context)
        self.network = network.double()
        return trainer
