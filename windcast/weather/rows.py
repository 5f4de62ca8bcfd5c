"""Reads weather from tables whose columns the farm file names."""

from dataclasses import replace
from zoneinfo import ZoneInfo

import numpy as np

from windcast.config.farm import Farm
from windcast.config.weather import WeatherSource
from windcast.data.reading.context import Context
from windcast.data.reading.limits import MAX_LEAD_DAYS
from windcast.data.reading.records import Records, gather, within_limits
from windcast.data.reading.times.clock_texts import DAY, HOUR, SECOND, UNKNOWN, parse_clock
from windcast.data.reading.times.local_time import localize

EVERY_STATION = "*"
_LEAD = "time"  # a name that no weather column can have


def table_records(farm: Farm, source: WeatherSource, context: Context) -> Records:
    """The rows in the files' order, each with its issue time and time."""
    stated = {
        key: names for key, names in (("issue_time", source.issue_time), ("time", source.time)) if names
    }
    columns = source.columns | ({_LEAD: source.lead_hours} if source.lead_hours else {})
    records = gather(source, farm.folder, stated, {EVERY_STATION: columns}, context)
    if source.lead_hours:
        records = _with_sound_leads(records, records.values[_LEAD], context)
        lead = np.round(records.values.pop(_LEAD) * (HOUR // SECOND)).astype(np.int64) * SECOND
        records = replace(records, times=records.times | {"time": records.times["issue_time"] + lead})
    elif source.issue_time:
        records = _with_sound_leads(
            records, (records.times["time"] - records.times["issue_time"]) / HOUR, context
        )
    else:
        time = records.times["time"]
        issued = np.full(len(time), UNKNOWN)
        if source.issued_daily_at:
            issued = daily_issues(
                time - context.stamps_at_end, source.issued_daily_at, ZoneInfo(farm.timezone)
            )
        records = replace(records, times={"issue_time": issued, "time": time})
    return within_limits(records, context)


def _with_sound_leads(records: Records, hours: np.ndarray, context: Context) -> Records:
    if (bad := ~(np.abs(hours) <= MAX_LEAD_DAYS * 24)).any():
        place = records.place(int(bad.argmax()))
        problem = f"the lead is missing or over the limit of {MAX_LEAD_DAYS} days. Mend it."
        if bad.all():
            raise context.bad_rows(f"{place}: {problem}", len(bad))
        last = max(int(times[bad].max()) for times in records.times.values())
        context.refuse_rows(place, problem, int(bad.sum()), last)
    if (hours < 0).sum() > len(hours) / 2:
        text = "most times lie before their issue time. Are the two columns swapped?"
        context.degrade("no_forecast", context.section, text)
    return records.take(~bad) if bad.any() else records


def daily_issues(instants: np.ndarray, clock: str, zone: ZoneInfo) -> np.ndarray:
    """For each instant, the last time at or before it that the zone's clocks showed `clock`."""
    days = np.unique(np.unique(instants // DAY)[:, None] + np.arange(-2, 2))
    issues = localize(days * DAY + parse_clock(clock, zone, False).micros, zone, nonexistent="shift_forward")[
        1
    ]
    return issues[np.searchsorted(issues, instants, side="right") - 1]
