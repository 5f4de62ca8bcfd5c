"""One recipe on one group of stations, and the jobs that search and fit it."""

from dataclasses import asdict, dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from windcast._support.progress import announce
from windcast.config import Recipe
from windcast.config.farm import SOURCE_KEYS
from windcast.config.search import Search
from windcast.findings import Finding
from windcast.models.registry import models_of
from windcast.storage.atomic import write_json
from windcast.storage.store import REPORTS, Ref
from windcast.tasks.job import DATA_LIBRARIES, DATA_PACKAGES, Job
from windcast.tasks.placement import Peers, own_tags, require_wanted
from windcast.tracking.runs import Tracker

# The searches import Optuna, which a cached run is spared.
if TYPE_CHECKING:
    from windcast.optimizers.trials import Objective, Report, TrialRecord

CHOSEN, TRIALS = "chosen.json", f"{REPORTS}/trials.json"
_FITTING = (*DATA_PACKAGES, "features", "postprocessing", "models", "forecasting")
_LEARNERS = (
    "torch",
    "xgboost",
    "xgboost-cpu",
    "sktime",
    "statsmodels",
    "chronos-forecasting",
    "transformers",
)


@dataclass(frozen=True)
class Fit:
    """One recipe on the stations that share its model, with what the stages so far have made of it."""

    recipe: Recipe
    stations: tuple[str, ...]
    prepared: Ref
    measured: Ref  # prepared by the default cleaning, for persistence
    periods: list[tuple[int, int]]
    cut_offs: list[int]  # the start of each period and, in a training, the end of the data
    search_until: int
    findings: list[Finding]
    searches: tuple[Ref, ...] = ()
    trained: dict[int, Ref] = field(default_factory=dict)  # by cut-off

    @property
    def name(self) -> str:
        return self.recipe.name


@dataclass(frozen=True)
class GroupJob(Job):
    prepared: Ref
    stations: tuple[str, ...]
    recipe: Recipe
    until: int  # the origin at which this job's knowledge ends

    packages = (*_FITTING, "decomposition", "optimizers", "evaluation", "tuning")
    libraries = (*DATA_LIBRARIES, *_LEARNERS, "numba", "optuna", "safetensors")

    @property
    def label(self) -> str:
        who = self.stations[0] if len(self.stations) == 1 else f"{len(self.stations)} stations"
        return f"{self.recipe.name}, {who}"

    def identity(self) -> Any:
        farm = self.farm_keys("name", "timezone", *SOURCE_KEYS, "forecast")
        weights = [model.borrowed_digest() for model in models_of(self.recipe)]
        return [self.prepared.digest, self.stations, self.until, farm, self.recipe_identity(), weights]

    def recipe_identity(self) -> Any:
        return self.recipe.model_dump(mode="json")


@dataclass(frozen=True)
class SearchJob(GroupJob):
    """Its output holds the recipe settings that it chose, by dotted key, and its trials."""

    tracker: Tracker | None = None  # with `run_id`, shows each trial in MLflow as soon as it ends
    run_id: str | None = None
    peers: Peers | None = None  # on a cluster, the workers that run its trials

    @property
    def searches(self) -> bool:
        return False

    def on_worker(self) -> "SearchJob":
        return replace(self, peers=Peers(self.tag, "a trial")) if self.searches and own_tags() else self

    def localized(self, objective: "Objective") -> "Objective":
        """The objective with the paths that the store has on this machine."""
        return objective

    def _try_values(self, objective: "Objective", values: dict[str, Any], report: "Report") -> float:
        return self.localized(objective)(values, report)

    def search(
        self, objective: "Objective", search: Search, start: dict[str, Any], scratch: Path, *, before: int = 0
    ) -> tuple[dict[str, Any], list[dict[str, Any]]]:
        """Run a search that resumes after a kill. Returns the best values, and all trials."""
        from windcast.optimizers.search import run_search

        def numbered(trial: "TrialRecord") -> dict[str, Any]:
            return asdict(trial) | {"number": before + trial.number}

        def on_trial(trial: "TrialRecord") -> None:
            announce(f"{self.stage} trials ({self.label})", trial.number + 1, search.trials)
            if self.tracker and self.run_id:
                self.tracker.log_trials(self.run_id, self.stage, [numbered(trial)])
            require_wanted()

        spread: dict[str, Any] = {}
        if self.peers:
            objective = partial(replace(self, peers=None, tracker=None)._try_values, objective)
            # Larger batches would leave the sampler under four to learn from.
            workers = min(self.peers.slots, max(2, search.trials // 4)) if search.trials else self.peers.slots
            spread = {"workers": workers, "evaluate": self.peers.run}
        journal = scratch / "trials.journal"
        result = run_search(
            objective,
            search,
            seed=self.recipe.seed,
            journal=journal,
            start=start,
            on_trial=on_trial,
            **spread,
        )
        return result.best, [numbered(trial) for trial in result.trials]

    def write_choice(self, folder: Path, chosen: dict[str, Any], trials: list[dict[str, Any]]) -> None:
        write_json(folder / CHOSEN, chosen)
        write_json(folder / TRIALS, trials)
