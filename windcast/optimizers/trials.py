"""One trial: the job that runs it, perhaps in another process, and what is kept of it."""

import math
import threading
import time
from collections import defaultdict
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from statistics import median
from typing import Any, Literal

import optuna
from optuna import TrialPruned

from windcast import errors

Report = Callable[[int, float], None]
Objective = Callable[[dict[str, Any], Report], float]
State = Literal["complete", "pruned", "failed"]

GRACE_REPORTS = 2  # early losses say more about the learning rate than about the end
FEWEST_CURVES = 3

_VERBOSITY_LOCK = threading.Lock()


@dataclass(frozen=True)
class TrialRecord:
    number: int
    values: dict[str, Any]
    value: float | None
    state: State
    seconds: float
    phase: str
    error: str | None = None


@dataclass(frozen=True)
class Outcome:
    state: State
    value: float | None = None
    seconds: float = 0.0
    curve: dict[int, float] = field(default_factory=dict)  # the least loss up to each reported step
    error: str | None = None
    error_kind: str | None = None  # a class in windcast.errors


@dataclass(frozen=True)
class Job:
    """Runs the objective once. It carries the bars for pruning, so it needs no access to the study."""

    objective: Objective
    values: dict[str, Any]
    bars: dict[int, float]

    def __call__(self) -> Outcome:
        curve: dict[int, float] = {}
        least = math.inf

        def report(step: int, loss: float) -> None:
            nonlocal least
            if step in curve:  # a further fit within the trial, which is not comparable with the first
                return
            least = curve[int(step)] = min(least, float(loss))  # in this order, min skips a NaN
            if len(curve) > GRACE_REPORTS and least > self.bars.get(step, math.inf):
                raise TrialPruned

        began = time.perf_counter()
        try:
            value = float(self.objective(dict(self.values), report))
            if not math.isfinite(value):
                raise errors.WindcastError(f"The objective gave {value}.")
        except TrialPruned:
            return Outcome("pruned", None, time.perf_counter() - began, curve)
        except Exception as error:
            return Outcome("failed", None, time.perf_counter() - began, curve, *_described(error))
        return Outcome("complete", value, time.perf_counter() - began, curve)


def median_bars(curves: Iterable[dict[int, float]]) -> dict[int, float]:
    """The median loss at each step that enough trials have reached."""
    losses = defaultdict(list)
    for curve in curves:
        for step, loss in curve.items():
            losses[step].append(loss)
    return {step: median(seen) for step, seen in losses.items() if len(seen) >= FEWEST_CURVES}


def _described(error: Exception) -> tuple[str, str | None]:
    for kind in type(error).__mro__:
        if kind.__module__ == errors.__name__:
            return str(error), kind.__name__
    return f"{type(error).__name__}: {error}", None


def quiet_study(**arguments: Any) -> optuna.Study:
    with _VERBOSITY_LOCK:
        verbosity = optuna.logging.get_verbosity()
        optuna.logging.set_verbosity(max(verbosity, optuna.logging.WARNING))
        try:
            return optuna.create_study(**arguments)
        finally:
            optuna.logging.set_verbosity(verbosity)
