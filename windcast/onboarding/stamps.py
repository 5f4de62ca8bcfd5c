"""Settles the measurements' stamps: their columns, the order of dates, what they mark, and their zone."""

import pandas as pd

from windcast.config.quantities import format_duration, parse_zone, zone_name
from windcast.onboarding.draft import Draft
from windcast.onboarding.survey import Survey
from windcast.onboarding.vocabulary import RULES, lone, saying, says
from windcast.reading.cells import matches
from windcast.reading.clocks import HOUR, MINUTE, NO_TIME, SECOND, stated_zones
from windcast.reading.instants import in_utc
from windcast.reading.spacing import common_divisor
from windcast.reading.stamps import read_stamps

_SPAN = r"\d:\d\d.* - .*\d:\d\d|^\d\d?:\d\d-\d\d?:\d\d$|T[\d:Z+-]+ ?/ ?\d{4}-"


def draft_time(survey: Survey, draft: Draft) -> None:
    """The columns of stamps; and `end`, where the rows differ in length."""
    starts, ends = survey.times(), survey.times("end")
    lengths = (survey.stamps[ends[0]]["wall"] - survey.stamps[starts[0]]["wall"]).dropna()
    # A few lengths differ wherever local clocks change.
    if saying(ends[0], "end") and (lengths != lengths.median()).sum() > 2 + len(lengths) / 500:
        draft["measurements.end"], draft.given["measurements.stamps"] = ends[0], "start"
    best = ends if draft["measurements.stamps"] == "end" else starts
    draft["measurements.time"] = best[0]
    if best[1:]:
        draft.ask("measurements.time", list(map(lone, best)))


def draft_stamps(survey: Survey, cells: pd.DataFrame, draft: Draft) -> None:
    """The keys that the stamps of these `cells` need."""
    time = survey.spelled(draft["measurements.time"])
    # An order is proven if it reads more dates than the others, or gives days where they give months.
    walls = pd.DataFrame({each: survey.read(time, date_order=each)["wall"] for each in RULES["date_orders"]})
    spans = (walls.max() - walls.min())[walls.count() == walls.count().max()]
    if (spans <= 5 * spans.min()).sum() == 1:
        draft["measurements.date_order"] = spans.idxmin()
    length = time[1:] and _period_length(pd.to_numeric(cells[time[-1]], "coerce"), time[-2], draft)
    stamps = draft.settled(lambda: read_stamps(cells[time], False, draft.context()))
    is_end = stamps["ends_day"].any() or length == "1h" or says(survey.table.preamble, "ending")
    sides = [side for side in ("start", "end") if saying(time, side)] or ["end"] * bool(is_end)
    # A span or a numbered period is the same interval, whichever end labels it.
    if length or matches(cells[time[-1]], _SPAN).any():
        draft["measurements.stamps"] = sides[:1] or "start"
    elif len(sides) == 1:
        draft["measurements.stamps"] = sides
        if draft["measurements.stamps"] not in sides:
            draft.tell("contrary_stamps", time, *sides, severity="degraded")
    wall, stations = stamps["wall"], map(cells.get, survey.spelled(draft["measurements.station"]))
    _draft_spacing(wall.groupby([wall.notna(), *stations]).diff().abs(), draft)
    local = wall[stamps["offset"].isna()].dropna()
    if (len(local) or length) and "measurements.timezone" not in draft.given:
        _draft_zones(local, stated_zones(survey.table, time)[1], draft)
    draft.found.setdefault("timezone", "UTC")
    # Some programs put a Z behind whatever the local clock shows.
    if (stamps["offset"] == NO_TIME).all() and _clock_evidence(wall, draft["timezone"]) > 0:
        draft.ask("measurements.offsets")


def _draft_spacing(steps: pd.Series, draft: Draft) -> None:
    """`interval` and `hold` where the `steps` between stamps are uneven; and what the stamps mark."""
    steps = steps[steps > SECOND]
    typical, is_uneven = steps.median(), steps.value_counts().max() < 0.4 * len(steps)
    if is_uneven and common_divisor(steps) <= MINUTE and not draft["measurements.end"]:
        interval = typical.round("min" if typical > 3 * MINUTE else "s")
        if (steps / interval).between(0.7, 1.3).mean() > 0.8:  # a logger that is a little early or late
            draft["measurements.interval"] = format_duration(interval)
        else:
            draft.found |= RULES["on_change"]
            draft.given["measurements.stamps"] = "start"
    if typical > 29 * MINUTE and not draft["measurements.stamps"]:
        draft.ask("measurements.stamps")


def _period_length(numbers: pd.Series, column_before: str, draft: Draft) -> str | None:
    """The length of periods, if the `numbers` beside the date count such from 1."""
    if numbers.min() >= 1 and not numbers.hasnans and not draft["measurements.period_length"]:
        lengths = RULES["periods_in_an_hour" if says(column_before, "hour") else "periods"]
        length = lengths.get(f"{numbers.max():g}")
        # Hours that follow the clock have one number twice in autumn.
        if length != "1h" or (numbers == 1).sum() == numbers.value_counts().max():
            draft["measurements.period_length"] = length
        if not length and says(numbers.name, "^(?!.*{hour}).*{period}"):
            draft.ask("measurements.period_length")
    return draft["measurements.period_length"]


def _draft_zones(wall: pd.Series, stated: list[str], draft: Draft) -> None:
    """The farm's zone; and the stamps' own, where clock changes speak against the one that is claimed.

    The reader itself finds a header that names another zone than the farm's.
    """
    if stated:
        draft.found.pop("measurements.timezone", None)  # a header overrules a preset
    claimed = stated or list(filter(None, [draft["measurements.timezone"] or draft["timezone"]]))
    # An interval that ends as the clock changes may be labelled by either clock.
    readings = [wall, wall - SECOND] if draft["measurements.stamps"] == "end" else [wall]
    evidence = {
        zone: max(_clock_evidence(each, zone) for each in readings) for zone in claimed + RULES["zones"]
    }
    shown = [zone for zone in evidence if evidence[zone] > 0]
    fitting = [zone for zone in claimed if evidence[zone] >= bool(shown)]
    if claimed or len(shown) == 1:
        draft.found.setdefault("timezone", zone_name((fitting + shown + claimed)[0]))
    else:
        draft.ask("timezone", shown)
    if claimed and shown and not fitting:
        draft.ask("measurements.timezone", shown + claimed)
    elif len(fitting) == 1 < len(claimed) or (stated and wall.empty):  # periods have no `wall`
        draft["measurements.timezone"] = fitting[0]
    elif draft["timezone"] in fitting[1:] and fitting[0].startswith("UTC"):
        # A name such as EST may be meant strictly, or as the local clock.
        strict, local = (in_utc(wall, parse_zone(zone)) for zone in (fitting[0], draft["timezone"]))
        if not strict.equals(local):
            draft.ask("measurements.timezone", fitting)


def _clock_evidence(wall: pd.Series, zone: str) -> int:
    """1 if the stamps show a change of the zone's clocks, -1 if they fill an hour that it skips, else 0."""
    counts = wall.dt.floor("h").value_counts()
    hours = counts.index.union(counts.index + HOUR).to_series()
    before, within, after = (
        counts.reindex(hours + HOUR * shift, fill_value=0).to_numpy() for shift in (-1, 0, 1)
    )
    early, late = (in_utc(hours, parse_zone(zone), later) for later in (False, True))
    is_gap, is_double = ((before == after) & (within == times * after) for times in (0, 2))
    is_gap &= is_gap.sum() < 2 + len(hours) / 2000  # among many gaps, one proves nothing
    if within[early.isna()].any():
        return -1
    return int(((is_gap & early.isna()) | (is_double & (early < late))).any())
