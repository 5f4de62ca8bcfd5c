"""Every forecast that was issued, kept in the store as an unchanging Parquet file, or merged by day."""

import json
from collections import Counter, defaultdict
from pathlib import Path

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from windcast._support.plain import plain
from windcast.config import Farm
from windcast.errors import WindcastError
from windcast.findings import Finding, degraded
from windcast.operations.forecasting import LiveForecast
from windcast.storage.atomic import sync_folder
from windcast.storage.digests import digest_value
from windcast.storage.home import safe_name
from windcast.storage.store import Store

ISSUED, OF_CHALLENGERS = "issued", "challengers"  # the kinds of forecast, each with its folder
MERGED, FILE = "day-", "file"  # how a merged file's name starts, and its column for each row's former file
ROW = [FILE, "issued_at", "station", "lead"]  # the columns that tell the rows of all forecasts apart


def keep(live: LiveForecast, table: pd.DataFrame, kind: str = ISSUED) -> None:
    """Stores rows of a forecast with what made them. The same ones issued twice in a row are kept once."""
    farm, origin, chosen = live.farm, live.origin, live.chosen
    models = {station: [candidate] for station, candidate in chosen.items()}
    if farm.members:  # its total and groups rest on the models of all its farms
        models = {station: list(chosen.values()) for station in farm.capacity}
    about = pd.DataFrame(
        {
            "station": station,
            "model": " ".join(candidate.name for candidate in own),
            "out_of_sample": not any(candidate.has_seen(origin) for candidate in own),
            "capacity": farm.capacity_of(station),
            "step_seconds": farm.forecast.step.total_seconds(),
            "weather_runs": json.dumps(plain(live.weather_runs.get(station, []))),
        }
        for station, own in models.items()
    )
    rows = table.merge(about, how="left", on="station")
    rows["out_of_sample"] = rows["out_of_sample"].eq(True)  # a total's is judged by its stations
    rows["forecast_wind"] = live.winds(rows)
    store, folder = Store.default(), f"{_folder_of(farm, kind)}/{origin.tz_convert('UTC'):%Y-%m}"
    name = f"{folder}/{_stamp(origin)}-{digest_value(rows.to_csv(index=False))[:16]}"
    serial = len(list(store.root.glob(f"{folder}/{_stamp(origin)}-*.parquet")))
    if (store.root / f"{name}-{serial - 1}.parquet").exists():
        serial -= 1
    rows["issued_at"] = pd.Timestamp.now("UTC")
    store.add(f"{name}-{serial}.parquet", lambda draft: rows.to_parquet(draft, index=False))


def issued_between(
    farm: Farm, start: pd.Timestamp, stop: pd.Timestamp, findings: list[Finding], kind: str = ISSUED
) -> pd.DataFrame:
    """The forecasts with an origin in [start, stop), in the order in which they were issued."""
    store, first, last, tables = Store.default(), _stamp(start), _stamp(stop), []
    for month in pd.period_range(first[:8], last[:8], freq="M"):
        folder = f"{_folder_of(farm, kind)}/{month}"
        store.pull(folder)
        for alike in _read(store.root / folder, first, last, findings):
            table = pa.concat_tables(alike.values()).to_pandas()
            table["origin"] = table["origin"].dt.tz_convert(farm.timezone)
            if len(table := table[table[FILE].between(first, last)]):
                tables.append(table)
    if not tables:
        return pd.DataFrame()
    rows = pd.concat(tables).sort_values(["issued_at", FILE], kind="stable", ignore_index=True)
    return rows.drop_duplicates(ROW).drop(columns=FILE)  # a merge that was cut short leaves repeats


def compact(farm: Farm, before: pd.Timestamp, dry_run: bool = False, kind: str = ISSUED) -> int:
    """Merges the files of each UTC day that ended by `before`. Returns how many were merged away.

    It needs no lock: a file is removed only once another holds its rows, and readers drop repeats.
    """
    store, merged = Store.default(), 0
    store.pull(_folder_of(farm, kind))
    for month in store.root.glob(f"{_folder_of(farm, kind)}/*/"):
        for day, files in Counter(stamp[:8] for stamp in _files(month).values()).items():
            if files == 1 or day >= _stamp(before)[:8]:
                continue
            # Forecasts with other columns or another time zone are merged apart, so no value changes.
            for tables in _read(month, day, f"{day}T24", []):
                if len(tables) > 1:
                    merged += len(tables)
                    if not dry_run:
                        _merge(store, month, day, tables)
    return merged


def _merge(store: Store, month: Path, day: str, tables: dict[Path, pa.Table]) -> None:
    """Replaces the files of `tables` with one, whose name follows from the forecasts in it."""
    whole = pa.concat_tables(tables.values()).to_pandas().drop_duplicates(ROW)
    folder = month.relative_to(store.root).as_posix()
    forecasts = whole[[FILE, "issued_at"]].drop_duplicates()
    name = f"{MERGED}{day}-{digest_value(sorted(forecasts.to_numpy().tolist()))[:16]}.parquet"
    store.add(f"{folder}/{name}", lambda draft: whole.to_parquet(draft, compression="zstd", index=False))
    if len(pq.read_table(month / name)) != len(whole):
        raise WindcastError(f"{month / name} lacks rows. Delete it, and compact again.")
    sync_folder(month)
    for file in tables:
        if file.name != name:
            store.discard(f"{folder}/{file.name}")


def _read(month: Path, first: str, last: str, findings: list[Finding]) -> list[dict[Path, pa.Table]]:
    """The rows of each file that may hold origins from the stamp `first` to `last`, grouped by their columns.

    It lists again until nothing is new, as another process may merge files meanwhile.
    """
    seen: set[Path] = set()
    alike: dict[pa.Schema, dict[Path, pa.Table]] = defaultdict(dict)
    while files := [
        file
        for file, stamp in _files(month).items()
        if file not in seen and first[: len(stamp)] <= stamp <= last
    ]:
        seen.update(files)
        for file in files:
            try:
                table = pq.ParquetFile(pa.BufferReader(file.read_bytes())).read(use_threads=False)
                if FILE not in table.column_names:
                    table = table.append_column(FILE, pa.array([file.stem] * len(table), pa.large_string()))
                alike[table.schema.remove_metadata()][file] = table
            except FileNotFoundError:
                continue
            except (OSError, pa.ArrowException):
                text = f"The issued forecast {file} is damaged, and is left out."
                findings.append(degraded("damaged_record", text))
    return list(alike.values())


def _folder_of(farm: Farm, kind: str) -> str:
    horizon = f".{safe_name(farm.horizon_name)}" if farm.horizon_name else ""
    return f"{kind}/v1/{safe_name(farm.name)}{horizon}"


def _files(month: Path) -> dict[Path, str]:
    """Each file of a month with the stamp of its origin, or that of its day if it is a merged one."""
    files = sorted([*month.glob("[0-9]*.parquet"), *month.glob(f"{MERGED}*.parquet")])
    return {file: file.name.removeprefix(MERGED).partition("-")[0] for file in files}


def _stamp(time: pd.Timestamp) -> str:
    return f"{time.tz_convert('UTC'):%Y%m%dT%H%M%SZ}"
