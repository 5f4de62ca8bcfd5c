"""An evaluation in one sentence, and in one more for each reference."""

import math
from collections.abc import Mapping
from typing import Any

from windcast.evaluation.comparison import BASELINE
from windcast.evaluation.details import FED_LIVE, MEASURED_INPUTS, RIDGE_TWIN, WHOLE_SERIES
from windcast.evaluation.results import Results
from windcast.evaluation.significance import SIGNIFICANCE
from windcast.evaluation.wording import counted, p_value, percent

MOST_REFERENCES = 3


def verdict(results: Results) -> str:
    if not len(results.comparison):
        return "Nothing could be scored: no row has both a measured power and a forecast from every recipe."
    recipe = results.featured
    row = results.standing(recipe)
    error = (
        f"a mean absolute error of {percent(row['nmae'])} of capacity over {counted(row['rows'], 'forecast')}"
    )
    if recipe == BASELINE or math.isnan(row["skill_pinball"]):
        sentence = f"{recipe} has {error}"
    else:
        standing = _standing(row["skill_pinball"], row["p_value"], BASELINE, "pinball loss")
        sentence = f"{recipe} {standing}, with {error}"
    if results.details.kind == "audit":
        sentence += _claims_of_leaks(results, recipe)
    if results.details.optimistic:
        sentence += " (optimistic: the weather is a reanalysis)"
    against = results.against_references
    # A reference by station is also summed to a total; one sentence is enough.
    featured = against[against["recipe"] == recipe].drop_duplicates("reference")
    others = [_against_reference(row) for row in featured.head(MOST_REFERENCES).to_dict("records")]
    return " ".join([sentence + ".", *others])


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


def _against_reference(row: Mapping[Any, Any]) -> str:
    """By pinball loss where the two share more than the median, else by absolute error."""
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
