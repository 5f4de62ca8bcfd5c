"""Turns off the telemetry of the libraries we use. They read these variables when first imported."""

from windcast._support import environment


def switch_off() -> None:
    environment.set_defaults(
        DO_NOT_TRACK="true",
        GX_ANALYTICS_ENABLED="false",
        MLFLOW_DISABLE_TELEMETRY="true",
        MLFLOW_MODEL_CATALOG_URI="",
        PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY="false",
        PREFECT_SERVER_ANALYTICS_ENABLED="false",
        PREFECT_TELEMETRY_ENABLE_RESOURCE_METRICS="false",
    )
