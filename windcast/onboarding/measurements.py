"""Drafts the section `measurements`: which rows and columns count, what the stamps mean, and the numbers."""

import re

import numpy as np
import pandas as pd

from windcast.config.columns import out_of_range
from windcast.config.quantities import UNITS, WATT_HOURS, WATTS, format_duration, parse_zone, zone_name
from windcast.errors import DataError
from windcast.onboarding.draft import Draft
from windcast.onboarding.survey import Survey
from windcast.onboarding.vocabulary import RULES, lone, message, own_parts, preferred, saying, says, signal_of
from windcast.reading.cells import as_ids, has_cell, matches, power_unit_in
from windcast.reading.clocks import DAY, HOUR, MINUTE, NO_TIME, SECOND, stated_zones
from windcast.reading.context import TABLE_ROWS
from windcast.reading.files import label_of
from windcast.reading.measurements import read_meter_rows
from windcast.reading.numbers import HIGHEST, looks_like_marker, power_factor
from windcast.reading.spacing import common_divisor, meter_steps, steps_before, usual_step
from windcast.reading.stamps import in_utc, read_stamps

_MOST_LABELS = 10_000
# The least peaks, as shares of capacity: what even an idle turbine draws, and what any farm reaches in weeks.
_LEAST_PEAK = 0.002
_LEAST_PEAK_IN_WEEKS = 0.25
_SPAN = r"\d:\d\d.* - .*\d:\d\d|^\d\d?:\d\d-\d\d?:\d\d$|T[\d:Z+-]+ ?/ ?\d{4}-"


def draft_layout(survey: Survey, forecasts: list[str], draft: Draft) -> pd.DataFrame:
    """Draft the rows that count, the power, other signals and the stations; return the rows with power.

    The columns of `forecasts` are no measurements.
    """
    numbers = survey.numbers
    captions = survey.captions
    time = survey.spelled(draft["measurements.time"])
    labels: list = []
    values: list = []
    for name in survey.cells:
        is_label = name not in numbers or (says(name, "label") and not (numbers[name] % 1).any())
        if name not in time + forecasts and (name,) not in survey.stamps:
            (labels if is_label else values).append(name)
    cells = _chosen_rows(survey, labels, draft)
    numbers = numbers[values].filter(cells.index, axis=0)
    if tag := survey.spelled(draft["measurements.tags.name"]):
        units = [
            name for name in saying(labels, "unit_column") if saying(set(as_ids(cells[name])), "unit_cell")
        ]
        draft["measurements.tags.unit"] = units[:1]
        draft["measurements.tags.value"] = preferred(values, "tag_value")[:1]
        columns = survey.spelled(draft["measurements.tags.value"] or "value")
        by_tag = numbers.reindex(columns=columns).groupby([as_ids(cells[name]) for name in time + tag])
        numbers = by_tag.first()[columns[0]].unstack()  # a column for each tag
        captions = {}
    if not draft["measurements.power"]:
        _draft_power(numbers, captions, draft)
    power = draft["measurements.power"]
    stations = list(power) if isinstance(power, dict) else []
    names = [power[station] for station in stations] or [power]
    draft["measurements.columns"] = _signals(numbers.drop(columns=names, errors="ignore"), captions, stations)
    if tag:
        cells = cells[has_cell(cells[tag[0]], names[:1])]
    else:
        columns = survey.spelled(names)
    cells = cells[cells[columns].apply(matches, pattern=r"\d").any(axis=1)]
    if cells.empty:
        raise DataError(message("no_rows", survey.table.label))
    if not draft["measurements.station"] and not draft["measurements.station_in_name"]:
        _draft_station(cells, time, saying(labels, "may_be_station"), draft)
    # Overlapping exports mostly agree. Tables that differ at the same stamps need telling apart.
    keys = time + survey.spelled(draft["measurements.station"])
    rows = cells.assign(table=cells.index // TABLE_ROWS).drop_duplicates([*keys, "table"])
    differing = rows.drop_duplicates(keys + columns).duplicated(keys).sum()
    is_said = draft.given.keys() & RULES["telling_apart"]
    if differing > max(rows.duplicated(keys).sum() / 2, len(rows) / 20) and not is_said:
        _draft_clashing(survey.files, stations, draft)
    return cells


def _chosen_rows(survey: Survey, labels: list[str], draft: Draft) -> pd.DataFrame:
    """Draft filters for the fuels, totals, bad values or tags among the `labels`; return the rows left."""
    cells = survey.cells
    for name in labels:
        own = list(as_ids(cells[name].drop_duplicates()[:_MOST_LABELS]))
        # A table with a column of power has no row for each signal, unless a column's name says so.
        may_be_tag = says(name, "tag_column") or not saying(survey.numbers, "{power}|{generation}")
        for rule in RULES["rows"]:
            key = rule["key"]
            listed = saying(own, rule["cells"])
            fits = listed and says(name, rule["column"]) and saying(own, rule["beside"])
            if fits and (may_be_tag or "tags" not in key):
                draft[key] = name if "tags" in key else draft.found.get(key, {}) | {name: listed}
                break
    source = draft.context(tags=None).source
    for name, listed in (source.only_rows | source.except_rows).items():
        cells = cells[has_cell(cells[survey.spelled(name)[0]], listed) == (name in source.only_rows)]
    return cells


def _draft_power(numbers: pd.DataFrame, captions: dict, draft: Draft) -> None:
    """Draft the one clear column of power, or one for each station. Real rivals are a question."""
    names = {captions.get(name, name): name for name in numbers}
    candidates = saying(names, "may_be_power")
    if not candidates:
        raise DataError(message("no_power", *draft.files))
    best = preferred(candidates, "power_in_a_grid" if saying(names, "grid_column") else "power")
    best = preferred([each for each in best if numbers[names[each]].any()] or best, "power_among_equals")
    columns = [names[caption] for caption in best]
    rivals = [names[caption] for caption in candidates]
    wind = numbers[saying(saying(numbers, "wind_speed"), "^(?!{may_be_power})")].sum(axis=1)
    follows = numbers[rivals].assign(_wind=wind).corr()["_wind"][rivals].abs().fillna(0)
    if follows[columns].max() < 0.2 and follows.max() > 0.8:  # the wind speaks against the names
        columns = []
    elif columns[1:]:
        draft["measurements.power"] = _stations_or_whole(numbers[columns])
    # A name that says nothing counts only if the table has no other numbers.
    elif saying(best, "named_power") or not saying(names, "^(?!.*percent)")[1:]:
        draft["measurements.power"] = columns
    if not draft["measurements.power"]:
        ranked = sorted(rivals, key=lambda name: (name not in columns, -follows[name]))
        draft.hints |= {name: f"  {numbers[name].dropna()[:4].round(3).tolist()}" for name in ranked}
        draft.ask("measurements.power", ranked)


def _stations_or_whole(values: pd.DataFrame) -> dict | str | None:
    """The columns by station, if their names differ only in an id; the sum, if the others are its regions."""
    top = values.sum().idxmax()
    rest = values.drop(columns=top)
    is_sum = rest.shape[1] > 1 and (values[top] - rest.sum(axis=1)).abs().sum() < values[top].sum() / 50
    names = list(rest if is_sum else values)
    ids = own_parts(names)
    if len({re.sub(r"\d+", "", name) for name in names}) > 1 or saying(names, "{unnamed}|{derived}"):
        if is_sum:
            return top
        # Two measures of one machine agree more closely than two machines do.
        if (
            saying(ids, "qualifier")
            or not saying(names, "named_power")
            or values.corr().min(axis=None) > 0.999
        ):
            return None
    return dict(zip(ids, names, strict=True))


def _signals(numbers: pd.DataFrame, captions: dict, stations: list[str]) -> dict:
    """The measured signals by windcast's names. `{station}` stands for each of the `stations` in a name."""
    found: dict = {}
    for name in saying(numbers, "measured_signal"):
        kind = signal_of(captions.get(name, name))
        values = numbers[name].dropna()
        for station in stations:
            name = re.sub(rf"(?<![A-Za-z\d]){re.escape(station)}(?![a-z\d])", "{station}", name)
        is_complete = all(name.replace("{station}", station) in numbers for station in stations)
        if kind and is_complete and out_of_range(kind, values).mean() < 0.5:
            found.setdefault(kind, []).append(name)
    return {kind: preferred(names, "signal")[0] for kind, names in found.items()}


def _draft_station(cells: pd.DataFrame, time: list[str], labels: list[str], draft: Draft) -> None:
    """Draft the column that tells the rows of one stamp apart, or else one named like a turbine's id."""
    labels = [name for name in labels if cells[name].nunique() < max(100, len(cells))]  # no running number
    repeats = {name: cells.duplicated([*time, name]).sum() for name in labels}
    best = min(saying(labels, "station") + labels, key=repeats.__getitem__, default=None)
    if best and cells.duplicated(time).sum() - repeats[best] > len(cells) / 20:
        draft["measurements.station"] = best
        ids = list(as_ids(cells[best]).unique())
        # An area may have a row for each kind of wind farm.
        complete = [name for name in labels if not cells.duplicated([*time, best, name]).any()]
        if repeats[best] > len(cells) / 5 and complete:
            draft["measurements.station"] = [best, complete[0]]
        if saying(ids, "other_plant") and not draft["measurements.only_rows"]:
            choices = [saying(ids, "wind_plant"), ids, *ids[:9]]
            draft.ask("measurements.only_rows", [{best: each} for each in choices if each])
    else:
        draft["measurements.station"] = saying(labels, "station_id")[:1]


def _draft_clashing(files: dict, stations: list, draft: Draft) -> None:
    """Draft a station for each of the tables that differ at the same stamps, or ask for one sheet."""
    names = [table.name for table in files]
    labels = list(map(label_of, files.values()))
    share_a_file = len(set(labels)) < len(labels)
    if share_a_file and saying(names, r"^\D*$") and saying(labels, "(xls.?|ods)$"):
        draft.ask("measurements.sheet", list(dict.fromkeys(saying(names, "measured_power") + names)))
    elif stations or draft["measurements.station"]:
        raise DataError(message("several_farms", labels[0]))
    elif share_a_file:
        draft["measurements.station_in_name"] = "{station}"
    elif all(ids := own_parts([re.sub(r"(?<![A-Za-z\d])(19|20)\d\d[\d_-]*", "", label) for label in labels])):
        draft["measurements.path"] = by_station(files, ids, draft)


def by_station(files: dict, stations: list[str], draft: Draft) -> dict:
    """A mapping under `path`, from the station of each table in `files`."""
    owned = pd.Series(files.values(), stations).groupby(level=0)
    return {station: draft.path_to(list(own)) for station, own in owned}


def draft_time(survey: Survey, draft: Draft) -> None:
    """Draft the columns of stamps; and `end`, where the rows differ in length."""
    starts = survey.times()
    ends = survey.times("end")
    lengths = (survey.stamps[ends[0]] - survey.stamps[starts[0]]).dropna()
    # A few lengths differ wherever local clocks change.
    if saying(ends[0], "end") and (lengths != lengths.median()).sum() > 2 + len(lengths) / 500:
        draft["measurements.end"] = ends[0]
        draft.given["measurements.stamps"] = "start"
    best = ends if draft["measurements.stamps"] == "end" else starts
    draft["measurements.time"] = best[0]
    if best[1:]:
        draft.ask("measurements.time", list(map(lone, best)))


def draft_stamps(survey: Survey, cells: pd.DataFrame, draft: Draft) -> None:
    """Draft how the stamps of these `cells` are read: the order of dates, what they mark, their zone."""
    time = survey.spelled(draft["measurements.time"])
    # An order is proven if it reads more dates than the others, or gives days where they give months.
    walls = pd.DataFrame({each: survey.read(time, date_order=each)["wall"] for each in RULES["date_orders"]})
    spans = (walls.max() - walls.min())[walls.count() == walls.count().max()]
    if (spans <= 5 * spans.min()).sum() == 1:
        draft["measurements.date_order"] = spans.idxmin()
    length = time[1:] and _period_length(pd.to_numeric(cells[time[-1]], "coerce"), time[-2], draft)
    stamps = draft.settled(lambda: read_stamps(cells[time], False, draft.context()))
    is_end = stamps["ends_day"].any() or length == "1h" or says(survey.table.preamble, "ending")
    sides = [side for side in ("start", "end") if saying(time, side)] or (["end"] if is_end else [])
    # A span or a numbered period is the same interval, whichever end labels it.
    if length or matches(cells[time[-1]], _SPAN).any():
        draft["measurements.stamps"] = sides[:1] or "start"
    elif len(sides) == 1:
        draft["measurements.stamps"] = sides
        if draft["measurements.stamps"] not in sides:
            draft.tell("contrary_stamps", time, *sides, severity="degraded")
    wall = stamps["wall"]
    stations = map(cells.get, survey.spelled(draft["measurements.station"]))
    _draft_spacing(wall.groupby([wall.notna(), *stations]).diff().abs(), draft)
    local = wall[stamps["offset"].isna()].dropna()
    if (len(local) or length) and "measurements.timezone" not in draft.given:
        _draft_zones(local, stated_zones(survey.table, time)[1], draft)
    draft.found.setdefault("timezone", "UTC")
    # Some programs put a Z behind whatever the local clock shows.
    if (stamps["offset"] == NO_TIME).all() and _clock_evidence(wall, draft["timezone"]) > 0:
        draft.ask("measurements.offsets")


def _draft_spacing(steps: pd.Series, draft: Draft) -> None:
    """Draft `interval` and `hold` if the `steps` between stamps are uneven. Ask what long steps mark."""
    steps = steps[steps > SECOND]
    typical = steps.median()
    is_uneven = steps.value_counts().max() < 0.4 * len(steps)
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
    """Draft the farm's zone; and the stamps' own, where clock changes speak against the one that is claimed.

    The reader itself finds a header that names another zone than the farm's.
    """
    if stated:
        draft.found.pop("measurements.timezone", None)  # a header overrules a preset
    claimed = stated or list(filter(None, [draft["measurements.timezone"] or draft["timezone"]]))
    # An interval that ends as the clock changes may be labelled by either clock.
    readings = [wall, wall - SECOND] if draft["measurements.stamps"] == "end" else [wall]
    zones = claimed + RULES["zones"]
    evidence = {zone: max(_clock_evidence(each, zone) for each in readings) for zone in zones}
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
    # A gap or a double is an hour with no rows or twice as many, between two that have equally many.
    is_gap = (before == after) & (within == 0)
    is_double = (before == after) & (within == 2 * after)
    is_gap &= is_gap.sum() < 2 + len(hours) / 2000  # among many gaps, one proves nothing
    if within[early.isna()].any():
        return -1
    return int(((is_gap & early.isna()) | (is_double & (early < late))).any())


def draft_amounts(survey: Survey, cells: pd.DataFrame, draft: Draft) -> tuple:
    """Draft the step, capacity and unit; return the readings and their longest step.

    `cells` are those of the rows with power.
    """
    rated = saying(survey.numbers, "capacity")
    is_rated = len(rated) == 1 and str(draft["measurements.power"]) in survey.cells

    def read() -> tuple:
        context = draft.context(columns={"capacity": rated[0]}) if is_rated else draft.context()
        rows = read_meter_rows(context)
        of_power = usual_step(steps_before(rows.dropna(subset="power")))
        if of_power and of_power > usual_step(steps_before(rows)) and not draft["measurements.interval"]:
            draft["measurements.interval"] = format_duration(of_power)  # the rows in between are empty
        steps = meter_steps(rows, draft.context())
        return rows, pd.Series(steps).max(), list(context.captions["power"])

    rows, step, captions = draft.settled(read)
    unit = is_rated and (power_unit_in(survey.captions[rated[0]]) or draft["measurements.unit"])
    if unit in WATTS and rows["capacity"].max() > 0:
        texts = rows.groupby("station")["capacity"].max().map(f"{{:.10g}} {unit}".format)
        draft["capacity"] = dict(texts) if texts.nunique() > 1 else texts.iloc[0]
    else:
        draft.ask("capacity")
    for name in saying(cells, "unit_column"):
        captions += saying(cells[name].astype("str").dropna().unique(), "unit_cell")
    markers = _markers(rows["power"])
    draft["measurements.missing"] = markers
    _draft_unit(rows.assign(power=rows["power"].replace(markers, np.nan)), captions, survey, step, draft)
    return rows, step


def _markers(power: pd.Series) -> list[float]:
    """The likes of -1 and 999, if they pile up, and the power leaps to them and back."""
    counts = power[power != 0].value_counts().sort_index()
    values = counts.index.to_series()
    is_far = (values < 3 * values.shift(-1).clip(upper=0)) | (values > 3 * values.shift().clip(lower=0))
    is_far &= values.isin([values.min(), values.max()])
    is_odd = (is_far & values.abs().isin(RULES["far_markers"])) | looks_like_marker(values)
    piles_up = counts > 2 + 3 * counts.rolling(9, center=True, min_periods=1).median()
    peak = values[~is_odd].abs().max()
    # A rating such as 99.9 MW piles up too, at the peak.
    suspects = values[is_odd & piles_up & ~values.abs().between(0.9 * peak, 1.1 * peak)]
    markers = []
    for value in suspects:
        # The readings just before a marker are far from it, about as far as any others.
        distances = (power - value).abs().where(power != value)
        if distances[power.shift(-1) == value].median() > max(0.6 * distances.median(), 0.05 * peak):
            markers.append(value)
    return markers


def _draft_unit(
    rows: pd.DataFrame, captions: list[str], survey: Survey, step: pd.Timedelta, draft: Draft
) -> None:
    """Draft the unit, and whether the values are a counter's or negative. `captions` are the power's."""
    name = " ".join(captions)
    stated = set(map(power_unit_in, captions)) - {None}
    for pattern, multiple in RULES["multiples"].items():
        if re.search(pattern, name if stated else survey.table.preamble):
            draft["measurements.scale"] = multiple
    context = draft.context()
    if len(stated) > 1:
        raise DataError(message("mixed_units", survey.table.label, captions))
    values = rows["power"].mask(looks_like_marker(rows["power"])) * context.farm.measurements.scale
    local = rows["time"].dt.tz_convert(context.zone)
    days = (local.max() - local.min()) / DAY

    # A counter hardly ever falls, except that a daily one does at midnight.
    changes = values.diff().where(steps_before(rows).notna())
    falls = changes < 0
    at_night = local.dt.hour <= 1
    if stated <= set(WATT_HOURS) and (changes > 0).sum() > 20 + 50 * falls[~at_night].sum():
        draft["measurements.counter"] = "daily" if falls[at_night].sum() > days / 3 else "total"
        values = changes.clip(0)
        name = "energy"
        # A counter's stamp is when it was read, unless the user describes the counter.
        if "measurements.counter" not in draft.given:
            draft.given["measurements.stamps"] = "end"
            draft.unanswered.pop("measurements.stamps", None)

    # Read in each unit, the peak is some share of the largest capacity, unless that is still open.
    farm = context.farm
    peak = values.abs().quantile(0.99, "lower")
    capacity = max(map(farm.capacity_of, farm.capacity))  # a text gives the same for any station
    units = ["pu"] if farm.unit == "pu" else UNITS if draft["capacity"] else []
    shares = pd.Series([power_factor(unit, farm, capacity, step) for unit in units], units, float)
    shares *= peak / capacity
    # A title, the other fuels' columns or a preset may state it, if the values agree. "2 MW" is a rating.
    neighbours = saying(survey.captions.values(), "grid_column")
    texts = [survey.table.preamble, *neighbours, draft.found.pop("measurements.unit", "")]
    hints = filter(None, (power_unit_in(re.sub(r"(?i)\d ?[kmg]wh?\b|%", "", text)) for text in texts))
    agreed = [
        unit for unit in hints if not peak or not units or _LEAST_PEAK <= shares.get(unit, 0) <= HIGHEST
    ]
    fits = shares[shares.between(_LEAST_PEAK_IN_WEEKS if days > 14 else _LEAST_PEAK, HIGHEST)]
    fitting = list(stated) or agreed[:1] or _allowed(fits, f"{name} fleet" if neighbours else name)
    if len(fitting) == 1:
        draft["measurements.unit"] = fitting
    else:
        draft.hints |= dict(shares.map("  (power then peaks at {:.0%} of capacity)".format))
        draft.ask("measurements.unit", fitting or list(shares[shares <= HIGHEST].nlargest(4).index))
    # An idle farm draws a little. One whose export is negative goes far below zero, and hardly above.
    if shares.get(draft["measurements.unit"], 0) > 0.1 and -values.quantile(0.01) > 5 * values.quantile(0.99):
        draft["measurements.scale"] = -1


def _allowed(fits: pd.Series, name: str) -> list[str]:
    """Of the units that fit the values, those that the name allows. Two that give the same power are one."""
    if 0 < fits.filter(WATTS).sum() < 0.1:
        name += " calm"
    ranges = next(each for pattern, each in RULES["units"].items() if says(name, pattern))
    allowed = [unit for unit, (low, high) in ranges.items() if low <= fits.get(unit, -1) <= high]
    return list(fits[allowed].round(9).drop_duplicates().index)
