import json

import pandas as pd
import pytest

from tests.operations.delivery.forecasts import farm_with, forecast_of, send


@pytest.mark.parametrize(("day", "rows"), [("2024-03-30", 92), ("2024-06-19", 96), ("2024-10-26", 100)])
@pytest.mark.parametrize("stamps", ["start", "end"])
def test_the_three_formats_hold_the_delivery_day_in_mwh(tmp_path, day, rows, stamps):
    deliveries = [{"to": "out/{farm}_{day}." + end, "unit": "MWh"} for end in ("csv", "parquet", "json")]
    farm = farm_with(tmp_path, *deliveries, **{"measurements.stamps": stamps})
    send(farm, day=day)
    stem = tmp_path / "out" / f"test_{pd.Timestamp(day) + pd.Timedelta(days=1):%Y-%m-%d}"
    issued = forecast_of(farm, day).table
    from_json = pd.DataFrame(json.loads(stem.with_suffix(".json").read_text()))
    for table in (pd.read_csv(f"{stem}.csv"), pd.read_parquet(f"{stem}.parquet"), from_json):
        assert list(table) == [*issued, "unit"] and list(table["unit"]) == ["MWh"] * rows
        assert (pd.to_datetime(table["time"], utc=True) == issued["time"]).all()
        # 10 kW for a quarter of an hour
        assert list(table.loc[0, ["power", "q10", "q90", "mean"]]) == [0.0025, 0.00125, 0.005, 0.00275]
    assert len(list(stem.parent.iterdir())) == 3


@pytest.mark.parametrize(
    ("keys", "lines"),
    [
        (
            {
                "columns": {"time": "Bis", "mean": "Energie"},
                "unit": "kWh",
                "decimal": "comma",
                "stamps": "end",
            },
            ["Bis;Energie", "2024-06-20T00:15:00+02:00;2,75"],
        ),
        (
            {"columns": ["start", "end", "power", "unit"], "timezone": "UTC", "time_format": "%d.%m. %H:%M"},
            ["start,end,power,unit", "19.06. 22:00,19.06. 22:15,10.0,kW"],
        ),
        (
            {"columns": ["lead", "q10", "possible"], "unit": "MW", "separator": "tab", "decimals": 4},
            ["lead\tq10\tpossible", "61\t0.0050\t0.0100"],
        ),
        ({"columns": ["q10"], "unit": "GW"}, ["q10", "0.000005"]),
        ({"columns": ["mean"], "unit": "kWh", "decimals": 0}, ["mean", "3"]),
    ],
)
def test_a_csv_file_is_laid_out_as_asked(tmp_path, keys, lines):
    send(farm_with(tmp_path, {"to": "out.csv"} | keys))
    assert (tmp_path / "out.csv").read_text().splitlines()[:2] == lines


def test_a_farm_stamped_at_the_end_can_deliver_starts(tmp_path):
    delivery = {"to": "out.csv", "stamps": "start", "columns": ["time"]}
    send(farm_with(tmp_path, delivery, **{"measurements.stamps": "end"}))
    assert (tmp_path / "out.csv").read_text().splitlines()[1] == "2024-06-20T00:00:00+02:00"


def test_times_in_a_path(tmp_path):
    send(farm_with(tmp_path, "{horizon}/{origin}.csv", "{day:%Y/%m%d}_{origin:%H%M}.csv"))
    assert (tmp_path / "main/20240619T0700Z.csv").exists() and (tmp_path / "2024/0620_0900.csv").exists()


def test_no_name_steers_a_path_or_becomes_a_formula(tmp_path):
    stations = ["../../up", "/root", "=1+1", "{day}", "a b", "a/b"]
    farm = farm_with(tmp_path, "out/{farm}/{station}.csv", "all.csv", name="..")
    records, _ = send(farm, stations=stations)
    [folder] = (tmp_path / "out").iterdir()
    assert sorted(map(str, folder.iterdir())) == sorted(record["to"] for record in records[:6])
    assert "'=1+1" in set(pd.read_csv(tmp_path / "all.csv")["station"])
