"""The fleet's pages, for simulated farms whose data ends now."""

import json
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from dataclasses import replace
from html import unescape
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from fastapi.testclient import TestClient

import windcast
from tests.evaluation.test_report_in_browser import PATIENCE_MS, browser, draw_every_view, expect  # noqa: F401
from tests.operations.registered import Site
from windcast._support import renewed
from windcast.data.simulation import simulate_farm
from windcast.evaluation.report.page import with_spoken_times
from windcast.operations import challengers
from windcast.operations.farm_page import farm_page
from windcast.operations.fleet import Fleet
from windcast.operations.http_api import create_app
from windcast.operations.issued import issued_between
from windcast.operations.status import fleet_status

NAME, DAY, HOUR = '<script>alert("x")</script> & Süd', pd.Timedelta("1D"), pd.Timedelta("1h")
# A zone off the full hour, in which no midnight passes while the tests run.
ZONE = "Asia/Kolkata" if pd.Timestamp.now("Asia/Kolkata").hour < 23 else "Australia/Darwin"


def simulated_until(end, stations, gate):
    """The same series at any time of day: they are moved so that their day 90 begins at the gate."""
    farm = simulate_farm(stations, days=93)
    shift = gate - (farm.measurements["time"].min() + 90 * DAY)
    farm.measurements["time"] += shift
    farm.weather[["issue_time", "time"]] += shift
    return replace(farm, measurements=farm.measurements[farm.measurements["time"] + HOUR <= end].copy())


@pytest.fixture(scope="module")
def farms(tmp_path_factory):
    """A sound farm with a challenger and a stop yesterday; one whose meter died; and their portfolio."""
    now, folder = pd.Timestamp.now(ZONE), tmp_path_factory.mktemp("pages")
    # Each day's gate was twelve hours before this time, so that none passes while the tests run.
    gate = (now - 12 * HOUR).floor("h")
    keys = {"timezone": ZONE, "deliver": "out/{day}.csv"}
    forecast = {"step": "1h", "at": f"{gate:%H:%M}", "horizon": "24h"}
    until, yesterday = gate.tz_convert(None) - 6 * DAY, now.normalize() - DAY
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("WINDCAST_HOME", str(folder / "home"))
        patch.setattr(challengers, "WAIT_SECONDS", 300)
        sound, dead = Site(folder / "sound"), Site(folder / "dead")
        for site, name, stations, end in (sound, NAME, 2, now), (dead, "dead", 1, gate - 3 * DAY):
            site.simulated = simulated_until(end, stations, gate)
            site.write(name=name, forecast=forecast | {"total": stations > 1}, **keys)
            for station in site.simulated.measurements["station"].unique():
                site.train(until, "xgboost", station)
        rows = sound.simulated.measurements
        rows.loc[rows["time"].between(yesterday, yesterday + 3 * HOUR), ["power", "wind_speed"]] = 0.0, 9.0
        sound.write(name=NAME, forecast=forecast | {"total": True}, **keys)
        (book := folder / "book.yaml").write_text("name: book\nfarms: ['*/farm.yaml']\n")
        for days in 4, 3:
            windcast.forecast(book, gate - days * DAY, deliver=True)
        windcast.forecast(sound.file, gate - 2 * DAY, deliver=True)
        sound.train(until, "linear", promote=False)
        issued = [windcast.forecast(sound.file, gate - days * DAY, deliver=True) for days in (1, 0)]
        (broken := folder / "broken.yaml").write_text("name: [")
        yield SimpleNamespace(
            sound=sound, dead=dead, book=book, broken=broken, gate=gate, yesterday=yesterday, sent=issued[-1]
        )


def spoken(time):
    return f"{time.day} {time:%b %H:%M}"


def test_a_farm_says_since_when_its_meter_and_its_files_are_missing(farms):
    sound, dead = fleet_status([farms.sound.file, farms.dead.file])["farms"]
    assert (sound["reasons"], sound["delivery"], sound["deployed"]) == ([], "delivered", False)
    assert dead["reasons"][0] == f"No meter reading since {spoken(farms.gate - 3 * DAY)}."
    assert dead["delivery"] == "missing" and "not_deployed" in [each["kind"] for each in dead["findings"]]


@pytest.mark.parametrize(("cron", "is_missing"), [(None, False), ("0 0 29 2 *", False), ("0 * * * *", True)])
def test_a_file_is_missing_only_once_the_schedule_wants_it(farms, cron, is_missing):
    farm = windcast.config.load_farm(farms.dead.file, {"schedule.forecast": cron})
    assert (fleet_status([farm])["farms"][0]["delivery"] == "missing") == is_missing


def test_yesterday_is_told_from_what_was_issued_and_measured(farms):
    site, day = farms.sound, farms.yesterday
    issued = issued_between(site.farm, day - 2 * DAY, day + DAY, []).query("station == 'T1'")
    both = issued[issued["time"].between(day, day + DAY, "left")].merge(
        site.simulated.measurements, on=["station", "time"], suffixes=("", "_measured")
    )
    misses = farm_page(site.file, None, ())["misses"]
    assert list(misses) == ["total", "T1", "T2"] and misses["T1"]["restricted_hours"] > 0
    both = both.dropna(subset="power_measured")
    assert (misses["T1"]["issued"], misses["T1"]["measured"]) == pytest.approx(
        (both["power"].sum(), both["power_measured"].sum())
    )
    assert misses["total"]["forecast_wind"] == pytest.approx(misses["T1"]["forecast_wind"], rel=0.1)
    miss = sum(misses[name]["issued"] - misses[name]["measured"] for name in ("T1", "T2"))
    assert fleet_status([site.file])["farms"][0]["yesterday"] == pytest.approx(miss)

    # The wind that is kept is that of the run which the forecast used.
    row = both.iloc[0]
    [run] = json.loads(row["weather_runs"])
    weather = site.simulated.weather.set_index(["issue_time", "time"]).loc[run["issue_time"], row["time"]]
    assert row["forecast_wind"] == pytest.approx(np.hypot(weather["u100"], weather["v100"]), rel=1e-5)


def test_the_chart_shows_what_was_sent_and_else_what_is_due(farms):
    def lines(site, station):
        plot = farm_page(site.file, None, [station])["charts"][0].views[station]
        return {each.name: pd.Series(each.y).dropna() for each in plot.series}

    sent = farms.sent.query("station == 'T2'")["power"]
    assert lines(farms.sound, "T2")["Issued"].tail(24).tolist() == sent.tolist()
    dead = lines(farms.dead, "T1")
    assert dead["Measured"].index[-1] < farms.gate - 3 * DAY and len(dead["Not issued"]) == 24


def test_every_route_answers_a_browser_that_has_signed_in(farms):
    client = TestClient(create_app(Fleet([farms.book, farms.broken]), "key"))
    for route in "/", "/chart", "/file", "/report":
        assert client.get(route).headers["www-authenticate"].startswith("Basic")
    client.auth = "", "key"
    assert client.get("/status").is_success and client.get("/forecast?farm=dead").is_success
    assert client.post("/forecast?farm=dead").status_code == 401  # any web page can make a browser do that

    wrong = client.get("/chart?farm=dead&station=T7")
    assert wrong.status_code == 400
    assert client.get("/forecast?farm=dead&station=T7").json()["error"] in unescape(wrong.text)
    assert "power</h3>\n<small>T1</small>" in client.get("/chart?farm=dead").text
    assert "The farm file cannot be read" in client.get("/chart?farm=broken").raise_for_status().text
    assert client.get("/file?farm=dead&id=../../x").status_code == 400
    assert client.get("/report?farm=dead&station=T1&version=7").status_code == 400
    look = client.get("/forecast", params={"farm": NAME, "station": "T1", "version": 2}).json()
    assert look["models"]["T1"].endswith("/2")


def test_a_slow_check_is_not_waited_for_but_its_result_comes(monkeypatch):
    monkeypatch.setattr(renewed, "FRESH_SECONDS", 0)
    results, release = iter("ab"), threading.Semaphore()
    kept = renewed.Renewed(lambda: release.acquire() and next(results), ThreadPoolExecutor(1))
    assert kept.soon() == ("a", True)
    while (answer := kept.soon(0.01))[1]:  # until it has rested
        pass
    assert answer == ("a", False)
    running = kept.newest()
    release.release()
    assert running.result() == "b"


def test_times_in_a_reason_are_spoken_on_the_farms_clock():
    text = "From 2020-12-30T23:00+00:00, not 2020-13-30T23:00+00:00, in /2020-12-30T23:00+00:00.csv"
    assert with_spoken_times(text, "Asia/Kolkata") == text.replace(
        "2020-12-30T23:00+00:00", "31 Dec 2020 04:30", 1
    )


@pytest.fixture(scope="module")
def server(farms):
    command = [sys.executable, "-m", "windcast", "serve", "--port", "0", "--json"]
    with subprocess.Popen(command, stdout=subprocess.PIPE) as process, ExitStack() as stack:
        stack.callback(process.terminate)
        yield json.loads(process.stdout.readline())["page"]


@pytest.mark.slow
@pytest.mark.parametrize("width", [1280, 390])
def test_the_morning_in_a_browser(farms, server, browser, width, tmp_path):  # noqa: F811
    page, faults = browser.new_page(viewport={"width": width, "height": 800}, has_touch=width < 500), []
    page.set_default_timeout(PATIENCE_MS)
    page.on("pageerror", lambda error: faults.append(error))
    page.on("dialog", lambda dialog: faults.append(dialog.message))
    page.on("request", lambda request: request.url.startswith(server) or faults.append(request.url))
    page.clock.install()

    def look(name):
        page.screenshot(path=tmp_path / f"{name}.png", full_page=True)
        cut = (
            "[...document.querySelectorAll('td')].some((td) => td.getBoundingClientRect().right > innerWidth)"
        )
        assert page.evaluate("document.documentElement.scrollWidth") == width and not page.evaluate(cut)

    page.goto(server)
    expect(page.get_by_text("2 of 3 farms need attention")).to_be_visible()
    expect(page.get_by_role("row").filter(has_text="Missing")).to_contain_text("No meter reading since")
    look("fleet")
    page.get_by_role("link", name="book").click()
    expect(page.get_by_role("heading", name="Its farms")).to_be_visible()
    look("portfolio")
    page.get_by_role("link", name=NAME).click()
    expect(page.locator("h1")).to_have_text(NAME)
    expect(page.get_by_text("An outage or a limit held").first).to_be_visible()
    expect(page.get_by_text("Too early to tell")).to_be_visible()
    look("farm")
    with page.expect_download() as download:
        page.get_by_role("link", name="Download").first.click()
    delivered = Path(farms.sent.attrs["delivered"][0]["to"])
    assert download.value.suggested_filename == delivered.name
    assert download.value.path().read_bytes() == delivered.read_bytes()

    assert draw_every_view(page) == 9
    page.locator("select").first.select_option("T1")
    assert [each.input_value() for each in page.locator("select").all()] == ["T1"] * 3
    chart = page.locator(".drawing svg[role=img]").first
    chart.tap() if width < 500 else chart.hover()
    expect(page.locator("#tip")).to_contain_text("Issued")

    # It says so while the server is away, and afterwards reloads with the station that was picked.
    page.route("**/chart*", lambda route: route.abort())
    page.clock.fast_forward(31_000)
    expect(page.get_by_role("alert")).to_be_visible()
    page.unroute("**/chart*")
    page.clock.fast_forward(31_000)
    expect(page.get_by_role("alert")).to_be_hidden()
    expect(page.locator("select").last).to_have_value("T1")

    page.get_by_role("link", name="Report").first.click()
    expect(page.locator("h1")).to_have_text("The report of xgboost")
    page.go_back()
    page.get_by_role("link", name="All farms").click()
    expect(page.locator("h1")).to_have_text("Fleet")
    assert not faults


def test_an_old_export_is_shown_where_it_ends_or_was_last_issued(site):
    site.train()
    page = farm_page(site.file, None, ["T1"])
    assert page["until"] == site.simulated.end and not page["problems"]
    assert [each.name for each in page["charts"][0].views["T1"].series][:2] == ["Not issued", "Measured"]
    windcast.forecast(site.file, "2024-03-19 12:00", "T1", deliver=True)
    page = farm_page(site.file, None, ["T1"])
    assert f"{page['day']:%F}" == "2024-03-19" and page["misses"]["T1"]["scored_hours"] == 12
