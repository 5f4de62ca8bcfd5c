"""A live forecast from a database or a URL is the one that the same data in files gives."""

import sqlite3
from contextlib import closing
from dataclasses import replace

import pandas as pd
import pytest
from fastapi.testclient import TestClient

from tests.operations.registered import Site
from tests.sources import from_sql, web_server, write_sqlite
from windcast._support.children import free_port
from windcast.config import load_farm
from windcast.data.simulation import simulate_farm
from windcast.operations.fleet import Fleet
from windcast.operations.forecasting import live_forecast
from windcast.operations.http_api import create_app
from windcast.operations.live_data import LiveFarm
from windcast.operations.status import fleet_status
from windcast.reading import database

FITTED = pd.Timestamp("2024-11-01", tz="UTC")
DAY = pd.Timedelta(days=1)
IN_SQL = from_sql("measurements", "meter") | from_sql("weather", "runs")
FAR_SIGHTED = {
    "features.extras": ["local-curve", "nearby-power"],
    "calibration": {"adapt": "30d", "track_coverage": True},
}


@pytest.fixture(scope="module")
def trained(library_home, tmp_path_factory):
    """400 days of two stations: one with a model that looks far back, and one that reads no weather."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("WINDCAST_HOME", str(library_home))
        site = Site(tmp_path_factory.mktemp("recent"))
        site.simulated = simulate_farm(2, days=400)
        site.write()
        until = f"{FITTED:%F}"
        site.train(until, changes=FAR_SIGHTED)
        site.train(until, station="T2", changes={"features.weather": False})
        assert site.champion("T1") and site.champion("T2")
        yield site


@pytest.fixture
def stored(trained, tmp_path):
    """Writes readings and the runs both as files and as a database, and gives the farm that reads each."""

    def store(meter=trained.simulated.measurements):
        simulated = replace(trained.simulated, measurements=meter)
        write_sqlite(tmp_path / "scada.db", meter=meter, runs=simulated.weather)
        keys = {"name": trained.farm.name, "forecast": trained.farm.forecast.model_dump(mode="json")}
        file = simulated.write(tmp_path, **keys)
        return load_farm(file), load_farm(file, IN_SQL)

    return store


def assert_same(first, second):
    pd.testing.assert_frame_equal(first.table, second.table, rtol=1e-9, atol=1e-6)
    assert (first.summary()["warnings"], first.models) == (second.summary()["warnings"], second.models)


@pytest.mark.parametrize("days", [-120, 3, 70, None])
def test_the_recent_rows_give_the_forecast_of_all(stored, days):
    in_files, in_sql = stored()
    at = None if days is None else FITTED + days * DAY
    live = LiveFarm(in_sql)
    assert_same(live_forecast(in_files, at, total=True), live_forecast(live, at, total=True))
    needed = min(at or FITTED, FITTED)
    for table in (live.readings.measurements, live.readings.weather):
        assert needed - 110 * DAY < table["time"].min() < needed - 70 * DAY


@pytest.mark.parametrize("fault", ["absent", "empty", "capped"])
def test_a_station_in_trouble_since_before_those_rows_is_judged_as_in_a_file(trained, stored, fault):
    meter = trained.simulated.measurements
    hit = (meter["station"] == "T2") & (meter["time"] > FITTED - 150 * DAY)
    power = meter["power"].mask(hit, meter["power"].clip(upper=700) if fault == "capped" else None)
    in_files, in_sql = stored(meter[~hit] if fault == "absent" else meter.assign(power=power))
    at = FITTED + 5 * DAY
    assert_same(expected := live_forecast(in_files, at), live_forecast(in_sql, at))
    assert ("the newest reading is from 2024-06-04" in " ".join(expected.summary()["warnings"])) == (
        fault != "capped"
    )
    ages = [farm["data_age_hours"] for farm in fleet_status([in_files, in_sql], at)["farms"]]
    assert ages[0] == ages[1]


def test_older_rows_that_cannot_be_fetched_degrade_and_cost_no_recent_one(stored, monkeypatch):
    in_sql, query_rows = stored()[1], database.query_rows

    def only_recent(context):
        if context.farm.since < FITTED.tz_localize(None) - 60 * DAY:
            raise OSError("too many rows")
        return query_rows(context)

    monkeypatch.setattr("windcast.reading.tables.query_rows", only_recent)
    live = live_forecast(in_sql, FITTED + 90 * DAY)
    assert not live.summary()["fallback"] and "older ones could not be read" in live.summary()["warnings"][0]


def test_a_source_that_is_down_or_hangs_degrades_like_a_missing_file(stored, tmp_path):
    file, at = stored()[0].file, FITTED + 3 * DAY
    closed = f"127.0.0.1:{free_port()}"
    with web_server(tmp_path) as server, closing(sqlite3.connect(tmp_path / "scada.db")) as writer:
        server.hanging = {"meter.csv"}
        writer.execute("begin exclusive")
        for section, table in (("measurements", "meter"), ("weather", "runs")):
            missing = live_forecast(load_farm(file, {f"{section}.path": "gone.csv"}), at)
            for changes in [
                {f"{section}.path": f"http://{closed}/meter.csv"},
                {f"{section}.path": f"{server.url}/meter.csv"},
                from_sql(section, table, f"postgresql://reader@{closed}/scada"),
                from_sql(section, table),
            ]:
                live = live_forecast(load_farm(file, changes | {"source_timeout": "1s"}), at)
                pd.testing.assert_frame_equal(live.table, missing.table)
                assert live.summary()["fallback"]
                assert [each.kind for each in live.findings] == [each.kind for each in missing.findings]


@pytest.mark.parametrize("origin", ["sql", "url"])
def test_a_server_sees_new_rows(trained, stored, tmp_path, origin):
    meter, at = trained.simulated.measurements, FITTED + 3 * DAY
    with web_server(tmp_path) as server:
        changes = IN_SQL if origin == "sql" else {"measurements.path": f"{server.url}/measurements.parquet"}
        stored(meter[meter["time"] < at - 2 * DAY])
        (file := tmp_path / "served.yaml").write_text(
            load_farm(tmp_path / "farm.yaml", changes).model_dump_json(
                exclude_unset=True, exclude={"folder", "file"}
            )
        )
        client = TestClient(create_app(Fleet([file]), None), base_url="http://127.0.0.1")

        def sources():
            answer = client.get("/forecast", params={"at": at.isoformat(), "station": "T1"}).json()
            return {row["source"] for row in answer["forecast"]}

        assert sources() == {"weather_only"}
        stored()
        assert sources() == {"model"}
        assert len(server.requests) == (4 if origin == "url" else 0)  # its size and itself, for each
        assert "Issued and measured power" in client.get("/chart").text
