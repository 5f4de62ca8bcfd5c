"""Drafts the `measurements` section: which files and columns, and how their stamps are meant."""

from collections.abc import Sequence

from windcast.config.sources import RowKeys, as_list
from windcast.config.strict import parse, with_values
from windcast.data.guessing import roles
from windcast.data.guessing import vocabulary as known
from windcast.data.guessing.job import Job
from windcast.data.guessing.survey import Survey
from windcast.data.guessing.time_columns import find_time, repeats_stamps, signal_times
from windcast.data.guessing.values.flags import find_coverage, find_flags
from windcast.data.guessing.values.layout import Layout, find_layout
from windcast.data.guessing.values.power import Ranking, rank_power
from windcast.data.guessing.weather import run_columns
from windcast.data.guessing.zone import zone_labels
from windcast.errors import DataError

BY_NAME = "by its name"
_POWER = "measurements.power"
_RIVALS_NAMED = 4


def draft_columns(job: Job, surveys: list[Survey]) -> tuple[Survey, list[str], list[str]]:
    """The measurements as the drafted keys leave them, their time columns and their power columns."""
    draft = job.draft
    main, layout, power = _find_main(job, surveys)
    layout.time, apart = _time_of_power(job, main, layout.time, power)
    needed = [*layout.time, *layout.ruled, *(layout.stored or power)]
    alike = main.with_alike(surveys, needed)
    if len(alike.tables) > len(main.tables):
        layout = _layout(job, alike, layout.time)
    survey, time = layout.survey, layout.time
    job.measured = alike.paths
    draft.set("measurements.path", job.path_to(alike.paths))
    draft.guess("measurements.time", time[0] if len(time) == 1 else time, "by its name and cells")
    for key, (value, reason) in layout.guesses.items():
        draft.guess(f"measurements.{key}", value, reason)
    stations = _station_ids(power) if len(power) > 1 else []
    value = dict(zip(stations, power, strict=True)) if stations else power[0]
    if _POWER in draft.guesses:
        draft.guess(_POWER, value, draft.guesses[_POWER])
    else:
        draft.set(_POWER, value)
    _draft_stations(job, survey, time, power)
    taken = [*time, *power, *apart, *as_list(draft.get("measurements.station"))]
    if not layout.stored:
        _draft_flags(job, survey, taken, power, stations)
    rest = [name for name in survey.numeric if name not in taken and not known.says(name, known.FORECAST)]
    if not run_columns(survey):  # in an archive of forecasts, any other column could be one
        for kind, name in roles.find_covariates(survey, rest, stations).items():
            draft.guess(f"measurements.columns.{kind}", name, BY_NAME)
    return survey, time, power


def _time_of_power(
    job: Job, survey: Survey, time: list[str], power: list[str]
) -> tuple[list[str], list[str]]:
    """The power's time columns, and the signals whose own stamps differ from these."""
    times, label = signal_times(survey), survey.tables[0].label
    if not times.keys() >= set(power):
        return time, []

    if not job.draft.get("measurements.time") and not repeats_stamps(survey, times[power[0]], time):
        time = times[power[0]]
    apart = [name for name, own in times.items() if not repeats_stamps(survey, own, time)]
    if (stray := [name for name in power if name in apart]) and not job.draft.get("measurements.time"):
        raise DataError(
            f"{label}: {power[0]!r} and {stray[0]!r} each have a time column, and their stamps differ."
            " Export all at the same stamps, or each station to a file of its own."
        )
    if apart:
        effect = "Check measurements.time." if stray else "They are left out."
        job.draft.notes.append(f"{label}: {_some(apart, 4)} have other stamps than {time[0]!r}. {effect}")
    return time, apart


def _listed(value: object) -> list[str]:
    values = (
        list(value.values()) if isinstance(value, dict) else value if isinstance(value, list) else [value]
    )
    return [str(each) for each in values if each is not None]


def _given_power(job: Job) -> list[str]:
    return _listed(job.draft.given.get(_POWER)) or list(job.hints.power)


def _layout(job: Job, survey: Survey, time: list[str]) -> Layout:
    section = with_values({}, job.draft.given).get("measurements", {})
    values = {key: value for key, value in section.items() if key in RowKeys.model_fields}
    given = parse(RowKeys, values, "--set", "measurements.")
    return find_layout(survey, time, given, _listed(section.get("station")), _given_power(job))


def _timed(job: Job, surveys: list[Survey]) -> list[tuple[Survey, list[str]]]:
    given_time = _listed(job.draft.get("measurements.time"))
    timed = [
        (survey, time) for survey in surveys if (time := given_time or find_time(survey)) and survey.has(time)
    ]
    if timed and given_time:
        return timed
    if timed:
        return [(survey, [*time, *as_list(zone_labels(survey, time))]) for survey, time in timed]
    first = max(surveys, key=lambda survey: survey.rows).tables[0]
    if given_time:
        raise first.lacks(next(name for name in given_time if not first.header.positions(name)))
    raise DataError(
        f"{first.label} has no column that looks like a time, among {_some(first.header.names)}."
        " Name it with --set measurements.time=COLUMN."
    )


def _find_main(job: Job, surveys: list[Survey]) -> tuple[Survey, Layout, list[str]]:
    """The tables with the power, their layout, and the power's columns in that."""
    layouts = [(survey, _layout(job, survey, time)) for survey, time in _timed(job, surveys)]
    if not (power := _given_power(job)):
        ranked = [(survey, layout, rank_power(layout.survey, layout.time)) for survey, layout in layouts]
        survey, layout, ranking = max(ranked, key=_merit)
        power = _choose_power(job, layout, ranking)
        layouts.sort(key=lambda each: each[0] is not survey)
    else:
        layouts.sort(key=lambda each: -each[0].rows)
    survey, layout = max(layouts, key=lambda each: each[1].survey.has(power))
    return survey, layout, [layout.survey.names[layout.survey.tables[0].position(name)] for name in power]


def _merit(found: tuple[Survey, Layout, Ranking]) -> tuple[float, ...]:
    survey, layout, ranking = found
    return bool(ranking.columns), not layout.objection, not run_columns(survey), ranking.points, survey.rows


def _choose_power(job: Job, layout: Layout, ranking: Ranking) -> list[str]:
    survey, best = layout.survey, ranking.columns
    label, flag = survey.tables[0].label, "--power COLUMN"
    if not best:
        problem = f"{label} has no column that looks like power, among {_some(survey.names)}."
        if not job.hints.ask:
            raise DataError(f"{problem} Name it with {flag}.")
        return [job.hints.ask(f"{problem}\nThe power column", None)]
    if layout.objection:
        problem = f"{label} does not seem to hold measured wind power: {layout.objection}."
    elif ranking.close:
        problem = f"{label}: the power could be {_some(best)}, or just as well {_some(ranking.close)}."
    elif ranking.is_doubtful:
        problem = f"{label}: only {_some(best)} could be the power, but it does not follow the wind."
    else:
        reason = "one column a station" if len(best) > 1 else ranking.reason
        rivals = f"; not {_some(ranking.rivals, _RIVALS_NAMED)}, which --power would choose"
        job.draft.guess(_POWER, best, reason + rivals * bool(ranking.rivals))
        if ranking.caveat and (ranking.follows_wind is False or "only_rows" not in layout.guesses):
            job.draft.notes.append(
                f"The power is read from {_some(best, 3)}, {ranking.caveat}. Else add {flag}."
            )
        return best
    answer = job.choose(_POWER, problem, [*best, *ranking.close], flag)
    return best if answer == best[0] else [answer]


def _draft_stations(job: Job, survey: Survey, time: list[str], power: list[str]) -> None:
    draft = job.draft
    if draft.get("measurements.station") or draft.get("measurements.station_in_name"):
        return
    if "measurements.station" not in draft.given and (station := roles.find_station(survey, time, power)):
        draft.guess("measurements.station", station, "it tells the stations' rows apart")
        if not roles.has_several_stations(survey, time, power):
            draft.notes.append(
                f"{station!r} is taken for the station, though its stations seldom share a stamp. If it is"
                " one station with a new name or meter, add --set measurements.station=null."
            )
    elif len(power) == 1:
        _draft_station_in_name(job, survey, time, power)


def _draft_flags(job: Job, survey: Survey, taken: list[str], power: list[str], stations: list[str]) -> None:
    if any(key.startswith(("measurements.valid", "measurements.invalid")) for key in job.draft.given):
        return
    if invalid := find_coverage(survey, taken, power, stations):
        job.draft.guess("measurements.invalid", invalid, "no data arrived in such rows")
    valid, unclear = find_flags(survey, taken, power, stations)
    if valid:
        job.draft.guess("measurements.valid", valid, "rows with other flags are missing")
    job.draft.notes += [
        f"{name!r} seems to hold flags of quality, but not which are good, so all rows count. To name the"
        f' good ones, add --set "measurements.valid={{{name}: [FLAG]}}".'
        for name in unclear
    ]


def _some(names: Sequence[str], most: int = 20) -> str:
    return ", ".join(repr(name[:60]) for name in names[:most]) + (", ..." if len(names) > most else "")


def _station_ids(power: list[str]) -> list[str]:
    parts = roles.differing_parts(power)
    return parts if all(parts) and len(set(parts)) == len(parts) else power


def _draft_station_in_name(job: Job, survey: Survey, time: list[str], power: list[str]) -> None:
    names = [table.name for table in survey.tables]
    if len(set(names)) > 1 and roles.has_several_stations(survey, time, power):
        job.draft.guess(
            "measurements.station_in_name",
            roles.station_pattern(names),
            "files or sheets cover the same times",
        )
