"""The fleet's status as a row of text a farm, as a page, and as Prometheus metrics."""

from collections.abc import Mapping
from typing import Any
from urllib.parse import urlencode

from windcast.evaluation.report.parts import Cell, Section, Table

HEADER = ["Farm", "State", "Champion", "Last training", "Last forecast", "Data age", "Weather age"]
HEADER += ["Live nMAE", "Alarms"]
_GAUGES = {  # each with its help, and its value for a farm
    "needs_attention": ("1 if the farm needs attention.", lambda farm: farm["needs_attention"]),
    "champions": ("Readable champions.", lambda farm: len(farm["champions"])),
    "alarms": ("Standing alarms.", lambda farm: len(farm["alarms"])),
    "live_nmae_ratio": ("The model's live error, as a share of capacity.", lambda farm: farm["live_nmae"]),
    "data_age_seconds": ("Age of the newest reading.", lambda farm: _seconds(farm["data_age_hours"])),
    "weather_age_seconds": (
        "Age of the newest weather run.",
        lambda farm: _seconds(farm["weather_age_hours"]),
    ),
    "last_training_timestamp_seconds": ("The last training.", lambda farm: _epoch(farm["last_training"])),
    "last_forecast_timestamp_seconds": (
        "The last issued forecast.",
        lambda farm: _epoch(farm["last_forecast"]),
    ),
}


def row_of(farm: Mapping[str, Any]) -> list[str]:
    versions = sorted({int(uri.rpartition("/")[2]) for uri in farm["champions"].values()})
    times = [farm[key] for key in ("last_training", "last_forecast")]
    ages = [farm[key] for key in ("data_age_hours", "weather_age_hours")]
    return [
        farm["farm"],
        "ATTENTION" if farm["needs_attention"] else "ok",
        ", ".join(f"v{version}" for version in versions) or "none",
        *("" if time is None else f"{time:%Y-%m-%d %H:%MZ}" for time in times),
        *(
            "" if hours is None else f"{hours:.1f} h" if hours < 72 else f"{hours / 24:,.0f} d"
            for hours in ages
        ),
        "" if farm["live_nmae"] is None else f"{farm['live_nmae']:.1%}",
        str(len(farm["alarms"])),
    ]


def fleet_page(fleet: Mapping[str, Any]) -> str:
    from windcast.evaluation.report.page import render_sections

    rows, reasons = [], []
    for farm in sorted(fleet["farms"], key=lambda farm: not farm["needs_attention"]):
        name, state, *rest = row_of(farm)
        cells = [Cell(name, link=f"chart?{urlencode({'farm': name})}")]
        cells += [Cell(state, tone="worse" if farm["needs_attention"] else "better"), *map(Cell, rest)]
        rows.append(cells)
        if farm["reasons"]:
            reasons.append([Cell(name), Cell("\n".join(farm["reasons"]), tone="reasons")])
    unwell, tables = len(reasons), [Table("Those that need attention come first", HEADER, rows)]
    tables += [Table("What needs attention", ["Farm", ""], reasons)] if reasons else []
    in_tables = {f"{farm['farm']}: {reason}" for farm in fleet["farms"] for reason in farm["reasons"]}
    well = "The store needs attention." if fleet["needs_attention"] else "All is well."
    return render_sections(
        [Section("Farms", [*tables])],
        title="Fleet",
        kind="Status",
        facts=[f"As of {fleet['at']:%Y-%m-%d %H:%M:%S} UTC"],
        verdict=f"Farms that need attention: {unwell} of {len(rows)}." if unwell else well,
        figures=[],
        notes=[warning for warning in fleet["warnings"] if warning not in in_tables],
        credits=[],
        footer="A farm's name leads to its issued and measured power.",
    )


def metrics_text(fleet: Mapping[str, Any]) -> bytes:
    """What is unknown of a farm has no sample."""
    from prometheus_client import CollectorRegistry, Gauge, generate_latest

    registry = CollectorRegistry()
    for name, (description, value_of) in _GAUGES.items():
        gauge = Gauge(f"windcast_farm_{name}", description, ["farm"], registry=registry)
        for farm in fleet["farms"]:
            if (value := value_of(farm)) is not None:
                gauge.labels(farm["farm"]).set(value)
    return generate_latest(registry)


def _seconds(hours: float | None) -> float | None:
    return None if hours is None else 3600 * hours


def _epoch(time: Any) -> float | None:
    return None if time is None else time.timestamp()
