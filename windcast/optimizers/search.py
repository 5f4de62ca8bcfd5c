"""A search within a budget: resumable, parallel, and the same for the same seed."""

import itertools
import math
import time
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import closing
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from joblib import cpu_count
from optuna import Study, Trial
from optuna.samplers import BaseSampler
from optuna.trial import TrialState

from windcast import errors
from windcast.config.search import Search, Tuning
from windcast.optimizers import build_sampler
from windcast.optimizers.journal import Entry, Journal
from windcast.optimizers.processes import LocalCores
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
from windcast.optimizers.trials import Job, Objective, Outcome, Report, TrialRecord, median_bars, quiet_study

Evaluate = Callable[[list[Callable[[], Outcome]]], Iterable[Outcome]]

PATIENCE = 50  # failures or repeats in a row that end a phase which only the clock would end

__all__ = ["Evaluate", "Objective", "Outcome", "Report", "SearchResult", "TrialRecord", "run_search"]
SHORTEST_TURN = 6  # trials; fewer would end an alternating search for lack of luck, not of gain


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
    workers = workers or _default_workers(search)
    prune = search.prune if isinstance(search, Tuning) else True

    with closing(LocalCores(workers, search.trials or math.inf)) as cores:
        runner = Runner(objective, evaluate or cores, workers, prune, kept, on_trial)
        for index, phase in enumerate(_phases(search, space, first, seed, runner)):
            planned = phase.last_trial - len(runner.entries) + len(runner.evidence(phase))
            n_trials = max(1, int(planned)) if search.trials else None
            phase_seed = derived_seed(seed, index) if index else seed
            runner.run(phase, build_sampler(search.optimizer, phase_seed, n_trials, search.options))

    best = runner.best()
    if best is None or best.outcome.value is None:
        if kept:
            kept.forget()  # the cause may be mended by the next run
        raise _failure(runner.entries)
    return SearchResult(dict(best.values), best.outcome.value, [entry.record() for entry in runner.entries])


def _default_workers(search: Search) -> int:
    """All cores, unless the sampler would then have under four batches to learn from."""
    return min(cpu_count(), max(2, search.trials // 4)) if search.trials else cpu_count()


def _phases(
    search: Search, space: Space, first: dict[str, Any], seed: int, runner: Runner
) -> Iterator[Phase]:
    """Each phase is planned when the one before it has run."""
    trials, seconds = search.trials or math.inf, 60 * (search.minutes or math.inf)
    decomposition = {name: space[name] for name in space if name.startswith("decomposition.")}
    model = {name: space[name] for name in space if name not in decomposition}
    if not (isinstance(search, Tuning) and search.strategy == "alternating" and decomposition and model):
        yield Phase("joint", space, {}, first, trials, seconds)
        return

    turns = 2 * search.rounds
    turn_trials = math.inf
    if search.trials:
        turn_trials = max(math.ceil(trials / turns), min(SHORTEST_TURN, math.ceil(trials / 2)))
    initial = {name: from_unit(space[name], generator(seed, 0, name).random()) for name in space} | first
    for round_number in range(1, search.rounds + 1):
        round_start = max(1, len(runner.entries))  # the first round has to beat the first trial
        for side, moving in (("decomposition", decomposition), ("model", model)):
            held = best.values if (best := runner.best()) else initial
            yield Phase(
                name=f"round {round_number}: {side}",
                space=moving,
                frozen={name: held[name] for name in space if name not in moving},
                first=first,
                last_trial=min(trials, len(runner.entries) + turn_trials),
                last_second=min(seconds, runner.elapsed() + seconds / turns),
            )
        if (best := runner.best()) is None or best.number < round_start:
            return


def _failure(entries: list[Entry]) -> errors.WindcastError:
    cause = next((entry.outcome for entry in entries if entry.outcome.error is not None), None)
    if cause is None:
        return errors.WindcastError(f"All {len(entries)} trials of the search were pruned.")
    kind = getattr(errors, cause.error_kind or "WindcastError")
    return kind(f"None of the search's {len(entries)} trials succeeded. The first failure: {cause.error}")
