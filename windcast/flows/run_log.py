"""What a pipeline writes to MLflow: one run for each recipe and station."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict
from pathlib import Path
from types import TracebackType
from typing import Any

from windcast import __version__
from windcast.config import Farm, Recipe
from windcast.data.findings import Validation
from windcast.evaluation.comparison import BASELINE
from windcast.evaluation.reference_scores import reference_metrics
from windcast.findings import Finding, concerning
from windcast.forecasting.explanation import Explanation
from windcast.models.registry import with_model_defaults
from windcast.storage.atomic import read_json
from windcast.tasks.evaluation import REPORT, SUMMARY
from windcast.tracking.runs import Tracker

_BY_LEAD = ("mae", "rmse", "nmae", "nrmse", "pinball", "coverage", "skill_mae", "skill_rmse", "skill_pinball")
_BY_MONTH = ("nbias", "nbias_mean", "nrmse", "nrmse_mean")  # at steps that read like 202403


class RunLog:
    def __init__(self, farm: Farm, tags: Mapping[str, str]) -> None:
        self.farm, self.tracker = farm, Tracker.for_farm(farm.name)
        self.tags = {"windcast.version": __version__, "mlflow.source.name": "windcast", **tags}
        if farm.horizon_name:
            self.tags["windcast.horizon"] = farm.horizon_name
        if farm.optimistic:
            self.tags["windcast.optimistic"] = "true"
        self.run_ids: dict[tuple[str, str], str] = {}

    def __enter__(self) -> None:
        return None

    def __exit__(self, kind: type | None, error: BaseException | None, trace: TracebackType | None) -> None:
        for run_id in self.run_ids.values():
            self.tracker.end(run_id, error)

    def run_id(self, recipe: Recipe, station: str) -> str:
        return self.run_ids[recipe.name, station]

    def start(self, recipe: Recipe, station: str, fingerprint: str, validation: Validation) -> None:
        tags = self.tags | {"windcast.station": station, "windcast.recipe": recipe.name}
        run_id = self.tracker.start(f"{self.tags['windcast.kind']} {station} {recipe.name}", tags)
        self.run_ids[recipe.name, station] = run_id
        farm = self.farm.model_dump(mode="json", exclude={"folder", "file"})
        params = {
            "station": station,
            "recipe": recipe.name,
            "seed": recipe.seed,
            "data_fingerprint": fingerprint,
        }
        params |= {
            "capacity": f"{self.farm.capacity_of(station):g} {self.farm.unit}",
            "forecast": farm["forecast"],
        }
        errors = sum(finding.severity == "error" for finding in validation.findings)
        counts = {"validation/errors": errors, "validation/warnings": len(validation.findings) - errors}
        self.tracker.log(run_id, params, counts)
        self.tracker.log_json(run_id, farm, "config/farm.json")
        self.tracker.log_json(run_id, asdict(validation), "validation/report.json")

    def counts(self, recipe: Recipe, station: str, group: str, counts: Mapping[str, int]) -> None:
        self.tracker.log(self.run_id(recipe, station), metrics={f"{group}/{k}": v for k, v in counts.items()})

    def trials(self, recipe: Recipe, station: str, search: str, trials: list[dict[str, Any]]) -> None:
        run_id, best, convergence = self.run_id(recipe, station), float("inf"), {}
        for trial in trials:
            if trial["state"] == "complete":
                best = convergence[trial["number"]] = min(best, trial["value"])
        if trials:
            self.tracker.log_trials(run_id, search, trials)
            self.tracker.log(run_id, metrics={f"{search}/best_objective": convergence})

    def recipe(self, recipe: Recipe, station: str) -> None:
        """The recipe as it was fitted: with the searches' choices and the model's defaults."""
        resolved = with_model_defaults(recipe).model_dump(mode="json")
        self.tracker.log_json(self.run_id(recipe, station), resolved, "config/recipe.json")
        settings = {
            key: value for key, value in resolved.items() if key not in ("name", "description", "version")
        }
        self.tracker.log(self.run_id(recipe, station), settings)

    def explanation(self, recipe: Recipe, station: str, folder: Path) -> None:
        run_id, explanation = self.run_id(recipe, station), Explanation.load(folder)
        curves = {name: dict(enumerate(curve, 1)) for name, curve in explanation.curves.items()}
        self.tracker.log(run_id, metrics=curves)
        for name, table in explanation.tables.items():
            self.tracker.log_table(run_id, table, "explanations", name)

    def findings(self, findings: Sequence[Finding]) -> None:
        """An error among them is that of a study's entrant, whose own run has failed."""
        of_finished = [finding for finding in findings if finding.severity != "error"]
        for (_, station), run_id in self.run_ids.items():
            self.tracker.log_findings(run_id, concerning([station], of_finished))

    def evaluation(self, recipe: Recipe, station: str, folder: Path, farm_folder: Path) -> None:
        run_id, summary = self.run_id(recipe, station), read_json(folder / SUMMARY)
        board = {row["recipe"]: row for row in summary["leaderboard"]}
        metrics: dict[str, Any] = dict(board.get(recipe.name, {}))
        metrics |= {f"persistence/{key}": board.get(BASELINE, {}).get(key) for key in _BY_LEAD[:5]}
        leads = [row for row in summary["by_lead"] if row["recipe"] == recipe.name]
        metrics |= {f"by_lead/{key}": {row["lead"]: row.get(key) for row in leads} for key in _BY_LEAD}
        months = [row for row in summary["by_month"] if row["recipe"] == recipe.name]
        metrics |= {
            f"by_month/{key}": {int(row["month"].replace("-", "")): row.get(key) for row in months}
            for key in _BY_MONTH
        }
        against = summary["references"]
        if farm_folder != folder and self.farm.references:
            against += [
                row for row in read_json(farm_folder / SUMMARY)["references"] if row["scope"] == "total"
            ]
        metrics |= reference_metrics(row for row in against if row["recipe"] == recipe.name)
        self.tracker.log(run_id, metrics=metrics, tags={"mlflow.note.content": summary["verdict"]})
        self.tracker.log_folder(run_id, folder)
        if farm_folder != folder:
            self.tracker.log_file(run_id, farm_folder / REPORT, "farm")
