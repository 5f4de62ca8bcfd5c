"""Every forecast that was issued, kept in the store as an unchanging Parquet file, or merged by day."""

import hashlib
import json
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from windcast._support.plain import plain
from windcast.config import Farm
from windcast.errors import WindcastError
from windcast.findings import Finding, degraded
from windcast.operations.candidates import Candidate
from windcast.storage.atomic import sync_folder
from windcast.storage.digests import digest_value
from windcast.storage.names import safe_name
from windcast.storage.store import Store

FORMAT = 1
MERGED, FILE = "day-", "file"  # how a merged file's name starts, and its column for each row's former file


def _farm_folder(farm: Farm) -> str:
    horizon = f".{safe_name(farm.horizon_name)}" if farm.horizon_name else ""
    return f"issued/v{FORMAT}/{safe_name(farm.name)}{horizon}"


def keep(
    farm: Farm,
    table: pd.DataFrame,
    chosen: Mapping[str, Candidate],
    weather_runs: Mapping[str, Any] | None = None,
) -> None:
    """The same forecast issued twice in a row is kept once."""
    origin = table["origin"].iloc[0]
    unseen = {station: not candidate.has_seen(origin) for station, candidate in chosen.items()}
    runs = {station: json.dumps(plain((weather_runs or {}).get(station, []))) for station in chosen}
    rows = table[table["station"].isin(chosen)]
    rows = rows.assign(
        model=rows["station"].map({station: candidate.name for station, candidate in chosen.items()}),
        out_of_sample=rows["station"].map(unseen),
        capacity=rows["station"].map({station: farm.capacity_of(station) for station in chosen}),
        step_seconds=farm.forecast.step.total_seconds(),
        weather_runs=rows["station"].map(runs),
    )
    rows = pd.concat([rows, table[~table["station"].isin(chosen)].assign(out_of_sample=False)])
    digest = hashlib.sha256(rows.to_csv(index=False).encode()).hexdigest()[:16]
    utc, rows = origin.tz_convert("UTC"), rows.assign(issued_at=pd.Timestamp.now("UTC"))
    store, folder = Store.default(), f"{_farm_folder(farm)}/{utc:%Y-%m}"
    earlier = len(list((store.root / folder).glob(f"{_stamp(utc)}-*.parquet")))
    repeated, new = (f"{folder}/{_stamp(utc)}-{digest}-{serial}.parquet" for serial in (earlier - 1, earlier))
    name = repeated if (store.root / repeated).exists() else new
    store.add(name, lambda draft: rows.to_parquet(draft, index=False))


def issued_between(
    farm: Farm, start: pd.Timestamp, stop: pd.Timestamp, findings: list[Finding]
) -> pd.DataFrame:
    """The forecasts with an origin in [start, stop), in the order in which they were issued."""
    store, tables = Store.default(), []
    first, last = start.tz_convert("UTC"), stop.tz_convert("UTC")

    def may_hold_some(file: Path) -> bool:
        if file.name.startswith(MERGED):
            return f"{first:%Y%m%d}" <= _day(file) <= f"{last:%Y%m%d}"
        return _stamp(first) <= file.name.partition("-")[0] < _stamp(last)

    for month in pd.period_range(first.tz_localize(None), last.tz_localize(None), freq="M"):
        store.pull(folder := f"{_farm_folder(farm)}/{month}")
        for _, stored in _read(store.root / folder, may_hold_some, findings):
            table = stored.to_pandas()
            table = table[(table[FILE] >= _stamp(first)) & (table[FILE] < _stamp(last))]
            if len(table):
                tables.append(table.assign(origin=table["origin"].dt.tz_convert(farm.timezone)))
    if not tables:
        return pd.DataFrame()
    rows = pd.concat(tables, keys=range(len(tables))).sort_values(["issued_at", FILE], kind="stable")
    # A forecast stands in two files if merging was cut short, or if it was issued again afterwards.
    copy = pd.Series(rows.index.get_level_values(0))
    rows = rows.reset_index(drop=True)
    return rows[copy == copy.groupby(rows[FILE]).transform("first")].drop(columns=FILE)


def compact(farm: Farm, before: pd.Timestamp, dry_run: bool = False) -> int:
    """Merge the files of each UTC day that ended by `before`. Returns how many were merged away.

    It needs no lock: a file is removed only once another holds its rows, and readers drop repeats.
    """
    store, merged = Store.default(), 0
    store.pull(_farm_folder(farm))
    days = defaultdict(list)
    for month in sorted((store.root / _farm_folder(farm)).glob("*/")):
        for file in _files(month):
            days[month, _day(file)].append(file)
    for (month, day), files in days.items():
        if len(files) > 1 and day < f"{before.tz_convert('UTC'):%Y%m%d}":
            # Forecasts with other columns or another time zone are merged apart, so no value changes.
            alike: dict[str, dict[Path, pa.Table]] = defaultdict(dict)
            for file, table in _read(month, set(files).__contains__, []):
                alike[table.schema.to_string(show_schema_metadata=False)][file] = table
            for tables in (tables for tables in alike.values() if len(tables) > 1):
                merged += len(tables)
                if not dry_run:
                    _merge(store, month.relative_to(store.root).as_posix(), day, tables)
    return merged


def _merge(store: Store, folder: str, day: str, tables: Mapping[Path, pa.Table]) -> None:
    seen: set[tuple[str, int]] = set()
    parts = []
    for table in tables.values():
        forecasts = list(
            zip(table[FILE].to_pylist(), table["issued_at"].cast("int64").to_pylist(), strict=True)
        )
        parts.append(table.filter(pa.array([each not in seen for each in forecasts], pa.bool_())))
        seen.update(forecasts)
    whole, name = pa.concat_tables(parts), f"{MERGED}{day}-{digest_value(sorted(seen))[:16]}.parquet"
    store.add(f"{folder}/{name}", lambda draft: pq.write_table(whole, draft, compression="zstd"))
    if pq.read_table(store.root / folder / name).num_rows != whole.num_rows:
        raise WindcastError(f"{store.root / folder / name} lacks rows. Delete it, and compact again.")
    sync_folder(store.root / folder)
    for file in tables:
        if file.name != name:
            store.discard(f"{folder}/{file.name}")


def _read(
    month: Path, wanted: Callable[[Path], bool], findings: list[Finding]
) -> Iterator[tuple[Path, pa.Table]]:
    """Lists again until nothing is new, as another process may merge files meanwhile."""
    seen: set[Path] = set()
    while files := [file for file in _files(month) if file not in seen and wanted(file)]:
        seen.update(files)
        for file in files:
            try:
                table = pq.ParquetFile(pa.BufferReader(file.read_bytes())).read(use_threads=False)
            except FileNotFoundError:
                continue
            except (OSError, pa.ArrowException):
                findings.append(
                    degraded("damaged_record", f"The issued forecast {file} is damaged, and is left out.")
                )
                continue
            if FILE not in table.column_names:
                table = table.append_column(FILE, pa.repeat(file.stem, len(table)))
            yield file, table


def _files(month: Path) -> list[Path]:
    return sorted([*month.glob("[0-9]*.parquet"), *month.glob(f"{MERGED}*.parquet")])


def _day(file: Path) -> str:
    return file.name.removeprefix(MERGED)[:8]


def _stamp(utc: pd.Timestamp) -> str:
    return f"{utc:%Y%m%dT%H%M%SZ}"
