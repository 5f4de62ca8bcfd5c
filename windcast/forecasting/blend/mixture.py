"""A weighted mean of several members' quantiles, with weights by lead from held-out forecasts."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from windcast.config.grid import HOUR, Grid
from windcast.data.dataset import FarmData
from windcast.forecasting.predictor import Predictor, in_batches
from windcast.storage.atomic import read_json, write_json

SMOOTHED_HOURS = 2


@dataclass(frozen=True)
class Blend:
    """The members beside a forecaster's main predictor."""

    members: dict[str, Predictor]
    own_inputs: list[str]  # the other members take the inputs of the main predictor
    weights: np.ndarray  # (leads, 1 + members), the main predictor first; each row sums to 1
    smoothing: np.ndarray  # (leads, 1 + SMOOTHED_HOURS) weights of a lead and of those around it

    def each(self, main: Predictor, data: FarmData, origins: np.ndarray) -> np.ndarray:
        """(n, leads, levels, 1 + members) The quantiles of every member."""
        parts = [np.empty((0, data.grid.leads, len(main.model.levels), 1 + len(self.members)))]
        for batch in in_batches(origins, data.grid.leads):
            shared = main.builder.inputs(data, batch)
            quantiles = [main.quantiles(shared)]
            for name, member in self.members.items():
                inputs = member.builder.inputs(data, batch) if name in self.own_inputs else shared
                quantiles.append(member.quantiles(inputs))
            parts.append(np.stack(quantiles, axis=-1))
        return np.concatenate(parts)

    def predict(self, main: Predictor, data: FarmData, origins: np.ndarray) -> np.ndarray:
        """(n, leads, levels)"""
        blended = (self.each(main, data, origins) * self.weights[:, None]).sum(-1)
        around = with_surroundings(blended, main, data, origins)
        return (around * self.smoothing[:, None]).sum(-1).clip(0, 1)

    def save(self, folder: Path) -> None:
        for number, member in enumerate(self.members.values()):
            member.save(folder / str(number))
        about = {"members": list(self.members), "own_inputs": self.own_inputs}
        write_json(
            folder / "blend.json",
            about | {"weights": self.weights.tolist(), "smoothing": self.smoothing.tolist()},
        )

    @classmethod
    def load(cls, folder: Path, grid: Grid, station: str, cache: Path | None) -> "Blend":
        about = read_json(folder / "blend.json")
        members = {
            name: Predictor.load(folder / str(number), grid, station, cache)
            for number, name in enumerate(about["members"])
        }
        return cls(members, about["own_inputs"], np.array(about["weights"]), np.array(about["smoothing"]))


def with_surroundings(
    quantiles: np.ndarray, main: Predictor, data: FarmData, origins: np.ndarray
) -> np.ndarray:
    """(n, leads, levels, 1 + SMOOTHED_HOURS) Each lead, then the mean of those 1, 2... hours to its sides.

    Mixing them evens out what a model reads into a weather run's hourly wiggles. A lead stands in for a side
    that has no weather.
    """
    lead, hour = np.arange(data.grid.leads), max(1, HOUR // data.grid.step)
    usable = main.builder.view(data, origins).has_weather & main.uses_weather

    def side(shift: int) -> np.ndarray:
        other = np.where((lead + shift >= 0) & (lead + shift < len(lead)), lead + shift, lead)
        return np.where(usable[:, other, None], quantiles[:, other], quantiles)

    means = [(side(-hours * hour) + side(hours * hour)) / 2 for hours in range(1, SMOOTHED_HOURS + 1)]
    return np.stack([quantiles, *means], axis=-1)
