"""The default network: an ensemble of small quantile perceptrons, on one row for each origin and lead.

Each member gives 13 quantiles, sees its own share of the inputs with noise added, and has a bias and gain for
each station. Half of them see no other site's wind. A quantile below a reading of zero, or above one at
capacity, costs nothing, so forecasts can put mass on those bounds. A stored one forecasts without torch.
"""

from copy import copy
from functools import partial
from math import ceil
from typing import ClassVar, Literal

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field, NonNegativeFloat

from windcast._support.batches import batches
from windcast.config.forecast import DECILES
from windcast.config.strict import Strict
from windcast.features.inputs import Inputs, Samples
from windcast.models.base import ArrayModel, Arrays, Count, FitContext, RowCount, Share, SmallCount
from windcast.models.first_guess import at_levels, corrected, correction
from windcast.models.tabular import GUESS_COLUMNS, draw_cells, fit_wind_rows, values_at, wind_rows

KNOTS = np.array([0.01, 0.04, *DECILES, 0.96, 0.99])  # other levels are interpolated
ROWS_AT_ONCE = 96  # few enough to stay in the processor's cache, and for BLAS to use one thread
STATION_ARRAYS = "station_gain", "station_bias"
SMALLEST_BATCH, FEWEST_BATCHES = 32, 40
REFIT_SHARE = 0.35  # on trial periods, this was as accurate as a whole fit from new weights
FEWEST_EPOCHS = 3  # of a refit: an odd season in the validation period can stop the first fit at once


class WindNet(ArrayModel):
    class Settings(Strict):
        members: SmallCount = 8
        """Perceptrons in the ensemble."""
        hidden: int = Field(default=64, ge=2, le=4096)
        """Units in a layer."""
        learning_rate: Share = 3e-3
        """The size of a training step."""
        noise: NonNegativeFloat = 0.3
        """The standard deviation of the noise on standardised inputs."""
        column_share: Share = 0.65
        """The share of the inputs that a member sees."""
        epochs: Count = 40
        """At most."""
        epoch_rows: RowCount = 50_000
        """The rows that an epoch draws at most."""
        most_rows_seen: RowCount = 550_000
        """Over all epochs; up to twice as many for several stations."""
        batch_size: Count = 256
        """Rows in a training step."""
        patience: Count = 4
        """Stop after this many epochs without a better validation loss."""
        averaging: float = Field(default=0.995, ge=0, lt=1)
        """Decay of the running average of weights that is kept."""
        max_rows: RowCount = 400_000
        """Above this many rows, fit on a random sample of them."""
        device: Literal["auto", "cpu", "cuda"] = "auto"
        """`auto` takes CUDA where present."""

    budgets: ClassVar = {"quick": {"members": 3, "hidden": 32, "epochs": 8, "epoch_rows": 20_000}}
    is_network = True

    def fit(self, train: Samples, validation: Samples, context: FitContext) -> None:
        settings = self.settings
        epoch = min(settings.epoch_rows, max(1, np.isfinite(train.target).sum()))
        affordable = settings.most_rows_seen * min(2.0, train.inputs.stations**0.5) / epoch
        self._train(train, validation, min(settings.epochs, ceil(affordable)), context)

    def refit(self, everything: Samples, context: FitContext) -> None:
        """Go on from the first fit's weights, passing over each row REFIT_SHARE as often as that did."""
        settings = self.settings
        before, now = (
            np.clip(count, settings.epoch_rows, max(settings.epoch_rows, settings.max_rows))
            for count in (self.arrays["rows"], np.isfinite(everything.target).sum())
        )
        fewest = min(FEWEST_EPOCHS, settings.epochs)
        epochs = round(REFIT_SHARE * self.arrays["epochs"] * now / before)
        self._train(everything, None, max(fewest, epochs), context)

    def predict(self, inputs: Inputs) -> np.ndarray:
        """Computed in NumPy, so that it needs no torch, and in float64, so that its batch cannot matter."""
        values, station = wind_rows(self.arrays, inputs).values, np.repeat(inputs.station, inputs.leads)
        at_knots = self._forward(values, station)
        return corrected(self.arrays, inputs, at_levels(at_knots, KNOTS, self.levels))

    def for_station(self, number: int) -> "WindNet":
        own = copy(self)
        own.arrays = self.arrays | {name: self._of_stations(name, [number]) for name in STATION_ARRAYS}
        return own

    def _of_stations(self, name: str, numbers: ArrayLike) -> np.ndarray:
        """(members, stations, hidden) One of STATION_ARRAYS. If it holds one station, that one serves."""
        return self.arrays[name].take(numbers, axis=1, mode="clip")

    def _forward(self, values: np.ndarray, station: np.ndarray) -> np.ndarray:
        weights = [self.arrays[f"weights.{layer}"].astype(float) for layer in range(3)]
        outputs = []
        for rows in batches(len(values), ROWS_AT_ONCE):
            gain, bias = (self._of_stations(name, station[rows]) for name in STATION_ARRAYS)
            hidden = values[rows].astype(float) @ weights[0]
            hidden += self.arrays["biases.0"]
            hidden *= 1 + gain
            hidden += bias
            for layer in (1, 2):
                hidden = _silu(hidden) @ weights[layer]
                hidden += self.arrays[f"biases.{layer}"]
            outputs.append(hidden.mean(axis=0))
        return np.concatenate(outputs)

    def _examples(self, samples: Samples, most: int) -> Arrays:
        """At most `most` rows as tensors, with targets as `censored_pinball` takes them."""
        from torch import from_numpy

        samples, cells = draw_cells(samples, most, self.seed)
        share = samples.target.ravel()[cells]
        bounds = np.where(share == 1, 0, -np.inf), np.where(share == 0, 0, np.inf)
        target = np.column_stack([correction(self.arrays, samples).ravel()[cells], *bounds])
        return {
            "values": from_numpy(values_at(partial(wind_rows, self.arrays), samples.inputs, cells)),
            "station": from_numpy(samples.inputs.station[cells // samples.inputs.leads]),
            "target": from_numpy(target).float(),
        }

    def _train(self, train: Samples, validation: Samples | None, epochs: int, context: FitContext) -> None:
        from torch import tensor

        from windcast.models.networks.ensemble import Ensemble, censored_pinball
        from windcast.models.networks.trainer import Trainer, TrainerSettings, seeded

        settings = self.settings
        learned = self.arrays if validation is None else None
        self.arrays = fit_wind_rows(train)
        fitted = self._examples(train, settings.max_rows)
        count, columns = fitted["values"].shape
        training = TrainerSettings(
            **settings.model_dump(include={"learning_rate", "patience", "averaging", "device"}),
            epochs=epochs,
            batch_size=min(settings.batch_size, max(SMALLEST_BATCH, count // FEWEST_BATCHES)),
        )
        # Each column is hidden from the same number of members, and the first guess's from none.
        ranks = np.random.default_rng(self.seed).random((settings.members, columns)).argsort(axis=0)
        visible = ranks < max(1, round(settings.column_share * settings.members))
        visible[:, -GUESS_COLUMNS - len(train.inputs.static_names) :] = True
        # The many columns of other sites pay only with a long history, so half the members do without them.
        names = wind_rows(self.arrays, train.inputs.take(slice(1))).names
        visible[: settings.members // 2, np.char.startswith(names, "site_")] = False
        with seeded(self.seed):
            network = Ensemble(visible, settings.hidden, train.inputs.stations, KNOTS, settings.noise)
        if learned:
            network.load_state_dict({name: tensor(learned[name]) for name in network.state_dict()})
        # Summed over members, so that each learns as it would alone.
        loss = censored_pinball(KNOTS, np.gradient(KNOTS) * settings.members)
        trainer = Trainer(network, loss, training, self.seed, settings.epoch_rows)
        held_out = None if validation is None else self._examples(validation, settings.epoch_rows // 2)
        trainer.fit(fitted, held_out, context)
        if held_out:
            self.curves = {
                name: [x / settings.members for x in curve] for name, curve in trainer.curves.items()
            }
        self.arrays |= {name: values.numpy() for name, values in network.state_dict().items()}
        self.arrays |= {"epochs": trainer.best_epochs, "rows": count}


def _silu(values: np.ndarray) -> np.ndarray:
    """SiLU by tanh, which NumPy vectorises; SciPy's `expit` takes one value at a time."""
    half = 0.5 * values
    result = np.tanh(half)
    result *= half
    result += half
    return result


MODEL = WindNet
