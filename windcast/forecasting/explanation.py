"""What explains a fit: loss curves, the model's own tables, and the newest window's components."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from windcast.data.dataset import FarmData
from windcast.data.periods import usable_origins
from windcast.features.input_names import in_words
from windcast.features.source_weights import source_table
from windcast.forecasting.forecaster import Forecaster
from windcast.storage.atomic import read_json, write_json

RECENT_ORIGINS = 64


@dataclass(frozen=True)
class Explanation:
    curves: dict[str, list[float]]
    tables: dict[str, pd.DataFrame]
    components: pd.DataFrame | None

    @classmethod
    def of(cls, forecaster: Forecaster, data: FarmData) -> "Explanation":
        """For a forecaster that was just fitted."""
        builder, model, stop = forecaster.main.builder, forecaster.main.model, forecaster.fitted_until
        recent = data.grid.scheduled(stop - RECENT_ORIGINS * data.grid.every // data.grid.step, stop)
        origins = usable_origins(data, forecaster.station, recent, stop, 1, builder.uses_weather)
        tables = model.explain(builder.inputs(data, origins if len(origins) else np.array([stop])))
        if builder.selection is not None:
            tables = {"stepwise_selection": builder.selection} | tables
        if builder.combination is not None and builder.combination.sources:
            tables = {"weather_sources": source_table(builder.combination, data.farm)} | tables
        if blend := forecaster.blend:
            names = [forecaster.recipe.model.name, *blend.members]
            tables["blend_weights"] = pd.DataFrame({"name": names, "weight": blend.weights.mean(axis=0)})
            for name, member in blend.members.items():
                inputs = member.builder.inputs(data, np.array([stop]))
                tables |= {f"{name}_{key}": table for key, table in member.model.explain(inputs).items()}
        tables |= {
            key: table.assign(name=table["name"].map(in_words))
            for key, table in tables.items()
            if key.endswith(("importances", "_variables"))
        }
        components = None
        if (parts := builder.components) is not None:
            values = parts.tails(builder.view(data, np.array([stop])), parts.window, builder.power)[0]
            stamps = data.grid.stamps(np.arange(stop - parts.window, stop))
            components = pd.DataFrame(values, index=stamps, columns=parts.decomposer.names)
        return cls(model.curves, tables, components)

    def save(self, folder: Path) -> None:
        write_json(folder / "explanation.json", {"curves": self.curves, "tables": list(self.tables)})
        for number, table in enumerate(self.tables.values()):
            table.rename(columns=str).to_parquet(folder / f"table-{number}.parquet")
        if self.components is not None:
            self.components.to_parquet(folder / "components.parquet")

    @classmethod
    def load(cls, folder: Path) -> "Explanation":
        about, components = read_json(folder / "explanation.json"), folder / "components.parquet"
        tables = {
            name: pd.read_parquet(folder / f"table-{n}.parquet") for n, name in enumerate(about["tables"])
        }
        return cls(about["curves"], tables, pd.read_parquet(components) if components.exists() else None)
