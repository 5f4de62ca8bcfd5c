"""Reads a table of notices, and says of each row whether it holds, withdraws a notice, or does not count.

Elexon's REMIT messages, as its API gives them, are opened as such a table.
"""

import json
import re
from dataclasses import replace
from difflib import get_close_matches
from pathlib import Path

import pandas as pd

from windcast.config import Farm
from windcast.config.availability import NoticeSource
from windcast.config.encodings import decode
from windcast.config.sources import as_list
from windcast.config.yaml_files import read_yaml
from windcast.errors import DataError, suggest
from windcast.reading.cells import as_ids, has_cell, matches, per_distinct, power_unit_in, some_texts
from windcast.reading.context import Context, NoRowsError, Table, loose
from windcast.reading.files import Content
from windcast.reading.formats import table_of
from windcast.reading.numbers import power_factor
from windcast.reading.rows import read_rows

HOLDS, ENDED, INACTIVE, UNKNOWN, STOP, NO_STOP, WITHDRAWN = range(7)  # words.yaml explains these meanings
_WORDS = read_yaml(Path(__file__).with_name("words.yaml"))
_DECLARED = {"holds": STOP, "withdraws": WITHDRAWN, "ignored": NO_STOP}


class NoticeContext(Context):
    """Sees each table whole as it is opened, since columns that the farm file does not name may matter too.

    It applies the row filters in the reader's place, because a row that they leave out may withdraw a notice.
    """

    reads_notices = True
    unmatched = ""  # what to say if `only_rows` picks nothing
    is_misspelt = False  # whether a cell is then close to the one that it asks for

    def __init__(self, farm: Farm, source: NoticeSource, live_origin: pd.Timestamp | None) -> None:
        self.is_remit = not source.start
        if self.is_remit:
            source = _as_table_source(source)
        unfiltered = source.model_copy(update={"only_rows": {}, "except_rows": {}})
        super().__init__(farm, unfiltered, "availability", bool(live_origin))
        self.keys = source  # with its filters
        self.own_format = _open_messages if self.is_remit else _doubt_lone_line
        self.stamps_at_end = False
        self.newest = live_origin or pd.NaT
        self.details: list = []  # for each table: its rows' meaning, word, revision and content

    def numbered(self, table: Table) -> Table:
        """The table without the rows that neither declare nor withdraw anything. It notes their `details`."""
        table = super().numbered(table)
        keys = self.keys
        if table.cells.empty or table.lacking(as_list(keys.start)):
            return table  # the reader refuses or skips it
        statuses = _named_as("status", table) if keys.status is None else []
        if keys.status:
            statuses += table.require(keys.status)
        if not keys.amounts and not keys.all_stops:
            statuses += self._kinds_of_event(table)
        rows = pd.DataFrame({"meaning": HOLDS, "word": "", "revision": float("nan")}, table.cells.index)
        for name in statuses:
            meaning = self._meanings(table, name)
            rows["word"] = rows["word"].mask(meaning > rows["meaning"], as_ids(table.cells[name]))
            rows["meaning"] = rows["meaning"].clip(lower=meaning)
        for name in as_list(keys.revision) or _named_as("revision", table):
            rows["revision"] = pd.to_numeric(table.column(name), errors="coerce")
        # Only losses add up, so only there does it matter whether two rows are the very same.
        rows["content"] = pd.util.hash_pandas_object(table.cells, index=False) if keys.unavailable else 0

        # A row that a filter leaves out for its status or for an empty cell stays, to withdraw its notice.
        could_hold = rows["meaning"] < NO_STOP
        is_kept = (rows["meaning"] != NO_STOP) & ~matches(table.cells.iloc[:, 0], r"^# \D")
        for is_wanted, rules in (True, keys.only_rows), (False, keys.except_rows):
            for name, listed in rules.items():
                cells = table.column(name)
                left_out = has_cell(cells, listed) != is_wanted
                if is_wanted and left_out.all() and matches(cells[could_hold], ".").any():
                    texts = some_texts(cells)
                    problem = f"no row has {listed[0]!r} in {name!r}, so no notice is applied."
                    self.unmatched = f"{problem} {suggest(listed[0], texts)}"
                    self.is_misspelt = any(get_close_matches(listed[0].lower(), texts.str.lower()))
                is_status = self._meanings(table, name).isin([HOLDS, WITHDRAWN]) | (cells.name in statuses)
                is_kept &= ~left_out | (is_status & bool(keys.notice))
                rows.loc[left_out, "meaning"] = WITHDRAWN
        self.details.append(rows[is_kept])
        return replace(table, cells=table.cells[is_kept])

    def doubt_rows(self, rows: pd.DataFrame, some: pd.Series, text: str) -> None:
        """Degrade for `some` of the rows, whose column `row` has their index in the reader."""
        if some.any():
            place = self.place(some.set_axis(rows["row"]))
            self.degrade("doubtful_notice", text, place, rows["end"][some].max(skipna=False))

    def _meanings(self, table: Table, name: str) -> pd.Series:
        """What each cell of a column says. The farm file overrules the known words."""
        known = {
            loose(word): meaning
            for meaning, words in enumerate(_WORDS["meanings"])
            for word in words
            if not (meaning == NO_STOP and self.keys.amounts)  # a warning with an amount may be meant to hold
        }
        for column, picked in self.keys.only_rows.items():
            for word in map(loose, picked):
                if table.find(column) == table.find(name) and known.get(word) not in (HOLDS, WITHDRAWN):
                    known[word] = STOP
        known |= {loose(word): _DECLARED[meaning] for word, meaning in self.keys.statuses.items()}
        words = per_distinct(table.column(name), lambda texts: as_ids(texts).str.rstrip(".").map(loose))
        return words.map(known).fillna(UNKNOWN)

    def _kinds_of_event(self, table: Table) -> list[str]:
        """The columns of a stop log that tell its events apart. It refuses a table that is no such log."""
        amounts = [name for name in table.units if power_unit_in(table.caption(name)) in _WORDS["units"]]
        amounts += _named_as("amount", table)
        stations = [] if self.keys.names_stations else _named_as("station", table)
        if unnamed := amounts + stations:
            key = "available, unavailable or limit" if amounts else "station"
            problem = f"{table.label} has the column {unnamed[0]!r}. Name it under {key}."
            raise self.unsettled(f"{problem} Or each row is a full stop.", "all_stops", "true")
        mixed = [name for name, cells in table.cells.items() if matches(cells, _WORDS["mixed"]).any()]
        return _named_as("kind", table) + mixed


def _named_as(role: str, table: Table) -> list[str]:
    """The columns whose names say that they have this role."""
    return [name for name in table.units if re.fullmatch(_WORDS["columns"][role], loose(name), re.VERBOSE)]


def read_notice_table(context: NoticeContext) -> pd.DataFrame:
    """The good rows, each with its `notice` and `revision` if it has them, and whether it is `withdrawn`."""
    source = context.keys
    times = {"start": source.start, "end": source.end, "known_at": source.known_at}
    labels = {"asset": "asset", "normal": "normalCapacity"} if context.is_remit else {}
    try:
        rows = read_rows(context, times, {"": source.amounts}, {"notice": source.notice} | labels)
    except NoRowsError:
        return pd.DataFrame()
    rows = rows.join(pd.concat(context.details)).astype({"station": "str"})
    rows["notice"] = rows.get("notice", "")
    rows["end"] = rows.get("end", rows["start"].shift(len(rows)))  # or else no time in any row
    rows["withdrawn"] = rows["meaning"] == WITHDRAWN
    # Empty lines and comments have neither a time nor an amount, and a withdrawal needs only its id.
    is_filled = rows.filter([*times, *source.amounts]).notna().any(axis=1)
    rows = rows[is_filled | (rows["withdrawn"] & (rows["notice"] != ""))]
    if source.known_at:
        rows["known_at"] = rows["known_at"].fillna(context.newest)
        rows = context.without(rows, rows["known_at"].isna(), f"{source.known_at!r} is empty. Fill it in.")
    is_reversed = rows["end"] < rows["start"]
    faults = {
        f"{source.start!r} is empty. Fill it in.": rows["start"].isna(),
        f"{source.end!r} lies before the notice's start.": is_reversed,
        "an amount is below zero.": rows.filter(source.amounts).lt(0).any(axis=1),
    }
    # A mistyped end must not make the notice seem long over.
    good = rows.assign(end=rows["end"].mask(is_reversed, rows["start"]))
    for problem, bad in faults.items():
        good = context.without(good, bad[good.index] & ~good["withdrawn"], problem)
    rows = rows.loc[good.index]

    is_past = rows["end"] <= rows.get("known_at", pd.Timestamp.now("UTC"))
    meaning = rows["meaning"]
    unclear = (
        (meaning == UNKNOWN) | (meaning == INACTIVE) & ~is_past | (meaning == ENDED) & rows["end"].isna()
    )
    if unclear.any():
        word = rows["word"][unclear].iloc[0][:60]
        problem = (
            f"{context.place(unclear)}: it is not clear whether a row that says {word!r} holds."
            f" Pick rows with {context.key('only_rows')}, or say what the word means."
        )
        error = context.unsettled(problem, "statuses", *(f"{{{word!r}: {choice}}}" for choice in _DECLARED))
        context.refuse("unknown_status", error, "Such notices hold", *context.concern(rows, unclear))
    return rows


def _doubt_lone_line(content: Content, wanted: list[str], context: NoticeContext) -> None:
    """Degrade for an empty file, or a server's one line of error. Only a header says that all is well."""
    is_lone_line = re.fullmatch(rb"\s*+[^\r\n\[{]*+\s*", content.data)
    if is_lone_line and loose(wanted[0]) not in loose(decode(content.data)):  # the name of `start`
        context.degrade(
            "unread_file", "it lacks even a header, so its download may have failed.", content.label
        )


def _as_table_source(source: NoticeSource) -> NoticeSource:
    """A source of REMIT messages, with the keys that read the table of `_open_messages`."""
    keys = {
        "start": "startTime",
        "end": "endTime",
        "known_at": "publishTime",
        "notice": "mrid",
        "revision": "revisionNumber",
        "status": "eventStatus",
        "statuses": {"Inactive": "holds"} | source.statuses,
        "unavailable": "lost",
        "unit": "MW",
        "timezone": "UTC",
        "ties": "parts",
        "station": "station" if isinstance(source.assets, dict) else None,
        "only_rows": source.only_rows | ({"asset": list(source.assets)} if source.assets else {}),
    }
    return source.model_copy(update=keys)


def _open_messages(content: Content, wanted: list[str], context: NoticeContext) -> Table:
    """Elexon's REMIT messages, with a row for each stretch of a profile, or for an event that has none."""
    try:
        reply = json.loads(content.data)
        messages = reply.get("data", [reply]) if isinstance(reply, dict) else reply
        if messages and not any("mrid" in message for message in messages):
            raise ValueError("a message lacks 'mrid'")
        rows = pd.DataFrame(
            {
                "asset": message.get("assetId") or message.get("affectedUnit"),
                "startTime": message.get("eventStartTime"),
                "endTime": message.get("eventEndTime"),
                "capacity": message.get("availableCapacity"),
            }
            | message
            | stretch
            for message in messages
            if message.get("messageType") != "OtherMarketInformation"
            for stretch in message.get("outageProfile") or [{}]
        )
    except (ValueError, TypeError, AttributeError, RecursionError) as error:
        raise DataError(
            f"{content.label} does not hold REMIT messages ({error}). For a table of notices, name its"
            " columns under availability: start, end, and available or limit."
        ) from None
    rows = rows.reindex(columns=rows.columns.union([*wanted, "capacity", "revisionNumber", "eventStatus"]))
    lost = pd.to_numeric(rows["normalCapacity"], "coerce") - pd.to_numeric(rows["capacity"], "coerce")
    rows["lost"] = lost.clip(lower=0)
    if context.keys.station:
        rows["station"] = rows["asset"].map(context.keys.assets)
    return table_of(rows.drop(columns="outageProfile", errors="ignore"), content.label)


def checked_messages(rows: pd.DataFrame, capacity: float, context: NoticeContext) -> pd.DataFrame:
    """The REMIT rows that state their capacities. It refuses units that are together larger than the farm."""
    advice = f"List the farm's own units under {context.key('assets')}."
    lacking = rows["unavailable"].isna() & ~rows["withdrawn"]
    problem = f"the message {rows['notice'][lacking].min()} lacks its normal or available capacity. {advice}"
    rows = context.without(rows, lacking, problem)
    normal = pd.to_numeric(rows["normal"], errors="coerce").groupby(rows["asset"]).max()
    if normal.sum() * power_factor("MW", context.farm, capacity) > 1.25 * capacity:
        raise DataError(
            f"The REMIT messages are for {normal.sum():,.6g} MW in all, more than the farm has:"
            f" {', '.join(normal.index[:10])}. {advice}"
        )
    return rows
