"""Reads a source's archive as runs."""

import pandas as pd

from windcast.config.open_meteo import OpenMeteo
from windcast.config.quantities import format_duration
from windcast.errors import DataError
from windcast.reading.clocks import DAY
from windcast.reading.context import counted
from windcast.weather.context import WeatherContext
from windcast.weather.open_meteo.archive import RUNS, Archive, archives_of, read_month
from windcast.weather.open_meteo.variables import latest_issue

_LEAKS = {"reanalysis": "the ERA5 reanalysis", "historical_forecast": "stitched from each run's first hours"}


def read_archive(context: WeatherContext) -> pd.DataFrame:
    settings, archives = context.source.open_meteo, archives_of(context.farm, context.source)
    assert settings
    found = {each: _rows(each, settings, context) for each in dict.fromkeys(archives.values())}
    if all(rows.empty for rows in found.values()):
        why = f"there is no wind of {settings.model} for this place and time. {without_history(settings)}"
        if not next(iter(found)).log()["months"]:
            why = (
                "nothing has been fetched from Open-Meteo yet. `windcast weather` and `windcast train` do so."
            )
        raise DataError(f"{context.section}: {why}")
    _judge_settings(settings, context)
    frames = {
        name: found[each].set_index(["issue_time", "time"])
        for name, each in sorted(archives.items())
        if len(found[each])
    }
    frame = pd.concat(frames, names=["station"]).drop(columns="fetched")
    return frame.dropna(axis=1, how="all").reset_index()


def _months(archive: Archive, kind: str, context: WeatherContext) -> pd.DataFrame | None:
    months = []
    for path in archive.files(kind):
        try:
            months.append(read_month(path))
        except DataError as error:
            context.refuse_file(error, None)
    return pd.concat(months, ignore_index=True) if months else None


def _rows(archive: Archive, settings: OpenMeteo, context: WeatherContext) -> pd.DataFrame:
    runs, history = (_months(archive, kind, context) for kind in (RUNS, settings.stand_in))
    if runs is None and history is None:
        return pd.DataFrame()
    if settings.leaks:  # one series: the history, and past its end the newest run
        rows = pd.concat([runs, history]).drop_duplicates("time", keep="last").sort_values("time")
        return rows.assign(issue_time=rows["time"].where(rows["time"].isna())).drop(
            columns="received", errors="ignore"
        )
    if history is not None:
        history["issue_time"] += latest_issue(history["time"], 0, settings.facts.step) - latest_issue(
            history["time"], 0
        )
        if runs is not None:
            issues = pd.DatetimeIndex(runs["issue_time"].unique())
            history = history[issues.get_indexer(history["issue_time"], "ffill", tolerance=DAY) < 0]
        if len(history):
            text = (
                f"up to {history['time'].max():%Y-%m-%d} it has only previous runs. Those values are"
                " a day or more older than whole runs', so live forecasts should be better."
            )
            context.note(context.section, text + _older_runs(settings))
    rows = pd.concat([history, runs]).sort_values(["issue_time", "time"])
    issued = rows["issue_time"].drop_duplicates()
    if len(after_gaps := issued[issued.diff() > 2 * DAY]):
        gaps = f"{counted(len(after_gaps), 'gap')} of over two days"
        context.note(context.section, f"the archive has {gaps}, the last until {after_gaps.max():%Y-%m-%d}.")
    return rows


def without_history(settings: OpenMeteo) -> str:
    """What to do about measurements that are older than the weather."""
    return _older_runs(settings).strip() or (
        f"Open-Meteo keeps this model's runs from {settings.facts.runs_since}, and parts of most other"
        " models' from 2024. For older measurements, remove the source, or set open_meteo.history to"
        " reanalysis, which makes every score optimistic."
    )


def _older_runs(settings: OpenMeteo) -> str:
    """A further sentence, where whole runs reach back beyond the previous runs that were asked for."""
    facts = settings.facts
    return (
        f" This model has previous runs from {facts.previous_since}, but whole runs from {facts.runs_since}."
        " For those, set open_meteo.history to runs."
    ) * (settings.history == "previous_runs" and facts.runs_since < facts.previous_since)


def _judge_settings(settings: OpenMeteo, context: WeatherContext) -> None:
    farm, source = context.farm, context.source
    if settings.leaks:
        text = f"its history is {_LEAKS[settings.history]}, as asked. No forecast knew the weather so well."
        context.note(context.section, text, "reanalysis")
        return
    # A live forecast has only the runs that did arrive, so no delay can flatter it.
    if source.delay < settings.facts.delay and not context.live:
        usual, given = map(format_duration, (settings.facts.delay, source.delay))
        text = f"runs can take {usual} to arrive. With a delay of {given}, scores may be optimistic."
        context.degrade("short_delay", context.section, f"{text} Write 'delay: {usual}'.")
    if farm.forecast.horizon + source.delay + settings.every > settings.days * DAY:
        text = f"runs of {settings.days} days end before the horizon does. Raise open_meteo.days."
        context.degrade("short_runs", context.section, text)
