"""The script from which MLflow builds the registered model, in place of a pickle."""

from mlflow.models import set_model

from windcast.tracking.pyfunc import WindcastModel

set_model(WindcastModel())
