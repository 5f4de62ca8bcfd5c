"""Reads weather from tables whose columns the farm file names."""

import re
from collections.abc import Iterator
from contextlib import suppress

import numpy as np
import pandas as pd

from windcast.errors import DataError
from windcast.reading.clocks import DAY, HOUR
from windcast.reading.context import ALL_STATIONS, KEYS, WeatherContext, loose
from windcast.reading.files import files_of
from windcast.reading.formats import tables_in
from windcast.reading.rows import read_rows
from windcast.reading.spacing import without_duplicates, without_strays
from windcast.reading.tables import open_tables
from windcast.weather.open_meteo.replies import read_reply
from windcast.weather.points import Choice, Part, choose_points, sites_of, station_averages

MAX_LEAD_DAYS = 400
_LEAD = "lead in hours"
_COORDINATES = {"latitude": "lat(itude)?", "longitude": "lon(g|gitude)?|lng"}


def read_tables(context: WeatherContext) -> pd.DataFrame:
    """One row for each station, run and time: the mean of an ensemble's members, and of a grid's points."""
    source = context.source
    context.own_format = read_reply
    # Without a site, `duplicates` has already said which of a time's rows counts.
    coordinates = _coordinate_columns(context) if context.farm.site or source.duplicates == "stop" else {}
    # As a label, the lead tells the runs apart in the repeated autumn hour.
    labels = coordinates | {"member": source.member, "lead label": source.time and source.lead_hours}
    numbers = {name: column for name, column in source.columns.items() if name not in coordinates}
    rows = read_rows(
        context,
        {"issue_time": source.issue_time, "time": source.time},
        {ALL_STATIONS: numbers | {_LEAD: source.lead_hours} if source.lead_hours else numbers},
        labels,
    )
    rows = without_strays(_with_both_times(rows, context), context)
    for key in coordinates:  # as a category, a coordinate tells rows apart and is no value
        texts = rows[key].astype("category")
        rows[key] = texts.map(lambda text: pd.to_numeric(text.replace(",", "."), "coerce")).astype("category")
    rows = without_duplicates(rows.filter([*KEYS, *coordinates, "member", *numbers]), context)
    if source.member or (coordinates and rows.duplicated(KEYS).any()):
        return station_averages(list(_parts(rows, list(numbers), context)), context)
    return rows[[*KEYS, *numbers]].astype({"station": "str"}).reset_index(drop=True)


def daily_issues(times: pd.Series, context: WeatherContext) -> pd.Series:
    """For each time, when the farm's clocks last showed `issued_daily_at`."""
    days = pd.date_range(times.min() - 2 * DAY, times.max() + DAY, normalize=True).tz_localize(None)
    wall = days + pd.Timedelta(f"{context.source.issued_daily_at}:00")
    # Where in doubt, it is the later instant.
    issues = wall.tz_localize(context.farm.timezone, ambiguous=False, nonexistent="shift_forward")
    following = issues.searchsorted(times, "left" if context.stamps_at_end else "right")
    return pd.Series(issues[following - 1].tz_convert("UTC"), times.index)


def _coordinate_columns(context: WeatherContext) -> dict[str, str]:
    """The columns of latitude and longitude, as `columns` or the first readable table names them; or none."""
    source = context.source
    if _COORDINATES.keys() <= source.columns.keys():
        return {key: source.columns[key] for key in _COORDINATES}
    first = WeatherContext(context.farm, source, context.section, context.live)  # its findings are dropped
    first.own_format = read_reply
    for _, file in files_of(source, context.farm.folder)[:5] or [(None, None)]:
        with suppress(DataError):  # reading the rows says what is wrong
            found = {
                key: name
                for table in (tables_in(file, [], first) if file else open_tables([], [], [], first))
                for name in reversed(table.units)
                for key, spellings in _COORDINATES.items()
                if re.fullmatch(f"({spellings})(deg(rees?)?|°)?(n|e|north|east)?", loose(name))
            }
            return found if len(found) == 2 else {}
    return {}


def _with_both_times(rows: pd.DataFrame, context: WeatherContext) -> pd.DataFrame:
    """The rows with `issue_time` and `time`, of which a table may state only one."""
    source = context.source
    if source.issued_daily_at:
        return rows.assign(issue_time=daily_issues(rows["time"], context))
    if source.reanalysis:
        return rows.assign(issue_time=pd.Series(dtype=rows["time"].dtype))
    hours = rows[_LEAD] if source.lead_hours else (rows["time"] - rows["issue_time"]) / HOUR
    is_sound = abs(hours) <= MAX_LEAD_DAYS * 24
    problem = f"the lead is missing or over the limit of {MAX_LEAD_DAYS} days. Mend it."
    rows = context.without(rows, ~is_sound, problem)
    if (hours < 0).mean() > 0.5:
        text = "most times lie before their issue time. Are the two columns swapped?"
        context.degrade("no_forecast", text)
    lead = round(hours[is_sound] * 3600).to_numpy("timedelta64[s]")
    if not source.time:
        return rows.assign(time=rows["issue_time"] + lead)
    return rows if source.issue_time else rows.assign(issue_time=rows["time"] - lead)


def _parts(rows: pd.DataFrame, names: list[str], context: WeatherContext) -> Iterator[Part]:
    """A part for each station and set of points, so that a new grid leaves the earlier runs alone."""
    rows = rows.assign(member=rows.get("member", ""), point=0, grid=0)
    has_points = "latitude" in rows and rows.duplicated([*KEYS, "member"]).any()
    if has_points:
        north, east = (rows[key].astype(float) for key in _COORDINATES)
        is_placed = (abs(north) <= 90) & (abs(east) <= 360)
        rows = context.without(rows, ~is_placed, "it has no latitude and longitude in degrees. Mend it.")
        rows["point"], places = pd.factorize((north + 1j * east)[is_placed].to_numpy(), sort=True)
        runs = rows.groupby(["station", "issue_time"], dropna=False)
        rows["grid"] = runs["point"].transform(lambda points: hash(frozenset(points)))
    for (station, _), own in rows.groupby(["station", "grid"]):
        points = np.unique(own["point"])
        choice = Choice([0], [], {station: [[0], [1.0]]}, {})
        if has_points:
            sites = sites_of(context.farm, station)
            choice = choose_points(places[points].real, places[points].imag, sites, context.source.points)
        chosen = own[own["point"].isin(points[choice.index])]
        fields = chosen.groupby(["issue_time", "time", "member", "point"], dropna=False)[names].last()
        fields = fields.astype(np.float32 if has_points else float).unstack()
        yield context.place(own["time"].notna()), choice, fields
