"""All that talks to MLflow."""

import os

from windcast import telemetry

telemetry.switch_off()
os.environ.setdefault("MLFLOW_ENABLE_ARTIFACTS_PROGRESS_BAR", "false")
