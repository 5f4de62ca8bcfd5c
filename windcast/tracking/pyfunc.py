"""The registered model: raw readings in, a forecast table out.

Its input is one table. Rows without an `issue_time` are measurements (`station`, `time`, `power` in the unit
of capacity, covariates); rows with one are weather runs. An `origin` column, if there, sets the origin.
"""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from mlflow.pyfunc import PythonModel

from windcast.data.long_table import readings_from_table
from windcast.data.preparation import prepare
from windcast.data.readings import live_origin
from windcast.forecasting.forecaster import Forecaster


class WindcastModel(PythonModel):
    def load_context(self, context: Any) -> None:
        self.forecaster = Forecaster.load(Path(context.artifacts["forecaster"])).whole()
        self.interval = pd.Timedelta(seconds=context.model_config["interval_seconds"])

    # MLflow would take a type hint on `model_input` for a schema, and refuse a table.
    def predict(self, context, model_input, params=None):  # type: ignore[no-untyped-def]  # noqa: ANN001, ANN201
        farm, station = self.forecaster.farm, self.forecaster.station
        readings, at = readings_from_table(pd.DataFrame(model_input), farm, station, self.interval)
        data = prepare(farm, self.forecaster.recipe.cleaning, readings)
        origins = np.array([live_origin(farm, readings, [station], at)])
        return self.forecaster.table(data, origins)
