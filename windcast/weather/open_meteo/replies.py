"""Opens a reply of Open-Meteo, in JSON or CSV, as a table with its times in UTC."""

import json
import re
from collections import defaultdict
from collections.abc import Iterator
from copy import copy
from datetime import timedelta
from itertools import pairwise
from typing import NamedTuple, Self

import pandas as pd

from windcast.config.encodings import decode
from windcast.config.open_meteo import MODELS, WeatherModel
from windcast.errors import DataError
from windcast.reading.archives import Content
from windcast.reading.cells import as_ids
from windcast.reading.clocks import DAY, HOUR
from windcast.reading.context import Context, NoRowsError
from windcast.reading.delimited import read_delimited
from windcast.reading.stamps import read_stamps
from windcast.reading.table import Table

BROKE_OFF = "Unexpected error while streaming data"
FIRST_TIME, ISSUE_OF = "first_time", "issue_time_previous_day"  # columns that we add
LOCATION, _OFFSET, _COORDINATES = "location_id", "utc_offset_seconds", ["latitude", "longitude"]
LONGEST_FORECAST = 16 * DAY  # the most that `forecast_days` may be
_JSON = re.compile(rf'\ufeff?[\s\[]*{{(?s:.*)"(?:{_OFFSET}"|hourly_units"|error":\s*true)')
_PLACES = re.compile(r"(?im)^(?!.*\btime\b)(?=.*latitude).*utc.offset.seconds")
_TIMES = re.compile(r"(?i)(?:^|[,;\t|])\W*time(?: \(\w+\))?\W*(?:[,;\t|]|$)")

# The cells at one time step, such as `hourly`; their units; and the places that they are for, by LOCATION.
Section = tuple[pd.DataFrame, dict[str, str], pd.DataFrame]


def is_reply(data: bytes) -> bool:
    head = data[:2000].replace(b"\0", b"").replace(b"\r", b"\n").decode("utf-8", "ignore")
    return bool(_JSON.match(head) or _PLACES.search(head) or head.startswith(BROKE_OFF))


def error_in(text: str) -> str | None:
    """The service's reason, if the reply is an error or broke off with one."""
    if BROKE_OFF in text:
        return text[text.index(BROKE_OFF) :][:300].strip()
    if not re.search(r'"error":\s*true', text[:2000]):
        return None
    return found[1][:300] if (found := re.search(r'"reason":\s*"([^"]*)', text)) else "no reason"


def read_reply(content: Content, wanted: list[str], context: Context) -> Table | None:
    """The section with the `wanted` columns; of several, the one with wind, then the hourly one.

    It is None for anything but a reply, as `Context.own_format` asks.
    """
    if not is_reply(content.data):
        return None
    text, label = decode(content.data, context.source.encoding), content.label
    if reason := error_in(text):
        raise DataError(f"{label} holds an error of Open-Meteo: {reason}. Download it again.")
    # The copy shares the findings. Each block of a CSV reply has its names in its first row.
    context = copy(context)
    context.labels = [label]
    context.source = context.source.model_copy(update={"header_row": 1, "encoding": "utf-8"})
    alike = defaultdict(list)  # the same section of other places, or of replies that were joined
    try:
        is_json = _JSON.match(text[:2000])
        for cells, units, places in _json_sections(text) if is_json else _csv_sections(text, context):
            alike[tuple(units.items())].append(_placed(cells, places, context))
    except DataError:
        raise
    except (ValueError, LookupError, TypeError, AttributeError, RecursionError) as error:
        problem = f"{label} is a damaged reply of Open-Meteo ({str(error)[:100]})."
        raise DataError(f"{problem} Download it again.") from None
    if not alike and is_json:
        raise DataError(f"{label} has no hourly values. Ask Open-Meteo for some with 'hourly='.")
    if getattr(context.source, "issued_daily_at", None):
        _doubt_daily_issues([part for parts in alike.values() for part in parts], context)
    tables = []
    for header, parts in alike.items():
        cells = pd.concat(parts, ignore_index=bool(is_json))
        cells.index += bool(is_json)  # rows count from 1
        for name in (name for name in wanted if re.fullmatch(rf"{ISSUE_OF}\d", name)):
            cells[name] = latest_issue(cells["time"], int(name[-1]), coarsest_step(wanted))
        if len(cells[_COORDINATES].dropna().drop_duplicates()) == 1:
            cells = cells.drop(columns=set(_COORDINATES) - set(wanted))
        tables.append(Table(label, content.name, {name: dict(header).get(name, "") for name in cells}, cells))

    def merit(table: Table) -> tuple[int, bool, bool]:
        has_wind = any(name.startswith("wind") for name in table.units)
        return -len(table.lacking(wanted)), has_wind, table.cells["time"].diff().median() == HOUR

    if not tables:
        context.degrade(
            "doubtful_stamps", label, f"{_OFFSET} is not applied, since no column is named 'time'."
        )
    return max(tables, key=merit, default=None)


def _doubt_daily_issues(sections: list[pd.DataFrame], context: Context) -> None:
    """A reply that is longer than any forecast was not saved at the time. A shorter one may have been."""
    label, problem = context.labels[0], "a reply of Open-Meteo does not name its runs."
    effect = "its past days are near an analysis, and scores optimistic."
    is_history = any((each["time"] - each[FIRST_TIME]).max() > LONGEST_FORECAST for each in sections)
    if is_history and not context.live:
        advice = "Set 'reanalysis: true' in place of issued_daily_at, or use previous runs."
        context.degrade(
            "undated_runs", label, f"{problem} It is longer than a forecast, so {effect} {advice}"
        )
    else:
        context.note(label, f"{problem} Unless it was saved at the time, {effect}")


def _json_sections(text: str) -> Iterator[Section]:
    parsed = json.loads(text, parse_float=str, parse_int=str, parse_constant=str)
    for number, reply in enumerate(parsed if isinstance(parsed, list) else [parsed]):
        places = pd.DataFrame({key: reply[key] for key in (*_COORDINATES, _OFFSET)}, [str(number)])
        for step in filter(reply.get, ("hourly", "minutely_15", "daily")):
            yield pd.DataFrame(reply[step], dtype="str"), reply[f"{step}_units"], places


def _csv_sections(text: str, context: Context) -> Iterator[Section]:
    """Each block is read as a file of its own, so in whatever way a spreadsheet has saved it."""
    lines, places = text.splitlines(keepends=True), None
    heads = [at for at, line in enumerate(lines) if _PLACES.match(line) or _TIMES.search(line)]
    for head, end in pairwise([*heads, len(lines)] if heads[1:] else []):
        block = Content(context.labels[0], "".join(lines[head:end]).encode("utf-8", "replace"))
        table = read_delimited(block, [], context)
        # Names are as the service writes them, and a unit follows its name in brackets.
        parts = [re.findall(r"(?s)(.*?)\s*(?:\((.*)\))?$", name)[0] for name in table.units]
        units = {name.lower().replace(" ", "_"): unit for name, unit in parts}
        cells = table.cells.set_axis(list(units), axis=1).set_axis(table.cells.index + head)
        if _PLACES.match(lines[head]):
            cells = cells[cells[_OFFSET] > ""]
            places = cells[[*_COORDINATES, _OFFSET]].set_axis(_locations(cells, "0"))
        elif places is not None:
            yield cells, units, places


def _locations(cells: pd.DataFrame, otherwise: str) -> pd.Series:
    return as_ids(cells.get(LOCATION, pd.Series(otherwise, cells.index)))


def _placed(cells: pd.DataFrame, places: pd.DataFrame, context: Context) -> pd.DataFrame:
    """The cells with each row's place and instant. The offset is that of the day of the request, all year."""
    # A spreadsheet may have grouped the digits.
    seconds = places[_OFFSET].str.replace(r"[.,'\s](?=\d{3}$)|,0*$", "", regex=True).astype(float)
    if seconds.empty or not seconds.isin(range(-14 * 3600, 15 * 3600, 900)).all():
        raise ValueError(f"{_OFFSET} is {list(seconds)}")
    if (seconds % 3600).any():
        text = "in this zone Open-Meteo may mislabel the hours. Ask it for GMT."
        context.degrade("doubtful_stamps", context.labels[0], text)
    location = _locations(cells, places.index[0])
    if cells.empty:
        raise NoRowsError(f"{context.labels[0]} has no data rows. Download it again.")
    stamps = read_stamps(cells[["time"]], False, context)
    offset = stamps["offset"].fillna(pd.to_timedelta(location.map(seconds), "s"))  # Unix times are in UTC
    time = (stamps["wall"] - offset).dt.tz_localize("UTC").dt.as_unit("us")
    added = {
        "time": time,
        FIRST_TIME: time.groupby(location).transform("first").where(time.notna()),
        LOCATION: location,
    }
    return cells.assign(**added, **{key: location.map(places[key]) for key in _COORDINATES})


USUAL_STEP = timedelta(hours=3)  # the issue times in an archive assume it, whatever the model
_COLUMN = re.compile(
    r"(?:wind_?(?P<part>speed|direction)_(?P<height>\d+)m|(?P<air>temperature_2m|surface_pressure))"
    r"(?:_previous_day(?P<days>\d))?(?P<member>_member\d+)?(?:_(?P<model>(?!m(?:ax|in|ean)\b)\w+))?"
)
_AIR = {"temperature_2m": "temperature", "surface_pressure": "pressure"}


class Column(NamedTuple):
    name: str  # in the reply
    variable: str  # as windcast calls it
    days_before: int  # N of `_previous_dayN`; 0 without
    model: str  # empty in a reply of one model

    @classmethod
    def parse(cls, name: str) -> Self | None:
        """None for an ensemble's member, and for a variable that does not move a turbine."""
        if not (found := _COLUMN.fullmatch(name)) or found["member"]:
            return None
        variable = _AIR.get(found["air"]) or f"wind_{found['part']}_{found['height']}"
        return cls(name, variable, int(found["days"] or 0), found["model"] or "")


def coarsest_step(names: list[str]) -> timedelta:
    """The longest step of the models that these columns are from. A reply of one model does not name it."""
    models = {column.model for column in map(Column.parse, names) if column} or {""}
    return max(MODELS.get(model, WeatherModel()).step for model in models)


def latest_issue(times: pd.Series, days_before: int, step: timedelta = USUAL_STEP) -> pd.Series:
    """No run that started after this has touched `_previous_dayN` at these times.

    Each run overwrites it from a lead of N days on, and interpolation draws on the next two of its steps.
    """
    return times.dt.ceil(step) + step - pd.Timedelta(days=days_before)
