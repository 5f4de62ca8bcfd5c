"""One trial: how it is run and pruned, perhaps in another process, and what is kept of it."""

import math
import threading
import time
from collections import defaultdict
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from statistics import median
from typing import Any, Literal

import optuna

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


def run_trial(objective: Objective, values: dict[str, Any], bars: dict[int, float]) -> Outcome:
    """Run the objective once. It is pruned at a step whose loss is above the bar, so it needs no study."""
    curve: dict[int, float] = {}
    least = math.inf

    def report(step: int, loss: float) -> None:
        nonlocal least
        if step in curve:  # a further fit within the trial, which is not comparable with the first
            return
        least = curve[int(step)] = min(least, float(loss))  # in this order, min skips a NaN
        if len(curve) > GRACE_REPORTS and least > bars.get(step, math.inf):
            raise optuna.TrialPruned

    began = time.perf_counter()
    try:
        value = float(objective(dict(values), report))
        if not math.isfinite(value):
            raise errors.WindcastError(f"The objective gave {value}.")
        outcome = Outcome("complete", value)
    except optuna.TrialPruned:
        outcome = Outcome("pruned")
    except errors.WindcastError as error:
        kind = next(each for each in type(error).__mro__ if each.__module__ == errors.__name__)
        outcome = Outcome("failed", error=str(error), error_kind=kind.__name__)
    except Exception as error:
        outcome = Outcome("failed", error=f"{type(error).__name__}: {error}")
    return replace(outcome, seconds=time.perf_counter() - began, curve=curve)


def median_bars(outcomes: Iterable[Outcome]) -> dict[int, float]:
    """The median loss at each step that enough completed trials have reached."""
    losses = defaultdict(list)
    for outcome in outcomes:
        if outcome.state == "complete":
            for step, loss in outcome.curve.items():
                losses[step].append(loss)
    return {step: median(seen) for step, seen in losses.items() if len(seen) >= FEWEST_CURVES}


def quiet_study(**arguments: Any) -> optuna.Study:
    """A new study, without Optuna's announcement of it."""
    with _VERBOSITY_LOCK:
        verbosity = optuna.logging.get_verbosity()
        optuna.logging.set_verbosity(max(verbosity, optuna.logging.WARNING))
        try:
            return optuna.create_study(**arguments)
        finally:
            optuna.logging.set_verbosity(verbosity)
