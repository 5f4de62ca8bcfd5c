"""Ranks the columns that could be the measured wind power, by their names, neighbours and values."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from windcast.data.guessing import roles
from windcast.data.guessing import vocabulary as known
from windcast.data.guessing.survey import Survey
from windcast.data.guessing.vocabulary import says, words
from windcast.data.reading.units import power_unit_in

_NAMELESS, _BY_SHAPE = 0.1, 1.0  # points of a column whose name says nothing
_BY_SIGN = 1.5  # points of a net import
_CLOSE, _UNLIKELY = 0.3, 2.75  # points
_FOLLOWS, _UNRELATED = 0.6, 0.25  # rank correlations with the measured wind
_SAME_QUANTITY = 0.99  # correlation of two meters of one machine
_FEWEST_PAIRS, _FEWEST_STOPS = 50, 6


@dataclass(frozen=True)
class Ranking:
    columns: list[str] = field(default_factory=list)  # one, or one for each station; none if nothing fits
    points: float = 0
    close: list[str] = field(default_factory=list)  # nearly as likely, and with other values
    rivals: list[str] = field(default_factory=list)  # all that were passed over
    follows_wind: bool | None = None  # None where the table cannot tell

    @property
    def is_doubtful(self) -> bool:
        """Whether neither its name nor the wind speaks for the best."""
        return self.points <= _BY_SHAPE and self.follows_wind is False

    @property
    def caveat(self) -> str:
        if self.follows_wind is False:
            return "though that does not follow the wind"
        return "only for want of a better name" * (self.points < _BY_SHAPE and not self.follows_wind)

    @property
    def reason(self) -> str:
        grounds = ["by its name"] * (self.points > _BY_SHAPE) + ["it follows the wind"] * bool(
            self.follows_wind
        )
        return ", and ".join(grounds) or "no other column could be it"


def name_points(name: str, unit: str | None) -> float:
    """How much a name says "measured power". A bare "Wind" needs its values and neighbours to be judged."""
    if says(_subject(name), known.NOT_POWER):
        return 0
    named = max((points for pattern, points in known.POWER_POINTS if says(name, pattern)), default=0)
    if unit in (None, "%"):
        if roles.measured_kind(name) and not says(name, known.POWER):
            return 0
        if not named:
            named = 1.5 * (says(name, known.ACTUAL) and not says(name, known.OTHER_QUANTITY))
            return named and named + _bonus(name, unit)
    return (named or 2.0) + _bonus(name, unit)


def _subject(name: str) -> str:
    """'Wind' of 'Wind without batteries', 'Demand' of 'Demand less wind', 'Power' of 'Power, % of rated'."""
    return re.sub(known.PROVISO, "", words(name.replace("%", " percent ")))


def _bonus(name: str, unit: str | None) -> float:
    by_unit = -1.0 if unit == "%" else 0.5 * bool(unit)
    return by_unit + sum(points for pattern, points in known.POWER_BONUS if says(name, pattern))


def is_other_source(name: str) -> bool:
    return says(_subject(name), known.OTHER_SOURCE) and not says(name, known.SENSOR)


def is_wind_source(name: str) -> bool:
    """Whether a name could stand for wind among the sources of power."""
    is_weather = says(name, f"{known.SPEED}|{known.OTHER_QUANTITY}") and not says(name, known.POWER)
    is_weather |= roles.measured_kind(name) not in (None, "wind_speed")
    return says(_subject(name), known.WIND) and not says(_subject(name), known.NOT_POWER) and not is_weather


def rank_power(survey: Survey, taken: Sequence[str]) -> Ranking:
    numeric = [name for name in survey.numeric if name not in taken]
    forecasts = _forecasts(numeric)
    numeric = [name for name in numeric if name not in forecasts]
    points, is_mix = _points_by_name(survey, numeric)
    imports = imports_among({name: survey.sampled(name) for name in points})
    numeric = [name for name in numeric if name not in imports]
    points = {name: own for name, own in points.items() if name not in imports}
    speeds = [name for name in numeric if name not in points and _is_wind_speed(survey, name)]
    unknown = [name for name in numeric if name not in points and not roles.measured_kind(name)]
    nameless = [] if is_mix else [name for name in unknown if not _is_other(survey, name)]
    wind = _correlations(survey, [*points, *nameless], speeds[:20], "spearman").abs().max(axis=1).dropna()
    for name in wind.index[wind < _UNRELATED]:
        if _is_circular(survey.numbers(name)) and not name_points(name, _unit(survey, name)):
            points.pop(name, None)
            nameless = [other for other in nameless if other != name]
    # Without a telling name: the one column that is nothing else, or a family such as T01, T02, T03.
    if not points and len(set(map(_without_numbers, nameless))) == 1:
        return Ranking(nameless, _NAMELESS, [], forecasts, _follows(wind, nameless, _FOLLOWS))
    following = [name for name in nameless if wind.get(name, 0) > _FOLLOWS]
    shaped = [name for name in following if _outgrows(survey, name, speeds[0])]
    if points := points | dict.fromkeys(shaped, _BY_SHAPE):
        families = _families(points, shaped)
        groups = [group for family in families for group in _split_unless_stations(survey, family)]
        return _ranked(survey, groups, points, wind, forecasts + imports)
    if len(generic := [name for name in nameless if says(name, known.VALUE)]) == 1:
        return Ranking(generic, _NAMELESS)
    # A column for each farm, under its bare name.
    total = _sum_among(survey, nameless)
    farms = [name for name in nameless if name != total and not says(name, known.TOTAL)]
    fills_table = len(farms) > max(2, len(numeric) / 2) and not speeds
    if fills_table and all(_swings(survey, name) for name in farms):
        return Ranking(farms, _NAMELESS, [], [name for name in numeric if name not in farms])
    return Ranking()


def imports_among(registers: Mapping[str, np.ndarray]) -> list[str]:
    """What a meter's other register counts: a little, and mostly while the largest stands still.

    Names cannot tell, as "delivered" is said from the farm's side as well as from the grid's.
    """
    sizes = {name: np.nan_to_num(np.abs(values).clip(max=1e15)) for name, values in registers.items()}
    if not sizes:
        return []
    largest = max(sizes.values(), key=np.sum)
    is_idle = largest <= 0.01 * np.quantile(largest, 0.99)
    if is_idle.mean() > 0.6:
        return []
    is_small = {name: 0 < own.sum() < 0.05 * largest.sum() for name, own in sizes.items()}
    return [name for name, own in sizes.items() if is_small[name] and own[is_idle].sum() > 0.8 * own.sum()]


def _swings(survey: Survey, name: str) -> bool:
    """Wind power comes close to nothing now and then, unlike demand, and is never far below it."""
    if not len(values := survey.numbers(name)):
        return True
    lowest, low, high = np.quantile(values, [0.01, 0.03, 0.99])
    return bool(lowest >= -0.1 * high and low <= 0.35 * high)


def _forecasts(names: list[str]) -> list[str]:
    patterns = [own for own, other in known.FORECAST_IN_COMPANY if any(says(name, other) for name in names)]
    found = [name for name in names if says(name, known.PLAN) and not is_other_source(name)]
    found = [name for name in found if not says(name, known.DEMAND)]
    found += [name for name in names if says(name, "|".join(patterns)) and not says(name, known.ACTUAL)]
    return [name for name in dict.fromkeys(found) if not says(name, known.SPEED)]


def _ranked(
    survey: Survey, groups: list[list[str]], points: dict[str, float], wind: pd.Series, ruled_out: list[str]
) -> Ranking:
    best_wind = wind.reindex(list(points)).max()
    scored = [(points[group[0]] - _doubt(survey, group, wind, best_wind), group) for group in groups]
    (score, best), *others = sorted(scored, key=lambda each: -round(each[0], 6))
    near = [name for own, group in others if own >= score - _CLOSE for name in group]
    rivals = [name for _, group in others for name in group]
    if len(best) > 1:
        shared = set.intersection(*(set(words(name).split()) for name in best))
        are_phases = all(says(name, known.PHASE) for name in best)
        plain = [name for name in rivals if are_phases or set(words(name).split()) <= shared]
        if whole := next((name for name in plain if _adds_up(survey, name, best)), None):
            best, near, rivals = [whole], [], [*best, *(name for name in rivals if name != whole)]
        elif len(best) > 2 and (largest := _sum_among(survey, best)):
            best, rivals = [name for name in best if name != largest], [largest, *rivals]
    meters = [name for name in rivals if all(_is_possible_power(survey, each, name) for each in best)]
    close = list(dict.fromkeys(_different(survey, best, near) + meters))
    return Ranking(best, score, close, rivals + ruled_out, _follows(wind, best, _UNRELATED))


def _is_possible_power(survey: Survey, name: str, meter: str) -> bool:
    """Whether `name` has an unknown word, and runs on through the stops of a plainly named `meter`."""
    if _is_plain(name) or says(name, known.ACTUAL) or not _is_plain(meter):
        return False
    pairs = np.stack([survey.sampled(name), survey.sampled(meter)])
    pairs = pairs[:, np.isfinite(pairs).all(axis=0)]
    if pairs.shape[1] < _FEWEST_PAIRS or not (peaks := np.quantile(pairs, 0.99, axis=1)).min() > 0:
        return False
    own, other = pairs / peaks[:, None]
    is_running = np.maximum(own, other) > 0.2
    stops, own_stops = (is_running & (other < own / 2)).sum(), (is_running & (own < other / 2)).sum()
    are_alike = np.median(np.abs(own - other)[is_running]) < 0.05
    return bool(are_alike and stops >= max(_FEWEST_STOPS, 10 * own_stops))


def _is_plain(name: str) -> bool:
    """Whether each of its words is known to go with measured power."""
    usual = "|".join([known.QUALIFIER, known.POWER, known.TOTAL, r"^(wind|wtc|grd|.|\d+)$"])
    return all(says(word, usual) for word in words(name).split())


def _adds_up(survey: Survey, name: str, parts: Sequence[str]) -> bool:
    whole, total = survey.sampled(name), np.nansum([survey.sampled(part) for part in parts], axis=0)
    filled = np.abs(whole) > 0
    return bool(filled.any() and np.isclose(total[filled], whole[filled], rtol=0.05).mean() > 0.9)


def _sum_among(survey: Survey, names: list[str]) -> str | None:
    """As a station, it would count everything twice."""
    running = [name for name in names if survey.numbers(name).any()]
    if len(running) < 3:
        return None
    largest = max(running, key=lambda name: survey.numbers(name).mean())
    return largest if _adds_up(survey, largest, [name for name in names if name != largest]) else None


def _unit(survey: Survey, name: str) -> str | None:
    return power_unit_in(survey.sample.caption(name))


def _points_by_name(survey: Survey, numeric: list[str]) -> tuple[dict[str, float], bool]:
    """And whether the table is of generation by source, where nothing but wind may win."""
    points = {name: name_points(name, _unit(survey, name)) for name in numeric}
    if not any(points.values()):
        points |= {name: _BY_SIGN for name in numeric if _is_net_export(survey, name)}
    others = sum(map(is_other_source, numeric))
    has_rival_source = bool(others) or any(says(name, known.DEMAND) for name in numeric)
    sources = []
    for name in filter(is_wind_source, numeric):
        is_stated = points[name] and not roles.measured_kind(name)
        could_blow = _is_wind_speed(survey, name) and not _unit(survey, name)
        if is_stated or not could_blow or others > 1 or (has_rival_source and not any(points.values())):
            sources.append(name)
    for name in sources:
        is_site = not says(re.sub(known.SITE_WORDS, "", words(name)), known.WIND)
        # Like 'Sunrise Wind (MW)' among other farms.
        is_site |= not name_points(name, None) and bool(re.sub(known.SOURCE_WORDS, "", words(name)).strip())
        if points[name]:
            points[name] += 0 if is_site and not has_rival_source else 2
        else:
            points[name] = (4 if has_rival_source else 1.6) + _bonus(name, _unit(survey, name))
    has_wind_speed = any(_is_wind_speed(survey, name) for name in numeric if name not in sources)
    is_mix = bool(others and sources) or (others > 1 and not has_wind_speed)
    # A source that a country does not have is listed all the same, with zeros.
    running = [name for name in sources if survey.numbers(name).any()]
    idle = set(sources) - set(running) if running and is_mix else set()
    kept = [name for name in (sources if is_mix else numeric) if points[name] > 0 and name not in idle]
    return {name: points[name] for name in kept}, is_mix


def _is_net_export(survey: Survey, name: str) -> bool:
    """A farm's net import is far below zero while it runs, and hardly above it otherwise."""
    values = survey.numbers(name) if says(name, known.NET_IMPORT) else np.zeros(0)
    return bool(len(values) and max(values.max(), 0) < -0.05 * values.min())


def _is_wind_speed(survey: Survey, name: str) -> bool:
    return roles.plausible_kind(survey, name, name) == "wind_speed" and not says(name, known.FORECAST)


def _is_other(survey: Survey, name: str) -> bool:
    is_id = says(name, rf"{known.STATION}|\b(id|no|index)\b") and not re.search(r"\d", name)
    values = survey.numbers(name)
    counts_rows = len(values) > 2 and (np.diff(values) >= 1).all() and not (values % 1).any()
    other = "|".join(
        [known.NOT_POWER, known.LEAD, known.HOUR, known.OTHER_QUANTITY, known.FLAG, known.VERSION_COLUMN]
    )
    return is_id or bool(counts_rows) or says(name, other)


def _correlations(survey: Survey, names: Sequence[str], others: Sequence[str], method: str) -> pd.DataFrame:
    """Of each of `names` (rows) with each of `others`; NaN where too few rows have both."""
    table = pd.DataFrame({name: survey.sampled(name).clip(-1e15, 1e15) for name in [*names, *others]})
    table = table.rank() if method == "spearman" else table
    fewest = _FEWEST_PAIRS if method == "spearman" else 3
    with np.errstate(all="ignore"):
        found = [[table[name].corr(table[other], min_periods=fewest) for other in others] for name in names]
    return pd.DataFrame(found, index=list(names), columns=list(others), dtype=float)


def _is_circular(values: np.ndarray) -> bool:
    return bool(values.min() >= 0 and 180 < values.max() <= 360)


def _outgrows(survey: Survey, name: str, speed: str) -> bool:
    """Power grows far faster than the wind does. A second anemometer or a rotor's speed does not."""
    spreads = []
    for values in map(survey.numbers, (name, speed)):
        low, middle, high = np.quantile(np.abs(values), [0.2, 0.5, 0.8]) if len(values) else np.zeros(3)
        spreads.append((high - low) / max(middle, 1e-9))
    return bool(spreads[0] > 1.5 * spreads[1])


def _follows(wind: pd.Series, names: list[str], least: float) -> bool | None:
    best = wind.reindex(names).max()
    may_add_up = says(names[0], f"{known.COUNTER}|{known.TOTAL}|{known.ENERGY}") and best < least
    return None if np.isnan(best) or may_add_up else bool(best >= least)


def _doubt(survey: Survey, group: list[str], wind: pd.Series, best_wind: float) -> float:
    """The points that the values cost."""
    if all(len(np.unique(survey.numbers(name))) == 1 for name in group):
        return _UNLIKELY
    own = wind.reindex(group).max()
    if best_wind > _FOLLOWS and own < best_wind - 0.2:
        return _UNLIKELY if own < best_wind - 0.4 else 0.4
    return 0


def _without_numbers(name: str) -> str:
    return re.sub(r"\d+", "", name)


def _families(points: dict[str, float], nameless: list[str]) -> list[list[str]]:
    """The candidates, with those that differ only in a station as one. Of equals, the shortest leads."""
    families = []
    for level in set(points.values()):
        tied = [name for name in points if points[name] == level]
        if _are_stations(tied) and tied[0] not in nameless:
            families.append(tied)
            continue
        for skeleton in dict.fromkeys(map(_without_numbers, tied)):
            alike = [name for name in tied if _without_numbers(name) == skeleton]
            families += [alike] if _are_stations(alike) else [[name] for name in alike]
    return sorted(families, key=lambda family: (len(family[0]), list(points).index(family[0])))


def _split_unless_stations(survey: Survey, family: list[str]) -> list[list[str]]:
    """Numbered signals beside a column of turbines are no stations. Nor are sources known only by a unit."""
    ids = [name for name in survey.names if says(name, known.STATION) and not re.search(r"\d", name)]
    has_ids = any(name not in survey.numeric or says(name, r"\b(id|no|number)\b") for name in ids)
    are_signals = has_ids and len(set(map(_without_numbers, family))) == 1 and says(family[0], known.POWER)
    is_named = any(says(family[0], pattern) for pattern, _ in known.POWER_POINTS) or is_wind_source(family[0])
    are_sources = not is_named and len({_swings(survey, name) for name in family}) > 1
    return [[name] for name in family] if are_signals or are_sources else [family]


def _are_stations(names: list[str]) -> bool:
    own = [re.sub(r"(?<=\d) [km] ?w\b", "", words(name)).split() for name in names]  # without size classes
    shared = set.intersection(*map(set, own))
    parts = [" ".join(word for word in each if word not in shared) for each in own]
    is_repeated = any(re.search(r"#\d+$", name) for name in names)
    is_qualified = any(says(part, known.QUALIFIER) for part in parts)
    return all(roles.differing_parts(names)) and not is_repeated and not is_qualified


def _different(survey: Survey, best: list[str], near: list[str]) -> list[str]:
    """Without the same quantity from another meter, and without a whole or its parts."""
    if len(best) == 1 and len(near) > 1 and _adds_up(survey, best[0], near):
        return []
    plain = set(words(best[0]).split())
    near = [name for name in near[:50] if not plain < set(words(name).split())]  # 'Wind', 'Wind offshore'
    if len(best) > 1:
        near = [name for name in near if not says(name, known.TOTAL) and not _adds_up(survey, name, best)]
    alike = _correlations(survey, near, best[:50], "pearson").abs().max(axis=1)
    return [name for name in near if not alike[name] >= _SAME_QUANTITY]
