"""The leak of inputs that are measured at the time to forecast, such as that step's wind speed and pitch."""

import numpy as np

from windcast.config import Farm, Recipe
from windcast.config.columns import is_direction
from windcast.data.asof import AsOf
from windcast.data.dataset import FarmData
from windcast.features.groups._base import Channels, Feature
from windcast.features.scaling import fit_scale
from windcast.forecasting.training_set import TrainingSet


def leaked_columns(farm: Farm, recipe: Recipe) -> list[str]:
    """The farm file's columns that the recipe may read. Not power, nor a flag that is derived from it."""
    wanted = recipe.features.covariates if recipe.features.history else []
    return [column for column in farm.measurements.columns if wanted is None or column in wanted]


def add_measured_inputs(training: TrainingSet, everything: FarmData) -> None:
    """Give each fitted input builder one more feature: those columns of `everything` over the horizon."""
    features, periods = training.recipe.features, training.periods
    for station, builder in training.builders.items():
        leak = builder.features["measured-inputs"] = _MeasuredInputs(training.recipe, everything)
        origins = training.origins(station, periods.train, periods.validation, features.lookback)
        for name, values in leak.future(builder.view(everything, origins)).items():
            # One scale on both sides of the origin, as ARIMAX joins the two.
            builder.scales["future"][name] = builder.scales["past"].get(
                name, fit_scale(values, features.scaling)
            )


class _MeasuredInputs(Feature):
    """Gives the measurements as a forecast would be given: as channels of `future`, under their own names."""

    def __init__(self, recipe: Recipe, everything: FarmData) -> None:
        super().__init__(recipe)
        self.everything = everything

    def future(self, view: AsOf) -> Channels:
        series = self.everything.series_of(view.station)
        channels: Channels = {}
        for column in leaked_columns(self.everything.farm, self.recipe):
            values = series.at(series.values[column], view.steps())
            if is_direction(column):
                angle = np.radians(values)
                channels |= {f"{column}_sin": np.sin(angle), f"{column}_cos": np.cos(angle)}
            else:
                channels[column] = values
        return channels
