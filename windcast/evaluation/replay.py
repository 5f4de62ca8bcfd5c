"""Replays past origins with the models fitted before them, beside persistence and the references."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from windcast.config.references import parse_variable
from windcast.config.weather import credits_for
from windcast.data.dataset import FarmData
from windcast.data.splits import is_young, split_periods, usable_origins
from windcast.errors import TooLittleDataError
from windcast.evaluation.comparison import BASELINE
from windcast.evaluation.details import RunDetails
from windcast.evaluation.reference_columns import References
from windcast.evaluation.restrictions import readings_with_restrictions
from windcast.findings import concerning, findings_in
from windcast.forecasting.by_station import by_station
from windcast.forecasting.fallbacks import baseline_recipe
from windcast.forecasting.fitting import fit_forecasters
from windcast.forecasting.forecaster import Forecaster
from windcast.forecasting.totals import farm_table

MOST_TRAINING_ROWS = 5000  # of all stations


class Fitted(NamedTuple):
    """One fit of a recipe: each station's forecaster, and the steps whose origins it answers for."""

    name: str
    data: FarmData
    forecasters: dict[str, Forecaster]
    steps: dict[str, range]

    def origins(self, station: str) -> np.ndarray:
        """The station's scheduled origins, or every step of a period that has none."""
        steps = self.steps[station]
        scheduled = self.data.grid.scheduled(steps.start, steps.stop)
        return scheduled if len(scheduled) else np.array(steps)

    def table(self) -> pd.DataFrame:
        origins = {station: self.origins(station) for station in self.steps}
        return farm_table(self.data, self.forecasters, origins, self.name)


def replay(
    fits: Iterable[Fitted],
    measured: FarmData,
    further: list[pd.DataFrame],
    references: References,
    run: RunDetails,
    study: bool,
) -> Iterator[tuple[list[str], pd.DataFrame, RunDetails]]:
    """The stations, backtest table and details of each report: the farm's, then each station's of several.

    `fits` are taken one at a time, so a generator keeps a single one in memory. Unless persistence is among
    them, it is fitted on `measured` for the first recipe's periods. `further` are finished tables. A `study`
    also forecasts rows that each recipe's first fit learned from.
    """
    tables, training = [], []
    periods: dict[str, list[dict[str, range]]] = {}  # by recipe, the steps of each fit
    for fit in fits:
        if not periods:
            data, stations = fit.data, list(fit.steps)
        if study and fit.name not in periods:
            training.append(training_forecasts(fit.data, fit.forecasters, fit.name))
        periods.setdefault(fit.name, []).append(fit.steps)
        tables.append(fit.table())
    tables += further
    if BASELINE not in periods:
        tables += [persistence_for(measured, steps).table() for steps in next(iter(periods.values()))]
    of_feeds = [finding for each in tables for finding in findings_in(each.attrs)]
    table, of_references = references.beside(pd.concat(tables, ignore_index=True))
    del tables  # as large as the table
    farm, findings = data.farm, [*run.findings, *of_feeds, *of_references]

    def details(shown: list[str]) -> RunDetails:
        return replace(
            run,
            title=farm.name if shown == [farm.name] or shown[1:] else f"{farm.name}, {shown[0]}",
            findings=findings if shown == stations else concerning(shown, findings),
            optimistic=farm.optimistic,
            credits=credits_for(farm.weather_sources),
            readings=readings_with_restrictions(data, shown),
            training=pd.concat(training) if study and shown == stations else None,
        )

    yield stations, table, details(stations)
    for station, rows in table.groupby("station", sort=False):
        if len(stations) > 1 and station in stations:
            unknown = [name for name in rows if parse_variable(name) and rows[name].isna().all()]
            yield [station], rows.drop(columns=unknown), details([station])


def persistence_for(data: FarmData, steps: dict[str, range]) -> Fitted:
    # A young station borrows from all its sisters, so it needs the whole farm's data.
    known = data.until(data.known_until(min(own.start for own in steps.values())))
    portable = not any(is_young(known, station, baseline_recipe(BASELINE)) for station in steps)
    arguments = {station: (station, own.start) for station, own in steps.items()}
    fitted = by_station(_fit_persistence, data, arguments, portable)
    return Fitted(BASELINE, data, fitted, steps)


def _fit_persistence(data: FarmData, station: str, until: int) -> Forecaster:
    return fit_forecasters(data, [station], baseline_recipe(BASELINE), until)[station]


def training_forecasts(data: FarmData, forecasters: Mapping[str, Forecaster], name: str) -> pd.DataFrame:
    """A backtest table, on a sample of the scheduled origins whose horizon lies in the training period.

    Its scores show how much a model overfits.
    """
    most = max(1, MOST_TRAINING_ROWS // (data.grid.leads * len(forecasters)))
    origins = {}
    for station, forecaster in forecasters.items():
        group = list(forecasters) if forecaster.recipe.scope == "farm" else [station]
        try:
            periods = split_periods(data, group, forecaster.recipe, forecaster.fitted_until)
        except TooLittleDataError:  # it started without history
            continue
        scheduled = data.grid.scheduled(periods.train, periods.validation - data.grid.leads + 1)
        usable = usable_origins(data, station, scheduled, periods.validation, 1, False)
        if len(usable):
            origins[station] = np.sort(np.random.default_rng(0).permutation(usable)[:most])
    trained = {station: forecasters[station] for station in origins}
    return farm_table(data, trained, origins, name) if trained else pd.DataFrame()
