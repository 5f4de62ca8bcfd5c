"""Any recipe as an sktime forecaster."""

import warnings
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
import pandas as pd
from sktime.forecasting.base import BaseForecaster, ForecastingHorizon

from windcast.config import Recipe
from windcast.data.asof import AsOf
from windcast.data.dataset import FarmData
from windcast.data.periods import HORIZONS_NEEDED, end_of_data
from windcast.data.truth import actual_shares
from windcast.errors import DataError, TooLittleDataError
from windcast.estimator.series_farm import LEVELS, STATION, SeriesFarm, regular_index
from windcast.findings import Finding, as_keys, degraded, troubles
from windcast.forecasting.fallbacks import MODEL, SOURCES
from windcast.forecasting.fitting import fit_forecasters
from windcast.forecasting.forecaster import Forecaster
from windcast.forecasting.recipes import check_recipe, load_recipe
from windcast.postprocessing.error_spread import ErrorSpread
from windcast.postprocessing.quantiles import quantiles_at, tidy
from windcast.tuning.searches import searched_recipe

USUAL_LEADS = 24  # where `fit` is given no horizon
LEAST_STEPS = 40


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
        self._power, self._weather = y.copy(), None if X is None else X.copy()
        self._give_cutoff_a_step()
        usual = min(USUAL_LEADS, max(1, len(y) // (2 * HORIZONS_NEEDED)))
        self._fitted = self._fit_for(usual if fh is None else int(self._leads(fh).max()))
        return self

    def _update(
        self, y: pd.Series, X: pd.DataFrame | None = None, update_params: bool = True
    ) -> "WindForecaster":
        self._power, self._weather = y.combine_first(self._power), self._weather_with(X)
        self._give_cutoff_a_step()
        if update_params:
            self._fitted = self._fit_for(self._fitted.leads)
        return self

    def _predict(self, fh: ForecastingHorizon, X: pd.DataFrame | None) -> pd.Series:
        point, _, findings = self._forecast(fh, X, [0.5])
        forecast = pd.Series(point, fh.to_absolute_index(self.cutoff), name=self._power.name)
        forecast.attrs.update(as_keys(findings))
        return forecast

    def _predict_quantiles(
        self, fh: ForecastingHorizon, X: pd.DataFrame | None, alpha: list[float]
    ) -> pd.DataFrame:
        columns = self._get_columns(method="predict_quantiles", alpha=alpha)
        _, quantiles, findings = self._forecast(fh, X, alpha)
        forecast = pd.DataFrame(quantiles, fh.to_absolute_index(self.cutoff), columns)
        forecast.attrs.update(as_keys(findings))
        return forecast

    def _forecast(
        self, fh: ForecastingHorizon, X: pd.DataFrame | None, levels: list[float]
    ) -> tuple[np.ndarray, np.ndarray, list[Finding]]:
        """The point forecast (steps,) and quantiles (steps, levels) in the unit of `y`, and findings."""
        leads, fitted = self._leads(fh), self._fitted
        if leads.max() > fitted.leads:
            warnings.warn(
                f"Fitted for {fitted.leads} steps ahead, so each forecast of {leads.max()} fits anew."
                " Pass fh to fit.",
                stacklevel=2,
            )
            fitted = self._fit_for(int(leads.max()))
        farm = fitted.farm
        origin = farm.first + regular_index(self._power.index).get_loc(self.cutoff[0]) + 1
        data = farm.data(self._power, self._weather_with(X), self.recipe_)
        point, quantiles, findings = fitted.forecast(data, origin, leads - 1)
        for finding in troubles(findings):
            warnings.warn(finding.text, stacklevel=2)
        wanted = quantiles_at(quantiles, LEVELS, np.clip(levels, 1e-9, 1 - 1e-9))
        return farm.low + farm.span * point, farm.low + farm.span * wanted, findings

    def _give_cutoff_a_step(self) -> None:
        """sktime cannot count ahead from times with rows missing, as those have no frequency."""
        if isinstance(self.cutoff, pd.DatetimeIndex) and self.cutoff.freq is None:
            self._set_cutoff(pd.DatetimeIndex(self.cutoff, freq=regular_index(self._power.index).freq))

    def _leads(self, fh: ForecastingHorizon) -> np.ndarray:
        return np.asarray(fh.to_relative(self.cutoff).to_pandas(), dtype=int)

    def _weather_with(self, X: pd.DataFrame | None) -> pd.DataFrame | None:
        return self._weather if X is None or self._weather is None else X.combine_first(self._weather)

    def _fit_for(self, leads: int) -> "_Fitted":
        known = self._power.loc[: self.cutoff[0]]
        farm = SeriesFarm.of(known, self._weather, leads, self.capacity)
        data = farm.data(known, self._weather, self.recipe_)
        check_recipe(self.recipe_, data.grid.steps_per_day)
        try:
            return _Fitted(farm, _fit_recipe(data, self.recipe_))
        except TooLittleDataError as error:
            warnings.warn(f"{error} Forecasting by persistence instead.", stacklevel=2)
            return _Fitted(farm, _errors_of_persistence(data))

    @classmethod
    def get_test_params(cls, parameter_set: str = "default") -> list[dict[str, Any]]:
        return [{"recipe": "persistence"}, {"recipe": "linear", "settings": {"features.lookback": 2}}]


@dataclass(frozen=True, eq=False)
class _Fitted:
    farm: SeriesFarm
    model: Forecaster | ErrorSpread

    @property
    def leads(self) -> int:
        return self.farm.farm.forecast.leads

    def forecast(
        self, data: FarmData, origin: int, steps: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, list[Finding]]:
        """Shares of capacity at these `steps` after the origin: (steps,) and (steps, LEVELS)."""
        if isinstance(self.model, ErrorSpread):
            point = _persistence(data, np.array([origin]))
            short = degraded("fallback", "y is too short for the recipe, so this is persistence.")
            return point[0, steps], tidy(self.model.quantiles(point))[0, steps], [short]
        forecast = self.model.forecast(data, np.array([origin]))
        findings = list(forecast.findings)
        if others := sorted({SOURCES[source] for source in forecast.sources[0, steps]} - {MODEL}):
            text = (
                f"Some steps come from {', '.join(others)}. Give X for all of them, and y up to the cutoff."
            )
            findings.append(degraded("fallback", text))
        return forecast.point[0, steps], forecast.quantiles[0, steps], findings


def _fit_recipe(data: FarmData, recipe: Recipe) -> Forecaster:
    steps = len(data.series_of(STATION).measured_steps)
    if steps < (needed := max(LEAST_STEPS, 2 * data.grid.leads)):
        raise TooLittleDataError(f"Too little data: y has {steps} usable steps, and needs {needed}.")
    until = end_of_data(data, [STATION])
    return fit_forecasters(data, [STATION], searched_recipe(data, [STATION], recipe, until), until)[STATION]


def _persistence(data: FarmData, origins: np.ndarray) -> np.ndarray:
    return AsOf(data, STATION, origins).past("power", 1).repeat(data.grid.leads, axis=1)


def _errors_of_persistence(data: FarmData) -> ErrorSpread:
    origins = data.series_of(STATION).measured_steps + 1
    return ErrorSpread.fit(_persistence(data, origins), actual_shares(data, STATION, origins), tuple(LEVELS))
