"""Runs a paper's studies and audits. The pipeline caches each trial and fit, so a repeat continues."""

import math
import time
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from windcast.config import Farm, Recipe, load_farm
from windcast.config.quantities import format_duration
from windcast.config.search import Dimension
from windcast.data.dataset import FarmData
from windcast.data.splits import split_periods
from windcast.errors import WindcastError
from windcast.evaluation.audit.leaks import leaks_of
from windcast.evaluation.comparison import BASELINE
from windcast.flows.plan import plan_study
from windcast.flows.request import Request
from windcast.flows.study import study
from windcast.forecasting.fallbacks import baseline_recipe
from windcast.forecasting.recipes import load_recipe
from windcast.storage.atomic import read_json, write_json
from windcast.storage.digests import code_version, digest_value
from windcast.storage.store import Store
from windcast.tasks.group import GroupJob
from windcast.tuning.entrants import study_entrants
from windcast.tuning.searches import ValidationLoss
from windcast.tuning.settings import NO_SEARCH, value_of

from .backtests import Backtests
from .cases import SEEDS, Case

PLAIN = "no decomposition"
TINY_DAYS = 5


class Study(NamedTuple):
    table: pd.DataFrame
    folder: Path  # of its report


@dataclass(frozen=True)
class Runs:
    case: Case
    farm_file: Path
    budget: str = "quick"
    seeds: int = SEEDS
    tiny: bool = False

    @cached_property
    def farm(self) -> Farm:
        return load_farm(self.farm_file)

    @cached_property
    def backtests(self) -> Backtests:
        return Backtests(Store.default(), self.farm, self.case.stations, *self.period)

    @property
    def period(self) -> tuple[str, str]:
        soon = pd.Timestamp(self.case.start) + pd.Timedelta(days=TINY_DAYS)
        return self.case.start, f"{soon:%Y-%m-%d}" if self.tiny else self.case.stop

    def changes(
        self, trials: int | None = None, share: float = 1.0, budget: str | None = None
    ) -> dict[str, Any]:
        """What every entrant is given alike: the case's settings, and a share of its trials and epochs."""
        recipe = load_recipe(self.case.system, budget or self.budget)
        changes = dict(self.case.changes)
        epochs, searched = value_of(recipe, "model.epochs"), recipe.tuning.space.get("model.epochs")
        if self.tiny:
            changes |= {"features.max_windows": 200, "model.least_batches": 1}
            changes |= {"features.stride": "23h"} if "features.stride" in changes else {}
            changes |= {"decomposition.search.trials": 2} if recipe.decomposition.search.enabled else {}
        length = 2 * share / epochs if self.tiny else share
        if length != 1:
            changes["model.epochs"] = max(1, round(length * epochs))
            if searched:
                low, high = (max(1, round(length * end)) for end in (searched.low, searched.high))
                changes["tuning.space.model.epochs"] = {"low": low, "high": high}
        if recipe.tuning.enabled:
            sized = max(recipe.tuning.trials, trials or 0)
            changes["tuning.trials"] = math.ceil(share * (2 if self.tiny else sized))
        return changes

    def ablation_changes(self) -> dict[str, Any]:
        if self.case.tunes_ablations:
            return self.changes()
        kept = {key: value for key, value in self.changes().items() if not key.startswith("tuning.")}
        return kept | {"tuning": {}}

    def recipes(self, seed: int, entrants: Sequence[str], share: float = 1.0) -> list[Recipe]:
        only = [self.case.system, *entrants]  # some changes concern the system alone
        found = study_entrants(self.case.system, self.budget, seed, self.changes(share=share), only).recipes
        return [recipe for recipe in found if recipe.name in entrants]

    def forecasts(self, seed: int, entrants: Sequence[str], share: float = 1.0) -> pd.DataFrame:
        """Of these entrants and of persistence."""
        recipes = [*self.recipes(seed, entrants, share), baseline_recipe(BASELINE)]
        return pd.concat(map(self.backtests.forecasts, recipes), ignore_index=True)

    def leaky_forecasts(self, seed: int) -> list[pd.DataFrame]:
        """Of the system with each leak, and of its rival with measured inputs if it can take them."""
        system, rival = (self.recipes(seed, [name])[0] for name in (self.case.system, self.case.rival))
        return [
            self.backtests.audited(recipe, leak, ridge=False)
            for recipe in (system, rival)
            for leak in leaks_of(self.farm, recipe)
        ]

    def study(self, changes: dict[str, Any], only: Sequence[str] = (), name: str = "") -> Study:
        """One seed, by the flow that `windcast study` runs."""
        request = Request(
            farm_file=str(self.farm_file),
            stations=list(self.case.stations),
            seed=0,
            budget=self.budget,
            changes=changes,
        )
        result = study(*plan_study(request, name or self.case.system, only, *self.period))
        if result["failed"]:
            raise WindcastError(f"Entrants of {result['study']} failed: {result['failed']}")
        return Study(pd.read_parquet(result["forecasts"]), Path(result["report"]).parent)

    def ridge_twins(self) -> pd.DataFrame | None:
        """The twin of the untuned `standard` recipe with each leak, and without its decomposition."""
        changes = self.case.changes | NO_SEARCH | {"model": {"name": "linear"}, "decomposition.use": "inputs"}
        if self.tiny:
            changes["features.max_windows"] = 200
        elif not self.farm.weather_sources:
            changes["features.stride"] = format_duration(self.farm.forecast.step)
        recipe = load_recipe(self.case.system, "standard").with_values(changes)
        if not (leaks := leaks_of(self.farm, recipe)):
            return None
        tables = [self.backtests.audited(recipe, leak, ridge=True) for leak in (None, *leaks)]
        if recipe.decomposition.enabled:
            plain = recipe.with_values({"name": PLAIN, "decomposition": {}})
            tables.append(self.backtests.audited(plain, None, ridge=True))
        return pd.concat(tables, ignore_index=True)

    def paper_trial(self) -> dict[str, Any]:
        """One trial at the `paper` budget, in the middle of its search space, for the first model."""
        changes = self.changes(budget="paper") if self.tiny else self.case.changes
        recipe = load_recipe(self.case.system, "paper", changes=changes)
        prepared = self.backtests.prepared(recipe)
        folder = self.backtests.store.folder(prepared)
        data = FarmData.load(folder, self.farm)
        groups = list(self.backtests.groups(data, recipe))
        stations, until, _ = groups[0]
        key = [recipe.model_dump(mode="json"), prepared.digest, until, code_version(*GroupJob.packages)]
        path = self.farm_file.with_name("trials") / f"{digest_value(key)}.json"
        if not path.exists():
            values = {name: _middle(dimension) for name, dimension in recipe.tuning.space.items()}
            periods = split_periods(data, stations, recipe, until)
            trial = ValidationLoss(folder, self.farm, recipe, tuple(stations), periods, None)
            began = time.process_time()
            loss = trial(values, lambda step, value: None)
            write_json(path, {"values": values, "loss": loss, "seconds": time.process_time() - began})
        return read_json(path) | {"fits": len(groups) * ((recipe.tuning.trials or 0) + 1)}


def _middle(dimension: Dimension) -> Any:
    if dimension.choices:
        return dimension.choices[len(dimension.choices) // 2]
    low, high = dimension.low, dimension.high
    middle = math.sqrt(low * high) if dimension.log else (low + high) / 2
    return round(middle) if isinstance(low, int) and isinstance(high, int) else middle
