"""Reads a source of gridded files, or of tables of grid points, into each station's runs."""

import json
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from windcast.config.farm import Farm
from windcast.config.weather import WeatherSource
from windcast.data.reading.context import Context, UnsettledError
from windcast.data.reading.duplicates import without_duplicates
from windcast.data.reading.files import files_of
from windcast.data.reading.times.clock_texts import DAY, UNKNOWN
from windcast.errors import DataError
from windcast.weather.grids.averages import SPREAD, station_averages
from windcast.weather.grids.extracts import ISSUE, TIME, Extract, Request
from windcast.weather.grids.kept import kept_extracts
from windcast.weather.grids.names import is_wind
from windcast.weather.grids.opening import GridReader
from windcast.weather.grids.point_tables import PointTableReader
from windcast.weather.grids.table_heads import first_head
from windcast.weather.rows import EVERY_STATION, daily_issues, table_records
from windcast.weather.winds import UNSTATED, speed_columns

LONGEST_RUN = 50 * DAY  # ECMWF's extended range is 46 days
_AS_REANALYSIS = "To use it all the same, set 'reanalysis: true'; every score is then marked optimistic."
_STOP_A_FIT = ("undeclared_zone", "bad_rows")  # kept tables are read as for a live forecast

Found = tuple[Path, list[Extract] | DataError]


def read_grids(farm: Farm, source: WeatherSource, context: Context) -> pd.DataFrame:
    return _frame(farm, source, _by_file(farm, source, GridReader, context), context)


def read_tables(farm: Farm, source: WeatherSource, context: Context) -> pd.DataFrame:
    """Tables are a grid where their coordinates tell rows of the same run and time apart."""
    head = first_head(farm, source)
    if head.unused_models:
        others = ", ".join(head.unused_models)
        context.note(
            context.section, f"its file also has wind of {others}. To use those, list each as a source."
        )
    # Without a site, `duplicates` has already said which of such rows counts.
    coordinates = head.coordinates if farm.site or source.duplicates == "stop" else {}

    def reader(request: Request) -> PointTableReader:
        return PointTableReader(farm, request, coordinates, context.section)

    if coordinates and head.has_several_points:
        return _frame(farm, source, _by_file(farm, source, reader, context), context)
    records = table_records(farm, source, context).sorted()
    try:
        return without_duplicates(
            records, replace(context, live=False) if coordinates else context
        ).to_frame()
    except UnsettledError:
        if not coordinates:
            raise
    # Perhaps each point has a file of its own.
    found = [(paths[0], reader(request)(*paths)) for request, paths in _requests(farm, source, context)]
    return _frame(farm, source, found, context)


def _requests(farm: Farm, source: WeatherSource, context: Context) -> Iterator[tuple[Request, list[Path]]]:
    paths: dict[str | None, list[Path]] = defaultdict(list)
    for station, path in files_of(source, farm.folder, context):
        paths[station].append(path)
    stations = list(farm.site) if isinstance(farm.site, dict) and farm.site else [EVERY_STATION]
    for station, own in paths.items():
        yield (
            Request(source, {name: farm.site_of(name) for name in ([station] if station else stations)}),
            own,
        )


def _by_file(
    farm: Farm,
    source: WeatherSource,
    reader: Callable[[Request], Callable[[Path], list[Extract]]],
    context: Context,
) -> Iterator[Found]:
    for request, paths in _requests(farm, source, context):
        keys = source.model_dump(mode="json", exclude={"delay"})
        of_farm = [str(farm.folder.absolute()), repr(farm.site), farm.timezone, farm.measurements.stamps]
        yield from kept_extracts(paths, reader(request), [keys, of_farm, list(request.sites)], context)


def _frame(farm: Farm, source: WeatherSource, found: Iterable[Found], context: Context) -> pd.DataFrame:
    by_points: dict[str, list[Extract]] = defaultdict(list)
    for extract in _usable(farm, source, found, context):
        by_points[json.dumps([extract.choice.places, extract.choice.weights])].append(extract)
    stations: dict[str, pd.DataFrame] = {}
    for extracts in by_points.values():
        for station, rows in station_averages(extracts, context):
            stations[station] = stations[station].combine_first(rows) if station in stations else rows
            if farm.site_of(station) is None and (points := len(extracts[0].choice.places)) > 1:
                context.note(
                    context.section, f"no 'site' is given, so all {points} grid points are averaged."
                )
    if not stations:
        raise DataError(f"{context.section}: every value at the farm's points is empty or impossible.")
    frame = pd.concat(dict(sorted(stations.items())), names=["station"]).reset_index()
    frame = _with_wind(frame, source, context)
    if source.reanalysis:  # of several runs for one time, the newest is nearest to what happened
        frame = frame.drop_duplicates(["station", "time"], keep="last").assign(issue_time=UNKNOWN)
    elif not (frame["time"] > frame["issue_time"]).any():
        text = "no run reaches past its issue time, so none can help a forecast."
        context.degrade("no_forecast", context.section, text)
    frame = frame.sort_values(["station", "issue_time", "time"], ignore_index=True)
    times = {
        key: pd.DatetimeIndex(frame[key].to_numpy().view("datetime64[us]"), tz="UTC")
        for key in ("issue_time", "time")
    }
    return frame.assign(**times).astype({"station": "str"})


def _usable(farm: Farm, source: WeatherSource, found: Iterable[Found], context: Context) -> list[Extract]:
    """A file that cannot be used costs only itself. A station that no file covers is refused."""
    usable, failures = [], []
    outside: list[tuple[str, float, Path]] = []
    for path, extracts in found:
        if isinstance(extracts, DataError):
            failures.append(extracts)
            continue
        covered = {station for extract in extracts for station in extract.choice.weights}
        outside += [
            (name, km, path)
            for each in extracts
            for name, km in each.choice.outside.items()
            if name not in covered
        ]
        try:
            usable += [_dated(extract, farm, source, context) for extract in extracts if len(extract.keys)]
        except DataError as error:
            failures.append(DataError(f"{path}: {error}"))
            continue
        for finding in (finding for extract in extracts for finding in extract.findings):
            place = finding.place or (str(path) if source.gridded else "")
            if finding.kind in _STOP_A_FIT and finding.severity != "note" and not context.live:
                raise DataError(finding.text)
            if finding.severity == "note":
                context.note(place, finding.text, finding.kind)
            else:
                context.degrade(finding.kind, place, finding.text)
    served = {station for extract in usable for station in extract.choice.weights}
    for station, distance, path in sorted(outside, key=lambda entry: entry[1]):
        if station not in served:
            advice = "Check 'site', and the area of the files."
            unserved = DataError(f"{_outside(farm, station, distance, path)} {advice}")
            if not served:
                raise unserved
            context.refuse_file(unserved, station)
        else:
            failures.append(DataError(_outside(farm, station, distance, path)))
    if not usable:
        raise next(iter(failures), _no_wind(context, []))
    if source.gridded and not source.reanalysis and _are_analyses(usable):
        raise DataError(
            f"{context.section} holds analyses or a reanalysis, and no forecast. {_AS_REANALYSIS}"
        )
    found_names = {name for extract in usable for name in extract.names} | {"latitude", "longitude"}
    if lacking := [name for name in source.columns if name not in found_names]:
        raise DataError(
            f"{context.section} has no values for {lacking[0]!r}. Check {context.key('columns')}."
        )
    for failure in failures:
        context.degrade("unread_file", "Skipped", str(failure))
    return usable


def _are_analyses(extracts: list[Extract]) -> bool:
    """Fields without a lead, unless they may be the first of a run that is still arriving."""
    if any((each.keys[:, TIME] > each.keys[:, ISSUE]).any() for each in extracts):
        return False
    issues = {issue for each in extracts for issue in each.keys[:, ISSUE]}
    return len(issues) > 1 or all(each.is_analysis for each in extracts)


def _outside(farm: Farm, station: str, distance: float, path: Path) -> str:
    site = farm.site_of(station)
    assert site is not None
    whose = "the site" if station == EVERY_STATION else f"the site of {station!r}"
    return (
        f"{path}: {whose} (latitude {site.latitude:g}, longitude {site.longitude:g}) lies outside the grid,"
        f" {distance:,.{0 if distance >= 10 else 1}f} km from its nearest point."
    )


def _dated(extract: Extract, farm: Farm, source: WeatherSource, context: Context) -> Extract:
    """With an issue time for each field that can be trusted as a forecast's."""
    if not (is_timed := extract.keys[:, TIME] != UNKNOWN).all():
        extract = replace(extract, keys=extract.keys[is_timed], values=extract.values[is_timed])
        if not is_timed.any():
            raise DataError("its times are empty. Fetch it again.")
    if source.reanalysis or not source.gridded:
        return extract
    if extract.reanalysis_mark:
        raise DataError(f"it is a reanalysis, not a forecast: {extract.reanalysis_mark}. {_AS_REANALYSIS}")
    keys = extract.keys
    if (is_undated := keys[:, ISSUE] == UNKNOWN).any():
        if extract.is_analysis or not source.issued_daily_at:
            raise DataError(
                "it does not say when it was issued, so it may be a reanalysis. If it is a forecast, name its"
                f" runs under issue_time, or set issued_daily_at. {_AS_REANALYSIS}"
            )
        keys, zone = keys.copy(), ZoneInfo(farm.timezone)
        daily = daily_issues(keys[:, TIME] - context.stamps_at_end, source.issued_daily_at, zone)
        keys[:, ISSUE] = np.where(is_undated, daily, keys[:, ISSUE])
    if (longest := (keys[:, TIME] - keys[:, ISSUE]).max()) > LONGEST_RUN:
        raise DataError(
            f"one run reaches {longest // DAY} days ahead, as if several were joined under one time."
            " Keep each run's own time."
        )
    return replace(extract, keys=keys)


def _with_wind(frame: pd.DataFrame, source: WeatherSource, context: Context) -> pd.DataFrame:
    """Says what the wind lacks, and puts it first."""
    names = list(frame.columns[3:])
    heights = speed_columns(names)
    if frame.empty or not (source.columns or any(map(is_wind, names))):
        raise _no_wind(context, names)
    for name in names:
        if is_wind(name) and not name.startswith("wind"):
            text = f"{name} comes without the other component, so it gives no wind speed."
            context.degrade("lost_wind", context.section, text)
    if UNSTATED in heights and not source.columns:
        advice = f"Name it with its height under {context.key('columns')}."
        if len(heights) > 1:
            names = [name for name in names if name not in ("wind_speed", "wind_direction")]
        fate = "is left out" if len(heights) > 1 else "is taken to be near the hubs"
        context.note(context.section, f"a wind speed states no height, and {fate}. {advice}")
    names.sort(key=lambda name: (not is_wind(name), name != SPREAD, "direction" in name))
    return frame[[*frame.columns[:3], *names]]


def _no_wind(context: Context, names: list[str]) -> DataError:
    return DataError(
        f"{context.section} has no wind at a known height{', only ' * bool(names)}{', '.join(names)}."
        f" Name the variables under {context.key('columns')}, such as 'u100: its_name'."
    )
