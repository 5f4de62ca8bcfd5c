"""Keeps a search's finished trials in an Optuna journal file.

A trial is written once, as one line, when it ends. So a kill leaves no trial running in the file,
and at worst a torn last line and a lock, both of which are cleared on opening.
"""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from optuna import delete_study
from optuna.storages import JournalStorage
from optuna.storages.journal import JournalFileBackend, JournalFileOpenLock
from optuna.trial import TrialState, create_trial

from windcast.errors import DataError
from windcast.optimizers.space import Space, values_within
from windcast.optimizers.trials import Outcome, TrialRecord, quiet_study
from windcast.storage.digests import digest_value

FORMAT_VERSION = 1
STATES = {
    "complete": TrialState.COMPLETE,
    "pruned": TrialState.PRUNED,
    "failed": TrialState.FAIL,
}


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
    """The trials of the search that `identity` describes. Other searches in the file are left alone."""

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
        delete_study(study_name=self._name, storage=self._storage)


def _clear_traces_of_a_kill(path: Path) -> None:
    for leftover in list(path.parent.iterdir()):
        if leftover.name.startswith(f"{path.name}.lock"):  # Optuna renames a lock before it deletes it
            leftover.unlink(missing_ok=True)
    with path.open("ab+") as file:
        content = path.read_bytes()
        if content and not content.startswith(b"{"):  # it is not ours to cut
            raise DataError(f"{path} is not a search journal. Delete it, or name another file.")
        file.truncate(content.rfind(b"\n") + 1)
