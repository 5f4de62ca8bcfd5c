"""Works out how tables hold their readings: which rows count, the power, and the stations."""

import re

import pandas as pd

from windcast.config.columns import out_of_range
from windcast.errors import DataError
from windcast.onboarding.draft import Draft
from windcast.onboarding.survey import Survey
from windcast.onboarding.vocabulary import RULES, message, own_parts, preferred, saying, says, signal_of
from windcast.reading.cells import as_ids, has_cell, matches
from windcast.reading.context import TABLE_ROWS
from windcast.reading.files import label_of

_MOST_LABELS = 10_000


def draft_layout(survey: Survey, forecasts: list[str], draft: Draft) -> pd.DataFrame:
    """The cells of the rows that have power. The columns of `forecasts` are no measurements."""
    numbers, captions = survey.numbers, survey.captions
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
        units = saying(labels, "unit_column")
        units = [name for name in units if saying(set(as_ids(cells[name])), "unit_cell")]
        draft["measurements.tags.unit"] = units[:1]
        draft["measurements.tags.value"] = preferred(values, "tag_value")[:1]
        columns = survey.spelled(draft["measurements.tags.value"] or "value")
        by_tag = numbers.reindex(columns=columns).groupby([as_ids(cells[name]) for name in time + tag])
        numbers, captions = by_tag.first()[columns[0]].unstack(), {}
    if not draft["measurements.power"]:
        _draft_power(numbers, captions, draft)
    power = draft["measurements.power"]
    stations, names = (list(power), list(power.values())) if isinstance(power, dict) else ([], [power])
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
    # Overlapping exports mostly agree.
    keys = time + survey.spelled(draft["measurements.station"])
    rows = cells.assign(table=cells.index // TABLE_ROWS).drop_duplicates([*keys, "table"])
    differing = rows.drop_duplicates(keys + columns).duplicated(keys).sum()
    is_said = draft.given.keys() & RULES["telling_apart"]
    if differing > max(rows.duplicated(keys).sum() / 2, len(rows) / 20) and not is_said:
        _draft_clashing(survey.files, stations, draft)
    return cells


def _chosen_rows(survey: Survey, labels: list[str], draft: Draft) -> pd.DataFrame:
    """The rows that count, once the `labels` have shown any fuels, totals, bad values or tags."""
    cells = survey.cells
    for name in labels:
        own = list(as_ids(cells[name].drop_duplicates()[:_MOST_LABELS]))
        for rule in RULES["rows"]:
            listed, key = saying(own, rule["cells"]), rule["key"]
            # A table with a column of power has no row for each signal, unless a column's name says so.
            if (
                "tags" in key
                and saying(survey.numbers, "{power}|{generation}")
                and not says(name, "tag_column")
            ):
                continue
            if listed and says(name, rule["column"]) and saying(own, rule["beside"]):
                draft[key] = name if "tags" in key else draft.found.get(key, {}) | {name: listed}
                break
    source = draft.context(tags=None).source
    for name, listed in (source.only_rows | source.except_rows).items():
        cells = cells[has_cell(cells[survey.spelled(name)[0]], listed) == (name in source.only_rows)]
    return cells


def _draft_power(numbers: pd.DataFrame, captions: dict, draft: Draft) -> None:
    """The one clear candidate, or one for each station; real rivals are a question."""
    names = {captions.get(name, name): name for name in numbers}
    if not (candidates := saying(names, "may_be_power")):
        raise DataError(message("no_power", *draft.files))
    best = preferred(candidates, "power_in_a_grid" if saying(names, "grid_column") else "power")
    best = preferred([each for each in best if numbers[names[each]].any()] or best, "power_among_equals")
    columns, rivals = ([names[name] for name in each] for each in (best, candidates))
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
        kind, values = signal_of(captions.get(name, name)), numbers[name].dropna()
        for station in stations:
            name = re.sub(rf"(?<![A-Za-z\d]){re.escape(station)}(?![a-z\d])", "{station}", name)
        is_complete = all(name.replace("{station}", station) in numbers for station in stations)
        if kind and is_complete and out_of_range(kind, values).mean() < 0.5:
            found.setdefault(kind, []).append(name)
    return {kind: preferred(names, "signal")[0] for kind, names in found.items()}


def _draft_station(cells: pd.DataFrame, time: list[str], labels: list[str], draft: Draft) -> None:
    """The column that tells the rows of one stamp apart, or else one that is named like a turbine's id."""
    labels = [name for name in labels if cells[name].nunique() < max(100, len(cells))]  # no running number
    repeats = {name: cells.duplicated([*time, name]).sum() for name in labels}
    best = min(saying(labels, "station") + labels, key=repeats.__getitem__, default=None)
    if best and cells.duplicated(time).sum() - repeats[best] > len(cells) / 20:
        draft["measurements.station"], ids = best, list(as_ids(cells[best]).unique())
        # An area may have a row for each kind of wind farm.
        complete = [name for name in labels if not cells.duplicated([*time, best, name]).any()]
        if repeats[best] > len(cells) / 5 and complete:
            draft["measurements.station"] = [best, complete[0]]
        if saying(ids, "other_plant") and not draft["measurements.only_rows"]:
            draft.ask(
                "measurements.only_rows",
                [{best: each} for each in [saying(ids, "wind_plant"), ids, *ids[:9]] if each],
            )
    else:
        draft["measurements.station"] = saying(labels, "station_id")[:1]


def _draft_clashing(files: dict, stations: list, draft: Draft) -> None:
    """For tables that differ at the same stamps: each is a station, or one sheet is to be read."""
    names, labels = [table.name for table in files], list(map(label_of, files.values()))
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
