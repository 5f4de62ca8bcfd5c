"""What the report shows, in its order."""

from windcast.evaluation.report.audit_parts import audit_table
from windcast.evaluation.report.data_charts import data_parts
from windcast.evaluation.report.fan import fan_chart
from windcast.evaluation.report.model_charts import model_parts
from windcast.evaluation.report.parts import Chart, Section, Table
from windcast.evaluation.report.reference_parts import reference_parts
from windcast.evaluation.report.score_charts import error_charts, reliability_charts
from windcast.evaluation.report.score_tables import (
    all_metrics_table,
    leaderboard_table,
    monthly_table,
    pairs_table,
    ramp_table,
)
from windcast.evaluation.report.study_parts import study_parts
from windcast.evaluation.results import Results


def report_sections(results: Results) -> list[Section]:
    sections = _score_sections(results) if len(results.comparison) else []
    if results.details.optimistic:
        for section in sections:
            for part in section.parts:
                part.title += " (optimistic)"
    sections.append(Section("Data", data_parts(results.details.readings, results.farm)))
    sections.append(Section("Model", model_parts(results.details, results.farm)))
    return [section for section in sections if section.parts]


def _score_sections(results: Results) -> list[Section]:
    stations = "All stations" if len(results.rows_of("by_station", results.featured)) > 1 else "Scores"
    parts: dict[str, list[Chart | Table | None]] = {
        "Audit": [audit_table(results)],
        "Leaderboard": [
            leaderboard_table(results, stations),
            all_metrics_table(results),
            pairs_table(results),
        ],
        "Study": [*study_parts(results)],
        "References": [*reference_parts(results)],
        "Forecasts": [fan_chart(results)],
        "Errors": [*error_charts(results), monthly_table(results)],
        "Reliability": [*reliability_charts(results), ramp_table(results)],
    }
    if total := results.total:
        parts["References"] += reference_parts(total, ", farm total")
        charts = [error_charts(total)[0], *reliability_charts(total)]
        for chart in charts:
            chart.title += ", farm total"
            chart.png = chart.png and f"total_{chart.png}"
        parts["Farm total"] = [
            leaderboard_table(total, "The sum of all stations"),
            *charts,
            ramp_table(total),
        ]
    return [Section(title, [part for part in found if part]) for title, found in parts.items()]
