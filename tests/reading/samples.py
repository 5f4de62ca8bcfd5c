"""Small generated exports, and a farm to read them with."""

import io
import os

import numpy as np
import pandas as pd

import windcast
from tests.data.said import texts
from windcast.config import Farm
from windcast.reading.measurements import read_measurements


def clean(start="2024-03-11", periods=80, freq="1h", zone="UTC"):
    """One station's rows; the times are in `zone`."""
    random = np.random.default_rng(1)
    return pd.DataFrame(
        {
            "time": pd.date_range(start, periods=periods, freq=freq, tz=zone, unit="us"),
            "power": random.uniform(-20, 2400, periods).round(2),
            "wind": random.uniform(0, 20, periods).round(1),
        }
    )


def as_csv(frame, stamp="%Y-%m-%d %H:%M", **options):
    return frame.to_csv(index=False, date_format=stamp, lineterminator="\n", **options)


def workbook(sheets, **options):
    buffer = io.BytesIO()
    with pd.ExcelWriter(buffer, engine="openpyxl") as writer:
        for name, frame in sheets.items():
            naive = frame.assign(time=frame["time"].dt.tz_localize(None)) if "time" in frame else frame
            naive.to_excel(writer, sheet_name=name, index=False, **options)
    return buffer.getvalue()


def farm_in(folder, farm=None, **keys):
    source = {
        "path": "data.csv",
        "time": "time",
        "power": "power",
        "unit": "kW",
        "columns": {"wind_speed": "wind"},
    }
    values = {"name": "site", "capacity": "2400 kW", "forecast": {"step": "1h", "horizon": "6h"}}
    return Farm(**values | {"measurements": source | keys, "folder": folder} | (farm or {}))


def read(folder, content=None, farm=None, **keys):
    if content is not None:
        (folder / "data.csv").write_bytes(content.encode() if isinstance(content, str) else content)
        os.utime(folder / "data.csv", (0, 0))  # so it is not still being written
    return read_measurements(farm_in(folder, farm, **keys))


def assert_reads_as(measurements, expected):
    frame = measurements.frame
    assert list(frame["time"]) == list(expected["time"])
    np.testing.assert_allclose(frame["power"], expected["power"])
    np.testing.assert_allclose(frame["wind_speed"], expected["wind"])


def noted(result, text):
    return any(text in note for note in texts(result))


def init_with_first_choices(folder):
    """`init` on the folder's `data.csv`, by a user who presses Enter at every question."""
    data, out = folder / "data.csv", folder / "farm.yaml"
    return windcast.init(data, out, "UTC", "3 MW", force=True, ask=lambda _, default: default)
