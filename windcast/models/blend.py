"""A weighted mean of several members' quantiles, with weights by lead from held-out forecasts."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from windcast.data.dataset import FarmData
from windcast.data.grid import Grid
from windcast.models.predictor import Predictor, in_batches
from windcast.storage.atomic import read_json, write_json


@dataclass(frozen=True)
class Blend:
    """The members beside a forecaster's main predictor."""

    members: dict[str, Predictor]
    own_inputs: list[str]  # the other members take the inputs of the main predictor
    weights: np.ndarray  # (leads, 1 + members), the main predictor first; each row sums to 1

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
        return (self.each(main, data, origins) * self.weights[:, None]).sum(-1).clip(0.0, 1.0)

    def save(self, folder: Path) -> None:
        for number, member in enumerate(self.members.values()):
            member.save(folder / str(number))
        about = {"members": list(self.members), "own_inputs": self.own_inputs}
        write_json(folder / "blend.json", about | {"weights": self.weights.tolist()})

    @classmethod
    def load(cls, folder: Path, grid: Grid, station: str, cache: Path | None) -> "Blend":
        about = read_json(folder / "blend.json")
        members = {
            name: Predictor.load(folder / str(number), grid, station, cache)
            for number, name in enumerate(about["members"])
        }
        return cls(members, about["own_inputs"], np.array(about["weights"]))
