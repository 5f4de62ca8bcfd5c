"""What is issued and what is only looked at, on a simulated farm whose data ends now."""

import copy
import json
import sys
from dataclasses import replace

import pandas as pd
import pytest
import yaml
from fastapi.testclient import TestClient

import windcast
from tests.commands import Outcome
from tests.operations.registered import Site
from windcast.cli.app import run
from windcast.data.simulation import simulate_farm
from windcast.errors import ConfigError
from windcast.forecasting.forecaster import Forecaster
from windcast.operations import records
from windcast.operations.fleet import Fleet
from windcast.operations.http_api import create_app
from windcast.operations.issued import issued_between
from windcast.operations.status import fleet_status
from windcast.storage.store import Store

HOUR, DAY = pd.Timedelta("1h"), pd.Timedelta("1D")
NOW = pd.Timestamp.now("UTC").floor("h")
GATE = NOW - 3 * HOUR
KEYS = {
    "name": "present",
    "forecast": {"step": "1h", "at": f"{GATE:%H:%M}", "covers": "tomorrow", "total": True},
    "deliver": [{"to": "out/{day}.csv", "retries": 0}],
}


@pytest.fixture(scope="module")
def trained(library_home, tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("WINDCAST_HOME", str(library_home))
        site = Site(tmp_path_factory.mktemp("present"))
        simulated = simulate_farm(2, days=122, start=f"{NOW - 120 * DAY:%Y-%m-%d}")
        rows = simulated.measurements[simulated.measurements["time"] < NOW].copy()
        rows.loc[rows["time"] >= NOW - DAY, "power"] = rows["power"].fillna(500)  # no gap at the gate
        site.simulated = replace(simulated, measurements=rows)
        site.write(**KEYS)
        for station in ("T1", "T2"):
            assert site.train(f"{NOW - 5 * DAY:%Y-%m-%d}", station=station)[1].promoted
        yield site


@pytest.fixture
def farm(trained, tmp_path, monkeypatch):
    """The trained farm, with files and a store of the test's own."""
    monkeypatch.setenv("WINDCAST_STORE", str(tmp_path / "store"))
    site = copy.deepcopy(trained)
    site.folder = tmp_path
    site.write(**KEYS)
    return site


@pytest.fixture
def command(monkeypatch, capsys):
    def run_command(*arguments):
        monkeypatch.setattr(sys, "argv", ["windcast", *map(str, arguments), "--json"])
        with pytest.raises(SystemExit) as stop:
            run()
        return Outcome(stop.value.code, *capsys.readouterr())

    return run_command


def kinds(result):
    return {finding["kind"] for finding in result["findings"] if finding["severity"] != "note"}


def stored():
    return sorted(path for path in Store.default().root.rglob("*") if path.is_file())


def recorded(farm):
    return issued_between(farm.farm, GATE - 9 * DAY, NOW, [])


def stations_of(result):
    return list(dict.fromkeys(row["station"] for row in result["forecast"]))


def cut_meter(farm, since, stations=("T1", "T2")):
    rows = farm.simulated.measurements
    kept = (rows["time"] < since) | ~rows["station"].isin(stations)
    farm.simulated = replace(farm.simulated, measurements=rows[kept])
    farm.write(**KEYS)


def test_a_look_writes_nothing_and_the_origin_that_is_due_is_issued(farm, command):
    client = TestClient(create_app(Fleet([farm.file]), None), "http://127.0.0.1")
    looks = [
        command("forecast", farm.file, *words).result for words in (["--no-deliver"], ["--at", GATE - DAY])
    ]
    looks += [client.get("/forecast").json(), client.get("/forecast", params={"at": GATE - DAY}).json()]
    assert [(look["issued"], look["degraded"]) for look in looks] == [(False, False)] * 4
    assert command("status", farm.file).result["farms"][0]["last_forecast"] is None
    assert stored() == [] and not (farm.folder / "out").exists()

    result = command("forecast", farm.file).result
    assert pd.Timestamp(result["origin"]) == GATE and stations_of(result) == ["T1", "T2", "total"]
    sent = pd.read_csv(farm.folder / "out" / f"{GATE + DAY:%Y-%m-%d}.csv")
    assert list(sent["power"]) == pytest.approx(list(recorded(farm)["power"]))
    issued_at = command("status").result["farms"][0]["last_forecast"]
    assert command("forecast", farm.file, "--no-deliver").code == 0
    assert command("status").result["farms"][0]["last_forecast"] == issued_at is not None

    assert command("forecast", farm.file, "--at", GATE - DAY, "--deliver").result["issued"]
    assert len(client.post("/forecast", params={"at": GATE - 2 * DAY}).json()["delivered"]) == 1
    assert set(recorded(farm)["origin"]) == {GATE, GATE - DAY, GATE - 2 * DAY}
    assert len(list((farm.folder / "out").iterdir())) == 3


def test_a_post_that_would_be_misread_issues_nothing(farm):
    client = TestClient(create_app(Fleet([farm.file]), None), "http://127.0.0.1")
    assert client.post("/forecast?staton=T1").status_code == 400
    assert client.post("/forecast?farm=another").status_code == 400
    assert client.post("/forecast", json={"station": "T1"}).status_code == 400
    assert client.post("/forecast", headers={"origin": "http://page.invalid"}).status_code == 403
    assert stored() == []
    assert kinds(client.get("/forecast?staton=T1").json()) == {"unknown_parameter"}


def test_a_late_meter_misses_no_gate_and_degrades_only_its_station(farm, command):
    sound = command("forecast", farm.file, "--station", "T1", "--no-deliver").result
    cut_meter(farm, GATE - 2 * HOUR, ["T2"])
    assert kinds(json.loads(command("status", farm.file).stdout)) == {"late_meter"}
    assert command("forecast", farm.file, "--station", "T1", "--no-deliver").result == sound
    cut_meter(farm, GATE - 2 * HOUR)
    result = command("forecast", farm.file).degraded
    assert pd.Timestamp(result["origin"]) == GATE and len(result["delivered"]) == 1
    assert kinds(result) == {"late_meter"}


def test_a_degraded_issue_needs_attention_until_a_sound_one_replaces_it(farm, command):
    (farm.folder / "weather.parquet").unlink()
    assert command("status", farm.file).code == 1
    assert "fallback" in kinds(command("forecast", farm.file).degraded)
    farm.write(**KEYS)
    for words in (["--no-deliver"], ["--at", GATE - DAY, "--deliver"], ["--station", "T1"]):
        command("forecast", farm.file, *words)
        outcome = command("status", farm.file)
        assert outcome.code == 1 and "The last forecast, from" in outcome.stdout
    assert command("forecast", farm.file).code == command("status", farm.file).code == 0


def test_what_delivery_holds_back_or_fails_to_send_does_not_replace_what_was_sent(farm, command):
    def live_error():
        return fleet_status([farm.file])["farms"][0]["live_nmae"]

    issuing = ["forecast", farm.file, "--at", GATE - 3 * DAY, "--deliver"]
    assert command(*issuing).result["delivered"]
    rows, error = recorded(farm), live_error()
    (farm.folder / "weather.parquet").unlink()
    assert "kept_better" in kinds(command(*issuing).degraded)
    assert recorded(farm).equals(rows)

    farm.write(**KEYS | {"deliver": [{"to": "farm.yaml/{day}.csv", "retries": 0}], "weather.delay": "20h"})
    failed = command(*issuing)
    assert failed.code == 1 and "delivery_failed" in kinds(json.loads(failed.stdout))
    assert recorded(farm)["power"].nunique() > rows["power"].nunique() and live_error() == error > 0


@pytest.mark.parametrize(
    ("lost", "source"), [("m*", "weather_only"), ("rows", "weather_only"), ("*", "climatology")]
)
def test_without_any_meter_file_the_gate_is_met_and_notices_hold(farm, command, lost, source):
    (farm.folder / "stops.csv").write_text(f"station,from,known,kW\nT2,{GATE},{GATE - DAY},0\n")
    columns = {"station": "station", "start": "from", "known_at": "known", "available": "kW", "unit": "kW"}
    farm.write(**KEYS, availability={"path": "stops.csv", **columns})
    for file in farm.folder.glob(f"{lost}.parquet"):
        file.unlink()
    if lost == "rows":
        farm.simulated.measurements[:0].to_parquet(farm.folder / "measurements.parquet")
    result = command("forecast", farm.file).degraded
    assert {row["source"] for row in result["forecast"]} == {source}
    assert {row["station"] for row in result["forecast"] if row["q90"] > 0} == {"T1", "total"}
    assert stations_of(result) == ["T1", "T2", "total"] and pd.Timestamp(result["origin"]) == GATE
    assert len(result["delivered"]) == 1 and command("status", farm.file).code == 1


@pytest.mark.parametrize("fault", ["in watts", "in megawatts", "corrected", "file lost"])
def test_one_stations_bad_meter_touches_no_other(farm, command, fault):
    def write(rows):
        for station, own in rows.groupby("station"):
            own.to_csv(farm.folder / f"{station}.csv", index=False)

    rows = farm.simulated.measurements
    farm.write(**KEYS | {"measurements.path": {"T1": "T1.csv", "T2": "T2.csv"}, "measurements.station": None})
    write(rows)
    sound = command("forecast", farm.file, "--station", "T1", "--no-deliver").result["forecast"]
    recent = (rows["station"] == "T2") & (rows["time"] >= GATE - 5 * DAY)
    if fault == "corrected":
        write(pd.concat([rows, rows[recent & (rows["time"] == GATE - HOUR)].assign(power=1.5)]))
    elif fault == "file lost":
        (farm.folder / "T2.csv").unlink()
    else:
        write(
            rows.assign(
                power=rows["power"].mask(recent, rows["power"] * (1e3 if fault == "in watts" else 1e-3))
            )
        )
    assert command("status", farm.file).code == 1
    assert command("forecast", farm.file, "--station", "T1", "--no-deliver").result["forecast"] == sound
    result = command("forecast", farm.file).degraded
    assert stations_of(result) == ["T1", "T2", "total"]
    assert [row["power"] for row in result["forecast"][:24]] == [row["power"] for row in sound]


def test_status_finds_a_broken_weather_feed_before_anyone_has_forecast(farm, command):
    runs = pd.read_parquet(file := farm.folder / "weather.parquet")
    winds = list(runs.filter(regex=r"^[uv]\d"))
    runs.loc[runs["issue_time"] >= GATE - 3 * DAY, winds] *= 3.6
    runs.to_parquet(file)
    outcome = command("status", farm.file)
    assert outcome.code == 1 and "weather_feed" in kinds(json.loads(outcome.stdout))


def test_a_total_is_never_short_of_a_station(farm, command):
    result = command("forecast", farm.file, "--station", "T1", "--total", "--no-deliver").degraded
    assert stations_of(result) == ["T1"] and kinds(result) == {"no_total"}

    rows = farm.simulated.measurements
    farm.simulated = replace(
        farm.simulated, measurements=pd.concat([rows, rows[rows["station"] == "T1"].assign(station="T3")])
    )
    farm.write(**KEYS)
    result = command("forecast", farm.file).degraded
    assert stations_of(result) == ["T1", "T2"] and kinds(result) == {"no_champion", "no_total"}
    assert set(pd.read_csv(result["delivered"][0]["to"])["station"]) == {"T1", "T2"}
    assert command("forecast", farm.file, "--station", "T1", "--no-deliver").code == 0


def test_a_total_that_is_asked_for_by_hand_is_not_added_to_the_recipients_file(farm, command):
    farm.write(**KEYS | {"forecast": KEYS["forecast"] | {"total": False}})
    result = command("forecast", farm.file, "--total").result
    assert stations_of(result) == ["T1", "T2", "total"]
    assert set(pd.read_csv(result["delivered"][0]["to"])["station"]) == {"T1", "T2"}


@pytest.mark.parametrize(("capacity", "kilowatts"), [("2000 MW", 1000), ("2 kW", 1)])
def test_a_capacity_mistyped_by_a_unit_does_not_scale_the_bid(farm, command, capacity, kilowatts):
    sound = command("forecast", farm.file, "--no-deliver").result["forecast"]
    farm.write(**KEYS, capacity=capacity)
    result = command("forecast", farm.file, "--no-deliver").degraded
    assert "farm_changed" in {finding["kind"] for finding in result["findings"]}
    powers = [row["power"] * kilowatts for row in result["forecast"]]
    assert powers == pytest.approx([row["power"] for row in sound], abs=0.5)


def test_an_old_export_is_a_look_but_a_dead_meter_needs_attention(site, command):
    rows = site.simulated.measurements
    rows.loc[rows[rows["station"] == "T2"].index[-1], "power"] = None  # the export's end is ragged
    site.write(deliver="out/{origin}.csv", monitor={"data_age": None})
    assert all(site.train("2024-04-01", station=station)[1].promoted for station in ("T1", "T2"))
    result = command("forecast", site.file).result
    assert result["origin"].startswith("2024-03-31T00:00") and not result["issued"]
    assert not (site.folder / "out").exists()
    assert "stale_data" not in kinds(json.loads(command("status", site.file).stdout))
    assert kinds(command("forecast", site.file, "--at", "2024-03-20").degraded) == {"hindsight"}

    records.note_deployment(site.farm.name, [{"flow": "forecast", "cron": None}])
    assert "stale_data" in kinds(json.loads(command("status", site.file).stdout))
    assert command("forecast", site.file, "--deliver").result["delivered"]
    assert command("forecast", site.file, "--at", "now").degraded["delivered"]
    assert "stale_data" in kinds(command("forecast", site.file, "--deliver").degraded)


def test_status_takes_an_old_export_for_one_at_every_horizon(site):
    site.write(horizons={"near": {"step": "1h", "horizon": "6h", "every": "6h"}}, monitor={"data_age": None})
    for farm in (site.farm, site.farm.for_horizon("near")):
        site.farm = farm
        assert all(site.train(station=station)[1].promoted for station in ("T1", "T2"))
    assert not kinds(fleet_status([site.file])) & {"stale_data", "fallback"}


def test_a_farm_that_is_trained_after_its_gate_still_delivers(site, trained, command):
    site.simulated = trained.simulated
    site.write(**KEYS | {"name": "late-start"})
    for station in ("T1", "T2"):
        site.train(f"{NOW:%Y-%m-%d %H:%M}", station=station)
    result = command("forecast", site.file).result
    assert len(result["delivered"]) == 1 and "hindsight" in [each["kind"] for each in result["findings"]]
    assert command("status", site.file).code == 0


def test_a_model_of_an_earlier_release_goes_on_with_the_delays_of_its_fit(farm, command, monkeypatch):
    before, load = command("forecast", farm.file, "--no-deliver").result, Forecaster.load
    keys = yaml.safe_load(farm.file.read_text())
    del keys["measurements"]["delay"]
    farm.file.write_text(yaml.safe_dump(keys))
    assert "farm_changed" in kinds(command("forecast", farm.file, "--no-deliver").degraded)

    monkeypatch.setattr(Forecaster, "load", lambda *arguments: replace(load(*arguments), format=2))
    after = command("forecast", farm.file).result
    assert after["forecast"] == before["forecast"] and len(after["delivered"]) == 1
    assert "earlier_delays" in [finding["kind"] for finding in after["findings"]]


def test_a_second_farm_of_the_name_gets_neither_champion_nor_record(farm, command, tmp_path):
    assert command("forecast", farm.file).code == 0
    before, other = stored(), simulate_farm(2, days=30, seed=7).write(tmp_path / "other", **KEYS)
    refused = command("forecast", other)
    assert refused.code == 2 and kinds(json.loads(refused.stdout)) == {"bad_input"} and stored() == before
    assert "is taken" in windcast.status(other).farms[0]["reasons"][0]


def test_the_table_of_several_farms_lands_on_no_input_of_any(farm, command, tmp_path):
    other = simulate_farm(1, days=3).write(tmp_path / "other", name="other")
    meter = (file := tmp_path / "other" / "measurements.parquet").read_bytes()
    with pytest.raises(ConfigError, match="input"):
        windcast.forecast_farms([farm.file, other], out=file)
    assert file.read_bytes() == meter and stored() == []

    cut_meter(farm, GATE - HOUR)
    assert kinds(command("forecast", farm.file, farm.file).degraded) == {"late_meter"}
