"""Drafts how stamps are meant: the order of dates, the zone, and which end of an interval they mark."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import UTC, timedelta, tzinfo

import numpy as np

from windcast.config.quantities import parse_zone, zone_name
from windcast.config.sources import ReadingKeys
from windcast.data.guessing import vocabulary as known
from windcast.data.guessing import zone as zones
from windcast.data.guessing.job import Job
from windcast.data.guessing.survey import Survey
from windcast.data.guessing.time_columns import date_columns
from windcast.data.guessing.zone import Statements, Verdict, keep_same_time
from windcast.data.reading.context import Context, UnsettledError
from windcast.data.reading.formats.table import as_text, matches
from windcast.data.reading.measurements import MICROSECOND
from windcast.data.reading.records import Records
from windcast.data.reading.times.clock_changes import ClockTimes, NumberedDays
from windcast.data.reading.times.clock_texts import DAY, HOUR, MINUTE, SECOND, UNKNOWN, UNTIL
from windcast.data.reading.times.conventions import PERIODS
from windcast.data.reading.times.row_order import read_series_stamps
from windcast.data.reading.times.spacing import lie_midway, snapped, usual_step
from windcast.data.reading.times.stamps import Stamps, local_midnights
from windcast.data.reading.times.zone_names import fixed_zone, is_fixed, standard_offset
from windcast.data.reading.times.zones import is_utc
from windcast.errors import ConfigError

_SOUTHERN = (
    *("Australia/", "America/Argentina/", "Pacific/Auckland", "America/Santiago", "America/Sao_Paulo"),
    *("America/Bahia", "America/Fortaleza", "America/Recife", "America/Montevideo", "America/Lima"),
    *("Africa/Johannesburg", "Africa/Windhoek"),
)
_SAYS_END = (
    r"\b(hour|period|interval) end(ing|ed)\b|\bintervallende\b"
    r"|\bend of (the |each )?(averaging |time )?(hour|period|interval|step)"
)
_NO_ZONE = (
    "Nothing in the files says which zone the stamps are in, so they are read as UTC. If they are local time,"
    " add --timezone with the zone, such as --timezone Europe/Berlin."
)
_PERIOD_LENGTH, _STAMPS_ZONE = "measurements.period_length", "measurements.timezone"


def draft_clock(job: Job, survey: Survey, time: list[str], power: Sequence[str] = ()) -> np.ndarray:
    """The keys that place the rows in time. Returns what the file's clock showed."""
    draft = job.draft
    try:
        zone_name(str(draft.get("timezone") or "UTC"))
    except ValueError as error:
        raise ConfigError(f"--timezone: {error}") from None
    said = Statements(survey, time)
    stamps = job.settle("measurements", lambda: _read_stamps(job, said, time))
    if _draft_periods(job, survey, time, stamps):
        stamps = _read_stamps(job, said, time)
    _draft_end(job, said, stamps)
    has_value = np.any([matches(as_text(survey.column(name)), r"\d") for name in power or time], axis=0)
    if draft.get(_PERIOD_LENGTH):
        times: ClockTimes | NumberedDays = _numbered_days(job, survey, time, has_value)
        verdict = zones.of_local_stamps(said, times, _usual_zones(job, time))
    else:
        stamps, has_value = stamps.take(stamps.readable), has_value[stamps.readable]
        times = _clock_times(job, said, stamps, has_value)
        verdict = _judge_stamps(job, said, stamps, times)
    _draft_zones(job, verdict, times)
    if is_southern(str(draft.get("timezone"))):
        draft.guess("hemisphere", "south", "by the time zone")
    return times.wall


def draft_middles(job: Job, time: list[str], wall: np.ndarray, records: Records, interval: int) -> None:
    """Stamps such as 00:05 and 00:15, unless they are starts on a clock that is off by a part of an hour."""
    draft, key, utc = job.draft, "measurements.stamps", records.times["time"]
    zone = str(draft.get("timezone"))
    is_open = key in draft.guesses and draft.get(key) == "start" and not draft.get("measurements.counter")
    if not is_open or any(known.says(name, known.START) for name in time):
        return
    if not all(lie_midway(clock, interval) for clock in (wall, utc + standard_offset(zone) // MICROSECOND)):
        return
    # Half past in UTC is a whole hour in India or Adelaide, and the other way round.
    is_unplaced = zone == "UTC" and "timezone" in draft.guesses and _NO_ZONE not in draft.notes
    if not lie_midway(utc, interval) or (is_unplaced and interval == HOUR):
        problem = (
            f"{records.labels[0]}: the stamps lie half way between the steps of the clock in {zone}. They may"
            " mark the middles of intervals, or their starts in another zone."
        )
        draft.set(key, job.choose(key, problem, ["middle", "start"], f"--set {key}=middle or start"))
    else:
        draft.guess(key, "middle", "they lie half way between the clock's steps")


def is_southern(zone: str) -> bool:
    return zone.startswith(_SOUTHERN)


def draft_weather_zone(job: Job, survey: Survey, time: Sequence[str], beside_power: bool) -> None:
    """The zone that the table states, or the measurements' if they share it. Else reading asks for one."""
    if beside_power:
        for key in ("timezone", "offsets", "period_length"):
            if value := job.draft.get(f"measurements.{key}"):
                job.draft.guess(f"weather.{key}", value, "as for the measurements")
        if not job.draft.get("weather.timezone") and not is_utc(
            parse_zone(zone := job.draft.get("timezone"))
        ):
            job.draft.guess("weather.timezone", zone, "as for the measurements")
        return
    where, stated = Statements(survey, time).stated
    if stated:
        job.draft.guess("weather.timezone", stated[0], where)


def _read_stamps(job: Job, said: Statements, time: list[str]) -> Stamps:
    # The zone tells which CST or IST a stamp means.
    zone = parse_zone(next((zone for zone in said.stated[1] if not is_fixed(zone)), "UTC"))
    if given := job.draft.get("timezone"):
        zone = parse_zone(str(given))
    try:
        return stamps_of(said.survey, time, job.keys(), zone)
    except UnsettledError as error:
        if error.key != "date_order" or not (order := continuous_order(said.survey, time, job.keys(), zone)):
            raise
    job.draft.guess("measurements.date_order", order, "only in this order do the days follow each other")
    return stamps_of(said.survey, time, job.keys(), zone)


def stamps_of(survey: Survey, time: Sequence[str], keys: ReadingKeys, zone: tzinfo = UTC) -> Stamps:
    """The stamps of all tables, read as one column so that each file profits from what the others show."""
    rows = np.concatenate([table.rows for table in survey.tables])
    columns = [survey.column(name) for name in survey.names]
    whole = replace(survey.tables[0], columns=columns, rows=rows)
    return read_series_stamps(whole, time, Context(keys, zone=zone))


def continuous_order(
    survey: Survey, time: Sequence[str], keys: ReadingKeys, zone: tzinfo = UTC
) -> str | None:
    """The order of dates under which the days follow each other, if there is just one."""
    spans = {}
    for order in ("day_first", "month_first", "year_first"):
        stamps = stamps_of(survey, time, keys.model_copy(update={"date_order": order}), zone)
        if stamps.readable.mean() > 0.9:
            spans[order] = np.ptp(stamps.wall[stamps.readable] // DAY)
    best = sorted(spans, key=lambda order: spans[order])
    return best[0] if len(best) > 1 and 2 * spans[best[0]] < spans[best[1]] else None


def _draft_periods(job: Job, survey: Survey, time: list[str], stamps: Stamps) -> bool:
    """For numbers that the reader would take for hours or minutes of the clock. Whether there are such."""
    clocks = time[len(date_columns(survey, time)) :]
    if job.draft.get(_PERIOD_LENGTH) or not clocks or not set(clocks) <= set(survey.numeric):
        return False
    numbers = survey.numbers(clocks[-1])
    if not len(numbers) or numbers.min() != 1:
        return False
    if len(clocks) == 2 and numbers.max() in (2, 4, 6, 12):
        length, reason = f"{60 / numbers.max():.0f}min", "the periods are numbered within each hour"
    elif len(clocks) == 1 and numbers.max() <= 24 and _counts_short_day(stamps):
        length, reason = "1h", "the hours of the day on which clocks go forward are numbered to 23"
    else:
        return False
    job.draft.guess(_PERIOD_LENGTH, length, reason)
    return True


def _counts_short_day(stamps: Stamps) -> bool:
    starts = np.unique(stamps.wall[stamps.readable]) - HOUR
    days = starts // DAY * DAY
    short = [day for day in days[:-1][np.diff(starts) == 2 * HOUR] if day + 23 * HOUR not in starts]
    near = np.isin(days, np.add.outer(short, [-DAY, 0, DAY]))
    return bool(short) and bool(zones.zones_shown(NumberedDays(days[near], starts[near]), []))


def _numbered_days(job: Job, survey: Survey, time: list[str], has_value: np.ndarray) -> NumberedDays:
    stamps = stamps_of(survey, time, job.keys())
    dates = stamps_of(survey, date_columns(survey, time), job.keys())
    kept = stamps.readable & has_value
    written = np.maximum.accumulate(np.where(dates.readable, np.arange(len(kept)), 0))  # on this row or above
    return NumberedDays(local_midnights(dates)[written][kept] // DAY * DAY, stamps.wall[kept])


def _usual_zones(job: Job, time: list[str]) -> list[str]:
    length = job.draft.get(_PERIOD_LENGTH)
    return [zone for name, usual, zone in PERIODS if usual == length and known.says(time[-1], name)]


def why_stamps_end(stamps: Stamps, time: Sequence[str]) -> str | None:
    """A reason, in the stamps or their columns' names, to think that they mark the ends of intervals."""
    if any(known.says(name, known.END) for name in time):
        return "the column's name says so"
    if stamps.reaches_24:
        return "days end at 24:00"
    if any(known.says(name, known.START) for name in time):
        return None
    times = np.unique(stamps.wall[stamps.readable])
    if len(times) < 3 or not (step := usual_step(np.diff(times))):
        return None
    if times[0] % DAY == step and times[-1] % DAY == 0:
        return "the data starts one step after midnight and ends at midnight"
    if step >= 10 * MINUTE and np.isin(-times % step, [SECOND // 1000, SECOND, MINUTE]).mean() > 0.95:
        return "each stamp is the last moment of an interval, like 00:59"
    return None


def _draft_end(job: Job, said: Statements, stamps: Stamps) -> None:
    reason = None if _holds_spans(said) else why_stamps_end(stamps, said.time)
    is_start = any(known.says(name, known.START) for name in said.time)
    if not (reason or is_start or job.draft.get(_PERIOD_LENGTH) or _holds_spans(said)):
        if any(known.says(line, _SAYS_END) for line in said.survey.sample.header.preamble):
            reason = "the file says so"
        elif said.convention and said.convention.stamps_end:
            reason = f"as in the files of {said.convention.market}"
    if reason:
        job.draft.guess("measurements.stamps", "end", reason)
    else:
        job.draft.guess("measurements.stamps", "start", "write end if a stamp marks the end of its interval")


def _holds_spans(said: Statements) -> bool:
    cells = as_text(said.survey.sample.column(said.time[-1]))
    return bool(matches(cells, rf"\d:\d\d.*( [-\x{{2013}}] |{UNTIL}).*\d:\d\d").mean() > 0.5)


def _clock_times(job: Job, said: Statements, stamps: Stamps, has_value: np.ndarray) -> ClockTimes:
    wall = snapped(stamps.wall, np.zeros(len(stamps.wall), dtype=np.int8))
    times = ClockTimes(wall, has_value, job.draft.get("measurements.stamps") == "end")
    if times.at_end or "measurements.stamps" not in job.draft.guesses or _holds_spans(said):
        return times
    # Ends that are labelled by the old clock skip the hour after the one that starts would.
    named = [*said.stated[1], *filter(None, [job.draft.get("timezone")]), *said.places][:1]
    ends = replace(times, at_end=True)
    if named or not zones.zones_shown(times, []):
        for zone in named or zones.zones_shown(ends, [])[:1]:
            if times.evidence(zone).filled and ends.evidence(zone).skipped and not ends.evidence(zone).filled:
                job.draft.guess("measurements.stamps", "end", "by the stamps that the clock change skips")
                return ends
    return times


def _judge_stamps(job: Job, said: Statements, stamps: Stamps, times: ClockTimes) -> Verdict:
    labelled = stamps.offset != UNKNOWN
    offsets = np.unique(stamps.offset)
    if len(offsets) == 1 and (labelled.all() or said.stated[1] == ["UTC"]):
        label = timedelta(microseconds=int(offsets[0]) if labelled.all() else 0)
        if verdict := _mislabelled(job, said, times, label):
            if labelled.all():
                job.draft.guess("measurements.offsets", "ignore", verdict.reason)
            return verdict
    if labelled.any() and (labelled.all() or not (said.stated[1] or said.convention)):
        return zones.zone_with_offsets(stamps.take(labelled), [*said.stated[1], *said.places])
    return zones.of_local_stamps(said, times, [])


def _mislabelled(job: Job, said: Statements, times: ClockTimes, label: timedelta) -> Verdict | None:
    """Stamps that claim one offset throughout, but follow a local clock."""
    draft = job.draft
    if draft.get("measurements.offsets") or draft.get(_STAMPS_ZONE):
        return None
    likely = [*filter(None, [draft.get("timezone")]), *said.stated[1], *said.places]
    shown = [zone for zone in zones.zones_shown(times, likely) if not label or standard_offset(zone) == label]
    if not shown or (evidence := times.evidence(shown[0])).filled:
        return None
    zone, claimed = shown[0], fixed_zone(label)
    problem = f"the stamps are labelled {claimed}, but their clock changes when that of {zone} does"
    if evidence.lone and not evidence.repeated:  # as when software has dropped an hour from true UTC
        flag = f"--set {_STAMPS_ZONE}={claimed}, or --timezone {zone} --set measurements.offsets=ignore"
        question = f"{said.survey.tables[0].label}: {problem} in spring, and not in autumn."
        if (zone := job.choose(_STAMPS_ZONE, question, [zone, claimed], flag)) == claimed:
            return None
    draft.notes.append(
        f"{said.survey.tables[0].label}: {problem}, so they are read as its local time. If the label is"
        f" right, add --set {_STAMPS_ZONE}={claimed}."
    )
    rivals = [other for other in shown if zone not in likely and not keep_same_time(other, zone)]
    return Verdict(zone, "clock change", problem, rivals=rivals)


def _draft_zones(job: Job, verdict: Verdict, times: ClockTimes | NumberedDays) -> None:
    """The farm's zone, and that of the stamps where it is another."""
    draft, given = job.draft, job.draft.get("timezone")
    is_open = not given and not draft.get(_STAMPS_ZONE)
    own = verdict.place or verdict.zone
    advice = "; name the farm's own zone for local days and seasons" * (verdict.is_binding and is_fixed(own))
    draft.guess("timezone", _named(own), verdict.reason + advice)
    job.confirm("timezone", "The farm's time zone")
    farm_zone = str(draft.get("timezone"))
    # An offset that the user gives is meant for the stamps, but UTC may be just the farm's zone.
    is_overruled = given and is_fixed(given) and (given != "UTC" or verdict.basis == "convention")
    if (
        verdict.is_binding
        and not is_overruled
        and (is_fixed(verdict.zone) or not keep_same_time(verdict.zone, farm_zone))
    ):
        draft.guess(_STAMPS_ZONE, verdict.zone, verdict.reason)
    zone = str(draft.get(_STAMPS_ZONE) or farm_zone)
    is_backed = verdict.basis not in ("offsets", "nothing") and keep_same_time(zone, verdict.zone)
    if is_backed and isinstance(times, ClockTimes) and times.evidence(zone).filled:
        draft.guess("measurements.bad_rows", "skip", "the hour that clocks skip is padded with values")
    if verdict.rivals and (_STAMPS_ZONE in draft.guesses or (is_open and "timezone" in draft.guesses)):
        flag = f"--set {_STAMPS_ZONE}=" if verdict.is_binding else "--timezone "
        draft.notes.append(
            f"The stamps are read in {zone}, but would fit {' or '.join(verdict.rivals[:4])} as well."
            f" To settle it, add {flag}{verdict.rivals[0]} or the like."
        )
    elif verdict.basis == "convention" and is_open and "timezone" in draft.guesses:
        draft.notes.append(
            f"The stamps name no zone. They are read in {zone}: {verdict.reason}. If they are in another,"
            f" add --set {_STAMPS_ZONE}=UTC or the like."
        )
    elif verdict.basis == "nothing" and is_open and "timezone" in draft.guesses:
        draft.notes.append(_NO_ZONE)


def _named(zone: str) -> str:
    try:
        return zone_name(zone)
    except ValueError:
        return "UTC"
