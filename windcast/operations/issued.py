"""Every forecast that was issued, kept in the store as one unchanging Parquet file each."""

import hashlib
from collections.abc import Mapping

import pandas as pd
import pyarrow as pa

from windcast.config import Farm
from windcast.operations.lineup import Member
from windcast.storage.atomic import atomic_path
from windcast.storage.names import safe_name
from windcast.storage.store import Store

FORMAT = 1


def _month_folder(farm: Farm, month: str) -> str:
    horizon = f".{safe_name(farm.horizon_name)}" if farm.horizon_name else ""
    return f"issued/v{FORMAT}/{safe_name(farm.name)}{horizon}/{month}"


def keep(farm: Farm, table: pd.DataFrame, members: Mapping[str, Member]) -> None:
    """The same forecast issued twice is kept once."""
    origin = table["origin"].iloc[0]
    unseen = {s: m.version is None or m.version.fitted_until <= origin for s, m in members.items()}
    rows = table[table["station"].isin(members)]
    rows = rows.assign(
        model=rows["station"].map({station: member.name for station, member in members.items()}),
        out_of_sample=rows["station"].map(unseen),
        capacity=rows["station"].map({station: farm.capacity_of(station) for station in members}),
        step_seconds=farm.forecast.step.total_seconds(),
    )
    rows = pd.concat([rows, table[~table["station"].isin(members)].assign(out_of_sample=False)])
    digest = hashlib.sha256(rows.to_csv(index=False).encode()).hexdigest()[:16]
    store, utc = Store.default(), origin.tz_convert("UTC")
    folder = _month_folder(farm, f"{utc:%Y-%m}")
    if not (target := store.root / folder / f"{_stamp(utc)}-{digest}.parquet").exists():
        with atomic_path(target) as draft:
            rows.assign(issued_at=pd.Timestamp.now("UTC")).to_parquet(draft, index=False)
    store.push(folder)


def issued_between(farm: Farm, start: pd.Timestamp, stop: pd.Timestamp, warnings: list[str]) -> pd.DataFrame:
    """The forecasts with an origin in [start, stop), in the order in which they were issued."""
    store, tables = Store.default(), []
    first, last = start.tz_convert("UTC"), stop.tz_convert("UTC")
    for month in pd.period_range(first.tz_localize(None), last.tz_localize(None), freq="M"):
        store.pull(folder := _month_folder(farm, str(month)))
        for file in sorted((store.root / folder).glob("[0-9]*.parquet")):
            if _stamp(first) <= file.name.partition("-")[0] < _stamp(last):
                try:
                    table = pd.read_parquet(file)
                except (OSError, pa.ArrowException):
                    warnings.append(f"The issued forecast {file} is damaged, and is left out.")
                    continue
                tables.append(table.assign(origin=table["origin"].dt.tz_convert(farm.timezone)))
    if not tables:
        return pd.DataFrame()
    return pd.concat(tables, ignore_index=True).sort_values("issued_at", kind="stable")


def _stamp(utc: pd.Timestamp) -> str:
    return f"{utc:%Y%m%dT%H%M%SZ}"
