import pandas as pd
import pytest

from tests.reading.samples import as_csv
from windcast import api
from windcast.cli.results import show_check
from windcast.data.simulation import simulate_farm
from windcast.errors import DataError

FARM = """
name: site
timezone: Europe/Berlin
capacity: {capacity} MW
measurements: {{path: data.csv, time: time, power: power, unit: MW}}
forecast: {{step: 1h, horizon: 6h}}
"""


def checked(folder, capacity):
    rows = pd.DataFrame({"time": pd.date_range("2024-06-01", periods=24 * 30, freq="1h")})
    (folder / "data.csv").write_text(as_csv(rows.assign(power=1 + rows["time"].dt.hour / 2)))
    (folder / "farm.yaml").write_text(FARM.format(capacity=capacity))
    return api.check(folder / "farm.yaml")


def test_check_prints_the_first_and_last_reading_and_the_capacity_factor(tmp_path, capsys):
    result = checked(tmp_path, 15)
    show_check(result)
    printed = " ".join(capsys.readouterr().out.split())
    for text in ("2024-05-31 22:00 UTC, 1 MW", "2024-06-30 21:00 UTC, 12.5 MW", "45.0%"):
        assert text in printed
    assert result.stations[0]["capacity_factor"] == pytest.approx(6.75 / 15)
    assert result.findings == [] and not result.degraded


def test_an_implausible_capacity_factor_degrades_a_check(tmp_path):
    result = checked(tmp_path, 150)
    assert result.degraded and "capacity factor is 4.5%" in result.warnings[0]


def test_power_that_lags_the_weather_degrades_a_check(tmp_path):
    site = simulate_farm(1, days=40)
    site.measurements["time"] += pd.Timedelta("2h")
    result = api.check(site.write(tmp_path))
    assert result.degraded and "shift of about 2 h" in result.warnings[0]


def test_check_stops_where_training_would(tmp_path):
    checked(tmp_path, 15)
    with (tmp_path / "data.csv").open("a") as file:
        file.write("2024-06-30 23:00,3\n")
    with pytest.raises(DataError, match="conflicting duplicates"):
        api.check(tmp_path / "farm.yaml")


def test_check_and_train_stop_on_a_feed_that_broke(tmp_path, servers):
    site = simulate_farm(1, days=60)
    site.weather.loc[site.weather["issue_time"] >= "2024-02-20", ["u100", "v100"]] *= 3.6
    farm_file = site.write(tmp_path, name="in-km-h", recipe="linear")
    for run in (api.check, api.train):
        with pytest.raises(DataError, match=r"broken from 2024-02-20 00:00 on.*km/h"):
            run(farm_file)
    assert not api.train(farm_file, until="2024-02-19").degraded
