"""Opens a reply of Open-Meteo, in JSON or CSV, as a table with its times in UTC."""

import json
import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from windcast.data.reading.context import Context
from windcast.data.reading.encodings import decode
from windcast.data.reading.formats.archives import Content
from windcast.data.reading.formats.delimited import read_delimited
from windcast.data.reading.formats.header import Header
from windcast.data.reading.formats.table import Table, as_text
from windcast.data.reading.times.clock_texts import SECOND, UNKNOWN
from windcast.data.reading.times.stamps import read_stamps
from windcast.errors import DataError
from windcast.weather.open_meteo.variables import coarsest_step, latest_issue

BROKE_OFF = "Unexpected error while streaming data"
FIRST_TIME, ISSUE_OF = "first_time", "issue_time_previous_day"  # columns that we add on request
LOCATION, _OFFSET, _COORDINATES = "location_id", "utc_offset_seconds", ["latitude", "longitude"]
_JSON = re.compile(rf'\ufeff?[\s\[]*{{(?s:.*)"(?:{_OFFSET}"|hourly_units"|error":\s*true)')
_PLACES = re.compile(r"(?im)^(?!.*\btime\b)(?=.*latitude).*utc.offset.seconds")
_TIMES = re.compile(r"(?i)(?:^|[,;\t|])\W*time(?: \(\w+\))?\W*(?:[,;\t|]|$)")
_UNIT = re.compile(r"(.*?)(?: \((.*)\))?", re.DOTALL)
_DAMAGE = (ValueError, LookupError, TypeError, AttributeError, RecursionError)

# The values at one time step, such as `hourly`, and the places that they are for, by LOCATION.
Section = tuple[Table, pd.DataFrame]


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


def read_reply(content: Content, wanted: Sequence[str], context: Context) -> Table:
    """The section with the `wanted` columns; of several, the one with wind, then the hourly one."""
    alike = defaultdict(list)  # the same section of other places, or of replies that were joined
    try:
        text = decode(content.data).text.removeprefix("\ufeff")
        if reason := error_in(text):
            raise DataError(f"{content.label} holds an error of Open-Meteo: {reason}. Download it again.")
        is_json = text.lstrip()[0] in "[{"
        for table, places in (_json_sections if is_json else _csv_sections)(text, content, context):
            alike[tuple(table.header.names)].append((table, _placed(table, places, context)))
        tables = [_joined(parts, wanted) for parts in alike.values()]
    except DataError:
        raise
    except _DAMAGE as error:
        problem = f"{content.label} is a damaged reply of Open-Meteo ({str(error)[:100]})."
        raise DataError(f"{problem} Download it again.") from None
    if not tables and is_json:
        raise DataError(f"{content.label} has no hourly values. Ask Open-Meteo for some with 'hourly='.")
    if not tables:
        context.note(content.label, f"{_OFFSET} is not applied, since no column is named 'time'.")
        return read_delimited(content, wanted, context)
    if getattr(context.keys, "issued_daily_at", None):
        advice = "Unless it was saved at the time, its past days are near an analysis, and scores optimistic."
        context.note(content.label, f"a reply of Open-Meteo does not name its runs. {advice}")

    def merit(table: Table) -> tuple[int, bool, bool]:
        has_wind = any(name.startswith("wind") for name in table.header.names)
        steps = table.column("time").slice(0, 2).to_pandas().diff()
        return table.header.count_found(wanted), has_wind, bool((steps == pd.Timedelta("1h")).any())

    return max(tables, key=merit)


def _json_sections(text: str, content: Content, context: Context) -> Iterator[Section]:
    parsed = json.loads(text, parse_float=str, parse_int=str, parse_constant=str)
    for number, reply in enumerate(parsed if isinstance(parsed, list) else [parsed]):
        places = pd.DataFrame({key: [reply[key]] for key in (*_COORDINATES, _OFFSET)}, [str(number)])
        for step in filter(reply.get, ("hourly", "minutely_15", "daily")):
            cells, units = pa.table(reply[step]), reply[f"{step}_units"]
            names = [f"{name} ({units[name]})" if units.get(name) else name for name in cells.column_names]
            columns, rows = list(map(as_text, cells.columns)), np.arange(1, len(cells) + 1)
            yield (
                _with_units(Table(content.label, content.name, Header(names, names, []), columns, rows)),
                places,
            )


def _csv_sections(text: str, content: Content, context: Context) -> Iterator[Section]:
    """Each block is read as a file of its own, so in whatever way a spreadsheet has saved it."""
    lines = re.split(r"\r\n|\r|\n", text)
    heads = [at for at, line in enumerate(lines) if _PLACES.match(line) or _TIMES.search(line)]
    keys = context.keys.model_copy(update={"header_row": 1, "encoding": "utf-8"})
    places = None
    for head, end in pairwise([*heads, len(lines)] if len(heads) > 1 else []):
        block = replace(content, data="\n".join(lines[head:end]).encode("utf-8", "replace"))
        table = read_delimited(block, [], replace(context, keys=keys))
        if _PLACES.match(lines[head]):
            places = pd.DataFrame({key: _texts(table, key) for key in (*_COORDINATES, _OFFSET)})
            places = places.set_axis(_texts(table, LOCATION, "0"))[places[_OFFSET].to_numpy() != ""]
        elif places is not None:
            yield _with_units(replace(table, rows=table.rows + head)), places


def _with_units(table: Table) -> Table:
    """So that a column goes by "wind_speed_100m" and by "wind_speed_100m (km/h)" in both formats."""
    parts: list[Any] = [_UNIT.fullmatch(name) for name in table.header.names]
    units = [(part[2] or "").replace("mp/h", "mph") for part in parts]
    return replace(table, header=Header([part[1] for part in parts], table.header.names, units, 0, 1))


def _texts(table: Table, name: str, otherwise: str | None = None) -> list[str]:
    if otherwise is not None and not table.header.positions(name):
        return [otherwise] * len(table.rows)
    return as_text(table.column(name)).to_pylist()


def _placed(table: Table, places: pd.DataFrame, context: Context) -> pd.DataFrame:
    """Each row's place and instant. The offset is that of the day of the request, all year round."""
    if places.empty:
        raise ValueError(f"{_OFFSET} is empty")
    places = places.assign(offset=[_seconds(text) * SECOND for text in places[_OFFSET]])
    if (places["offset"] % (3600 * SECOND)).any():
        text = "in this zone Open-Meteo may mislabel the hours. Ask it for GMT."
        context.degrade("doubtful_stamps", table.label, text)
    rows = places.reindex(_texts(table, LOCATION, places.index[0])).rename_axis(LOCATION).reset_index()
    stamps = read_stamps(table, ["time"], context)
    offsets = np.where(stamps.offset == UNKNOWN, rows["offset"], stamps.offset)  # Unix times are in UTC
    micros = np.where(stamps.readable, stamps.wall - offsets, np.nan)
    rows["time"] = pd.to_datetime(micros, unit="us", utc=True).as_unit("us")
    return rows.assign(**{FIRST_TIME: rows.groupby(LOCATION)["time"].transform("first")})


def _seconds(text: str) -> int:
    digits = re.sub(r"[.,]00?$|[.,'\s]", "", text)  # a spreadsheet may have grouped them
    if not re.fullmatch(r"[-+]?\d+", digits) or int(digits) % 900 or abs(int(digits)) > 14 * 3600:
        raise ValueError(f"{_OFFSET} is {text!r}")
    return int(digits)


def _joined(parts: list[tuple[Table, pd.DataFrame]], wanted: Sequence[str]) -> Table:
    tables, first = [table for table, _ in parts], parts[0][0]
    placed = pd.concat([rows for _, rows in parts], ignore_index=True)
    for name in (name for name in wanted if name.startswith(ISSUE_OF)):
        placed[name] = latest_issue(placed["time"], int(name.removeprefix(ISSUE_OF)), coarsest_step(wanted))
    has_several = len(placed[[LOCATION, *_COORDINATES]].dropna().drop_duplicates()) > 1
    shown = {*wanted, *([LOCATION, *_COORDINATES] if has_several else [])}
    added = [name for name in placed if name in shown and not first.header.positions(name)]

    def column(name: str) -> pa.ChunkedArray:
        cells = pa.table(placed[[name]]).column(0)
        return cells if pa.types.is_timestamp(cells.type) else as_text(cells)

    columns = [
        pa.chunked_array(
            [chunk for table in tables for chunk in as_text(table.columns[at]).chunks], pa.string()
        )
        for at in range(len(first.columns))
    ]
    columns[first.position("time")] = column("time")
    names, written, units = first.header.names, first.header.written, first.header.units
    header = Header(names + added, written + added, units + [""] * len(added), 0, 1)
    rows = np.concatenate([table.rows for table in tables])
    return replace(first, header=header, columns=[*columns, *map(column, added)], rows=rows)
