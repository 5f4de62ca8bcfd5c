"""Keeps a search's finished trials in an Optuna journal file.

A trial is written once, as one line, when it ends. So a kill leaves no trial running in the file,
and at worst a torn last line and a lock, both of which are cleared on opening.
"""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from optuna.storages import JournalStorage
from optuna.storages.journal import JournalFileBackend, JournalFileOpenLock
from optuna.trial import FrozenTrial, TrialState, create_trial

from windcast.errors import DataError
from windcast.optimizers.space import Space, values_within
from windcast.optimizers.trials import Outcome, State, TrialRecord, quiet_study
from windcast.storage.digests import digest_value

FORMAT_VERSION = 1
STATES: dict[State, TrialState] = {
    "complete": TrialState.COMPLETE,
    "pruned": TrialState.PRUNED,
    "failed": TrialState.FAIL,
}


@dataclass(frozen=True)
class Entry:
    """A finished trial, with what it takes to replay the search up to it."""

    number: int
    values: dict[str, Any]
    phase: str
    batch_size: int
    elapsed: float  # seconds of search, over all resumes
    outcome: Outcome

    def record(self) -> TrialRecord:
        ended = self.outcome
        return TrialRecord(
            self.number, dict(self.values), ended.value, ended.state, ended.seconds, self.phase, ended.error
        )


class Journal:
    """The trials of the search that `identity` describes. Other searches in the file are left alone."""

    def __init__(self, path: Path, identity: Any, space: Space) -> None:
        path.parent.mkdir(parents=True, exist_ok=True)
        _clear_traces_of_a_kill(path)
        self._space = space
        name = f"search-v{FORMAT_VERSION}-{digest_value(identity)}"
        try:
            self._storage = JournalStorage(JournalFileBackend(str(path), JournalFileOpenLock(str(path))))
            self._study = quiet_study(storage=self._storage, study_name=name, load_if_exists=True)
            self.entries = [_entry(trial) for trial in self._study.get_trials(deepcopy=False)]
        except (ValueError, KeyError, TypeError) as error:
            raise DataError(f"{path} is not a readable search journal. Delete it to search anew.") from error

    def append(self, entry: Entry) -> None:
        params, outcome = values_within(self._space, entry.values), entry.outcome
        trial = create_trial(
            state=STATES[outcome.state],
            value=outcome.value,
            params=params,
            distributions={name: self._space[name] for name in params},
            intermediate_values=outcome.curve,
            user_attrs={
                "values": entry.values,
                "phase": entry.phase,
                "batch_size": entry.batch_size,
                "elapsed": entry.elapsed,
                "state": outcome.state,
                "seconds": outcome.seconds,
                "error": outcome.error,
                "error_kind": outcome.error_kind,
            },
        )
        self._study.add_trial(trial)

    def forget(self) -> None:
        self._storage.delete_study(self._storage.get_study_id_from_name(self._study.study_name))


def _entry(trial: FrozenTrial) -> Entry:
    kept, curve = trial.user_attrs, trial.intermediate_values
    outcome = Outcome(kept["state"], trial.value, kept["seconds"], curve, kept["error"], kept["error_kind"])
    return Entry(trial.number, kept["values"], kept["phase"], kept["batch_size"], kept["elapsed"], outcome)


def _clear_traces_of_a_kill(path: Path) -> None:
    for leftover in list(path.parent.iterdir()):
        if leftover.name.startswith(f"{path.name}.lock"):  # Optuna renames a lock before it deletes it
            leftover.unlink(missing_ok=True)
    if path.exists():
        with path.open("rb+") as file:
            content = file.read()
            if content.startswith(b"{"):  # anything else is no journal, and not ours to cut
                file.truncate(content.rfind(b"\n") + 1)
            elif content:
                raise DataError(f"{path} is not a search journal. Delete it, or name another file.")
