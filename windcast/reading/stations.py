"""Says which station each row is from."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from windcast.errors import DataError
from windcast.reading.context import TABLE_ROWS, Context
from windcast.reading.table import loose
from windcast.reading.units import in_standard_unit

MAX_STATIONS = 10_000


def by_station(
    rows: pd.DataFrame, captions: dict[str, str], numbers: dict[str, dict[str, str]], context: Context
) -> Iterator[pd.DataFrame]:
    """The rows once for each station that has columns of its own, with those under windcast's names."""
    keys, tables = (
        rows.drop(columns=[f"={name}" for name in captions]),
        list((rows.index // TABLE_ROWS).unique()),
    )
    for station, columns in numbers.items():
        part = keys.copy(deep=False)
        if len(numbers) > 1:
            part["station"] = part["station"] + f" {station}" if context.source.station else station
        elif not context.source.station:
            part["station"] = part["station"].replace("", station)
        for new, old in columns.items():
            part[new], unit = in_standard_unit(new, rows.get(f"={old}", np.nan), captions.get(old, ""))
            context.captions[new].setdefault(captions.get(old, ""), []).extend(tables)
            if unit:
                context.note(context.section, f"converted {old!r} from {unit}.")
        if context.source.station and len(numbers) > 1:  # not every place has each kind
            own = [new for new, old in columns.items() if old in captions]
            part = part[part["station"].isin(part.dropna(subset=own[:1])["station"])]
        if not columns or set(columns.values()) & set(captions):
            yield part


def merged_spellings(names: pd.Series, times: pd.Series, context: Context) -> pd.Series:
    """The stations as a category. Spellings such as T1 and t1 are one, unless both have a row at one time."""
    stations, usual = names.astype("category"), dict[str, str]()
    if len(stations.cat.categories) > MAX_STATIONS:
        raise DataError(f"The data has over {MAX_STATIONS:,} stations. Check that 'station' names their ids.")
    for name in stations.value_counts().index:
        main = usual.setdefault(loose(name).rstrip(".").lstrip("0") or name, name)
        if main != name and not times[stations == name].isin(times[stations == main]).any():
            context.note(context.section, f"the station {name!r} was taken for {main!r}.")
            stations = stations.mask(stations == name, main).cat.remove_unused_categories()
    return stations
