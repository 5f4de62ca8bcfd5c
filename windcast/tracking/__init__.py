"""All that talks to MLflow."""

from windcast._support import environment

environment.switch_off_telemetry()
environment.set_defaults(
    MLFLOW_ENABLE_ARTIFACTS_PROGRESS_BAR="false",
    MLFLOW_SUPPRESS_PRINTING_URL_TO_STDOUT="true",
    # MLflow's own retries would hold a run for minutes before it says that the server is gone.
    MLFLOW_HTTP_REQUEST_MAX_RETRIES="3",
    MLFLOW_HTTP_REQUEST_TIMEOUT="30",
)
