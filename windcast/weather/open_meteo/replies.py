"""Opens a saved reply of Open-Meteo, in JSON or CSV, as a table with its times in UTC."""

import json
import re
from collections import defaultdict
from collections.abc import Iterator
from copy import copy
from datetime import timedelta
from itertools import pairwise

import pandas as pd

from windcast.config.encodings import decode
from windcast.config.weather import MODELS, WeatherModel
from windcast.errors import DataError
from windcast.reading.cells import as_ids
from windcast.reading.clocks import DAY, HOUR
from windcast.reading.context import Context, NoRowsError, Table
from windcast.reading.delimited import read_delimited
from windcast.reading.files import Content
from windcast.reading.stamps import read_stamps

BROKE_OFF = "Unexpected error while streaming data"
LONGEST_FORECAST = 16 * DAY  # the most that `forecast_days` may be
_OFFSET = "utc_offset_seconds"
_COORDINATES = ["latitude", "longitude"]
_JSON = rf'\ufeff?[\s\[]*{{(?s:.*)"(?:{_OFFSET}"|hourly_units"|error":\s*true)'
# The two kinds of header in a CSV reply: that of the places, and that of each time step's block.
_PLACES = re.compile(r"(?im)^(?!.*\btime\b)(?=.*latitude).*utc.offset.seconds")
_TIMES = re.compile(r"(?i)(?:^|[,;\t|])\W*time(?: \(\w+\))?\W*(?:[,;\t|]|$)")
# A column of wind or air, but of no ensemble's member. Its group is the model, where a reply has several.
_COLUMN = (
    r"(?m)^(?:wind_?(?:speed|direction)_\d+m|temperature_2m|surface_pressure)(?!\w*_member\d)"
    r"(?:_previous_day\d)?(?:_((?!m(?:ax|in|ean)\b)\w+))?$"
)

# The cells at one time step, such as `hourly`, with each row's place and offset; and their units.
Section = tuple[pd.DataFrame, dict[str, str]]


def latest_issue(times: pd.Series, days_before: int, step: timedelta) -> pd.Series:
    """The start of the latest run that can have touched `_previous_dayN` at these times.

    Each run overwrites it from a lead of N days on, and interpolation draws on the next two of its steps.
    """
    return times.dt.ceil(step) + step - days_before * DAY


def error_in(text: str) -> str | None:
    """The service's reason, if the reply is an error or broke off with one."""
    if BROKE_OFF in text:
        return text[text.index(BROKE_OFF) :][:300].strip()
    if not re.search(r'"error":\s*true', text[:2000]):
        return None
    reason = re.search(r'"reason":\s*"([^"]{,300})', text)
    return reason[1] if reason else "no reason"


def read_reply(content: Content, wanted: list[str], context: Context) -> Table | None:
    """The section with the `wanted` columns; of several, the one with wind, then the hourly one.

    It is None for anything but a reply, as `Context.own_format` asks.
    """
    head = content.data[:2000].decode(errors="ignore").replace("\0", "").replace("\r", "\n")
    is_json = bool(re.match(_JSON, head))
    if not (is_json or _PLACES.search(head) or head.startswith(BROKE_OFF)):
        return None
    text = decode(content.data, context.source.encoding)
    label = content.label
    if reason := error_in(text):
        raise DataError(f"{label} holds an error of Open-Meteo: {reason}. Download it again.")
    # The copy shares the findings. Each block of a CSV reply has its names in its first row.
    context = copy(context)
    context.labels = [label]
    context.source = context.source.model_copy(update={"header_row": 1, "encoding": "utf-8"})

    alike = defaultdict(list)  # the same section of other places, or of replies that were joined
    try:
        for cells, units in _json_sections(text) if is_json else _csv_sections(text, context):
            alike[tuple(units.items())].append(_with_instants(cells, context))
    except DataError:
        raise
    except (ValueError, LookupError, TypeError, AttributeError, RecursionError) as error:
        raise DataError(
            f"{label} is a damaged reply of Open-Meteo ({str(error)[:100]}). Download it again."
        ) from None
    if not alike:
        if is_json:
            raise DataError(f"{label} has no hourly values. Ask Open-Meteo for some with 'hourly='.")
        context.doubt("doubtful_stamps", f"{_OFFSET} is not applied, since no column is named 'time'.")
        return None

    # A reply of one model does not name it, and is taken to have the longest steps.
    models = re.findall(_COLUMN, "\n".join(wanted)) or [""]
    step = max(MODELS.get(model, WeatherModel()).step for model in models)
    tables = []
    is_history = False
    for header, parts in alike.items():
        cells = pd.concat(parts, ignore_index=is_json)
        cells.index += is_json  # rows count from 1
        is_history |= (cells["time"] - cells["first_time"]).max() > LONGEST_FORECAST
        for name in wanted:
            if re.fullmatch(r"issue_time_previous_day\d", name):
                cells[name] = latest_issue(cells["time"], int(name[-1]), step)
        if len(cells.value_counts(_COORDINATES)) == 1:  # one place is no grid
            cells = cells.drop(columns=set(_COORDINATES) - set(wanted))
        tables.append(Table(label, content.name, {name: dict(header).get(name, "") for name in cells}, cells))

    if getattr(context.source, "issued_daily_at", None):
        # A reply that is longer than any forecast was not saved at the time. A shorter one may have been.
        problem = "a reply of Open-Meteo does not name its runs."
        effect = "its past days are near an analysis, and scores optimistic."
        if is_history and not context.live:
            advice = "Set 'reanalysis: true' in place of issued_daily_at, or use previous runs."
            context.doubt("undated_runs", f"{problem} It is longer than a forecast, so {effect} {advice}")
        else:
            context.note(f"{problem} Unless it was saved at the time, {effect}", label)

    def merit(table: Table) -> tuple:
        has_wind = any(name.startswith("wind") for name in table.units)
        return -len(table.lacking(wanted)), has_wind, table.cells["time"].diff().median() == HOUR

    return max(tables, key=merit)


def _json_sections(text: str) -> Iterator[Section]:
    parsed = json.loads(text, parse_float=str, parse_int=str, parse_constant=str)
    for number, reply in enumerate(parsed if isinstance(parsed, list) else [parsed]):
        place = {key: reply[key] for key in [*_COORDINATES, _OFFSET]}
        for step in filter(reply.get, ["hourly", "minutely_15", "daily"]):
            cells = pd.DataFrame(reply[step], dtype="str").assign(location_id=str(number), **place)
            yield cells, reply[f"{step}_units"]


def _csv_sections(text: str, context: Context) -> Iterator[Section]:
    """Each block is read as a file of its own, so in whatever way a spreadsheet has saved it."""
    lines = text.splitlines(keepends=True)
    heads = [at for at, line in enumerate(lines) if _PLACES.match(line) or _TIMES.search(line)]
    places = None
    for head, end in pairwise([*heads, len(lines)] if heads[1:] else []):
        block = Content(context.labels[0], "".join(lines[head:end]).encode(errors="replace"))
        table = read_delimited(block, [], context)
        # Names are as the service writes them, and a unit follows its name in brackets.
        parts = [re.findall(r"(?s)(.*?)\s*(?:\((.*)\))?$", name)[0] for name in table.units]
        units = {name.lower().replace(" ", "_"): unit for name, unit in parts}
        cells = table.cells.set_axis(list(units), axis=1).set_axis(table.cells.index + head)
        cells["location_id"] = as_ids(cells["location_id"]) if "location_id" in cells else "0"
        if _PLACES.match(lines[head]):
            places = cells[cells[_OFFSET] > ""].set_index("location_id")[[*_COORDINATES, _OFFSET]]
            # A spreadsheet may have grouped the digits.
            places[_OFFSET] = places[_OFFSET].str.replace(r"[.,'\s](?=\d{3}$)|,0*$", "", regex=True)
        elif places is not None:
            yield cells.assign(**{key: cells["location_id"].map(places[key]) for key in places}), units


def _with_instants(cells: pd.DataFrame, context: Context) -> pd.DataFrame:
    """The cells with `time` in UTC, and each place's `first_time`.

    The offset is that of the day of the request, all year.
    """
    if cells.empty:
        raise NoRowsError(f"{context.labels[0]} has no data rows. Download it again.")
    seconds = cells.pop(_OFFSET).astype(float)
    offsets = seconds.dropna().unique().tolist()
    if not offsets or not set(offsets) <= set(range(-14 * 3600, 15 * 3600, 900)):
        raise ValueError(f"{_OFFSET} is {offsets}")
    if (seconds % 3600).any():
        context.doubt("doubtful_stamps", "in this zone Open-Meteo may mislabel the hours. Ask it for GMT.")
    stamps = read_stamps(cells[["time"]], False, context)
    offset = stamps["offset"].fillna(pd.to_timedelta(seconds, "s"))  # Unix times are in UTC
    time = (stamps["wall"] - offset).dt.tz_localize("UTC").dt.as_unit("us")
    return cells.assign(
        time=time, first_time=time.groupby(cells["location_id"]).transform("first").where(time.notna())
    )
