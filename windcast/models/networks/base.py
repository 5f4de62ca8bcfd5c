"""The base class of networks. A subclass only builds its layers."""

from abc import abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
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
from windcast.features.numerics import FARTHEST
from windcast.models.base import ArrayModel, Arrays, FitContext, LayerCount, UnitCount
from windcast.models.first_guess import first_guess, fit_first_guess, spread, thinned
from windcast.models.networks.trainer import Tensors, Trainer, TrainerSettings, make_loss, seeded
from windcast.models.tabular import fit_standard, horizon_columns, standardise
from windcast.storage.atomic import read_json, write_json


@dataclass(frozen=True)
class Shape:
    """The sizes that a network is built for."""

    lookback: int
    leads: int
    past: int
    future: int
    static: int  # facts of the station, then one flag for each station if several share the network
    stations: int
    outputs: int


STEPS_AT_ONCE = 8192  # look-back and horizon steps of the windows that are forecast together
FITTING_STEPS = 500_000  # likewise, of those that the scales are fitted on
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
        self.curves |= trainer.curves
        self.epochs = trainer.best_epochs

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
            yield self._encode(inputs.take(rows), np.float64)

    def save(self, folder: Path) -> None:
        super().save(folder)
        weights = {name: tensor.float().contiguous() for name, tensor in self.network.state_dict().items()}
        (folder / "weights.safetensors").write_bytes(save(weights))
        write_json(folder / "network.json", {"shape": vars(self.shape), "epochs": self.epochs})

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

    def _encode(self, inputs: Inputs, dtype: type = np.float32, **further: np.ndarray) -> Tensors:
        """Scaled `past`, `future` and `static`, the first `guess` with its `spread`, and `further` arrays."""
        sides = _sequences(inputs) | {"static": inputs.static}
        batch = {side: standardise(values, self.arrays[side].astype(dtype)) for side, values in sides.items()}
        if inputs.stations > 1:
            batch["static"] = np.hstack([batch["static"], np.eye(inputs.stations)[inputs.station]])
        batch |= further | {
            "guess": first_guess(self.arrays, inputs),
            "spread": np.tile(spread(self.arrays), (len(inputs), 1)),
        }
        return {name: torch.from_numpy(np.ascontiguousarray(values, dtype)) for name, values in batch.items()}

    def _train(
        self, train: Samples, validation: Samples | None, settings: NetworkSettings, context: FitContext
    ) -> Trainer:
        bounded = np.nanmin(train.target) >= 0 and np.nanmax(train.target) <= 1
        limits = (0.0, 1.0) if bounded else (-np.inf, np.inf)
        self.arrays = _fit_scales(train) | fit_first_guess(train, settings.anchor) | {"limits": limits}
        rows = self._encode(train.inputs, target=train.target)
        (_, lookback, past), (_, leads, future) = rows["past"].shape, rows["future"].shape
        outputs = len(self.levels) if self.gives_quantiles else 1
        self.shape = Shape(
            lookback, leads, past, future, rows["static"].shape[1], train.inputs.stations, outputs
        )
        windows = None
        if settings.epoch_steps:
            windows = max(LEAST_WINDOWS, settings.batch_size or 0, settings.epoch_steps // (lookback + leads))
        held_out = None
        if validation is not None:
            some = thinned(validation, windows or len(validation))
            held_out = self._encode(some.inputs, target=some.target)
        with seeded(self.seed, settings.threads):
            network = self._assemble()
            self.initialise(network, rows)
        loss = make_loss(settings.loss, self.levels, bounded)
        trainer = Trainer(network, loss, settings, self.seed, windows)
        trainer.fit(rows, held_out, context)
        self.network = network.double()
        return trainer


def _fit_scales(train: Samples) -> Arrays:
    """The scale of the station's facts, and of each channel that the recipe left too large."""
    some = thinned(train, FITTING_STEPS // (train.inputs.past.shape[1] + train.inputs.leads))
    scales = {"static": fit_standard(train.inputs.static)}
    for side, values in _sequences(some.inputs).items():
        steps = values.reshape(-1, values.shape[-1])
        scales[side] = np.where(np.abs(steps).max(axis=0) > FARTHEST, fit_standard(steps), [[0], [1]])
    return scales


def _sequences(inputs: Inputs) -> Arrays:
    """The look-back, and the horizon with the wind around each lead."""
    future = np.stack(list(horizon_columns(inputs).values()), axis=-1, dtype=np.float32)
    return {"past": inputs.past, "future": future}
