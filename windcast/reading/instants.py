"""Turns what a local clock showed into instants, across both changes of daylight saving."""

from datetime import tzinfo

import numpy as np
import pandas as pd

from windcast.reading.clocks import NO_TIME, SECOND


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
