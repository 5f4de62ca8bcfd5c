"""A search within a budget: resumable, parallel, and the same for the same seed."""

import math
from collections.abc import Callable, Iterator, Mapping
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from joblib import cpu_count

from windcast import errors
from windcast.config.search import Search, Tuning
from windcast.optimizers.journal import Entry, Journal
from windcast.optimizers.processes import LocalCores
from windcast.optimizers.registry import build_sampler
from windcast.optimizers.runner import Evaluate, Phase, Runner
from windcast.optimizers.seeds import derived_seed, generator
from windcast.optimizers.space import Space, distribution_of, from_unit
from windcast.optimizers.trials import Objective, Outcome, Report, TrialRecord

__all__ = ["Evaluate", "Objective", "Outcome", "Report", "SearchResult", "TrialRecord", "run_search"]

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
