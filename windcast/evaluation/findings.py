"""What a reader of an evaluation's scores must know about them."""

import pandas as pd

from windcast.config.farm import Farm
from windcast.config.references import variable_of
from windcast.evaluation.comparison import BASELINE
from windcast.evaluation.restrictions import restriction_findings
from windcast.evaluation.results import Results
from windcast.evaluation.wording import counted, short_of_all
from windcast.findings import Finding, at_station, degraded, note, worst_first
from windcast.forecasting.fallbacks import CLIMATOLOGY, HISTORY_ONLY

MOST_FROM_FALLBACKS = 0.5  # gaps are ordinary, but beyond this share the score is no longer the model's
REANALYSIS = degraded(
    "reanalysis", "Every score is optimistic: a reanalysis knows the weather better than any forecast does."
)


def score_findings(results: Results, table: pd.DataFrame) -> list[Finding]:
    """Those that the run brought along, and those of the scoring itself, worst first."""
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
    findings += _about_fallbacks(table)
    findings += about_references(results.farm, table, results.against_references)
    return worst_first(findings + restriction_findings(comparison, results.featured))


def _about_fallbacks(table: pd.DataFrame) -> list[Finding]:
    if "source" not in table:
        return []
    scored = table[table["actual"].notna() & (table["recipe"] != BASELINE)]
    lacks_inputs = scored["source"].isin([HISTORY_ONLY, CLIMATOLOGY])
    shares = lacks_inputs.groupby([scored["station"], scored["recipe"]], observed=True).mean()
    return [
        degraded(
            "fallback",
            f"{share:.0%} of the scored rows of {recipe} come from a fallback, for lack of inputs."
            " Check that the weather and the readings cover this period.",
            at_station(station),
        )
        for (station, recipe), share in shares[shares > MOST_FROM_FALLBACKS].to_dict().items()
    ]


def about_references(farm: Farm, table: pd.DataFrame, against: pd.DataFrame) -> list[Finding]:
    """What keeps the references in the table from being scored in full."""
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
