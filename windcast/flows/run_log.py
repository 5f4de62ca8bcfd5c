"""What the stages write to MLflow, one run a recipe and station, and the page in Prefect that links there."""

import re
from collections.abc import Mapping, Sequence
from contextlib import AbstractContextManager
from dataclasses import asdict
from pathlib import Path
from typing import Any

from prefect.artifacts import create_markdown_artifact
from prefect.runtime import flow_run

from windcast import __version__
from windcast._support.credentials import redact
from windcast.config import Recipe
from windcast.data.validation import Validation
from windcast.data.writing import defuse_formulas
from windcast.evaluation.comparison import BASELINE
from windcast.evaluation.reference_scores import reference_metrics
from windcast.findings import Finding, concerning, troubles
from windcast.flows.plan import Plan
from windcast.forecasting.explanation import Explanation
from windcast.models.registry import with_model_defaults
from windcast.storage.atomic import read_json
from windcast.storage.home import safe_name
from windcast.storage.store import Ref
from windcast.tasks.evaluation import REPORT, SUMMARY, farm_folder, output_name, station_folder
from windcast.tracking.client import run_url
from windcast.tracking.runs import EVALUATION, FLOW_RUN, Tracker, horizon_label, record_failure, with_units

# These keep their bare names, and the rest of the leaderboard stands under `scores/`.
_HEADLINE = (
    "nmae",
    "nrmse",
    "nbias",
    "pinball",
    "coverage",
    "skill_mae",
    "skill_rmse",
    "skill_pinball",
    "p_value",
)
_MOST_FARM_REPORTS = 12  # it grows with the stations, so a copy for each would grow with their square
_MARKUP = r"[\\`*_\[\]&~@]|<(?! )|:(?=/)|(?<=www)\."  # what Markdown reads within a line
_OF_PERSISTENCE = ("mae", "rmse", "nmae", "nrmse", "pinball")
_BY_LEAD = (*_OF_PERSISTENCE, "coverage", "skill_mae", "skill_rmse", "skill_pinball")
_BY_MONTH = ("nbias", "nbias_mean", "nrmse", "nrmse_mean")  # at steps that read like 202403


class RunLog(AbstractContextManager):
    """The runs that `start` opens end with the block, as failed if it raises."""

    def __init__(self, plan: Plan, tags: Mapping[str, str]) -> None:
        self.kind, self.farm, self.tracker = plan.kind, plan.farm, Tracker.for_farm(plan.farm.name)
        self.tags = {"windcast.version": __version__, FLOW_RUN: str(flow_run.id), **tags}
        if self.farm.optimistic:
            self.tags["windcast.optimistic"] = "true"
        self.run_ids: dict[tuple[str, str], str] = {}  # by recipe and station

    def __exit__(self, kind: Any, error: BaseException | None, trace: Any) -> None:
        for run_id in self.run_ids.values():
            self.tracker.end(run_id, error)
        # The runs start only once the data has named the stations, so an earlier failure needs its own.
        if self.kind == "train" and isinstance(error, Exception) and not self.run_ids:
            record_failure(self.farm.name, horizon_label(self.farm), error)

    def begin(self, recipe: str, station: str, tags: Mapping[str, str] | None = None) -> str:
        """Opens an empty run, and returns its id."""
        own_tags = {**self.tags, **(tags or {}), "windcast.recipe": recipe}
        self.run_ids[recipe, station] = self.tracker.open(self.kind, self.farm, station, own_tags)
        return self.run_ids[recipe, station]

    def start(
        self,
        recipe: Recipe,
        stations: Sequence[str],
        readings: Ref,
        report: Validation,
        tags: Mapping[str, str] | None = None,
    ) -> None:
        farm = self.farm.model_dump(mode="json", exclude={"folder", "file"})
        for station in stations:
            run_id = self.begin(recipe.name, station, tags)
            params = {
                "station": station,
                "recipe": recipe.name,
                "seed": recipe.seed,
                "data_fingerprint": readings.digest,
                "capacity": f"{self.farm.capacity_of(station):g} {self.farm.unit}",
                "forecast": farm["forecast"],
            }
            self.tracker.log(run_id, params)
            self.tracker.log_dataset(run_id, self.farm, readings.digest)
            self.tracker.log_json(run_id, farm, "config/farm.json")
            self.tracker.log_json(run_id, asdict(report.of([station])), "validation/report.json")

    def fail(self, recipe_name: str, error: Exception) -> None:
        """End one recipe's runs as failed, while the others go on."""
        for key in [key for key in self.run_ids if key[0] == recipe_name]:
            self.tracker.end(self.run_ids.pop(key), error)

    def counts(self, recipe: Recipe, station: str, group: str, counts: Mapping[str, int]) -> None:
        metrics = {f"{group}/{name}": count for name, count in counts.items()}
        self.tracker.log(self.run_ids[recipe.name, station], metrics=metrics)

    def trials(self, recipe: Recipe, station: str, search: str, trials: list[dict[str, Any]]) -> None:
        """A child run for each trial, and the best loss so far at each."""
        run_id, best, convergence = self.run_ids[recipe.name, station], float("inf"), {}
        for trial in trials:
            if trial["state"] == "complete":
                best = convergence[trial["number"]] = min(best, trial["value"])
        if trials:
            self.tracker.log_trials(run_id, search, trials)
            self.tracker.log(run_id, metrics={f"{search}/best_objective": convergence})

    def recipe(self, recipe: Recipe, stations: Sequence[str]) -> None:
        """The recipe as it is fitted: with the searches' choices and the model's defaults."""
        resolved = with_model_defaults(recipe)
        settings = resolved.model_dump(mode="json", exclude={"name", "description", "version"})
        for station in stations:
            run_id = self.run_ids[recipe.name, station]
            self.tracker.log_json(run_id, resolved.model_dump(mode="json"), "config/recipe.json")
            self.tracker.log(run_id, settings)

    def fit(self, recipe: Recipe, station: str, folder: Path, effort: dict[str, float]) -> None:
        """A fit's `effort` and learning curves as metrics, and its tables as artifacts."""
        run_id, explanation = self.run_ids[recipe.name, station], Explanation.load(folder)
        curves = {f"curves/{name}": dict(enumerate(curve, 1)) for name, curve in explanation.curves.items()}
        self.tracker.log(run_id, metrics=curves | effort)
        for name, table in explanation.tables.items():
            text = defuse_formulas(table).to_csv(index=False)
            self.tracker.client.log_text(run_id, text, f"explanations/{safe_name(name)}.csv")

    def evaluation(self, recipe: str, stations: Sequence[str], evaluated: Path) -> None:
        """Each station's scores and files. The first few of several also get the farm's report."""
        whole = farm_folder(evaluated)
        of_farm, in_order = read_json(whole / SUMMARY), list(dict.fromkeys(name for _, name in self.run_ids))
        for station in stations:
            run_id, folder = self.run_ids[recipe, station], station_folder(evaluated, station)
            summary = read_json(folder / SUMMARY)
            if folder != whole:
                if station in in_order[:_MOST_FARM_REPORTS]:
                    self.tracker.log_file(run_id, whole / REPORT, "farm")
                for table in "references", "costs":
                    summary[table] += [row for row in of_farm[table] if row["scope"] == "total"]
            verdict = summary["verdicts"].get(recipe, summary["verdict"])
            tags = {"mlflow.note.content": verdict, EVALUATION: output_name(evaluated)}
            self.tracker.log(run_id, metrics=with_units(_metrics(summary, recipe), self.farm), tags=tags)
            # The folder's explanations are of one recipe alone. Each run has its own from `fit`.
            for part in folder.iterdir():
                if part.name != "explanations" or len({name for name, _ in self.run_ids}) == 1:
                    self.tracker.log_file(run_id, part)

    def findings(self, findings: Sequence[Finding]) -> None:
        # An error here is that of a study's entrant, whose own runs have ended.
        of_finished = [finding for finding in findings if finding.severity != "error"]
        for (_, station), run_id in self.run_ids.items():
            self.tracker.log_findings(run_id, concerning([station], of_finished))

    def show_in_prefect(self, verdict: str, findings: Sequence[Finding]) -> None:
        """Gives the flow run an artifact: the verdict, what degrades it, and links to each run and report."""
        lines = [f"**Verdict:** {_as_text(verdict)}\n"]
        lines += [f"**{each.severity}:** {_as_text(str(each))}\n" for each in troubles(findings)]
        for (recipe, station), run_id in self.run_ids.items():
            run, report = (
                run_url(self.tracker.experiment_id, run_id, page) for page in ("", f"/artifacts/{REPORT}")
            )
            lines.append(
                f"- [MLflow run]({run}) and [report]({report}) of {_as_text(f'{station}, {recipe}')}"
            )
        period = filter(None, map(self.tags.get, ("windcast.season", "windcast.year")))  # of a backfill
        create_markdown_artifact("\n".join(lines), "-".join(["verdict", *period]), lines[0])


def _as_text(text: str) -> str:
    """The text on one line and without secrets, such that Markdown shows it as it is."""
    return re.sub(_MARKUP, r"\\\g<0>", " ".join(redact(text).split()))


def _metrics(summary: dict[str, Any], recipe: str) -> dict[str, Any]:
    """A recipe's scores in an evaluation's summary, under their names in MLflow."""
    leads, months, references, costs = (
        [row for row in summary[table] if row["recipe"] == recipe]
        for table in ("by_lead", "by_month", "references", "costs")
    )
    board = {row["recipe"]: row for row in summary["leaderboard"]}
    metrics = {
        key if key in _HEADLINE else f"scores/{key}": value for key, value in board.get(recipe, {}).items()
    }
    metrics |= reference_metrics(references) | reference_metrics(costs, "costs", "bidder")
    for key in _OF_PERSISTENCE:
        metrics[f"persistence/{key}"] = board.get(BASELINE, {}).get(key)
    for key in _BY_LEAD:
        metrics[f"by_lead/{key}"] = {row["lead"]: row.get(key) for row in leads}
    for key in _BY_MONTH:
        metrics[f"by_month/{key}"] = {int(row["month"].replace("-", "")): row.get(key) for row in months}
    return metrics
