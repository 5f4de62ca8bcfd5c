"""Reads a source of gridded files into each station's runs."""

import json
from collections import defaultdict

import numpy as np
import pandas as pd

from windcast.errors import DataError
from windcast.reading.files import files_of
from windcast.weather.averages import Part, station_averages
from windcast.weather.context import WeatherContext
from windcast.weather.grids.extracts import Extract, Request
from windcast.weather.grids.kept import kept_extracts
from windcast.weather.grids.names import REANALYSES
from windcast.weather.points import Choice, sites_of
from windcast.weather.rows import daily_issues
from windcast.weather.winds import WIND

LONGEST_RUN = np.timedelta64(50, "D")  # ECMWF's extended range is 46 days
_AS_REANALYSIS = "To use it all the same, set 'reanalysis: true'; every score is then marked optimistic."


def read_grids(context: WeatherContext) -> pd.DataFrame:
    """One row for each station, run and time."""
    source, by_choice, labels = context.source, defaultdict(list), dict[str, str]()
    for label, extract in _usable(context):
        by_choice[extract["choice"]].append(extract)
        labels.setdefault(extract["choice"], label)
    extracts = [each for own in by_choice.values() for each in own]
    if lacking := set(source.columns).difference(*(each["names"] for each in extracts)):
        raise DataError(
            f"{context.section} has no values for {min(lacking)!r}. Check {context.key('columns')}."
        )
    frame = station_averages([_joined(labels[key], own, context) for key, own in by_choice.items()], context)
    if source.reanalysis:  # of several runs for one time, the newest is nearest to what happened
        frame = frame.drop_duplicates(["station", "time"], keep="last")
        frame = frame.sort_values(["station", "time"], ignore_index=True)
        frame["issue_time"] = frame["time"].where(frame["time"].isna())
    elif not (frame["time"] > frame["issue_time"]).any():
        # Fields without a lead may also be the first of a run that is still arriving.
        if frame["issue_time"].nunique() > 1 or all(each["is_analysis"] for each in extracts):
            raise DataError(
                f"{context.section} holds analyses or a reanalysis, and no forecast. {_AS_REANALYSIS}"
            )
        context.degrade(
            "no_forecast", context.section, "no run reaches past its issue time, so none can help a forecast."
        )
    if source.columns:
        return frame
    if frame.filter(regex=WIND).empty:
        raise _no_wind(context, f", only {', '.join(frame.columns[3:])}")
    if "wind_speed" in frame:
        has_others = not frame.filter(like="wind_speed_").empty
        fate = "is left out" if has_others else "is taken to be near the hubs"
        advice = f"Name it with its height under {context.key('columns')}."
        context.note(context.section, f"a wind speed states no height, and {fate}. {advice}")
        if has_others:
            return frame.drop(columns=["wind_speed", "wind_direction"], errors="ignore")
    return frame


def _usable(context: WeatherContext) -> list[tuple[str, Extract]]:
    """The extracts, each with its file's label. A file that cannot be used costs only itself."""
    files, usable, failures = defaultdict(list), [], []
    for station, file in files_of(context.source, context.farm.folder, context):
        files[station].append(file)
    for station, own in files.items():
        request = Request(context.source, sites_of(context.farm, station))
        for label, extracts in kept_extracts(own, request, context):
            try:
                if isinstance(extracts, DataError):
                    raise extracts
                usable += [(label, _dated(each, label, context)) for each in extracts]
            except DataError as error:
                failures.append(str(error) if label in str(error) else f"{label}: {error}")
    if not usable:
        raise DataError(failures[0]) if failures else _no_wind(context, "")
    for failure in failures:
        context.degrade("unread_file", "Skipped", failure)
    return usable


def _dated(extract: Extract, label: str, context: WeatherContext) -> Extract:
    """The extract, if its fields can be trusted as a forecast's, or the source is a reanalysis."""
    issue, time, _ = extract["keys"].view("datetime64[us]").reshape(-1, 3).T
    if np.isnat(time).all():
        raise DataError("its times are empty. Fetch it again.")
    for doubt in extract["doubts"]:
        context.degrade("doubtful_wind", context.section, doubt)
    if context.source.reanalysis:
        return extract
    named = REANALYSES.search(label.replace("\\", "/").rpartition("/")[2])
    if mark := f"its name holds {named[0]!r}" if named else extract["reanalysis_mark"]:
        raise DataError(f"it is a reanalysis, not a forecast: {mark}. {_AS_REANALYSIS}")
    if (np.isnat(issue) & ~np.isnat(time)).any() and (
        extract["is_analysis"] or not context.source.issued_daily_at
    ):
        raise DataError(
            "it does not say when it was issued, so it may be a reanalysis. If it is a forecast, name its"
            f" runs under issue_time, or set issued_daily_at. {_AS_REANALYSIS}"
        )
    if (time - issue > LONGEST_RUN).any():
        raise DataError(
            f"one run reaches over {LONGEST_RUN} ahead, as if several were joined under one time."
            " Keep each run's own time."
        )
    return extract


def _joined(label: str, extracts: list[Extract], context: WeatherContext) -> Part:
    """The fields of extracts that have the same points. A later file wins."""
    choice = Choice(*json.loads(extracts[0]["choice"]))
    names, keys, values = (
        np.concatenate([each[key] for each in extracts]) for key in ("names", "keys", "values")
    )
    issue, time = (pd.Series(keys[at::3].view("datetime64[us]")).dt.tz_localize("UTC") for at in (0, 1))
    if context.source.issued_daily_at:
        issue = issue.fillna(daily_issues(time.dropna(), context))
    index = pd.MultiIndex.from_arrays(
        [issue, time, keys[2::3], names], names=["issue_time", "time", "member", "name"]
    )
    fields = pd.DataFrame(values.reshape(len(names), -1), index, copy=False)[time.notna().to_numpy()]
    if fields.index.has_duplicates:
        alike = fields.groupby(level=index.names, dropna=False)
        fields = alike.last()
        if not np.allclose(alike.min(), alike.max(), rtol=1e-3, atol=0.05, equal_nan=True):
            advice = "If they are of several models, make each a source."
            text = f"files differ on the same run and time; the last counts. {advice}"
            context.degrade("conflicting_rows", context.section, text)
    return label, choice, fields.unstack("name").swaplevel(axis=1)


def _no_wind(context: WeatherContext, instead: str) -> DataError:
    return DataError(
        f"{context.section} has no wind at a known height{instead}. Percentiles, probabilities and spreads"
        f" are none. Name the variables under {context.key('columns')}, such as 'u100: its_name'."
    )
