"""Turns what a local clock showed into instants, across both changes of daylight saving."""

from contextlib import suppress
from datetime import tzinfo

import numpy as np
import pandas as pd

from windcast.config.quantities import parse_zone
from windcast.reading.clocks import DAY, HOUR, NO_TIME, SECOND, standard_offset, standard_time, stated_zones
from windcast.reading.context import TABLE_ROWS, Context
from windcast.reading.spacing import snapped
from windcast.reading.table import Table


def _passes(wall: pd.Series, zone: tzinfo, nonexistent: str = "NaT") -> list[pd.Series]:
    """The first and the last instant at which the zone's clocks showed each time."""
    codes, clock = pd.factorize(wall, use_na_sentinel=False)
    both = [
        clock.tz_localize(zone, np.full(len(clock), is_summer), nonexistent).tz_convert(None)
        for is_summer in (True, False)
    ]
    return [pd.Series(pick(*both).take(codes), wall.index) for pick in (np.minimum, np.maximum)]


def in_utc(wall: pd.Series, zone: tzinfo, later: bool = False, nonexistent: str = "NaT") -> pd.Series:
    """When the zone's clocks showed each time, in UTC without a zone: the first time, or the `later` one."""
    return _passes(wall, zone, nonexistent)[later]


def series_instants(
    stamps: pd.DataFrame, zone: tzinfo, at_end: bool, values: pd.DataFrame
) -> tuple[pd.Series, pd.Series, bool]:
    """Each row's instant, NaT if the clock skipped it; whether the clock showed it twice; and whether the
    rows are too shuffled to tell which time that was.

    Otherwise the order of the rows in each of the stamps' `series` tells the two passes of an hour apart.
    """
    rows = stamps.reset_index(drop=True).assign(at_edge=False)
    wall, is_local, shuffled = rows["wall"], rows["offset"].isna(), False
    utc, late = (each.where(is_local, wall - rows["offset"]) for each in _passes(wall, zone))
    if at_end:
        # An interval that ends as the clock changes may be labelled by the old clock: 02:00 for 01:00.
        by_old_clock = in_utc(wall - SECOND, zone) + SECOND
        rows["at_edge"] = at_edge = is_local & by_old_clock.notna() & ~(utc < late) & (by_old_clock != utc)
        # A file that has this instant in spring by the new clock as well does not follow the clock at all.
        twins = rows["series"][utc.isin(by_old_clock[at_edge & late.isna()])]
        utc = utc.mask(at_edge & ~(late.isna() & rows["series"].isin(twins)), by_old_clock)
    twice = utc < late
    if twice.any():
        by_series = wall.groupby(rows["series"])
        forward, back, first_stamps = (
            (by_series.diff() > NO_TIME).sum(),
            (by_series.diff() < NO_TIME).sum(),
            by_series.min(),
        )
        shuffled = min(forward, back) > 2 + (forward + back) / 5 and not rows["repeat"].any()
        for (series, _), hour in rows[twice][:: -1 if back > forward else 1].groupby(
            ["series", wall.dt.round("D")]
        ):
            second = _second_pass(hour, values.iloc[hour.index])
            # An export may start in the second pass.
            second |= (
                hour["wall"].is_unique and not second.any() and first_stamps[series] == hour["wall"].min()
            )
            utc.loc[hour.index[second]] = late
    return (
        utc.set_axis(stamps.index),
        (twice & ~(rows["at_edge"] & (utc == late))).set_axis(stamps.index),
        shuffled,
    )


def _second_pass(hour: pd.DataFrame, values: pd.DataFrame) -> pd.Series:
    """Which of the rows around one repeated hour, in the file's order, are from after the change."""
    wall, second = hour["wall"], hour["repeat"]
    if not second.any():
        if (steps_back := wall.diff() < NO_TIME).any():
            return steps_back.cumsum() % 2 == 1  # overlapping exports pass through the hour more than once
        content = pd.util.hash_pandas_object(values, index=False).set_axis(hour.index)
        differs = content != content.groupby(wall).transform("first")
        second = differs.where(differs.groupby(wall).transform("any"), wall.duplicated())
    # The hour's closing stamp belongs to the old clock only in files that label it twice.
    return second | (hour["at_edge"] & (hour["at_edge"].sum() == 1 or second[wall == wall.min()].any()))


def with_instants(rows: pd.DataFrame, key: str, stamps: pd.DataFrame, context: Context) -> pd.Series:
    """The instants of the `stamps` for the column `key`; NaT for the rows that are left out.

    The rows' other columns are their station, issue time, labels and numbers.
    """
    zone, values, left_out = context.zone, rows.select_dtypes("number"), pd.Series(False, rows.index)
    if key in ("time", "end") and "time" in rows:
        series = pd.Series(rows.index // TABLE_ROWS, rows.index)
        for name in rows.columns.difference(["time", "end", *values]):
            series = series * len(rows) + pd.factorize(rows[name])[0]
        wall = stamps["wall"] if getattr(context.source, "hold", None) else snapped(stamps["wall"], series)
        context.note_rows(wall != stamps["wall"], "moved stamps by seconds or less onto the grid")
        at_end = context.stamps_at_end or key == "end"
        if stamps["ends_day"].any() and not at_end and context.section == "measurements":
            context.doubt_stamps("the stamps run to 24:00.", "end")
        utc, repeated, shuffled = series_instants(
            stamps.assign(wall=wall, series=series), zone, at_end, values
        )
        choice = context.source.repeated_hour
        if shuffled and repeated.any() and not choice:
            problem = f"{context.place(repeated)}: clocks in {zone} show this hour twice, in no clear order."
            error = context.unsettled(problem, "repeated_hour", "skip", "file_order")
            context.refuse("bad_rows", error, "An hour is left out", *context.concern(rows, repeated))
        left_out = repeated & (choice == "skip" or (shuffled and not choice))
    else:  # where in doubt, something counts as known later rather than too soon
        utc = in_utc(stamps["wall"], zone, later=True).mask(
            stamps["offset"].notna(), stamps["wall"] - stamps["offset"]
        )
    skipped = utc.isna() & stamps["wall"].notna()
    if skipped.any() and context.source.bad_rows == "stop":
        has_value = skipped & (values.notna().any(axis=1) | values.empty)
        if has_value.any():
            problem = (
                f"{context.place(has_value)}: clocks in {zone} skip {stamps['wall'][has_value].iloc[0]}."
            )
            error = context.unsettled(
                f"{problem} The stamps may be in standard time or UTC.",
                "timezone",
                standard_time(str(zone)),
                "UTC",
            )
            context.refuse("undeclared_zone", error, "An hour is left out")
    context.note_rows(skipped | left_out, "skipped times that the clocks skip or repeat")
    return utc.mask(left_out).dt.tz_localize("UTC")


def require_declared_zone(table: Table, names: list[str], stamps: pd.DataFrame, context: Context) -> None:
    """Refuse to read stamps in the farm's zone if the header names another, or if they are weather's."""
    local, zone = stamps["wall"][stamps["offset"].isna()].dropna(), context.zone
    if local.empty or context.source.timezone:
        return
    text, zones = stated_zones(table, names)
    problem = f"{table.label} says {text[:60]!r}, but the farm's zone is {zone}."
    if not zones and context.section.startswith("weather"):
        zones = ["UTC"]
        problem = f"The stamps of {context.section} have no offset, and weather mostly comes in UTC."
    # Windows names a local clock by its standard offset and its cities, as in "(UTC+01:00) Berlin".
    if not zones or (
        "(UTC" in text
        and text.strip()[-1].isalpha()
        and standard_offset(zones[0]) == standard_offset(str(zone))
    ):
        return
    days = pd.Series(pd.date_range(local.min(), local.max(), 50, unit="us"))
    for stated in zones:
        with suppress(ValueError):  # it may be misspelt
            if in_utc(days, parse_zone(stated)).equals(in_utc(days, zone)):
                return
    error = context.unsettled(problem, "timezone", zones[0], str(zone))
    context.refuse("undeclared_zone", error, f"Stamps are read in {zone}, which may be wrong")


def with_row_order(stamps: pd.DataFrame, context: Context) -> pd.DataFrame:
    """The stamps of rows that follow each other in time, mended where only that order shows a fault."""
    wall = stamps["wall"]
    dates = wall.dt.normalize()
    is_new = dates != dates.shift()
    days, tables = dates[is_new], dates.index[is_new] // TABLE_ROWS
    # A spreadsheet swaps day and month wherever both could be either, and the days then jump about.
    swapped = pd.to_datetime({"year": days.dt.year, "month": days.dt.day, "day": days.dt.month}, "coerce")
    signs = (
        pd.DataFrame(
            {
                "jumps": days.diff().abs() > DAY,
                "left": swapped.fillna(days).diff().abs() > DAY,
                "proofs": days.dt.day > 12,
            }
        )
        .groupby(tables)
        .transform("sum")
    )
    is_swapped = (signs["jumps"] >= 4 * signs["left"].clip(1)) & (signs["proofs"] > 0) & swapped.notna()
    if is_swapped.any():
        context.note_rows(is_swapped, "day and month are swapped, as by a spreadsheet, and were swapped back")
        return stamps.assign(
            wall=wall + (swapped - days).where(is_swapped, NO_TIME).array[is_new.cumsum() - 1]
        )
    changes = wall[:200_000].dropna().drop_duplicates()
    # Some loggers write the last row of a day as 00:00 of that same date.
    before = changes.shift(1 if changes.diff().median() > NO_TIME else -1)
    if (changes + DAY - before)[changes == changes.dt.normalize()].between(
        NO_TIME, HOUR, "right"
    ).mean() > 0.8:
        closes = wall == dates
        context.note_rows(closes, "00:00 comes last on each date, so it was read as 24:00")
        return stamps.assign(wall=wall.mask(closes, wall + DAY), ends_day=closes)
    return stamps
