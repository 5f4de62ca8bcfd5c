"""The results of one evaluation: its tables, computed once for the files and the page, and its verdict."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import pandas as pd

from windcast.config.farm import Farm
from windcast.config.references import variable_of
from windcast.evaluation.comparison import BASELINE, SLICES, Comparison, Row, compare, records
from windcast.evaluation.details import FED_LIVE, MEASURED_INPUTS, RIDGE_TWIN, WHOLE_SERIES, RunDetails
from windcast.evaluation.reference_scores import reference_tables, with_scopes
from windcast.evaluation.reliability import ramp_reliability, reliability
from windcast.evaluation.scores import leaderboard, score, scores_by
from windcast.evaluation.significance import (
    SIGNIFICANCE,
    OriginLosses,
    diebold_mariano_by_lead,
    diebold_mariano_table,
)
from windcast.evaluation.wording import p_value, percent, short_of_all
from windcast.findings import Finding, at_station, counted, degraded, listed, note, worst_first
from windcast.forecasting.fallbacks import CLIMATOLOGY, HISTORY_ONLY

MOST_FROM_FALLBACKS = 0.5  # gaps are ordinary, but beyond this share the score is no longer the model's
MOST_REFERENCES = 3
REANALYSIS = degraded(
    "reanalysis", "Every score is optimistic: a reanalysis knows the weather better than any forecast does."
)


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
    def records(self) -> dict[str, list[Row]]:
        """The tables as rows, which a page reads far quicker."""
        return {name: records(table) for name, table in self.tables.items()}

    @cached_property
    def ranked(self) -> list[str]:
        """The recipes, best pinball first."""
        return [row["recipe"] for row in self.records["leaderboard"]]

    def leaks(self, recipe: str) -> bool:
        """Whether the recipe is one of an audit's, which read the future."""
        return self.details.kind == "audit" and recipe.endswith((WHOLE_SERIES, MEASURED_INPUTS))

    @cached_property
    def entrants(self) -> list[str]:
        """The recipes that could run live, best first. The baseline is among them only if it is alone."""
        recipes = [recipe for recipe in self.ranked if recipe != BASELINE]
        if self.details.kind == "audit":
            endings = (WHOLE_SERIES, FED_LIVE, MEASURED_INPUTS, RIDGE_TWIN)
            recipes = [recipe for recipe in recipes if not recipe.endswith(endings)]
        return recipes or [BASELINE]

    @property
    def featured(self) -> str:
        """The recipe that the report is about."""
        return self.entrants[0]

    @cached_property
    def restricted(self) -> pd.DataFrame:
        """The featured recipe's rows whose forecast allowed for the farm not being free to run."""
        rows = self.comparison.forecasts.get(self.featured, self.comparison.rows)
        return rows.dropna(subset="possible") if "possible" in rows else rows.iloc[:0]

    def rows_of(self, name: str, recipe: str | None = None) -> list[Row]:
        """A table's rows of one recipe, by default the featured one."""
        return [row for row in self.records[name] if row["recipe"] == (recipe or self.featured)]

    def standing(self, recipe: str) -> Row:
        """A recipe's row of the leaderboard."""
        return self.rows_of("leaderboard", recipe)[0]

    @cached_property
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


def verdict(results: Results) -> str:
    """The verdict on the best recipe. Of several, it also says how that stands to the second."""
    best, *others = results.entrants
    text = verdict_on(results, best)
    if others and len(results.comparison):
        test = OriginLosses(results.comparison, "pinball").test(best, others[0])
        text += f" {best} ranks first, and {_standing(test.skill, test.p_value, others[0], 'pinball loss')}."
    return text


def verdict_on(results: Results, recipe: str) -> str:
    """A sentence on the recipe's errors, one on its intervals, and one for each reference."""
    if not len(results.comparison):
        return "Nothing could be scored: no row has both a measured power and a forecast from every recipe."
    row = results.standing(recipe)
    error = (
        f"a mean absolute error of {percent(row['nmae'])} of capacity over {counted(row['rows'], 'forecast')}"
    )
    if recipe == BASELINE or math.isnan(row["skill_pinball"]):
        sentence = f"{recipe} has {error}"
    else:
        standing = _standing(row["skill_pinball"], row["p_value"], BASELINE, "pinball loss")
        sentence = f"{recipe} {standing}, with {error}"
    sentence += " (it reads the future)" if results.leaks(recipe) else _claims_of_leaks(results, recipe)
    if results.details.optimistic:
        sentence += " (optimistic: the weather is a reanalysis)"
    if pd.notna(row["intervals"]):
        stated, held = percent(row["coverage_nominal"], 0), percent(row["coverage"], 0)
        sentence += f". Its {stated} intervals are {row['intervals']}: they held {held} of the readings"
    # A reference by station is also summed to a total; one sentence is enough.
    against = results.against_references.drop_duplicates(["reference", "recipe"])
    others = [_against_reference(row) for row in records(against) if row["recipe"] == recipe]
    return " ".join([sentence + ".", *others[:MOST_REFERENCES]])


def _claims_of_leaks(results: Results, recipe: str) -> str:
    clauses = {
        WHOLE_SERIES: "; decomposing the whole series first would have claimed {}",
        RIDGE_TWIN + WHOLE_SERIES: " (its ridge twin {})",
        FED_LIVE: ", and that model errs by {} when fed live",
        MEASURED_INPUTS: "; inputs measured at the time to forecast would have claimed {}",
        RIDGE_TWIN + MEASURED_INPUTS: " (its ridge twin {})",
    }
    return "".join(
        clause.format(percent(results.standing(recipe + ending)["nmae"]))
        for ending, clause in clauses.items()
        if recipe + ending in results.ranked
    )


def _against_reference(row: Row) -> str:
    """A sentence on one reference: by pinball loss if both have more than the median, else by MAE."""
    metric, loss = (
        ("pinball", "pinball loss") if row["levels"] not in ("", "q50") else ("mae", "absolute error")
    )
    rival = f"the reference {row['reference']}"
    standing = _standing(row[f"skill_{metric}"], row[f"p_value_{metric}"], rival, loss)
    return f"{'Its total' if row['scope'] == 'total' else 'It'} {standing}."


def _standing(skill: float, chance: float, rival: str, loss: str) -> str:
    if math.isnan(skill):
        return f"is compared with {rival}, which has no {loss}"
    size = f"{percent(abs(skill))} {'less' if skill >= 0 else 'more'} {loss}"
    if math.isnan(chance):
        return f"has {size} than {rival}, on too few origins to rule out chance"
    evidence = f"({size}, {p_value(chance, named=True)})"
    if chance >= SIGNIFICANCE:
        return f"cannot be told apart from {rival} {evidence}"
    return f"{'beats' if skill > 0 else 'is worse than'} {rival} {evidence}"


def score_findings(results: Results) -> list[Finding]:
    """The findings that the run brought along, and those of the scoring itself, worst first."""
    comparison, findings = results.comparison, list(results.details.findings)
    if results.details.optimistic:
        findings.append(REANALYSIS)
    if not len(comparison) and results.details.kind != "train":  # a new farm is trained before it has a past
        findings.append(degraded("nothing_scored", "No row has both a forecast and a measured power."))
    if comparison.unmatched:
        rows = counted(comparison.unmatched, "measured row")
        findings.append(
            note("unmatched_rows", f"Left out because some recipe has no forecast for them: {rows}.")
        )
    findings += _about_fallbacks(comparison.table)
    findings += about_references(results.farm, comparison.table, results.against_references)
    if stations := list(results.restricted["station"].unique()):
        rows = counted(len(results.restricted), "row")
        findings.append(note("restriction", f"Forecast as restricted: {rows} of {listed(stations)}."))
    return worst_first(findings)


def _about_fallbacks(table: pd.DataFrame) -> Iterator[Finding]:
    """A finding for each station and recipe of which some leads always fall back, or else most rows."""
    if "source" not in table:
        return
    scored = table[["station", "recipe", "lead"]].assign(
        lacks_inputs=table["source"].isin([HISTORY_ONLY, CLIMATOLOGY])
    )[table["actual"].notna() & (table["recipe"] != BASELINE)]
    for (station, recipe), rows in scored.groupby(["station", "recipe"]):
        if not (share := rows["lacks_inputs"].mean()):
            continue
        always = rows.groupby("lead")["lacks_inputs"].all()
        leads = always.index[always]
        cause = "Check that the weather and the readings cover this period."
        if 0 < len(leads) < len(always):
            cause = (
                f"No weather run reaches {len(leads)} of its leads, from {leads[0]} to {leads[-1]}, so those"
                " fall back in every forecast. Shorten the horizon, or add runs that reach further."
            )
        elif share <= MOST_FROM_FALLBACKS:
            continue
        text = f"{share:.0%} of the scored rows of {recipe} come from a fallback. {cause}"
        yield (degraded if share > MOST_FROM_FALLBACKS else note)("fallback", text, at_station(str(station)))


def about_references(farm: Farm, table: pd.DataFrame, against: pd.DataFrame) -> list[Finding]:
    """Findings on what keeps the references in the table from being scored in full."""
    findings = []
    for name, source in farm.references.items():
        rows, start = against[against["reference"] == name], f"The reference {name!r}"
        if rows.empty:
            if variable_of(name) in table:
                text = f"{start} is not scored: no row has both its forecast and a measurement."
                findings.append(degraded("unscored_reference", text))
            continue
        if (share := rows["share"].iloc[0]) < 1:
            text = (
                f"{start} was known at our origin for {short_of_all(share)} of the scored rows."
                " It is compared on those alone; our other scores use all rows."
            )
            findings.append(note("reference_gaps", text))
        if source.quantiles and not source.quantiles.keys() & set(farm.forecast.quantiles):
            text = f"{start} has none of our quantile levels. Add its own to 'forecast.quantiles'."
            findings.append(note("reference_levels", text))
    return findings
