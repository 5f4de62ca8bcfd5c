"""Asks a sampler for batches of trials, runs them, and tells it their results in order.

A resumed search takes the same path as a new one, with outcomes from the journal while there are any.
"""

import itertools
import math
import time
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from typing import Any

from optuna import Study, Trial
from optuna.samplers import BaseSampler
from optuna.trial import TrialState

from windcast.optimizers.journal import Entry, Journal
from windcast.optimizers.samplers._population import PopulationSampler
from windcast.optimizers.space import Space, key_of, values_within
from windcast.optimizers.studies import quiet_study
from windcast.optimizers.trials import Job, Objective, Outcome, TrialRecord, median_bars

Evaluate = Callable[[list[Callable[[], Outcome]]], Iterable[Outcome]]

PATIENCE = 50  # failures or repeats in a row that end a phase which only the clock would end


@dataclass(frozen=True)
class Phase:
    """A stretch of a search in which `space` moves and `frozen` stays."""

    name: str
    space: Space
    frozen: dict[str, Any]
    first: dict[str, Any]  # values to try before any others
    last_trial: float  # the count of trials and of seconds, over the whole search, at which it ends
    last_second: float


@dataclass(eq=False)
class Runner:
    objective: Objective
    evaluate: Evaluate
    workers: int
    prune: bool
    journal: Journal | None
    on_trial: Callable[[TrialRecord], None] | None

    def __post_init__(self) -> None:
        self.entries: list[Entry] = []
        self._saved = self.journal.entries if self.journal else []
        self._began = time.monotonic() - (self._saved[-1].elapsed if self._saved else 0.0)
        self._known: dict[str, Outcome] = {}
        self._curves: list[dict[int, float]] = []
        self._idle = 0

    def elapsed(self) -> float:
        """Seconds of search when the latest trial ended, which a resume sees the same."""
        return self.entries[-1].elapsed if self.entries else 0.0

    def best(self) -> Entry | None:
        complete = [entry for entry in self.entries if entry.outcome.state == "complete"]
        return min(complete, key=lambda entry: entry.outcome.value or 0.0, default=None)

    def evidence(self, phase: Phase) -> list[Entry]:
        """The trials so far that could have been this phase's own."""
        return [
            entry
            for entry in self.entries
            if all(entry.values[name] == value for name, value in phase.frozen.items())
            and len(values_within(phase.space, entry.values)) == len(phase.space)
        ]

    def run(self, phase: Phase, sampler: BaseSampler) -> None:
        study = quiet_study(sampler=sampler)
        evidence = self.evidence(phase)
        for entry in evidence:
            _tell(study, _ask(study, phase.space, entry.values), entry.outcome)
        asked, self._idle = len(evidence), 0
        while size := self._batch_size(phase, sampler, asked):
            self._run_batch(phase, study, size)
            asked += size

    def _batch_size(self, phase: Phase, sampler: BaseSampler, asked: int) -> int:
        done = len(self.entries)
        if done < len(self._saved):
            return self._saved[done].batch_size if self._saved[done].phase == phase.name else 0
        if self.elapsed() >= phase.last_second or (math.isinf(phase.last_trial) and self._idle >= PATIENCE):
            return 0
        size = int(max(0, min(self.workers, phase.last_trial - done)))
        if isinstance(sampler, PopulationSampler) and sampler.size > 1:
            return min(size, sampler.size - asked % sampler.size)  # a sweep builds on the one before
        return size

    def _run_batch(self, phase: Phase, study: Study, size: int) -> None:
        done = len(self.entries)
        saved = self._saved[done : done + size]
        given = [entry.values for entry in saved] or [phase.first if done == 0 else {}]
        trials = [_ask(study, phase.space, values) for values in given + [{}] * (size - len(given))]
        fresh = [dict(sorted((phase.frozen | trial.params).items())) for trial in trials[len(saved) :]]
        # The bars are fixed before any of the batch is taken in, so that no trial depends on timing.
        bars = median_bars(self._curves) if self.prune and fresh else {}
        outcomes = self._outcomes(fresh, bars)
        new = (
            Entry(number, values, phase.name, size, time.monotonic() - self._began, outcome)
            for number, (values, outcome) in enumerate(zip(fresh, outcomes, strict=True), done + len(saved))
        )
        for trial, entry in zip(trials, itertools.chain(saved, new), strict=True):
            _tell(study, trial, entry.outcome)
            self._take(entry)

    def _outcomes(self, batch: list[dict[str, Any]], bars: dict[int, float]) -> Iterator[Outcome]:
        """Values that were tried before are not run again, unless they failed."""
        unknown = {key_of(values): values for values in batch if key_of(values) not in self._known}
        jobs: list[Callable[[], Outcome]] = [Job(self.objective, each, bars) for each in unknown.values()]
        running = iter(self.evaluate(jobs) if jobs else ())
        ran: dict[str, Outcome] = {}
        for key in map(key_of, batch):
            if key in unknown and key not in ran:
                ran[key] = next(running)
                yield ran[key]
            else:
                yield replace(ran.get(key) or self._known[key], seconds=0.0)
        next(running, None)  # lets a generator run to its end and tidy up

    def _take(self, entry: Entry) -> None:
        self.entries.append(entry)
        key, outcome = key_of(entry.values), entry.outcome
        if outcome.state == "failed" or key in self._known:
            self._idle += 1
        else:
            self._known[key], self._idle = outcome, 0
            if outcome.state == "complete" and outcome.curve:
                self._curves.append(outcome.curve)
        if entry.number >= len(self._saved):
            if self.journal:
                self.journal.append(entry)
            if self.on_trial:
                self.on_trial(entry.record())


def _ask(study: Study, space: Space, given: dict[str, Any]) -> Trial:
    if fixed := values_within(space, given):
        study.enqueue_trial(fixed)
    return study.ask(space)


def _tell(study: Study, trial: Trial, outcome: Outcome) -> None:
    # A failure is told as pruned: TPE then ranks it last, where it would otherwise ignore it.
    state = TrialState.COMPLETE if outcome.state == "complete" else TrialState.PRUNED
    study.tell(trial, outcome.value, state)
