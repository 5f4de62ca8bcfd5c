"""Reads a source's archive as runs."""

import pandas as pd

from windcast.config.open_meteo import PREVIOUS_RUNS_SINCE, OpenMeteo
from windcast.config.quantities import format_duration
from windcast.errors import DataError
from windcast.reading.context import Context, counted
from windcast.weather.open_meteo.archive import RUNS, Archive, archives_of, history_kind
from windcast.weather.open_meteo.variables import latest_issue

_DAY = pd.Timedelta(days=1)
_LEAKS = {"reanalysis": "the ERA5 reanalysis", "historical_forecast": "stitched from each run's first hours"}


def read_archive(context: Context) -> pd.DataFrame:
    settings, archives = context.source.open_meteo, archives_of(context.farm, context.source)
    found = {each: _rows(each, settings, context) for each in dict.fromkeys(archives.values())}
    frames = [found[each].assign(station=name) for name, each in sorted(archives.items()) if len(found[each])]
    if not frames:
        raise DataError(f"{context.section}: {_why_empty(next(iter(found)), settings)}")
    frame = pd.concat(frames, ignore_index=True).drop(columns="fetched").astype({"station": "str"})
    _judge_settings(settings, context)
    keys = ["station", "issue_time", "time"]
    variables = frame.drop(columns=keys).dropna(axis="columns", how="all")
    return pd.concat([frame[keys], variables], axis="columns")


def _rows(archive: Archive, settings: OpenMeteo, context: Context) -> pd.DataFrame:
    runs, history = archive.read(RUNS, context), archive.read(history_kind(settings), context)
    if runs is None and history is None:
        return pd.DataFrame()
    if settings.leaks:  # one series: the history, and past its end the newest run
        rows = pd.concat([runs, history]).drop_duplicates("time", keep="last").sort_values("time")
        return rows.assign(issue_time=rows["time"].where(rows["time"].isna())).drop(
            columns="received", errors="ignore"
        )
    if history is not None:
        later = latest_issue(history["time"], 0, settings.facts.step) - latest_issue(history["time"], 0)
        history = history.assign(issue_time=history["issue_time"] + later)
    if runs is not None and history is not None:
        issues = pd.DatetimeIndex(runs["issue_time"].unique())
        history = history[issues.get_indexer(history["issue_time"], "ffill", tolerance=_DAY) < 0]
    rows = pd.concat([history, runs]).sort_values(["issue_time", "time"])
    if history is not None and len(history):
        advice = "Those values are a day or more older than whole runs', so live forecasts should be better."
        context.note(
            context.section, f"up to {history['time'].max():%Y-%m-%d} it has only previous runs. {advice}"
        )
    issued = rows["issue_time"].drop_duplicates()
    if len(after_gaps := issued[issued.diff() > 2 * _DAY]):
        gaps = f"{counted(len(after_gaps), 'gap')} of over two days"
        context.note(context.section, f"the archive has {gaps}, the last until {after_gaps.max():%Y-%m-%d}.")
    return rows


def _why_empty(archive: Archive, settings: OpenMeteo) -> str:
    if not archive.log()["months"]:
        return "nothing has been fetched from Open-Meteo yet. `windcast weather` and `windcast train` do so."
    return f"there is no wind of {settings.model} for this place and time. {without_history(settings)}"


def without_history(settings: OpenMeteo) -> str:
    return (
        f"Open-Meteo keeps this model's runs from {settings.facts.runs_since}, and parts of most models' from"
        f" {PREVIOUS_RUNS_SINCE:%Y}. For older measurements, remove the source, or set open_meteo.history to"
        " reanalysis, which makes every score optimistic."
    )


def _judge_settings(settings: OpenMeteo, context: Context) -> None:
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
    if farm.forecast.horizon + source.delay + settings.every > settings.days * _DAY:
        text = f"runs of {settings.days} days end before the horizon does. Raise open_meteo.days."
        context.degrade("short_runs", context.section, text)
