from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from tests.operations.registered import FORECAST
from tests.references import add_vendor
from windcast.config import load_farm
from windcast.data.simulation import simulate_farm
from windcast.operations.forecasting import live_forecast
from windcast.operations.health import drift, power_curve_shift
from windcast.operations.issuing import issue
from windcast.operations.live_data import LiveFarm
from windcast.operations.monitoring import Monitor
from windcast.tracking.runs import Tracker

TRAINED = pd.Timestamp("2024-03-15", tz="UTC")
PAGE = "issued_against_measured.html"


def issued(site, service, at, stations=()):
    live = live_forecast(service, at, stations, deliver=True)
    issue(live, site.file, stations, [])
    return live.table


def watch(site, days, every):
    """Forecast at each origin and monitor regularly, from the day of training on."""
    site.train()
    end = TRAINED + pd.Timedelta(days=days)
    service, monitor, reports = LiveFarm(site.farm), Monitor(site.farm), {}
    for origin in pd.date_range(TRAINED, end, freq=site.farm.forecast.every, inclusive="left"):
        issued(site, service, origin, ["T1"])
    for now in pd.date_range(TRAINED + pd.Timedelta(every), end, freq=every):
        check = monitor.check(now, ["T1"])
        monitor.start_quiet_time(check, now)
        [reports[now]] = check.stations
    return reports


def test_a_derating_raises_one_alarm(site):
    rows, begins = site.simulated.measurements, TRAINED + pd.Timedelta("4D")
    rows.loc[rows["time"] >= begins, "power"] = rows["power"].clip(upper=700)
    site.write()
    reports = watch(site, 16, every="2D")
    [alarm] = [now for now, report in reports.items() if report.alarm]
    assert alarm > begins and "power_curve_shift" in " ".join(reports[alarm].breaches)
    last = reports[max(reports)]
    assert last.breaches and not last.alarm

    client = Tracker.for_farm(site.farm.name).client
    logged = client.get_metric_history(last.run_id, "live/power_curve_shift")
    assert [point.value for point in logged] == [
        each.metrics["power_curve_shift"] for each in reports.values()
    ]
    run = client.get_run(last.run_id)
    assert {"live/nmae", "live/bias", "live/coverage", "live/data_age_hours"} <= set(run.data.metrics)
    assert all(name.startswith("live/") for name in run.data.metrics)
    assert run.info.run_name == f"{site.farm.name} T1 12h monitor"

    # Two weeks on, no forecast is left in the window, and the old error must not stand as the newest.
    site.simulated = simulate_farm(2, days=110)
    site.write()
    Monitor(site.farm).check(max(reports) + pd.Timedelta("16D"), ["T1"])
    latest = client.get_run(last.run_id).data.metrics
    assert np.isnan(latest["live/nmae"]) and latest["live/rows"] == 0
    assert f"<h1>{site.farm.name}, T1</h1>" in Path(client.download_artifacts(last.run_id, PAGE)).read_text()


def test_errors_are_those_of_the_last_honest_forecast_of_each_origin(site):
    site.train()
    service, origin = LiveFarm(site.farm), TRAINED + pd.Timedelta("2D")
    issued(site, service, TRAINED - pd.Timedelta("2D"), ["T1"])  # the model has seen these rows
    issued(site, service, origin, ["T1"])
    (site.folder / "weather.parquet").unlink()
    assert set(issued(site, service, origin, ["T1"])["source"]) == {"history_only"}
    site.write()
    last = issued(site, service, origin, ["T1"])  # the very same as the first
    assert site.train("2024-03-20")[1].promoted
    assert not issued(site, service, origin, ["T1"]).equals(last)  # in hindsight
    [report] = Monitor(site.farm).check(pd.Timestamp("2024-03-20", tz="UTC"), ["T1"]).stations
    joined = last.merge(site.simulated.measurements, on=["station", "time"], suffixes=("", "_actual"))
    errors = (joined["power"] - joined["power_actual"]) / 2000
    assert report.metrics["rows"] == len(joined) > 0
    assert (report.metrics["bias"], report.metrics["nmae"]) == pytest.approx(
        (errors.mean(), errors.abs().mean())
    )

    [late] = Monitor(site.farm).check(pd.Timestamp("2024-04-02", tz="UTC"), ["T1"]).stations
    assert late.metrics["data_age_hours"] == 48 and late.stale and not late.alarm


def test_shift_and_drift_have_known_values():
    wind = np.random.default_rng(0).uniform(4, 12, 2000)
    healthy = {"wind_speed": wind, "power": (wind / 12) ** 3}
    assert power_curve_shift(healthy, healthy | {"power": 0.8 * healthy["power"]}) == pytest.approx(-0.2)
    windy = {name: values[wind > 9] for name, values in healthy.items()}
    assert power_curve_shift(healthy, windy) == pytest.approx(0)
    assert drift(wind, wind + 3 * wind.std()) == pytest.approx(3)


def test_the_example_farm_file_shows_the_default_limits(request):
    farm = load_farm(request.config.rootpath / "config" / "scheduled-farm.yaml")
    assert farm.monitor == type(farm.monitor)()


@pytest.mark.slow
def test_a_healthy_year_raises_at_most_one_alarm(site):
    site.simulated = simulate_farm(1, days=441, seed=101)
    site.write(forecast={"step": "1h", "horizon": "24h", "every": "24h"})
    reports = watch(site, 366, every="3D")
    assert sum(report.metrics["scored_share"] > 0.5 for report in reports.values()) > 115
    assert sum(report.alarm for report in reports.values()) <= 1


def test_issued_forecasts_are_scored_against_the_references(site):
    references = add_vendor(site.folder, site.simulated.measurements, 2000)
    site.write(references=references, forecast=FORECAST | {"total": True})
    for station in ("T1", "T2"):
        site.train(station=station)
    service = LiveFarm(site.farm)
    sent = pd.concat(issued(site, service, at) for at in pd.date_range(TRAINED, periods=4, freq="12h"))
    monitor = Monitor(site.farm)
    check = monitor.check(TRAINED + pd.Timedelta("3D"))
    report, _ = check.stations
    vendor = pd.read_csv(site.folder / "vendor.csv", parse_dates=["time"])
    rows = site.simulated.measurements.merge(vendor).merge(sent[["station", "time"]])
    errors = rows.assign(error=rows["kW"] - rows["power"]).pivot(index="time", columns="station")["error"]
    assert report.metrics["references/v/reference_mae"] == pytest.approx(errors["T1"].abs().mean())
    assert report.metrics["references/v/nmae"] == pytest.approx(report.metrics["nmae"])
    stations, total = check.references
    assert stations["rows"] == errors.count().sum()
    assert total["reference_mae"] == pytest.approx(errors.sum(axis=1, min_count=2).abs().mean())

    (site.folder / "vendor.csv").unlink()
    assert (live_forecast(site.farm, TRAINED).table["source"] == "model").all()
    check = monitor.check(TRAINED + pd.Timedelta("3D"))
    assert not check.references and "cannot be read" in check.findings[-1].text


@pytest.mark.parametrize("standing", [False, True])
def test_a_declared_limit_is_no_shift_and_a_standing_one_hides_none(site, standing):
    rows = site.simulated.measurements
    held = rows["time"] >= TRAINED + pd.Timedelta("4D")
    rows.loc[held, "power"] = rows["power"].clip(upper=700)
    start = "2023-01-01" if standing else "2024-03-19"
    (site.folder / "limits.csv").write_text(f"from,limit\n{start},{1900 if standing else 700}\n")
    site.write(availability={"path": "limits.csv", "start": "from", "limit": "limit", "unit": "kW"})
    [report] = Monitor(site.farm).check(TRAINED + pd.Timedelta("14D"), ["T1"]).stations
    assert report.metrics["restricted_share"] == pytest.approx(0 if standing else 10 / 14)
    assert report.alarm == standing
