"""Reads a table of notices, in any form and from any place that a table of measurements may come."""

import re

import pandas as pd

from windcast.config.encodings import decode
from windcast.config.quantities import SHARES, WATTS
from windcast.config.sources import as_list
from windcast.notices.statuses import ENDED, INACTIVE, UNKNOWN, WITHDRAWN, NoticeContext
from windcast.reading.archives import Content
from windcast.reading.clocks import HOUR
from windcast.reading.context import NoRowsError
from windcast.reading.power import power_factor, require_stated_unit
from windcast.reading.rows import read_rows
from windcast.reading.table import loose
from windcast.reading.units import power_unit_in


def read_notice_table(context: NoticeContext, labels: dict[str, str]) -> pd.DataFrame:
    """The good rows, each with its `notice` and `revision` if it has them, and whether it is `withdrawn`."""
    source = context.keys
    times = {"start": source.start, "end": source.end, "known_at": source.known_at}
    try:
        rows = read_rows(context, times, {"": source.amounts}, labels, [*times, "station"])
    except NoRowsError:
        return pd.DataFrame()
    rows = rows.join(pd.concat(context.details))
    rows = rows.assign(
        station=rows["station"].astype("str"),
        notice=rows.get("notice", ""),
        end=rows.get("end", rows["start"].shift(len(rows))),
        withdrawn=rows["meaning"] == WITHDRAWN,
    )
    # Empty lines and comments have neither a time nor an amount, and a withdrawal needs only its id.
    is_filled = rows.filter([*times, *source.amounts]).notna().any(axis=1)
    rows = rows[is_filled | (rows["withdrawn"] & (rows["notice"] != ""))]
    if source.known_at:
        rows["known_at"] = rows["known_at"].fillna(context.newest)
        rows = context.without(rows, rows["known_at"].isna(), f"{source.known_at!r} is empty. Fill it in.")
    faults = {
        f"{source.start!r} is empty. Fill it in.": rows["start"].isna(),
        f"{source.end!r} lies before the notice's start.": rows["end"] < rows["start"],
        "an amount is below zero.": rows.filter(source.amounts).lt(0).any(axis=1),
    }
    for problem, bad in faults.items():
        # A mistyped end must not make the notice seem long over.
        spans = rows.assign(end=rows["end"].mask(rows["end"] < rows["start"], rows["start"]))
        rows = rows.loc[context.without(spans, (bad & ~rows["withdrawn"])[rows.index], problem).index]

    is_past = rows["end"] <= rows.get("known_at", pd.Timestamp.now("UTC"))
    meaning = rows["meaning"]
    unclear = (
        (meaning == UNKNOWN) | (meaning == INACTIVE) & ~is_past | (meaning == ENDED) & rows["end"].isna()
    )
    if unclear.any():
        word = rows["word"][unclear].iloc[0][:60]
        error = context.unsettled(
            f"{context.place(unclear)}: it is not clear whether a row that says {word!r} holds. Pick rows"
            f" with {context.key('only_rows')}, or say what the word means.",
            "statuses",
            *(f"{{{word!r}: {choice}}}" for choice in ("holds", "withdraws", "ignored")),
        )
        context.refuse("unknown_status", error, "Such notices hold", *context.concern(rows, unclear))
    return rows


def in_farm_unit(rows: pd.DataFrame, capacity: pd.Series, context: NoticeContext) -> pd.DataFrame:
    """The rows with their amounts as power. Those of a stop log say that nothing is available."""
    source, farm = context.keys, context.farm
    if not source.amounts:
        return rows.assign(available=0.0)
    stated = {
        name: unit
        for name, captions in context.captions.items()
        for unit in map(power_unit_in, captions)
        if unit in WATTS | SHARES
    }
    for name in source.amounts:
        if not rows[name].gt(0).any():
            continue  # zero is zero in any unit
        unit = source.unit or stated.get(name) or min(stated.values(), default=farm.unit)
        if not source.unit and not stated:
            error = context.unsettled(f"{context.labels[0]} states no unit.", "unit", such_as="MW")
            context.refuse("undeclared_unit", error, f"Notices are read in {unit}, which may be wrong")
        require_stated_unit(rows, name, unit, farm, capacity, HOUR, context)
        rows[name] *= power_factor(unit, farm, capacity)
    return rows


def doubt_lone_line(content: Content, wanted: list[str], context: NoticeContext) -> None:
    """Only a header says that all is well. An empty file, or a server's one line of error, does not."""
    is_lone_line = re.fullmatch(rb"\s*+[^\r\n\[{]*+\s*", content.data)
    if is_lone_line and loose(as_list(context.keys.start)[0]) not in loose(decode(content.data)):
        context.degrade(
            "unread_file", content.label, "it lacks even a header, so its download may have failed."
        )
