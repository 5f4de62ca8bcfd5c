"""What explains a fit: loss curves, the model's own tables, and the newest window's components."""

import re
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd

from windcast.config.yaml_files import read_yaml
from windcast.data.dataset import FarmData
from windcast.data.splits import usable_origins
from windcast.features.source_weights import source_table
from windcast.forecasting.forecaster import Forecaster
from windcast.models.base import Model
from windcast.storage.atomic import draft_json, read_json

RECENT_ORIGINS = 64
Tables = dict[str, pd.DataFrame]


@dataclass(frozen=True)
class Explanation:
    curves: dict[str, list[float]]
    tables: Tables
    components: pd.DataFrame | None

    @classmethod
    def of(cls, forecaster: Forecaster, data: FarmData, of_members: Tables | None = None) -> "Explanation":
        """The explanation of a forecaster that was just fitted. A group can share its `member_tables`."""
        builder = forecaster.main.builder
        model = forecaster.main.model
        stop = forecaster.fitted_until
        grid = data.grid
        newest = np.array([stop])
        tables = {}
        if builder.combination and builder.combination.sources:
            tables["weather_sources"] = source_table(builder.combination, data.farm)
        if builder.selection is not None:
            tables["stepwise_selection"] = builder.selection
        if type(model).explain is not Model.explain:
            recent = grid.scheduled(stop - RECENT_ORIGINS * grid.every // grid.step, stop)
            origins = usable_origins(data, forecaster.station, recent, stop, 1, builder.uses_weather)
            tables |= model.explain(builder.inputs(data, origins if len(origins) else newest))
        if blend := forecaster.blend:
            names = [forecaster.recipe.model.name, *blend.members]
            tables["blend_weights"] = pd.DataFrame({"name": names, "weight": blend.weights.mean(axis=0)})
            tables |= member_tables(forecaster, data) if of_members is None else of_members
        if pretrained := forecaster.pretrained:
            names = ["all others", *pretrained.members]
            weights = pretrained.weights.mean(axis=0)
            tables["pretrained_weights"] = pd.DataFrame({"name": names, "weight": weights})
        for key, table in tables.items():
            if key.endswith(("importances", "_variables")):
                tables[key] = table.assign(name=table["name"].map(in_words))
        components = None
        if parts := builder.components:
            values = parts.tails(builder.view(data, newest), parts.window, builder.power)[0]
            components = pd.DataFrame(
                values, grid.stamps(np.arange(stop - parts.window, stop)), parts.decomposer.names
            )
        return cls(model.curves, tables, components)

    def save(self, folder: Path) -> None:
        draft_json(folder / "explanation.json", [self.curves, list(self.tables)])
        for number, table in enumerate([*self.tables.values(), self.components]):
            if table is not None:
                table.rename(columns=str).to_parquet(folder / f"{number}.parquet")

    @classmethod
    def load(cls, folder: Path) -> "Explanation":
        curves, names = read_json(folder / "explanation.json")
        frames = {int(file.stem): pd.read_parquet(file) for file in folder.glob("*.parquet")}
        return cls(
            curves, {name: frames[number] for number, name in enumerate(names)}, frames.get(len(names))
        )


def member_tables(forecaster: Forecaster, data: FarmData) -> Tables:
    """The tables of a blend's members, which all stations of a group share."""
    tables: Tables = {}
    if blend := forecaster.blend:
        for name, member in blend.members.items():
            builder = member.builder if name in blend.own_inputs else forecaster.main.builder
            own = member.model.explain(builder.inputs(data, np.array([forecaster.fitted_until])))
            tables |= {f"{name}_{key}": table for key, table in own.items()}
    return tables


WORDS = read_yaml(Path(__file__).with_name("input_names.yaml"))


@cache
def in_words(name: str) -> str:
    """An input's name in words, such as "Power, change over 2 steps" for `power_change_2`."""
    words = re.sub(r"\b1 step\(s\)", "1 step", _phrase(name)).replace("step(s)", "steps")
    return words[:1].upper() + words[1:]


def _phrase(name: str) -> str:
    if name in WORDS["plain"]:
        return WORDS["plain"][name]
    for pattern, phrase in WORDS["derived"].items():
        if found := re.fullmatch(pattern, name):
            return phrase.format(_phrase(found[1]), *found.groups()[1:])
    return name.replace("_", " ")
