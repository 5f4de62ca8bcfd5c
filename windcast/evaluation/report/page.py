"""The report as one HTML file that needs nothing else."""

import base64
import hashlib
import math
from collections.abc import Sequence
from dataclasses import fields, is_dataclass
from functools import cache
from importlib.resources import files
from typing import Any

import numpy as np
from jinja2 import Environment, StrictUndefined, Template

from windcast.config.quantities import format_duration
from windcast.evaluation.comparison import BASELINE, local_times
from windcast.evaluation.report.parts import Chart, Section
from windcast.evaluation.results import Results
from windcast.evaluation.wording import counted, number, percent
from windcast.findings import Finding

_KINDS = {"train": "Training run", "backtest": "Backtest", "audit": "Leakage audit"}
_SCRIPTS = ("scales.js", "lines.js", "charts.js")
_DIGITS = 4


def render_page(results: Results, verdict: str, sections: list[Section], findings: Sequence[Finding]) -> str:
    return render_sections(
        sections,
        footer="The CSV files beside this page hold every score in full.",
        title=results.details.title or results.farm.name,
        kind=_KINDS[results.details.kind],
        facts=_facts(results),
        verdict=verdict,
        figures=_figures(results),
        notes=findings,
        credits=results.details.credits,
    )


def render_sections(sections: list[Section], **header: Any) -> str:
    charts = [part for section in sections for part in section.parts if isinstance(part, Chart)]
    # Lists keep the order of the views; a JSON object would not.
    views = [_plain(list(chart.views.values())) for chart in charts]
    return _template().render(sections=sections, views=views, **header)


@cache
def _template() -> Template:
    def text(name: str) -> str:
        return files(__package__).joinpath("assets", name).read_text(encoding="utf-8")

    script = "\n".join(map(text, _SCRIPTS))
    environment = Environment(
        autoescape=True, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    environment.tests["chart"] = lambda part: isinstance(part, Chart)
    digest = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
    return environment.from_string(
        text("page.html"), {"style": text("page.css"), "script": script, "digest": digest}
    )


def _plain(value: Any) -> Any:
    """JSON values, with no more digits than a chart can show."""
    if is_dataclass(value):
        return {field.name: _plain(getattr(value, field.name)) for field in fields(value)}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, np.ndarray) and value.dtype.kind == "f":
        if value.ndim > 1:
            return [_plain(row) for row in value]
        # Digits count for each value, since one diverged loss must not round the others away.
        rounded = (float(f"{item:.{_DIGITS}g}") for item in value.tolist())
        return [
            (int(item) if item.is_integer() else item) if math.isfinite(item) else None for item in rounded
        ]
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else value


def _facts(results: Results) -> list[str]:
    farm, comparison = results.farm, results.comparison
    spec = farm.forecast
    reach = "The next day" if spec.covers else f"{format_duration(spec.horizon)} ahead"
    gates = f", issued at {', '.join(spec.at)}" if spec.at else ""
    facts = [f"{reach} in steps of {format_duration(spec.step)}{gates}"]
    if len(comparison):
        origins = local_times(np.unique(comparison.origin), farm)
        facts.append(
            f"{counted(len(origins), 'origin')} from {origins[0]:%Y-%m-%d} to {origins[-1]:%Y-%m-%d}"
        )
        facts.append(counted(len(results.rows_of("by_station", results.featured)), "station"))
        if restricted := int(comparison.restricted(results.featured).sum()):
            facts.append(f"{counted(restricted, 'row')} forecast as restricted")
    if comparison.unmeasured:
        facts.append(f"{counted(comparison.unmeasured, 'row')} without a measurement not scored")
    return facts


def _figures(results: Results) -> list[tuple[str, str, str]]:
    """The headline numbers of the featured recipe: label, value and a remark."""
    if not len(results.comparison):
        return []
    row, unit = results.standing(results.featured), results.farm.unit
    figures = [
        ("Mean absolute error", percent(row["nmae"]), f"of capacity; {number(row['mae'])} {unit}"),
        ("Root mean squared error", percent(row["nrmse"]), f"of capacity; {number(row['rmse'])} {unit}"),
    ]
    if math.isfinite(row.get("nrmse_mean", math.nan)):
        label, value, remark = figures.pop()
        figures.append((label, value, f"{remark}; the mean's is {percent(row['nrmse_mean'])}"))
    if results.featured != BASELINE and math.isfinite(row["skill_pinball"]):
        doubt = "; too few origins to rule out chance" if math.isnan(row["p_value"]) else ""
        figures.insert(0, ("Pinball skill", percent(row["skill_pinball"]), f"over {BASELINE}{doubt}"))
    if math.isfinite(row["coverage"]):
        figures.append(
            ("Coverage", percent(row["coverage"]), f"target {percent(row['coverage_nominal'], 0)}")
        )
    mark = " (optimistic)" if results.details.optimistic else ""
    return [(label + mark, value, remark) for label, value, remark in figures]
