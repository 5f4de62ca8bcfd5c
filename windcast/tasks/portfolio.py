"""Replays the fits of a portfolio's farms together, and scores their total and each group."""

import shutil
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import reduce
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from windcast.config.forecast import TOTAL
from windcast.config.portfolio import Portfolio
from windcast.data.dataset import FarmData
from windcast.evaluation.comparison import BASELINE
from windcast.evaluation.details import RunDetails
from windcast.evaluation.replay import Fitted, persistence_for
from windcast.forecasting.portfolios import in_megawatts, portfolio_rows, station_rows
from windcast.forecasting.tables import Forecast
from windcast.forecasting.totals import total_of
from windcast.storage.home import safe_name
from windcast.tasks.evaluation import FORECASTS, EvaluationJob, farm_folder, write_results
from windcast.tasks.job import stage_task

Forecasts = dict[tuple[str, str], list[Forecast]]  # by farm and station, one for each fit


@dataclass(frozen=True)
class PortfolioJob(EvaluationJob):
    """Its `fits` are empty, as those of the farms are in their own evaluations."""

    farm: Portfolio
    farms: Sequence[EvaluationJob] = ()  # a farm may have several, each for some stations

    stage = "portfolio"

    @property
    def needs_gpu(self) -> bool:
        return any(job.needs_gpu for job in self.farms)

    @property
    def recipes(self) -> list[str]:
        """The names under which the sums are scored. Where the farms' recipes differ, they are joined."""
        of_farms = (dict.fromkeys(fit.name for fit in job.fits) for job in self.farms)
        return ["+".join(dict.fromkeys(names)) for names in zip(*of_farms, strict=True)]

    def identity(self) -> Any:
        return [super().identity(), self.farm_keys("groups"), [job.name for job in self.farms]]

    def write(self, folder: Path, scratch: Path) -> None:
        book = FarmData(self.farm, {}, prices=self.prices)
        of_farms, by_recipe = self._replayed(book)
        megawatts: dict[str, float] = defaultdict(float)
        for (name, _), forecasts in by_recipe[BASELINE].items():
            megawatts[name] += forecasts[0].capacity
        portfolio, tables = self.farm.sized(megawatts), [of_farms]
        for name, members in portfolio.groups.items():
            table = _table_of_sum(name, by_recipe, of_farms[of_farms["farm"].isin(members)], book)
            title, own = f"{portfolio.name}, {name}", folder / "stations" / safe_name(name)
            details = RunDetails(title, self.kind, self.findings, portfolio.optimistic, prices=self.prices)
            write_results(own, table, portfolio, details, plots=True)
            tables.append(table)
        shutil.copytree(folder / "stations" / TOTAL, farm_folder(folder))
        pd.concat(tables, ignore_index=True).to_parquet(farm_folder(folder) / FORECASTS, index=False)

    def _replayed(self, book: FarmData) -> tuple[pd.DataFrame, dict[str, Forecasts]]:
        """The backtest table of all stations, and their forecasts by recipe."""
        tables = []
        by_recipe: dict[str, Forecasts] = defaultdict(lambda: defaultdict(list))
        answering: dict[tuple[str, str], EvaluationJob] = {}  # two backfills may both have fitted a station
        for job in self.farms:
            farm = job.farm
            for recipe, fit in self._fits_of(job):
                for station, forecaster in fit.forecasters.items():
                    if answering.setdefault((farm.name, station), job) is not job:
                        continue
                    forecast = forecaster.forecast(fit.data, fit.origins(station))
                    tables.append(station_rows(forecast.scored_table(fit.data, recipe), forecast, farm, book))
                    by_recipe[recipe][farm.name, station].append(in_megawatts(forecast, farm))
        return pd.concat(tables, ignore_index=True), by_recipe

    def _fits_of(self, job: EvaluationJob) -> Iterator[tuple[str, Fitted]]:
        """Each fit of a farm with the name of its recipe here, and persistence beside the first recipe's."""
        names = dict(zip(dict.fromkeys(fit.name for fit in job.fits), self.recipes, strict=True))
        measured = job.load_data(job.fits[0].measured)
        for fit in job.fitted():
            yield names[fit.name], fit
            if BASELINE not in self.recipes and names[fit.name] == self.recipes[0]:
                yield BASELINE, persistence_for(measured, fit.steps)


def _table_of_sum(
    name: str, by_recipe: dict[str, Forecasts], rows: pd.DataFrame, book: FarmData
) -> pd.DataFrame:
    """The backtest table of the sum of the farms in `rows`. It is empty if they share no origin."""
    members, levels = set(rows["farm"]), book.farm.forecast.quantiles
    tables = [rows.head(0).drop(columns=["farm", "actual", "ramp", "ramp_actual"], errors="ignore")]
    for recipe, of_stations in by_recipe.items():
        parts = [forecasts for (owner, _), forecasts in of_stations.items() if owner in members]
        tables += [total_of(name, each, levels).table(book, recipe=recipe) for each in _stretches(parts)]
    keys = ["recipe", "origin", "lead"]
    actual = rows.groupby(keys)["actual"].sum(min_count=len(parts))
    return portfolio_rows(pd.concat(tables, ignore_index=True), book.farm, book.farm).join(actual, on=keys)


def _stretches(of_stations: list[list[Forecast]]) -> Iterator[list[Forecast]]:
    """The stations' forecasts at the origins that all have, cut wherever one of them has a new fit."""
    shared = reduce(np.intersect1d, (np.hstack([each.origins for each in fits]) for fits in of_stations))
    cuts = np.searchsorted(shared, [each.origins[0] for fits in of_stations for each in fits])
    for origins in filter(len, np.split(shared, np.unique(cuts))):
        covering = (each for fits in of_stations for each in fits if origins[0] in each.origins)
        yield [each.take(np.searchsorted(each.origins, origins)) for each in covering]


@stage_task("portfolio")
def portfolio_evaluation(job: PortfolioJob) -> str:
    return job.run()
