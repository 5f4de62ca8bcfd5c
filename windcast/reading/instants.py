"""Turns what a local clock showed into instants, across both changes of daylight saving."""

from contextlib import suppress
from datetime import tzinfo

import pandas as pd

from windcast.config.quantities import parse_zone
from windcast.reading.clocks import NO_TIME, SECOND, standard_time, stated_zones
from windcast.reading.context import TABLE_ROWS, Context
from windcast.reading.spacing import snapped
from windcast.reading.table import Table


def in_utc(wall: pd.Series, zone: tzinfo, later: bool = False, nonexistent: str = "NaT") -> pd.Series:
    """When the zone's clocks showed each time, in UTC without a zone: the first time, or the `later` one."""
    codes, clock = pd.factorize(wall, use_na_sentinel=False)  # all stations have the same stamps
    return pd.Series(clock.tz_localize(zone, not later, nonexistent).tz_convert(None).take(codes), wall.index)


def _stamps_in_utc(stamps: pd.DataFrame, zone: tzinfo, later: bool) -> pd.Series:
    """As `in_utc`, but a stamp's own offset counts before the zone."""
    wall = stamps["wall"]
    return in_utc(wall, zone, later).mask(stamps["offset"].notna(), wall - stamps["offset"])


def instants_of(rows: pd.DataFrame, key: str, stamps: pd.DataFrame, context: Context) -> pd.Series:
    """The instants of the `stamps` for the column `key`; NaT for the rows that are left out.

    The rows' other columns are their station, issue time, labels and numbers.
    """
    zone = context.zone
    values = rows.select_dtypes("number")
    left_out = False
    if key == "issue_time" or context.reads_notices:
        # Where in doubt, something counts as known later rather than too soon.
        utc = _stamps_in_utc(stamps, zone, later=True)
    else:
        series = pd.Series(rows.index // TABLE_ROWS, rows.index)
        for name in rows.columns.difference(["time", "end", *values]):
            series = series * len(rows) + pd.factorize(rows[name])[0]
        wall = stamps["wall"] if getattr(context.source, "hold", None) else snapped(stamps["wall"], series)
        context.note_rows(wall != stamps["wall"], "moved stamps by seconds or less onto the grid")
        at_end = context.stamps_at_end or key == "end"
        if stamps["ends_day"].any() and not at_end and context.section == "measurements":
            context.doubt_stamps("the stamps run to 24:00.", "end")
        utc, repeated, is_shuffled = _by_row_order(
            stamps.assign(wall=wall, series=series), zone, at_end, values
        )
        choice = context.source.repeated_hour
        if is_shuffled and repeated.any() and not choice:
            problem = f"{context.place(repeated)}: clocks in {zone} show this hour twice, in no clear order."
            error = context.unsettled(problem, "repeated_hour", "skip", "file_order")
            context.refuse("bad_rows", error, "An hour is left out", *context.concern(rows, repeated))
            choice = "skip"
        left_out = repeated & (choice == "skip")

    skipped = utc.isna() & stamps["wall"].notna()
    if skipped.any() and context.source.bad_rows == "stop":
        has_value = skipped & (values.notna().any(axis=1) | values.empty)
        if has_value.any():
            problem = (
                f"{context.place(has_value)}: clocks in {zone} skip {stamps['wall'][has_value].iloc[0]}."
                " The stamps may be in standard time or UTC."
            )
            error = context.unsettled(problem, "timezone", str(standard_time(str(zone))), "UTC")
            context.refuse("undeclared_zone", error, "An hour is left out")
    skipped |= left_out
    context.note_rows(skipped, "skipped times that the clocks skip or repeat")
    return utc.mask(skipped).dt.tz_localize("UTC")


def _by_row_order(stamps: pd.DataFrame, zone: tzinfo, at_end: bool, values: pd.DataFrame) -> tuple:
    """Each row's instant, NaT if the clock skipped it; whether the clock showed it twice; and whether the
    rows are too shuffled to tell which time that was.

    Otherwise the order of the rows in each of the stamps' `series` tells the two passes of an hour apart.
    """
    rows = stamps.reset_index(drop=True).assign(at_edge=False)
    wall = rows["wall"]
    utc = _stamps_in_utc(rows, zone, later=False)
    late = _stamps_in_utc(rows, zone, later=True)
    if at_end:
        # An interval that ends as the clock changes may be labelled by the old clock: 02:00 for 01:00.
        by_old_clock = in_utc(wall - SECOND, zone) + SECOND
        at_edge = rows["offset"].isna() & by_old_clock.notna() & ~(utc < late) & (by_old_clock != utc)
        # A file that has this instant in spring by the new clock as well does not follow the clock at all.
        twins = rows["series"][utc.isin(by_old_clock[at_edge & late.isna()])]
        utc = utc.mask(at_edge & ~(late.isna() & rows["series"].isin(twins)), by_old_clock)
        rows["at_edge"] = at_edge
    twice = utc < late
    is_shuffled = False
    if twice.any():
        by_series = wall.groupby(rows["series"])
        moves = by_series.diff()
        forward = (moves > NO_TIME).sum()
        back = (moves < NO_TIME).sum()
        is_shuffled = min(forward, back) > 2 + (forward + back) / 5 and not rows["repeat"].any()
        first_stamps = by_series.min()
        oldest_first = rows[twice][:: -1 if back > forward else 1]
        for (series, _), hour in oldest_first.groupby(["series", wall.dt.round("D")]):
            second = _second_pass(hour, values.iloc[hour.index])
            # An export may start in the second pass.
            second |= (
                hour["wall"].is_unique and not second.any() and first_stamps[series] == hour["wall"].min()
            )
            utc.loc[hour.index[second]] = late
    twice &= ~(rows["at_edge"] & (utc == late))
    return utc.set_axis(stamps.index), twice.set_axis(stamps.index), is_shuffled


def _second_pass(hour: pd.DataFrame, values: pd.DataFrame) -> pd.Series:
    """Which of the rows around one repeated hour, in the file's order, are from after the change."""
    wall = hour["wall"]
    second = hour["repeat"]
    if not second.any():
        steps_back = wall.diff() < NO_TIME
        if steps_back.any():
            return steps_back.cumsum() % 2 == 1  # overlapping exports pass through the hour more than once
        # Sorted rows have both passes of a stamp together, and copies of a row have the same values.
        content = pd.util.hash_pandas_object(values, index=False).set_axis(hour.index)
        differs = content != content.groupby(wall).transform("first")
        second = differs.where(differs.groupby(wall).transform("any"), wall.duplicated())
    # The hour's closing stamp belongs to the old clock only in files that label it twice.
    return second | (hour["at_edge"] & (hour["at_edge"].sum() == 1 or second[wall == wall.min()].any()))


def require_declared_zone(table: Table, names: list[str], stamps: pd.DataFrame, context: Context) -> None:
    """Refuse to read stamps in the farm's zone if the header names another, or if they are weather's."""
    local = stamps["wall"][stamps["offset"].isna()].dropna()
    if local.empty or context.source.timezone:
        return
    own = context.farm.timezone
    text, zones = stated_zones(table, names)
    problem = f"{table.label} says {text[:60]!r}, but the farm's zone is {own}."
    if not zones and context.section.startswith("weather"):
        zones = ["UTC"]
        problem = f"The stamps of {context.section} have no offset, and weather mostly comes in UTC."
    # Windows names a local clock by its standard offset and its cities, as in "(UTC+01:00) Berlin".
    names_cities = "(UTC" in text and text.strip()[-1].isalpha()
    if not zones or (names_cities and standard_time(zones[0]) == standard_time(own)):
        return
    days = pd.Series(pd.date_range(local.min(), local.max(), 50, unit="us"))
    for stated in zones:
        with suppress(ValueError):  # it may be misspelt
            if in_utc(days, parse_zone(stated)).equals(in_utc(days, context.zone)):
                return
    error = context.unsettled(problem, "timezone", zones[0], own)
    context.refuse("undeclared_zone", error, f"Stamps are read in {own}, which may be wrong")
