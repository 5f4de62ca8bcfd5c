"""The one place that writes to this process's environment.

It is for what a library reads there and nowhere else. What only a child process needs goes to that child.
"""

import os
from collections.abc import Mapping


def export(variables: Mapping[str, object]) -> None:
    """Set these variables, and unset those whose value is None."""
    for name, value in variables.items():
        if value is None:
            os.environ.pop(name, None)
        else:
            os.environ[name] = str(value)


def set_defaults(**variables: str) -> None:
    """Set those of these variables that the user has not set."""
    export({name: os.environ.get(name, value) for name, value in variables.items()})


def switch_off_telemetry() -> None:
    """Turn off the telemetry of the libraries we use. They read these variables when first imported."""
    set_defaults(
        DO_NOT_TRACK="true",
        GX_ANALYTICS_ENABLED="false",
        MLFLOW_DISABLE_TELEMETRY="true",
        MLFLOW_MODEL_CATALOG_URI="",
        PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY="false",
        PREFECT_SERVER_ANALYTICS_ENABLED="false",
        PREFECT_TELEMETRY_ENABLE_RESOURCE_METRICS="false",
    )


def default_threads() -> int:
    """The usable cores, capped by OMP_NUM_THREADS, which Dask and joblib set in their workers."""
    from joblib import cpu_count

    cap = os.environ.get("OMP_NUM_THREADS", "")
    return min(cpu_count(), int(cap)) if cap.isdecimal() and int(cap) else cpu_count()
