"""Any recipe as an sktime forecaster."""

import warnings
from datetime import timedelta
from typing import Any, ClassVar, NamedTuple
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
from sktime.forecasting.base import BaseForecaster, ForecastingHorizon

from windcast.config import Farm
from windcast.config.columns import out_of_range
from windcast.config.forecast import DECILES, MAX_LEADS
from windcast.config.grid import Grid
from windcast.data.asof import AsOf
from windcast.data.dataset import FarmData
from windcast.data.preparation import prepare
from windcast.data.readings import Readings
from windcast.data.splits import HORIZONS_NEEDED, end_of_data
from windcast.data.truth import actual_shares
from windcast.errors import ConfigError, DataError, TooLittleDataError
from windcast.findings import as_keys, degraded, troubles
from windcast.forecasting.fallbacks import MODEL, SOURCES
from windcast.forecasting.fitting import fit_forecasters
from windcast.forecasting.forecaster import Forecaster
from windcast.forecasting.recipes import check_recipe, load_recipe
from windcast.postprocessing.error_spread import ErrorSpread
from windcast.postprocessing.quantiles import quantiles_at, tidy
from windcast.tuning.searches import searched_recipe

STATION = "series"
LEVELS = (0.01, 0.025, 0.05, *DECILES, 0.95, 0.975, 0.99)
USUAL_LEADS = 24  # where `fit` is given no horizon
LEAST_STEPS = 40
SCHEDULED_ORIGINS = 10_000
LONGEST = 20_000_000  # steps, so that one stray label cannot fill the memory
_TAKEN_NAMES = ("station", "time", "issue_time", "age")


class _SeriesFarm(NamedTuple):
    """A series as a farm of one station, whose power is `low + span * share`."""

    farm: Farm
    first: int  # the grid's step of the series' first label
    low: float
    span: float


class WindForecaster(BaseForecaster):
    """Forecasts power with a windcast recipe, on the same path as the commands.

    `X` is forecast weather: give it for the history and, in `predict`, for the steps ahead. Columns such
    as `wind_speed`, `wind_direction`, `u100` and `v100` are understood. A series too short for the recipe
    gets persistence with its own past errors. Such a forecast is degraded, as is one from a fallback for lack
    of `X` or of recent `y`: Python warns, and the `attrs` of what `predict` and `predict_quantiles` return
    hold `degraded` and `findings`.

    - `X` has no issue times, so it is up to you that each row was known in time. The last value of `y`
      counts as known at the cutoff.
    - The index may hold times, periods or integers, with gaps. Steps that do not divide a day count as hours.
    - Give `fh` to `fit`. Without it the model covers up to 24 steps, and a longer forecast fits anew, with a
      warning.
    - `update(y, update_params=False)` moves the origin; True also refits.

    Parameters
    ----------
    recipe : str, default="auto"
        A built-in recipe, a model's name, or a YAML file.
    capacity : float, optional
        In the unit of `y`. Forecasts stay between zero and this; without it, within the range seen so far.
    budget : {"quick", "standard", "paper"}, optional
    settings : dict, optional
        Changes to the recipe, such as ``{"features.lookback": 48}``.
    random_state : int, optional
        Replaces the recipe's seed.

    Examples
    --------
    >>> import numpy as np
    >>> import pandas as pd
    >>> from windcast import WindForecaster
    >>> hours = pd.date_range("2024-01-01", periods=500, freq="h")
    >>> power = pd.Series(1000 + 800 * np.sin(np.arange(500) / 9), index=hours)
    >>> forecaster = WindForecaster(recipe="linear", capacity=2000).fit(power, fh=[1, 2, 3])
    >>> forecaster.predict_quantiles(alpha=[0.1, 0.9]).shape
    (3, 2)
    """

    _tags: ClassVar = {
        "authors": "windcast",
        "maintainers": "windcast",
        "requires-fh-in-fit": False,
        "X-y-must-have-same-index": False,
        "capability:exogenous": True,
        "capability:categorical_in_X": False,
        "capability:missing_values": True,
        "capability:insample": False,
        "capability:pred_int": True,
        "capability:pred_int:insample": False,
        "capability:update": True,
        "capability:random_state": True,
        "property:randomness": "derandomized",
    }

    def __init__(
        self,
        recipe: str = "auto",
        capacity: float | None = None,
        budget: str | None = None,
        settings: dict[str, Any] | None = None,
        random_state: int | None = None,
    ) -> None:
        self.recipe, self.capacity, self.budget = recipe, capacity, budget
        self.settings, self.random_state = settings, random_state
        super().__init__()

    def _fit(self, y: pd.Series, X: pd.DataFrame | None, fh: ForecastingHorizon | None) -> "WindForecaster":
        self.recipe_ = load_recipe(str(self.recipe), self.budget, self.random_state, self.settings)
        if not y.index.is_unique:
            raise DataError(
                f"y has the label {y.index[y.index.duplicated()][0]} twice. Keep one of the rows."
            )
        self._remember(y.copy(), None if X is None else X.copy())
        usual = min(USUAL_LEADS, max(1, len(y) // (2 * HORIZONS_NEEDED)))
        self._fitted = self._fit_for(usual if fh is None else int(self._leads(fh).max()))
        return self

    def _update(
        self, y: pd.Series, X: pd.DataFrame | None = None, update_params: bool = True
    ) -> "WindForecaster":
        self._remember(y.combine_first(self._power), self._weather_with(X))
        if update_params:
            self._fitted = self._fit_for(self._fitted[0].farm.forecast.leads)
        return self

    def _predict(self, fh: ForecastingHorizon, X: pd.DataFrame | None) -> pd.Series:
        return self._forecast(fh, X, [0.5])[0]

    def _predict_quantiles(
        self, fh: ForecastingHorizon, X: pd.DataFrame | None, alpha: list[float]
    ) -> pd.DataFrame:
        return self._forecast(fh, X, alpha)[1]

    def _forecast(
        self, fh: ForecastingHorizon, X: pd.DataFrame | None, alpha: list[float]
    ) -> tuple[pd.Series, pd.DataFrame]:
        """The point forecast and the quantiles in the unit of `y`, each with the findings in its `attrs`."""
        leads, (series, model) = self._leads(fh), self._fitted
        if leads.max() > (fitted := series.farm.forecast.leads):
            warnings.warn(
                f"Fitted for {fitted} steps ahead, so each forecast of {leads.max()} fits anew."
                " Pass fh to fit.",
                stacklevel=2,
            )
            series, model = self._fit_for(int(leads.max()))
        origins = np.array([series.first + _regular_index(self._power.index).get_loc(self.cutoff[0]) + 1])
        data, steps = self._data(series, self._power, self._weather_with(X)), (0, leads - 1)
        if isinstance(model, ErrorSpread):
            point = _persistence(data, origins)
            quantiles = tidy(model.quantiles(point))
            findings = [degraded("fallback", "y is too short for the recipe, so this is persistence.")]
        else:
            forecast = model.forecast(data, origins)
            point, quantiles, findings = forecast.point, forecast.quantiles, list(forecast.findings)
            if others := sorted({SOURCES[source] for source in forecast.sources[steps]} - {MODEL}):
                mend = "Give X for all of them, and y up to the cutoff."
                findings.append(degraded("fallback", f"Some steps come from {', '.join(others)}. {mend}"))
        for finding in troubles(findings):
            warnings.warn(finding.text, stacklevel=2)
        wanted = quantiles_at(quantiles[steps], LEVELS, np.clip(alpha, 1e-9, 1 - 1e-9))
        index = fh.to_absolute_index(self.cutoff)
        columns = self._get_columns("predict_quantiles", alpha=alpha)
        power = pd.Series(series.low + series.span * point[steps], index, name=self._power.name)
        table = pd.DataFrame(series.low + series.span * wanted, index, columns)
        power.attrs = table.attrs = as_keys(findings)
        return power, table

    def _remember(self, power: pd.Series, weather: pd.DataFrame | None) -> None:
        self._power, self._weather = power, weather
        # sktime cannot count ahead from times with rows missing, as those have no frequency.
        if isinstance(self.cutoff, pd.DatetimeIndex) and self.cutoff.freq is None:
            self._set_cutoff(pd.DatetimeIndex(self.cutoff, freq=_regular_index(power.index).freq))

    def _leads(self, fh: ForecastingHorizon) -> np.ndarray:
        return fh.to_relative(self.cutoff).to_numpy(dtype=int)

    def _weather_with(self, X: pd.DataFrame | None) -> pd.DataFrame | None:
        return self._weather if X is None or self._weather is None else X.combine_first(self._weather)

    def _fit_for(self, leads: int) -> tuple[_SeriesFarm, Forecaster | ErrorSpread]:
        """The series as a farm, and its model; for a short series, the spread of persistence's errors."""
        known = self._power.loc[: self.cutoff[0]]
        series = _as_farm(known, self._weather, leads, self.capacity)
        data = self._data(series, known, self._weather)
        check_recipe(self.recipe_, data.grid.steps_per_day)
        measured, needed = data.series_of(STATION).measured_steps, max(LEAST_STEPS, 2 * leads)
        try:
            if len(measured) < needed:
                raise TooLittleDataError(
                    f"Too little data: y has {len(measured)} usable steps, and needs {needed}."
                )
            until = end_of_data(data, [STATION])
            recipe = searched_recipe(data, [STATION], self.recipe_, until)
            return series, fit_forecasters(data, [STATION], recipe, until)[STATION]
        except TooLittleDataError as error:
            warnings.warn(f"{error} Forecasting by persistence instead.", stacklevel=2)
        point, actual = _persistence(data, measured + 1), actual_shares(data, STATION, measured + 1)
        return series, ErrorSpread.fit(point, actual, LEVELS)

    def _data(self, series: _SeriesFarm, y: pd.Series, weather: pd.DataFrame | None) -> FarmData:
        """The series and its weather, cleaned and on the farm's grid."""
        farm, grid = series.farm, Grid(series.farm)
        steps = _regular_index(y.index, beyond=grid.leads)
        rows = pd.DataFrame({"station": STATION, "time": grid.stamps(series.first + np.arange(len(steps)))})
        shares = (y.astype(float).reindex(steps).to_numpy() - series.low) / series.span
        # A capacity that was only guessed must not make a new record look like a sensor fault.
        measurements = rows.assign(power=shares if self.capacity else shares.clip(0, 1))[: -grid.leads]
        runs = None
        if farm.weather is not None and weather is not None:
            variables = _named(weather).reindex(index=steps, columns=list(farm.weather_sources[0].columns))
            runs = rows.join(variables.astype(float).reset_index(drop=True))
        return prepare(
            farm, self.recipe_.cleaning, Readings(measurements, pd.Timedelta(farm.forecast.step), runs)
        )

    @classmethod
    def get_test_params(cls, parameter_set: str = "default") -> list[dict[str, Any]]:
        return [{"recipe": "persistence"}, {"recipe": "linear", "settings": {"features.lookback": 2}}]


def _persistence(data: FarmData, origins: np.ndarray) -> np.ndarray:
    return AsOf(data, STATION, origins).past("power", 1).repeat(data.grid.leads, axis=1)


def _as_farm(y: pd.Series, weather: pd.DataFrame | None, leads: int, capacity: float | None) -> _SeriesFarm:
    """The farm of a series. Without `capacity`, its power spans the values seen so far."""
    if not np.isfinite(y).any():
        raise DataError("y has no finite value.")
    if leads > MAX_LEADS:
        raise ConfigError(f"fh reaches {leads} steps ahead; the limit is {MAX_LEADS}.")
    if capacity is not None and not 0 < capacity < np.inf:
        raise ConfigError(f"capacity must be a positive number in the unit of y (got {capacity}).")
    known, steps = y[np.isfinite(y)], _regular_index(y.index, beyond=2)
    if capacity and out_of_range("power", known.to_numpy(float) / capacity).mean() > 0.05:
        raise DataError(
            f"y reaches {known.abs().max():g}, but capacity is {capacity:g}. Give both in one unit."
        )
    start, step = _clock(steps)
    source = {"path": STATION, "time": "time"}
    columns = {} if weather is None else {name: name for name in _named(weather)}
    values = {
        "name": STATION,
        "timezone": start.tz.key if isinstance(start.tz, ZoneInfo) else "UTC",
        "capacity": "1 pu",
        "measurements": source | {"power": "power", "unit": "pu", "delay": "0h"},
        "weather": source | {"reanalysis": True, "columns": columns} if columns else None,
        "forecast": {
            "step": step,
            "horizon": step * leads,
            "every": step * -(-len(steps) // SCHEDULED_ORIGINS),
            "quantiles": list(LEVELS),
        },
    }
    farm, low = Farm.model_validate(values), 0.0 if capacity else min(0.0, float(known.min()))
    span = capacity or float(known.max()) - low or 1.0
    return _SeriesFarm(farm, Grid(farm).floor(start), low, span)


def _regular_index(index: pd.Index, beyond: int = 0) -> pd.Index:
    """Every step from the first label to the last, and `beyond` more."""
    first, last = index[0], index[-1]
    if isinstance(index, pd.DatetimeIndex):
        freq = index.freq or (len(index) > 2 and index.inferred_freq)
        if not freq:
            freq = (index[1:] - index[:-1]).min() if len(index) > 1 else pd.Timedelta(hours=1)
            _refuse_longer((last - first) // freq)
        steps = pd.date_range(first, periods=len(pd.date_range(first, last, freq=freq)) + beyond, freq=freq)
    elif isinstance(index, pd.PeriodIndex):
        _refuse_longer(count := (last.ordinal - first.ordinal) // index.freq.n)
        steps = pd.period_range(first, periods=count + 1 + beyond)
    else:
        _refuse_longer(last - first)
        steps = pd.RangeIndex(first, last + 1 + beyond)
    if len(between := index[~index.isin(steps)]):
        raise DataError(f"y has the label {between[0]} between its steps. Resample it first.")
    return steps


def _refuse_longer(steps: int) -> None:
    if steps > LONGEST:
        raise DataError(
            f"y spans {steps:,} steps; the limit is {LONGEST:,}. Check its first and last labels."
        )


def _named(weather: pd.DataFrame) -> pd.DataFrame:
    """The weather with text for names, none of which is one of our own columns."""
    return weather.rename(columns=lambda name: f"{name}_given" if name in _TAKEN_NAMES else str(name))


def _clock(steps: pd.Index) -> tuple[pd.Timestamp, timedelta]:
    """The instant of the first step, and the steps' length. Steps that do not divide a day count as hours."""
    if isinstance(steps, pd.PeriodIndex | pd.DatetimeIndex):
        head = steps[:2].to_timestamp() if isinstance(steps, pd.PeriodIndex) else steps
        step = (head[1] - head[0]).to_pytimedelta()
        if step and not step % timedelta(seconds=1) and not timedelta(days=1) % step:
            return (head[0] if head.tz else head[0].tz_localize("UTC")), step
    return pd.Timestamp("2000-01-01", tz="UTC"), timedelta(hours=1)
