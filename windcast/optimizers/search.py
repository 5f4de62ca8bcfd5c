"""A search within a budget: resumable, parallel, and the same for the same seed.

It asks a sampler for batches of trials, runs them, and tells it their results in order. A resumed search
takes the same path as a new one, with outcomes from the journal while there are any.
"""

import math
import time
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from functools import partial
from operator import attrgetter
from pathlib import Path
from typing import Any

import numpy as np
from joblib import cpu_count
from optuna import Study, Trial
from optuna.trial import TrialState

from windcast import errors
from windcast.config.search import Search, Tuning
from windcast.optimizers import build_sampler
from windcast.optimizers.processes import Job, LocalCores
from windcast.optimizers.samplers._population import PopulationSampler
from windcast.optimizers.space import (
    Space,
    derived_seed,
    distribution_of,
    from_unit,
    generator,
    key_of,
    values_within,
)
from windcast.optimizers.trials import (
    Entry,
    Journal,
    Objective,
    Outcome,
    Report,
    TrialRecord,
    median_bars,
    quiet_study,
    run_trial,
)

__all__ = ["Objective", "Report", "run_search"]

Evaluate = Callable[[Sequence[Job]], Iterable[Outcome]]

PATIENCE = 50  # failures or repeats in a row that end a phase which only the clock would end
SHORTEST_TURN = 6  # trials; fewer would end an alternating search for lack of luck, not of gain


@dataclass(frozen=True)
class SearchResult:
    best: dict[str, Any]
    best_value: float
    trials: list[TrialRecord]


def run_search(
    objective: Objective,
    search: Search,
    *,
    seed: int,
    journal: Path | None = None,
    start: Mapping[str, Any] | None = None,
    evaluate: Evaluate | None = None,
    workers: int | None = None,
    on_trial: Callable[[TrialRecord], None] | None = None,
) -> SearchResult:
    """Minimise `objective(values, report)`, which may call `report(step, loss)` to be pruned.

    `start` is tried first. `evaluate` runs a batch of at most `workers` jobs and gives their outcomes
    in order. `on_trial` hears of each trial that this call ends. One process at a time may use a journal.

    - An exception, NaN or infinity fails that trial and keeps the message. If no trial completes, the first
      cause is raised and the next run starts afresh.
    - Values that completed or were pruned before count as a trial, but are not run again.
    - A batch has a trial a core, but at most a quarter of `trials` (or two), so that the sampler can learn.
      Trials run with one thread each. Worker processes start once a trial takes over 4 s, or trials of over
      0.1 s add up to 12 s, and they end with their parent.
    - The same seed and batch size give the same trials, whatever the timing, and after a resume. A budget in
      minutes decides how many, and where turns end.
    - Each finished trial is one line of an Optuna journal file, so a kill loses only one batch's unfinished
      trials. A changed seed, space, optimizer or start begins a new study in the file; a larger budget
      continues the old one.
    """
    if not search.enabled:
        raise errors.ConfigError("There is nothing to search. Give a space, and trials or minutes.")
    if workers is not None and workers < 1:
        raise errors.ConfigError(f"A search needs at least one worker (got {workers}).")
    build_sampler(search.optimizer, seed, search.trials, search.options)  # refuse before anything is written
    space = {name: distribution_of(search.space[name]) for name in sorted(search.space)}
    first = {name: value for name, value in (start or {}).items() if name in space}
    identity = [search.model_dump(exclude={"trials", "minutes"}), seed, first]
    kept = Journal(Path(journal), identity, space) if journal else None
    # All cores, unless the sampler would then have under four batches to learn from.
    workers = workers or (min(cpu_count(), max(2, search.trials // 4)) if search.trials else cpu_count())

    with closing(LocalCores(workers, search.trials or math.inf)) as cores:
        runner = Runner(objective, search, first, evaluate or cores, workers, kept, on_trial)
        for index, phase in enumerate(runner.phases(space, seed)):
            runner.run(phase, derived_seed(seed, index) if index else seed)

    best = runner.best()
    if best is None or best.value is None:
        if kept:
            kept.forget()  # the cause may be mended by the next run
        raise _failure(runner.entries)
    return SearchResult(dict(best.values), best.value, [entry.record() for entry in runner.entries])


@dataclass(frozen=True)
class SearchPhase:
    """A stretch of a search in which `space` moves and `frozen` stays."""

    name: str
    space: Space
    frozen: dict[str, Any]
    last_trial: float  # the count of trials and of seconds, over the whole search, at which it ends
    last_second: float


@dataclass
class Runner:
    """Runs the phases of one search, and gathers their trials in `entries`."""

    objective: Objective
    search: Search
    first: dict[str, Any]  # values to try before any others
    evaluate: Evaluate
    workers: int
    journal: Journal | None
    on_trial: Callable[[TrialRecord], None] | None

    def __post_init__(self) -> None:
        self.entries: list[Entry] = []
        self._saved = self.journal.entries if self.journal else []
        self._began = time.monotonic() - _elapsed(self._saved)
        self._known: dict[str, Outcome] = {}  # by their values, the trials that need not be run again
        self._fruitless = 0  # failures and repeats in a row

    def best(self) -> Entry | None:
        complete = [entry for entry in self.entries if entry.state == "complete"]
        return min(complete, key=attrgetter("value"), default=None)

    def phases(self, space: Space, seed: int) -> Iterator[SearchPhase]:
        """The search's phases. Each is planned when the one before it has run."""
        search = self.search
        trials, seconds = search.trials or math.inf, 60 * (search.minutes or math.inf)
        decomposition = {name: space[name] for name in space if name.startswith("decomposition.")}
        model = {name: space[name] for name in space if name not in decomposition}
        if not (isinstance(search, Tuning) and search.strategy == "alternating" and decomposition and model):
            yield SearchPhase("joint", space, {}, trials, seconds)
            return

        turns = 2 * search.rounds
        turn_trials = np.ceil(max(trials / turns, min(SHORTEST_TURN, trials / 2)))
        initial = {name: from_unit(space[name], generator(seed, 0, name).random()) for name in space}
        for round_number in range(1, search.rounds + 1):
            round_start = max(1, len(self.entries))  # the first round has to beat the first trial
            for side, moving in (("decomposition", decomposition), ("model", model)):
                held = best.values if (best := self.best()) else initial | self.first
                yield SearchPhase(
                    name=f"round {round_number}: {side}",
                    space=moving,
                    frozen={name: held[name] for name in space if name not in moving},
                    last_trial=min(trials, len(self.entries) + turn_trials),
                    last_second=min(seconds, _elapsed(self.entries) + seconds / turns),
                )
            if (best := self.best()) is None or best.number < round_start:
                return

    def run(self, phase: SearchPhase, seed: int) -> None:
        """Run a phase with a new sampler, which first learns the earlier trials that could be the phase's."""
        evidence = [
            entry
            for entry in self.entries
            if phase.frozen.items() <= entry.values.items()
            and len(values_within(phase.space, entry.values)) == len(phase.space)
        ]
        asked, self._fruitless = len(evidence), 0
        planned = max(1, int(phase.last_trial) - len(self.entries) + asked) if self.search.trials else None
        study = quiet_study(sampler=build_sampler(self.search.optimizer, seed, planned, self.search.options))
        for entry in evidence:
            _tell(study, _ask(study, phase.space, entry.values), entry)
        while size := self._batch_size(phase, study, asked):
            self._run_batch(phase, study, size)
            asked += size

    def _batch_size(self, phase: SearchPhase, study: Study, asked: int) -> int:
        """The trials of the next batch; none if the phase is over."""
        done, sampler = len(self.entries), study.sampler
        if done < len(self._saved):
            return self._saved[done].batch_size if self._saved[done].phase == phase.name else 0
        is_stuck = not self.search.trials and self._fruitless >= PATIENCE
        if is_stuck or _elapsed(self.entries) >= phase.last_second:
            return 0
        size = int(max(0, min(self.workers, phase.last_trial - done)))
        if isinstance(sampler, PopulationSampler) and sampler.size > 1:
            return min(size, sampler.size - asked % sampler.size)  # a sweep builds on the one before
        return size

    def _run_batch(self, phase: SearchPhase, study: Study, size: int) -> None:
        """Replay the batch's trials that the journal has, and run the others."""
        done = len(self.entries)
        saved = self._saved[done : done + size]
        replayed = [(_ask(study, phase.space, entry.values), entry) for entry in saved]
        numbers = range(done + len(saved), done + size)
        fresh = [_ask(study, phase.space, {} if number else self.first) for number in numbers]
        # The bars are fixed before any of the batch is taken in, so that no trial depends on timing.
        bars = median_bars(self._known.values()) if fresh and getattr(self.search, "prune", True) else {}
        for trial, entry in replayed:
            self._take(study, trial, entry)
        batch = [dict(sorted((phase.frozen | trial.params).items())) for trial in fresh]
        for trial, values, outcome in zip(fresh, batch, self._outcomes(batch, bars), strict=True):
            place: dict = {
                "number": len(self.entries),
                "values": values,
                "phase": phase.name,
                "batch_size": size,
                "elapsed": time.monotonic() - self._began,
            }
            entry = Entry(**vars(outcome) | place)
            self._take(study, trial, entry)
            if self.journal:
                self.journal.append(entry)
            if self.on_trial:
                self.on_trial(entry.record())

    def _outcomes(self, batch: list[dict[str, Any]], bars: dict[int, float]) -> Iterator[Outcome]:
        """The batch's outcomes in order. Values that were tried before run again only if they failed."""
        unknown = {key_of(values): values for values in batch if key_of(values) not in self._known}
        jobs = [partial(run_trial, self.objective, values, bars) for values in unknown.values()]
        running = iter(self.evaluate(jobs) if jobs else ())
        ran: dict[str, Outcome] = {}
        for key in map(key_of, batch):
            if unknown.pop(key, None):
                ran[key] = next(running)
                yield ran[key]
            else:
                yield replace(ran.get(key) or self._known[key], seconds=0.0)
        next(running, None)  # lets a generator run to its end and tidy up

    def _take(self, study: Study, trial: Trial, entry: Entry) -> None:
        _tell(study, trial, entry)
        self.entries.append(entry)
        key = key_of(entry.values)
        if entry.state == "failed" or key in self._known:
            self._fruitless += 1
        else:
            self._known[key], self._fruitless = entry, 0


def _elapsed(entries: list[Entry]) -> float:
    """Seconds of search when the last of these trials ended, which a resume sees the same."""
    return entries[-1].elapsed if entries else 0.0


def _ask(study: Study, space: Space, given: dict[str, Any]) -> Trial:
    """A new trial with those of the given values that lie in the space; the sampler picks the others."""
    if fixed := values_within(space, given):
        study.enqueue_trial(fixed)
    return study.ask(space)


def _tell(study: Study, trial: Trial, outcome: Outcome) -> None:
    # A failure is told as pruned: TPE then ranks it last, where it would otherwise ignore it.
    state = TrialState.COMPLETE if outcome.state == "complete" else TrialState.PRUNED
    study.tell(trial, outcome.value, state)


def _failure(entries: list[Entry]) -> errors.WindcastError:
    """The error for a search in which no trial completed, of the kind of its first failure."""
    cause = next((entry for entry in entries if entry.state == "failed"), None)
    if cause is None:
        return errors.WindcastError(f"All {len(entries)} trials of the search were pruned.")
    kind = getattr(errors, cause.error_kind or "WindcastError")
    return kind(f"None of the search's {len(entries)} trials succeeded. The first failure: {cause.error}")
