"""Every table of one evaluation, computed once for the files, the page and the plots."""

from dataclasses import dataclass
from functools import cached_property

import pandas as pd

from windcast.config.farm import Farm
from windcast.evaluation.comparison import BASELINE, SLICES, Comparison, compare
from windcast.evaluation.details import FED_LIVE, MEASURED_INPUTS, RIDGE_TWIN, WHOLE_SERIES, RunDetails
from windcast.evaluation.reference_scores import reference_tables, with_scopes
from windcast.evaluation.reliability import ramp_reliability, reliability
from windcast.evaluation.scores import leaderboard, score, scores_by
from windcast.evaluation.significance import diebold_mariano_by_lead, diebold_mariano_table


@dataclass(frozen=True)
class Results:
    """The score tables of a farm's stations, and under `total` those of their sum."""

    comparison: Comparison
    details: RunDetails
    tables: dict[str, pd.DataFrame]  # by the stem of their file
    total: "Results | None" = None

    @property
    def farm(self) -> Farm:
        return self.comparison.farm

    @cached_property
    def ranked(self) -> list[str]:
        """The recipes, best pinball first."""
        return list(self.tables["leaderboard"]["recipe"])

    def leaks(self, recipe: str) -> bool:
        """Whether the recipe is one of an audit's, which read the future."""
        return self.details.kind == "audit" and recipe.endswith((WHOLE_SERIES, MEASURED_INPUTS))

    @cached_property
    def featured(self) -> str:
        """The recipe that the report is about: the best that could run live, other than the baseline."""
        recipes = [recipe for recipe in self.ranked if recipe != BASELINE]
        if self.details.kind == "audit":
            endings = (WHOLE_SERIES, FED_LIVE, MEASURED_INPUTS, RIDGE_TWIN)
            recipes = [recipe for recipe in recipes if not recipe.endswith(endings)]
        return recipes[0] if recipes else BASELINE

    @cached_property
    def restricted(self) -> pd.DataFrame:
        """The featured recipe's rows whose forecast allowed for the farm not being free to run."""
        rows = self.comparison.forecasts.get(self.featured, self.comparison.rows)
        return rows.dropna(subset="possible") if "possible" in rows else rows.iloc[:0]

    def rows_of(self, name: str, recipe: str | None = None) -> pd.DataFrame:
        """A table's rows of one recipe, by default the featured one."""
        table = self.tables[name]
        return table[table["recipe"] == (self.featured if recipe is None else recipe)]

    def standing(self, recipe: str) -> pd.Series:
        """A recipe's row of the leaderboard."""
        return self.rows_of("leaderboard", recipe).iloc[0]

    @property
    def against_references(self) -> pd.DataFrame:
        """A row for each reference and recipe. `scope` tells the stations' rows from the total's."""
        return with_scopes(stations=self.tables, total=self.total.tables if self.total else {})


def evaluate(table: pd.DataFrame, farm: Farm, details: RunDetails) -> Results:
    """All score tables of a backtest table."""
    total = None
    if farm.forecast.total and len(summed := compare(table, farm, total=True)):
        total = Results(summed, details, _tables(summed))
    stations = compare(table, farm)
    tables = _tables(stations)
    if details.training is not None:
        tables["training_scores"] = _training_scores(details.training, farm)
    return Results(stations, details, tables, total)


def _training_scores(training: pd.DataFrame, farm: Farm) -> pd.DataFrame:
    """Each recipe's scores on its own training rows, as recipes may split and clean history differently."""
    groups = training.groupby("recipe", sort=False) if len(training) else []
    rows = [{"recipe": recipe, **score(own, farm)} for recipe, own in groups]
    return pd.DataFrame(rows, columns=["recipe", "rows", "mae", "rmse", "mse", "nmae", "nrmse", "r2", "wape"])


def _tables(comparison: Comparison) -> dict[str, pd.DataFrame]:
    farm = comparison.farm
    tables = {
        "leaderboard": leaderboard(comparison, farm),
        **{f"by_{by}": scores_by(comparison, farm, by) for by in SLICES},
        "diebold_mariano": diebold_mariano_table(comparison, farm),
        "reliability": reliability(comparison, farm),
        "reliability_by_lead": reliability(comparison, farm, "lead"),
        "reliability_by_season": reliability(comparison, farm, "season"),
    }
    if BASELINE in comparison.recipes:
        tables["diebold_mariano_by_lead"] = diebold_mariano_by_lead(comparison, farm)
    if len(ramps := ramp_reliability(comparison)):
        tables["reliability_of_ramps"] = ramps
    return tables | reference_tables(comparison)
