"""A search's trials: how one is run and pruned, perhaps in another process, and how they are kept."""

import math
import threading
import time
from collections import defaultdict
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from pathlib import Path
from statistics import median
from typing import Any, Literal

import optuna
from optuna.storages import JournalStorage
from optuna.storages.journal import JournalFileBackend, JournalFileOpenLock
from optuna.trial import TrialState, create_trial

from windcast.errors import DataError, WindcastError
from windcast.optimizers.space import Space, values_within
from windcast.storage.digests import digest_value

Report = Callable[[int, float], None]
Objective = Callable[[dict[str, Any], Report], float]
State = Literal["complete", "pruned", "failed"]

GRACE_REPORTS = 2  # early losses say more about the learning rate than about the end
FEWEST_CURVES = 3
FORMAT_VERSION = 1  # of a journal
STATES = {"complete": TrialState.COMPLETE, "pruned": TrialState.PRUNED, "failed": TrialState.FAIL}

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
            raise WindcastError(f"The objective gave {value}.")
        outcome = Outcome("complete", value)
    except optuna.TrialPruned:
        outcome = Outcome("pruned")
    except WindcastError as error:
        kind = next(each for each in type(error).__mro__ if each.__module__ == WindcastError.__module__)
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


@dataclass(frozen=True, kw_only=True)
class Entry(Outcome):
    """A finished trial, with what it takes to replay the search up to it."""

    number: int
    values: dict[str, Any]
    phase: str
    batch_size: int
    elapsed: float  # seconds of search, over all resumes

    def record(self) -> TrialRecord:
        return TrialRecord(
            self.number, dict(self.values), self.value, self.state, self.seconds, self.phase, self.error
        )


class Journal:
    """The finished trials of the search that `identity` describes, in an Optuna journal file.

    Other searches in the file are left alone. A trial is written once, as one line, when it ends. So a kill
    leaves no trial running, and at worst a torn last line and a lock, both of which are cleared on opening.
    """

    def __init__(self, path: Path, identity: Any, space: Space) -> None:
        path.parent.mkdir(parents=True, exist_ok=True)
        _clear_traces_of_a_kill(path)
        self._space, self._name = space, f"search-v{FORMAT_VERSION}-{digest_value(identity)}"
        try:
            self._storage = JournalStorage(JournalFileBackend(str(path), JournalFileOpenLock(str(path))))
            self._study = quiet_study(storage=self._storage, study_name=self._name, load_if_exists=True)
            self.entries = [
                Entry(
                    number=trial.number,
                    value=trial.value,
                    curve=trial.intermediate_values,
                    **trial.user_attrs,
                )
                for trial in self._study.trials
            ]
        except (ValueError, KeyError, TypeError) as error:
            raise DataError(f"{path} is not a readable search journal. Delete it to search anew.") from error

    def append(self, entry: Entry) -> None:
        """Store it as an Optuna trial. What such a trial has no place for goes into its user attributes."""
        params = values_within(self._space, entry.values)
        trial = create_trial(
            state=STATES[entry.state],
            value=entry.value,
            params=params,
            distributions={name: self._space[name] for name in params},
            intermediate_values=entry.curve,
            user_attrs={
                key: value for key, value in vars(entry).items() if key not in ("number", "value", "curve")
            },
        )
        self._study.add_trial(trial)

    def forget(self) -> None:
        optuna.delete_study(study_name=self._name, storage=self._storage)


def _clear_traces_of_a_kill(path: Path) -> None:
    for leftover in list(path.parent.iterdir()):
        if leftover.name.startswith(f"{path.name}.lock"):  # Optuna renames a lock before it deletes it
            leftover.unlink(missing_ok=True)
    with path.open("ab+") as file:
        content = path.read_bytes()
        if content and not content.startswith(b"{"):  # it is not ours to cut
            raise DataError(f"{path} is not a search journal. Delete it, or name another file.")
        file.truncate(content.rfind(b"\n") + 1)
