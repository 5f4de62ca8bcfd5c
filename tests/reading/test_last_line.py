import numpy as np
import pandas as pd
import pytest

from tests.data.said import texts
from windcast.config import Farm
from windcast.notices.notices import read_notices
from windcast.reading.measurements import read_measurements
from windcast.reading.references import read_reference
from windcast.weather.tables import read_weather

TIMES = pd.date_range("2024-10-09", periods=24, freq="h")
POWER = 1300.5 + 7 * np.arange(24)
ROWS = pd.DataFrame({"time": TIMES, "unit": "Süd", "wind": 9.25, "power": POWER})
METER = {"path": "meter*.csv", "time": "time", "power": "power", "unit": "kW"}


def farm_in(folder, measurements=(), **keys):
    keys |= {"measurements": METER | dict(measurements), "forecast": {"step": "1h", "horizon": "2h"}}
    return Farm.model_validate(
        {"name": "f", "timezone": "UTC", "capacity": "2000 kW", "folder": folder} | keys
    )


def assert_each_cut_costs_the_last_line(file, text, read, encoding="utf-8"):
    """`read` gives a table and its notes."""

    def after(data):
        file.write_bytes(data)
        return read()

    unended = text.rstrip("\r\n")
    above, whole = (part.encode(encoding) for part in (unended[: unended.rfind("\n") + 1], unended))
    without, (complete, notes) = after(above)[0], after(text.encode(encoding))
    assert not without.equals(complete)
    for length in range(len(above) + 1, len(whole)):
        table, said = after(whole[:length])
        assert table.equals(without), whole[len(above) : length]
        assert any("cut short" in str(note) for note in said), whole[len(above) : length]
    table, said = after(whole)
    assert table.equals(complete) and said == notes


@pytest.mark.parametrize(
    ("columns", "options"),
    [
        ("time unit wind power", {}),
        ("time power wind unit", {"lineterminator": "\r\n"}),
        ("unit wind power time", {"sep": ";", "decimal": ",", "date_format": "%d.%m.%Y %H:%M"}),
        ("time unit wind power", {"quoting": 1}),
        ("time unit wind power", {"float_format": "%.3f", "sep": "\t", "encoding": "utf-16"}),
        ("time unit wind power", {"float_format": "%.0f"}),
        ("time unit wind power", {"float_format": "%.4e"}),
    ],
)
def test_measurements_cut_at_any_byte(tmp_path, columns, options):
    order = {"date_order": "day_first"} if "date_format" in options else {}
    farm = farm_in(tmp_path, {"station": "unit", "columns": {"wind_speed": "wind"}} | order)
    text = ROWS[columns.split()].to_csv(index=False, **options)

    def read():
        return (found := read_measurements(farm)).frame, texts(found)

    assert_each_cut_costs_the_last_line(tmp_path / "meter.csv", text, read, options.get("encoding", "utf-8"))


def test_a_new_daily_file_is_judged_by_the_one_before(tmp_path):
    ROWS[:-1].to_csv(tmp_path / "meter-1.csv", index=False)
    text = ROWS[-1:].to_csv(index=False).encode()
    for length in range(len(text) + 1):
        (tmp_path / "meter-2.csv").write_bytes(text[:length])
        power = read_measurements(farm_in(tmp_path)).frame["power"].tolist()
        assert power == POWER[: 23 + (length >= len(text) - 1)].tolist()


def test_weather_references_and_notices_cut_at_any_byte(tmp_path):
    runs = ROWS.assign(run=TIMES[0])[["run", "time", "power"]]
    stamps = {"path": "other.csv", "time": "time", "issue_time": "run"}
    farm = farm_in(
        tmp_path,
        weather=stamps | {"columns": {"pressure": "power"}},
        references={"v": stamps | {"power": "power", "unit": "kW"}},
        availability={"path": "other.csv", "start": "run", "end": "time", "limit": "power", "unit": "kW"},
    )

    def weather(**without):
        return (found := read_weather(farm.model_copy(update=without))).frame, texts(found)

    def reference():
        return (found := read_reference(farm, "v", ["f"])).frame, texts(found)

    file, text = tmp_path / "other.csv", runs.to_csv(index=False)
    assert_each_cut_costs_the_last_line(file, text, lambda: weather(references={}))
    assert_each_cut_costs_the_last_line(file, text, reference)
    text = runs[["power", "run", "time"]][:3].to_csv(index=False)
    assert_each_cut_costs_the_last_line(
        file, text + "5.5,2024-10-09,2024-10-12 12:00:00\n", lambda: read_notices(farm, ["f"])
    )


def test_a_station_id_cut_to_another_is_left_out(tmp_path):
    rows = pd.concat([ROWS.assign(unit="T1"), ROWS.assign(unit="T10", power=5.5)]).sort_values(
        ["time", "unit"]
    )
    farm, text = farm_in(tmp_path, {"station": "unit"}), rows[["time", "power", "unit"]].to_csv(index=False)

    def read():
        return (found := read_measurements(farm)).frame, texts(found)

    assert_each_cut_costs_the_last_line(tmp_path / "meter.csv", text, read)


@pytest.mark.parametrize(("last", "doubted"), [("0", False), ("1250", False), ("950", True)])
def test_a_whole_number_that_could_be_whole_counts(tmp_path, last, doubted):
    rows = ROWS.assign(power=[1000, 1200] * 12)[["time", "power"]]
    (tmp_path / "meter.csv").write_text(f"{rows.to_csv(index=False)}2024-10-10 00:00:00,{last}")
    found = read_measurements(farm_in(tmp_path))
    assert found.frame["power"].iloc[-1] == int(last)
    assert any("may be unfinished" in note for note in texts(found)) == doubted
