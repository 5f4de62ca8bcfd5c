"""Leaves a failed MLflow run for a training that fails before it has a run of its own."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress

from windcast.config import Farm
from windcast.tracking.runs import Tracker


def record_failure(farm_name: str, horizon: str | None, error: Exception) -> None:
    """Logs a training run that has failed with `error`. It never raises."""
    tags = {"windcast.kind": "train", "mlflow.source.name": "windcast"}
    tags |= {"windcast.horizon": horizon} if horizon else {}
    with suppress(Exception):  # the tracker may be what failed, and must not hide the first error
        tracker = Tracker.for_farm(farm_name)
        tracker.end(tracker.start("train", tags), error)


@contextmanager
def failure_recorded(farm: Farm, kind: type[Exception] = Exception) -> Iterator[None]:
    """Logs a failed training run if the block raises an error of that `kind`."""
    try:
        yield
    except kind as error:
        record_failure(farm.name, farm.horizon_name, error)
        raise
