"""A simulated year of 10-minute forecasts in the store, before and after compaction.

Run it as `python -m benchmarks.growth [DAYS]`.
"""

import os
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from windcast.config import Farm, load_farm
from windcast.data.simulation import simulate_farm
from windcast.operations import issued
from windcast.operations.candidates import Candidate
from windcast.storage.store import Store

START, STEP, LEADS = pd.Timestamp("2023-01-01", tz="UTC"), pd.Timedelta("10min"), 36
VALUES = ("power", "q05", "q10", "q25", "q50", "q75", "q90", "q95")


def fill(farm: Farm, days: int) -> None:
    """Issues one forecast, and writes the others as copies of its file with other times and numbers."""
    leads = np.arange(1, LEADS + 1)
    rows = {
        "station": "T1",
        "origin": START,
        "time": START + pd.to_timedelta(leads * 10, "min"),
        "lead": leads,
    }
    table = pd.DataFrame(rows | dict.fromkeys(VALUES, 0.0) | {"source": "model"})
    issued.keep(farm, table, {"T1": Candidate(None, "model")})
    [first] = Store.default().root.rglob("*.parquet")
    template, random = pq.read_table(first), np.random.default_rng(0)
    first.unlink()
    times = {name: template[name].to_numpy() for name in ("origin", "time", "issued_at")}
    for origin in pd.date_range(START, periods=days * 144, freq=STEP):
        changed = {name: first_times + (origin - START).to_numpy() for name, first_times in times.items()}
        changed |= {name: random.uniform(0, 2000, LEADS) for name in VALUES}
        columns = [
            pa.array(changed[field.name], field.type) if field.name in changed else template[field.name]
            for field in template.schema
        ]
        (month := first.parents[1] / f"{origin:%Y-%m}").mkdir(exist_ok=True)
        file = month / f"{origin:%Y%m%dT%H%M%SZ}-{'0' * 16}.parquet"
        pq.write_table(pa.Table.from_arrays(columns, schema=template.schema), file)


def measure(farm: Farm, when: str) -> pd.DataFrame:
    sizes = [file.stat().st_size for file in Store.default().root.rglob("*.parquet")]
    wall, cpu = time.perf_counter(), time.process_time()
    table = issued.issued_between(farm, START, START + pd.Timedelta(days=14), [])
    print(f"{when}: {len(sizes):,} files, {sum(sizes) / 1e6:,.0f} MB; 14 days read in {_since(wall, cpu)}")
    return table.reset_index(drop=True)


def _since(wall: float, cpu: float) -> str:
    return f"{time.perf_counter() - wall:.2f} s ({time.process_time() - cpu:.2f} s of CPU)"


def main(days: int = 365) -> None:
    with tempfile.TemporaryDirectory() as scratch:
        os.environ["WINDCAST_STORE"] = f"{scratch}/store"
        farm = load_farm(simulate_farm(1, days=3).write(Path(scratch)))
        fill(farm, days)
        before = measure(farm, "Before")
        wall, cpu = time.perf_counter(), time.process_time()
        issued.compact(farm, START + pd.Timedelta(days=days))
        print(f"Compacted in {_since(wall, cpu)}")
        pd.testing.assert_frame_equal(measure(farm, "After"), before)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
