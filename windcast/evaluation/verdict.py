"""An evaluation in one sentence."""

import math

import pandas as pd

from windcast.evaluation.comparison import BASELINE
from windcast.evaluation.details import FED_LIVE, WHOLE_SERIES
from windcast.evaluation.results import Results
from windcast.evaluation.significance import SIGNIFICANCE
from windcast.evaluation.wording import counted, p_value, percent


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
        sentence = f"{recipe} {_against_baseline(row)}, with {error}"
    if results.leaks(recipe + WHOLE_SERIES) and recipe + WHOLE_SERIES in results.ranked:
        claimed = results.standing(recipe + WHOLE_SERIES)["nmae"]
        sentence += f"; decomposing the whole series first would have claimed {percent(claimed)}"
        if recipe + FED_LIVE in results.ranked:
            live = results.standing(recipe + FED_LIVE)["nmae"]
            sentence += f", and that model errs by {percent(live)} when fed live"
    if results.details.optimistic:
        sentence += " (optimistic: the weather is a reanalysis)"
    return sentence + "."


def _against_baseline(row: pd.Series) -> str:
    skill = row["skill_pinball"]
    size = f"{percent(abs(skill))} {'less' if skill >= 0 else 'more'} pinball loss"
    if math.isnan(row["p_value"]):
        return f"has {size} than {BASELINE}, on too few origins to rule out chance"
    evidence = f"({size}, {p_value(row['p_value'], named=True)})"
    if row["p_value"] >= SIGNIFICANCE:
        return f"cannot be told apart from {BASELINE} {evidence}"
    return f"{'beats' if skill > 0 else 'is worse than'} {BASELINE} {evidence}"
