import asyncio
import json
import re
import socket
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path

import httpx
import pandas as pd
import pytest
from fastapi.testclient import TestClient
from prometheus_client.parser import text_string_to_metric_families

import windcast
from tests.operations.registered import FORECAST, Site
from windcast._support.plain import plain
from windcast.config import load_farm
from windcast.data.simulation import simulate_farm
from windcast.findings import at_station, concerning, degraded, note, troubles
from windcast.forecasting.forecaster import Forecaster
from windcast.operations import records
from windcast.operations.fleet import Fleet
from windcast.operations.forecasting import live_forecast
from windcast.operations.http_api import create_app
from windcast.operations.issued import issued_between
from windcast.operations.live_data import LiveFarm
from windcast.operations.monitoring import Monitor
from windcast.operations.status import fleet_status, next_time, schedule_findings
from windcast.tracking import quick
from windcast.tracking.client import run_url
from windcast.tracking.registry import CHALLENGER, CHAMPION, Registry
from windcast.tracking.runs import Tracker

AT, DAY = pd.Timestamp("2024-03-25", tz="UTC"), pd.Timedelta("1D")
END = pd.Timestamp("2024-03-31", tz="UTC")
NAME = '<script>alert("x")</script> & \\ Süd'


@pytest.fixture(scope="module")
def trained(library_home, tmp_path_factory):
    """Two forecasts by the model, one by a fallback, and a sound one at the end of the data."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("WINDCAST_HOME", str(library_home))
        site = Site(tmp_path_factory.mktemp("status"))
        site.simulated = simulate_farm(1, days=90)
        site.write(name=NAME)
        site.versions = [site.train(until)[0] for until in ("2024-03-15", "2024-03-18")]
        site.issued = pd.concat(windcast.forecast(site.file, at, "T1", deliver=True) for at in (AT, AT + DAY))
        (site.folder / "weather.parquet").unlink()
        assert windcast.forecast(site.file, AT + 2 * DAY, deliver=True).attrs["fallback"]
        site.write(name=NAME)
        windcast.forecast(site.file, END, deliver=True)  # it has no actuals
        yield site


def error_of(site):
    joined = site.issued.merge(site.simulated.measurements, on=["station", "time"])
    return (joined["power_x"] - joined["power_y"]).abs().mean() / 2000


def test_a_farm_needs_attention_for_what_is_wrong_with_it(trained, tmp_path):
    [well] = fleet_status([trained.file], END - DAY)["farms"]
    assert well["reasons"] == [] and list(well["champions"].values()) == [trained.versions[1].uri]
    assert well["live_nmae"] == pytest.approx(error_of(trained)) and well["last_forecast"]

    broken, late = fleet_status([tmp_path / "none.yaml", trained.file], END + 3 * DAY)["farms"]
    assert "cannot be read" in broken["reasons"][0] and late["data_age_hours"] == 72
    assert (
        late["reasons"][0] == "No meter reading since 31 Mar 2024 00:00." and "overdue" in late["reasons"][1]
    )
    assert "fallback" in [finding["kind"] for finding in late["findings"]]
    assert "no readable champion" in fleet_status([Site(tmp_path).file], END - DAY)["farms"][0]["reasons"][0]
    assert NAME in [farm["farm"] for farm in windcast.status().farms]


def test_a_farm_none_of_whose_issued_forecasts_count_has_no_live_error(trained, tmp_path):
    file = trained.simulated.write(tmp_path, name=NAME, forecast={"step": "2h", "horizon": "12h"})
    [farm] = fleet_status([file], END - DAY)["farms"]
    assert farm["live_nmae"] is None
    assert not [reason for reason in farm["reasons"] if "data cannot be read" in reason]


def test_fallbacks_are_scored_apart_and_an_alarm_stands_until_it_is_over(trained):
    strict = trained.farm.monitor.model_copy(update={"input_drift": 1e-9})
    [report] = Monitor(trained.farm.model_copy(update={"monitor": strict})).check(END, ["T1"]).stations
    assert report.metrics["nmae"] == pytest.approx(error_of(trained))
    assert (report.metrics["rows"], report.metrics["fallback/rows"]) == (24, 12)
    artifacts = Tracker.for_farm(NAME).client.list_artifacts(report.run_id)
    assert {each.path for each in artifacts} == {"findings.json", "issued_against_measured.html"}
    assert Tracker.for_farm(NAME).client.get_run(report.run_id).data.tags["windcast.findings"] == "alarm"
    assert "input_drift" in fleet_status([trained.file], END - DAY)["farms"][0]["reasons"][0]
    Monitor(trained.farm).check(END, ["T1"])
    assert not fleet_status([trained.file], END - DAY)["needs_attention"]


def test_scheduled_runs_that_fail_or_stay_out_are_problems(site):
    def problems(minutes):
        now = pd.Timestamp.now("UTC") + pd.Timedelta(minutes=minutes)
        return " ".join(map(str, schedule_findings(records.records_of(site.farm.name, []), now)))

    records.note_deployment(site.farm.name, [{"flow": "forecast", "cron": "*/10 * * * *", "timezone": "UTC"}])
    assert not problems(14) and "overdue" in problems(26)
    for outcome in (records.FAILED, records.COMPLETED):
        records.note(site.farm.name, "run-forecast", {"outcome": outcome, "detail": ""})
        assert (outcome in problems(0)) == (outcome != records.COMPLETED)
    records.note_deployment(site.farm.name, [{"flow": "retrain", "cron": None}])
    records.note(
        site.farm.name, "run-retrain", {"outcome": records.DEGRADED, "detail": "It has no champion."}
    )
    assert "retrain run was degraded: It has no champion." in problems(0)
    records.note(site.farm.name, "training", {})
    assert not problems(0)
    records.note_deployment(site.farm.name, [])
    assert not problems(999)


@pytest.mark.parametrize(
    "cron", ["0 * * * *", "*/30 * * * *", "30 2 * * *", "@daily", "@hourly", "0 6 */2 * 1", "15 9 ? * sun 0"]
)
@pytest.mark.parametrize("first_day", ["2024-03-30", "2024-10-26"])
def test_a_run_is_due_when_prefect_fires_it(cron, first_day):
    from prefect.server.schemas.schedules import CronSchedule

    start = pd.Timestamp(first_day, tz="Europe/Berlin").to_pydatetime()
    fired = asyncio.run(CronSchedule(cron=cron, timezone="Europe/Berlin").get_dates(n=70, start=start))
    times = sorted(pd.Timestamp(time.timestamp(), unit="s", tz="UTC") for time in fired)
    due = [next_time(cron, "Europe/Berlin", time + pd.Timedelta("40s")) for time in times[:-1]]
    assert due == times[1:]


def test_a_station_that_errs_by_half_its_capacity_needs_attention(trained, tmp_path):
    file = trained.simulated.write(tmp_path, name=NAME, forecast=FORECAST)
    rows = pd.read_parquet(tmp_path / "measurements.parquet")
    opposite = trained.issued.set_index("time")["power"].lt(1000) * 2000.0
    rows["power"] = rows["time"].map(opposite).fillna(rows["power"])
    rows.to_parquet(tmp_path / "measurements.parquet")
    [farm] = fleet_status([file], END - DAY)["farms"]
    assert farm["live_nmae"] > 0.5 and "live_error" in [finding["kind"] for finding in farm["findings"]]


def test_monitoring_the_past_leaves_the_page_and_the_alarms_alone(trained, tmp_path):
    def page(run_id):
        return Path(client.download_artifacts(run_id, "issued_against_measured.html", tmp_path)).read_text()

    client, strict = (
        Tracker.for_farm(NAME).client,
        trained.farm.monitor.model_copy(update={"input_drift": 1e-9}),
    )
    [report] = Monitor(trained.farm).check(END).stations
    before, monitor = page(report.run_id), Monitor(trained.farm.model_copy(update={"monitor": strict}))
    assert monitor.is_look(AT + DAY) and not monitor.is_look(END)
    past = monitor.check(AT + DAY, look=True)
    assert past.stations[0].breaches and [finding.kind for finding in troubles(past.findings)] == ["alarm"]
    assert page(report.run_id) == before and not fleet_status([trained.file], END - DAY)["needs_attention"]
    assert client.get_run(report.run_id).data.tags["windcast.outcome"] == "ok"


def test_a_trial_for_a_future_origin_is_not_kept(trained):
    future = pd.Timestamp.now("UTC").ceil("D") + DAY
    trial = windcast.forecast(trained.file, future, deliver=True).attrs
    assert not trial["issued"] and "trial" in trial["warnings"][0]
    assert issued_between(trained.farm, future - DAY, future + DAY, []).empty


def test_a_forecast_follows_a_moved_alias_without_importing_mlflow(trained):
    script = (
        "import sys, windcast; print(windcast.forecast(sys.argv[1]).attrs['models'], 'mlflow' in sys.modules)"
    )
    Registry().set_alias(trained.versions[0], CHAMPION)
    quick.remember_champions(trained.farm)
    said = subprocess.check_output([sys.executable, "-c", script, trained.file], text=True)
    Registry().set_alias(trained.versions[1], CHAMPION)
    assert trained.versions[0].uri in said and said.endswith("False\n")


def test_the_last_known_champion_answers_while_the_tracker_hangs(trained, monkeypatch):
    before = live_forecast(trained.farm, AT, ["T1"])
    monkeypatch.setattr(quick, "ANSWER_SECONDS", 0.3)
    monkeypatch.setattr(quick, "_hung_at", {})
    with socket.create_server(("127.0.0.1", 0)) as silent:
        monkeypatch.setenv("MLFLOW_TRACKING_URI", f"http://127.0.0.1:{silent.getsockname()[1]}")
        during = live_forecast(trained.farm, AT, ["T1"])
    assert during.table.equals(before.table) and {each.kind for each in troubles(during.findings)} == {
        "tracker_down"
    }
    assert (
        "does not answer" in during.summary()["warnings"][0]
        and "last known champion" in during.summary()["warnings"][1]
    )


def test_commands_cover_several_farms_and_a_broken_one_harms_none(trained, tmp_path, capsys):
    from windcast.cli.app import app

    def run(*words):
        code = app([*map(str, words), "--json"], standalone_mode=False)
        return code, json.loads(capsys.readouterr().out)

    out = tmp_path / "all.parquet"
    code, result = run("forecast", tmp_path / "none.yaml", trained.file, "--at", "2024-03-25", "--out", out)
    assert code == 1 and "error" in result["farms"][0]
    assert pd.read_parquet(out)["power"].tolist() == trained.issued["power"][:12].tolist()
    code, result = run("status", trained.file)
    assert code == 1 and result["farms"][0]["needs_attention"]


def test_the_server_shows_a_fleet_behind_its_token(trained, tmp_path):
    app = create_app(Fleet([Site(tmp_path).file, trained.file]), "key")
    for route in ("/", "/chart", "/status", "/metrics"):
        assert TestClient(app).get(route).status_code == 401
    assert TestClient(app).get("/", auth=("", "wrong")).status_code == 401
    assert "<script>alert" not in TestClient(app).get("/", auth=("", "key")).raise_for_status().text
    client = TestClient(app, headers={"authorization": "Bearer key"})
    assert client.get("/forecast").status_code == 400
    reply = client.get("/forecast", params={"farm": NAME, "at": "2024-03-25", "staton": "T1"}).json()
    assert reply["farm"] == NAME and "'staton'" in reply["warnings"][0]
    families = text_string_to_metric_families(client.get("/metrics").text)
    samples = {(each.name, each.labels["farm"]): each.value for family in families for each in family.samples}
    assert samples["windcast_farm_live_nmae_ratio", NAME] == pytest.approx(error_of(trained))
    assert samples["windcast_farm_champions", tmp_path.name] == 0


def test_health_answers_while_forecasts_wait(trained, monkeypatch):
    fleet, release = Fleet([trained.file]), threading.Event()
    live = live_forecast(trained.farm, AT)
    monkeypatch.setattr(fleet.named(None), "forecast", lambda *_, **__: release.wait(60) and live.summary())

    async def ask():
        transport = httpx.ASGITransport(create_app(fleet, None))
        async with httpx.AsyncClient(transport=transport, base_url="http://127.0.0.1") as client:
            waiting = [asyncio.create_task(client.get("/forecast")) for _ in range(60)]
            await asyncio.sleep(0.3)
            assert (await client.get("/health")).is_success and not any(each.done() for each in waiting)
            release.set()
            assert all(reply.is_success for reply in await asyncio.gather(*waiting))

    asyncio.run(ask())


def test_neither_a_repeated_look_nor_health_waits_for_a_new_origin(trained, monkeypatch):
    client = TestClient(create_app(Fleet([trained.file]), None), "http://127.0.0.1")
    known, new = ({"at": at.isoformat()} for at in (AT, AT - pd.Timedelta("1D")))
    expected, forecast = client.get("/forecast", params=known).json(), Forecaster.forecast
    began, release = threading.Event(), threading.Event()

    def slow(*arguments):
        began.set()
        assert release.wait(60)
        return forecast(*arguments)

    monkeypatch.setattr(Forecaster, "forecast", slow)
    with ThreadPoolExecutor(1) as pool:
        waiting = pool.submit(client.get, "/forecast", params=new)
        assert began.wait(60)
        assert client.get("/forecast", params=known).json() == expected
        assert client.get("/health").is_success and not waiting.done()
        release.set()
    alone = live_forecast(trained.farm, pd.Timestamp(new["at"])).table
    assert waiting.result().json()["forecast"] == plain(alone.to_dict("records"))


def test_a_fork_keeps_its_readings_while_another_reads_a_changed_file(trained, tmp_path):
    keys, meter = {"name": NAME, "forecast": FORECAST}, trained.simulated.measurements
    live = LiveFarm(load_farm(trained.simulated.write(tmp_path, **keys)))
    before = live_forecast(live, AT)
    replace(trained.simulated, measurements=meter.assign(power=meter["power"] / 2)).write(tmp_path, **keys)
    changed = live_forecast(live.fork(), AT).table
    assert changed.equals(live_forecast(live.farm, AT).table) and not changed.equals(before.table)
    assert live.known_at(before.origin, live.farm).measurements["power"].max() > meter["power"].max() / 2


def test_each_station_gets_its_own_troubles_and_those_of_the_farm(trained):
    names, live = ["T1", "T10", "T1: north"], live_forecast(trained.farm, AT)
    findings = [degraded("kind", "Text.", place) for place in ["", *map(at_station, names), "meter.csv"]]
    live = replace(live, chosen=dict.fromkeys(names), findings=[*findings, note("kind", "No trouble.")])
    assert live.troubles_by_station() == {name: concerning([name], findings) for name in names}


def test_a_half_written_last_line_costs_a_forecast_nothing_and_is_said(trained, tmp_path):
    farm = load_farm(trained.simulated.write(tmp_path, "csv", name=NAME, forecast=FORECAST))
    whole = live_forecast(farm, AT)
    (file := tmp_path / "measurements.csv").write_bytes(file.read_bytes()[:-30])
    cut = live_forecast(farm, AT)
    assert cut.table.equals(whole.table) and not cut.summary()["fallback"]
    [said] = set(cut.summary()["warnings"]) - set(whole.summary()["warnings"])
    assert "cut short" in said


@pytest.mark.slow
def test_mlflow_by_its_rest_api_and_in_a_browser(trained, tmp_path, monkeypatch):
    import shutil
    from contextlib import ExitStack

    from playwright.sync_api import expect, sync_playwright

    from tests.evaluation.test_report_in_browser import OFFLINE, PATIENCE_MS
    from windcast.runtime.access import login
    from windcast.runtime.interfaces import open_interfaces

    program = shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
    if not program:
        pytest.skip("no Chromium on PATH")
    Registry().set_alias(older := trained.versions[0], CHALLENGER)
    with ExitStack() as stack:
        stack.callback(Registry().client.delete_registered_model_alias, older.name, CHALLENGER)
        url = stack.enter_context(open_interfaces(0, 0)).mlflow
        browser = stack.enter_context(sync_playwright()).chromium.launch(
            executable_path=program, args=OFFLINE
        )
        page = browser.new_page(http_credentials={"username": "any", "password": login()})
        page.set_default_timeout(PATIENCE_MS)

        with monkeypatch.context() as patch:
            patch.setenv("MLFLOW_TRACKING_URI", url.partition("/#")[0])
            patch.setenv("MLFLOW_TRACKING_USERNAME", "any")
            patch.setenv("MLFLOW_TRACKING_PASSWORD", login())
            patch.setattr(quick.QuickRegistry, "ask", None)  # so that only REST can answer
            assert quick.QuickRegistry().stations(trained.farm) == ["T1"]
            assert quick.QuickRegistry().challengers(trained.farm) == {
                "T1": Registry().aliased(older.name, CHALLENGER)
            }
            served = quick.QuickRegistry().aliased(trained.versions[1].name)
        assert (
            served == Registry().aliased(served.name, CHAMPION) == quick.QuickRegistry().aliased(served.name)
        )
        page.goto(url)
        expect(page.get_by_role("link", name="train").first).to_be_visible()
        page.screenshot(path=tmp_path / "mlflow.png")

        # The pages know a run by its id alone.
        monkeypatch.setenv("WINDCAST_MLFLOW_URL", url.partition("/#")[0])
        page.goto(run_url("", served.run_id))
        expect(page).to_have_url(re.compile(rf"experiments/\d+/runs/{served.run_id}"))
