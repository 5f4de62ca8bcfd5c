"""How far back a live forecast reads, so that a database need not give its whole table."""

import pandas as pd

from windcast.config import Farm
from windcast.config.grid import Grid
from windcast.forecasting.feeds.guard import SCREENED_DAYS
from windcast.forecasting.feeds.meter import CEILING_DAYS
from windcast.forecasting.forecaster import TRAIL_DAYS, Forecaster
from windcast.postprocessing.adaptation import replayed_spans
from windcast.postprocessing.availability.switching import BLOCK, WARM_UP

# Features read back from an origin, the outage filter warms up before that, and the meter is judged by the
# days before those.
_BEFORE_AN_ORIGIN = pd.Timedelta(days=max(TRAIL_DAYS, SCREENED_DAYS) + CEILING_DAYS, hours=WARM_UP + BLOCK)
USUAL_REACH = _BEFORE_AN_ORIGIN + pd.Timedelta(days=30)  # enough for a model that was fitted within a month


def first_needed(forecaster: Forecaster, farm: Farm, origin: int) -> pd.Timestamp | None:
    """The instant before which no row bears on a forecast from `origin`; None if any may."""
    known_sources = {source.name for source in forecaster.farm.weather_sources}
    if forecaster.format < 3 or any(source.name not in known_sources for source in farm.weather_sources):
        return None  # it learns from the history what a newer model has stored
    grid, calibration = Grid.of(farm), forecaster.recipe.calibration
    first = min(origin, forecaster.fitted_until)  # the guard follows the wind from the fit on
    if not forecaster.uses_weather:
        replayed = grid.steps_in(calibration.adapt * replayed_spans(calibration.track_coverage))
        first = max(first, origin - replayed)
    late = forecaster.meter_delay + (farm.measurements.hold or pd.Timedelta(0))
    return grid.instant(first - forecaster.recipe.longest_window) - late - _BEFORE_AN_ORIGIN
