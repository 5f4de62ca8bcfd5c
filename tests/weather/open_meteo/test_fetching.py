"""Fetching from a stand-in for Open-Meteo on loopback. No test reaches the real service."""

import json
import logging
import threading
import time
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

import windcast as api
from tests.data.said import texts
from tests.open_meteo import HOUR, Service, error, run_wind, true_wind, utc, write_farm
from windcast.config import load_farm
from windcast.config.recipe import Cleaning
from windcast.data.preparation import prepare
from windcast.data.readings import Readings
from windcast.data.source_files import source_files
from windcast.errors import ConfigError, DataError, WindcastError
from windcast.weather.open_meteo import client, fetching
from windcast.weather.open_meteo.fetching import fetch_history
from windcast.weather.sources import read_weather

KEY = "kY7-simulated-key"
BROKE_OFF = "Unexpected error while streaming data: "
OVERLOADED = error(503, "The service is overloaded")


@pytest.fixture
def service(monkeypatch):
    service = Service()
    monkeypatch.setenv("WINDCAST_OPEN_METEO_URL", service.url)
    monkeypatch.delenv("OPEN_METEO_API_KEY", raising=False)
    yield service
    service.close()


@pytest.fixture
def clock(monkeypatch, tmp_path):
    """Only pauses move it. The test gets a home, and so an allowance of calls, of its own."""
    clock = SimpleNamespace(now=utc("2024-09-01"), pauses=[])

    def sleep(seconds):
        clock.pauses.append(seconds)
        clock.now += pd.Timedelta(seconds=round(seconds, 3))

    timer = SimpleNamespace(sleep=sleep, time=lambda: clock.now.timestamp(), monotonic=time.monotonic)
    timer.strftime, timer.gmtime = time.strftime, time.gmtime
    monkeypatch.setattr(client, "time", timer)
    monkeypatch.setattr(fetching, "now", lambda: clock.now.as_unit("us"))
    monkeypatch.setenv("WINDCAST_HOME", str(tmp_path / "home"))
    return clock


@pytest.fixture
def farm_file(service, clock, tmp_path):
    """Two days of measurements, whose origins need the nine runs from 31 May 12:00 to 2 June 12:00."""
    return write_farm(tmp_path, "2024-06-01", "2024-06-03")


def frame_of(farm_file):
    return read_weather(load_farm(farm_file)).frame


def seen(farm_file, origin):
    """The wind of the next 24 hours as models get it at the origin, and the runs that it comes from."""
    farm = load_farm(farm_file)
    data = prepare(farm, Cleaning(), Readings.read(farm))
    step = np.array([data.grid.floor(utc(origin))])
    runs = data.weather_of(next(iter(data.series)))
    values, issued = runs.as_of(data.grid.micros(step), step[:, None] + np.arange(24))
    return values[0, :, 0], pd.to_datetime(issued[0], unit="us", utc=True)


def test_missing_runs_are_fetched_once_and_read_in_si_units(farm_file, service, clock):
    before = source_files(load_farm(farm_file))
    result = api.weather(farm_file)
    runs = list(pd.date_range(utc("2024-05-31 12:00"), utc("2024-06-02 12:00"), freq="6h"))
    assert service.runs_asked == runs[::-1] and len(service.asked) == 9
    [source] = result.sources
    assert (source["runs"], source["fetched"], source["late"], source["newest_run"]) == (9, 9, 0, runs[-1])
    assert "CC BY 4.0" in result.credits[0] and "non-commercial" in result.credits[0]
    frame = frame_of(farm_file)
    wind = run_wind(frame["issue_time"], frame["time"])
    np.testing.assert_allclose(frame["wind_speed_100"], wind)
    np.testing.assert_allclose(frame["temperature"], 288.15 - wind / 2, atol=0.01)
    np.testing.assert_allclose(frame["pressure"], 102_000 - 100 * wind, atol=1)
    added = set(source_files(load_farm(farm_file))) - set(before)
    assert sorted(path.name for path in added) == ["runs-2024-05.parquet", "runs-2024-06.parquet"]
    assert set(pd.concat(map(pd.read_parquet, added))["fetched"]) == {clock.now}
    assert api.weather(farm_file).sources[0]["fetched"] == 0
    assert len(service.asked) == 9


def test_reading_and_checking_fetch_nothing_and_neither_does_a_farm_that_does_not_ask(farm_file, service):
    with pytest.raises(DataError, match="nothing has been fetched"):
        frame_of(farm_file)
    assert "windcast weather" in api.check(farm_file).warnings[0]
    farm = load_farm(farm_file, {"weather": None})
    assert fetch_history(farm) == fetching.LiveFetcher(farm).fetch(utc("2024-06-02")) == []
    assert service.asked == []


def test_a_farm_that_has_measured_nothing_gets_the_last_week(farm_file, service, clock):
    farm_file.with_name("export.csv").write_text("time,power_kW\n")
    assert fetch_history(load_farm(farm_file)) == []
    assert (max(service.runs_asked), len(service.asked)) == (clock.now - 12 * HOUR, 29)


def test_the_command_shows_coverage_credit_and_progress(farm_file, capsys):
    from windcast.cli.app import app

    period = ["--from", "2024-06-01 08:00", "--to", "2024-06-01 20:00"]
    assert not app(["weather", str(farm_file), *period], standalone_mode=False)
    shown = capsys.readouterr()
    assert "2024-06-01 12:00" in shown.out and "open-meteo.com" in shown.out
    assert "runs of ecmwf_ifs: 3/3" in shown.err


def test_a_run_that_came_late_is_not_used_before_it_was_received(farm_file, service, clock):
    farm, late = load_farm(farm_file), utc("2024-06-02 00:00")
    service.withheld, clock.now = {late}, utc("2024-06-02 09:00:20")
    assert fetching.LiveFetcher(farm).fetch(utc("2024-06-02 09:00")) == []
    then = seen(farm_file, "2024-06-02 09:00")
    assert set(then[1]) == {late - 6 * HOUR}  # it counts, though the fetch ended after the origin

    service.withheld, clock.now = set(), utc("2024-06-02 11:30")
    assert api.weather(farm_file).sources[0]["late"] == 1
    np.testing.assert_array_equal(seen(farm_file, "2024-06-02 09:00")[0], then[0])
    assert set(seen(farm_file, "2024-06-02 11:00")[1]) == {late - 6 * HOUR}
    assert set(seen(farm_file, "2024-06-02 12:00")[1]) == {late}


def test_runs_that_an_outage_withheld_are_late_too(farm_file, service, clock):
    farm, clock.now = load_farm(farm_file), utc("2024-06-01 09:01")
    fetching.LiveFetcher(farm).fetch(utc("2024-06-01 09:00"))
    service.always, clock.now = OVERLOADED, utc("2024-06-02 09:01")
    assert "503" in fetching.LiveFetcher(farm).fetch(utc("2024-06-02 09:00"))[0].text
    service.always, clock.now = None, utc("2024-06-20")
    api.weather(farm_file)
    assert set(seen(farm_file, "2024-06-02 09:00")[1]) == {utc("2024-06-01 00:00")}


@pytest.mark.parametrize("history", ["runs", "previous_runs"])
def test_history_before_the_runs_holds_only_what_had_been_delivered(history, service, clock, tmp_path):
    farm_file = write_farm(tmp_path, "2024-02-25", "2024-03-16", {"history": history})
    result = api.weather(farm_file)
    assert "only previous runs" in result.warnings[0]
    assert {each.endpoint for each in service.asked} <= {"single-runs-api", "previous-runs-api"}
    assert len(service.asked) == {"runs": 7 + 4 + 2, "previous_runs": 2}[history]
    for origin in pd.date_range("2024-03-05", periods=6, freq="5h"):
        wind, times = seen(farm_file, origin)[0], pd.date_range(utc(origin), periods=24, freq="1h")
        candidates = [(times - days * 24 * HOUR).floor("6h") for days in (1, 2, 3)]
        from_known_run = [
            np.isclose(wind, run_wind(runs, times)) & (runs + 8 * HOUR <= utc(origin)) for runs in candidates
        ]
        assert np.any(from_known_run, axis=0).all()
    asked = len(service.asked)
    assert fetch_history(load_farm(farm_file)) == [] and len(service.asked) == asked


def test_measurements_older_than_any_honest_history_cost_few_calls_and_say_so(service, clock, tmp_path):
    farm_file = write_farm(tmp_path, "2018-01-01", "2019-01-01")
    assert fetch_history(load_farm(farm_file)) == []
    assert len(service.asked) == 5
    with pytest.raises(DataError, match="history to reanalysis"):
        frame_of(farm_file)


@pytest.mark.parametrize(
    ("history", "endpoint"),
    [("reanalysis", "archive-api"), ("historical_forecast", "historical-forecast-api")],
)
def test_a_leaking_history_comes_only_by_name_and_is_marked(history, endpoint, service, clock, tmp_path):
    farm_file = write_farm(tmp_path, "2018-01-10", "2018-02-10", {"history": history})
    assert "as asked" in api.weather(farm_file).warnings[0]
    assert [each.endpoint for each in service.asked] == [endpoint] * 2
    assert load_farm(farm_file).optimistic
    fetching.LiveFetcher(load_farm(farm_file)).fetch(clock.now)
    frame = frame_of(farm_file).set_index("time")
    assert frame["issue_time"].isna().all() and frame.index.is_unique
    past, ahead = frame.loc["2018"], frame.loc[clock.now :]
    np.testing.assert_allclose(past["wind_speed_100"], true_wind(past.index), atol=0.006)
    np.testing.assert_allclose(ahead["wind_speed_100"], run_wind(clock.now - 12 * HOUR, ahead.index))


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"open_meteo.model": "era5"}, "is a reanalysis"),
        ({"open_meteo.model": "best_match"}, "blends"),
        ({"open_meteo.base_url": "https://archive-api.example.invalid"}, "serves no forecasts"),
        ({"open_meteo.base_url": f"http://localhost/?apikey={KEY}"}, "OPEN_METEO_API_KEY"),
        ({"open_meteo.base_url": "localhost:8080"}, "write the base URL"),
        ({"open_meteo.api_key": KEY}, "unknown key"),
        ({"open_meteo.every": "5h"}, "runs start every"),
        ({"reanalysis": True}, "open_meteo.history"),
        ({"columns": {"u100": "u"}}, "is for files"),
    ],
)
def test_a_wrong_section_is_refused(changes, words, farm_file):
    with pytest.raises(ConfigError, match=words) as caught:
        load_farm(farm_file, {f"weather.{key}": value for key, value in changes.items()})
    assert KEY not in str(caught.value)


def test_previous_runs_of_a_model_that_may_be_six_hourly_are_known_later(tmp_path, service):
    settings = {"model": "ecmwf_aifs025_single", "history": "previous_runs"}
    farm_file = write_farm(tmp_path, "2024-03-01", "2024-03-05", settings)
    api.weather(farm_file)
    frame = frame_of(farm_file)
    issues = frame.loc[frame["time"] == utc("2024-03-04 01:00"), "issue_time"]
    assert issues.max() == utc("2024-03-03 12:00")  # that run gave the value of 12:00, two steps on


def test_the_delay_follows_the_model_and_a_shorter_one_is_doubted(farm_file):
    assert load_farm(farm_file).weather.delay == 8 * HOUR
    assert load_farm(farm_file, {"weather.open_meteo.model": "icon_eu"}).weather.delay == 4 * HOUR
    api.weather(farm_file)
    farm = load_farm(farm_file, {"weather.delay": "1h", "forecast.horizon": "120h"})
    early, short = texts(read_weather(farm), "degraded")
    assert "optimistic" in early and "open_meteo.days" in short
    assert texts(read_weather(farm, live=True), "degraded") == [short]
    with pytest.raises(ConfigError, match="site"):
        source_files(load_farm(farm_file, {"site": None}))


def test_stations_close_together_share_their_calls(service, clock, tmp_path):
    places = {"a": (54.02, 356.5), "b": (54.03, -3.49), "c": (55.0, 8.0)}
    site = {name: {"latitude": north, "longitude": east} for name, (north, east) in places.items()}
    farm_file = write_farm(tmp_path, "2024-06-01", "2024-06-03", {"every": "24h"}, site=site)
    api.weather(farm_file)
    assert sorted(each.query["longitude"] for each in service.asked) == ["-3.5"] * 3 + ["8.0"] * 3
    assert frame_of(farm_file).groupby("station").size().to_dict() == dict.fromkeys("abc", 3 * 97)


@pytest.mark.parametrize(
    "fault",
    [
        OVERLOADED,
        (502, "<html>Bad gateway</html>"),
        (200, '{"latitude": 54.0, "hourly": {"time": ["2024-' + BROKE_OFF + "timeoutReached"),
        (200, '{"latitude": 54.0, "hourly": {"time": ["2024-'),
        error(200, "Something went wrong"),
        error(429, "Too many concurrent requests"),
        (0, ""),
    ],
)
def test_a_passing_fault_is_tried_again_with_growing_pauses(fault, farm_file, service, clock):
    service.script = [fault] * 3
    assert api.weather(farm_file, "2024-06-01 08:00", "2024-06-01 09:00").sources[0]["runs"] == 1
    assert len(clock.pauses) == 3 and clock.pauses == sorted(clock.pauses) and clock.pauses[2] >= 3


def test_the_minutes_limit_is_waited_out(farm_file, service, clock):
    service.script = [error(429, "Minutely API request limit exceeded. Please try again in one minute.")]
    assert api.weather(farm_file).sources[0]["runs"] == 9
    assert clock.pauses == [60]


@pytest.mark.parametrize(
    ("fault", "words", "requests"),
    [
        (error(400, "Cannot initialize MultiDomains from invalid String value"), "invalid String", 1),
        (error(400, "The supplied API key is invalid."), "OPEN_METEO_API_KEY", 1),
        (error(401, "API key required."), "OPEN_METEO_API_KEY", 1),
        (error(403, "This API is only available with the Professional plan"), "its plan", 1),
        (error(429, "Hourly API request limit exceeded. Please try again in the next hour."), "Hourly", 1),
        (error(429, "Daily API request limit exceeded. Please try again tomorrow."), "Daily", 1),
        ((303, "", ("Location", "/elsewhere")), "base URL", 1),
        ((200, '{"hourly": 1}'), "not what was asked for", 2),
        ((200, BROKE_OFF + "timeoutReached"), "while streaming", 8),
        (OVERLOADED, "503", 8),
    ],
)
def test_a_lasting_fault_keeps_what_came_and_the_next_run_resumes(fault, words, requests, farm_file, service):
    service.script, service.always = [service.answer] * 4, fault
    with pytest.raises(api.PartlyFailedError, match=words) as caught:
        api.weather(farm_file)
    assert caught.value.result.sources[0]["runs"] == 4
    assert len(service.asked) == 4 + requests
    service.always = None
    [source] = api.weather(farm_file).sources
    assert (source["fetched"], source["runs"], source["late"]) == (5, 9, 0)


def test_a_fit_goes_on_with_a_warning_unless_there_is_no_weather_at_all(farm_file, service):
    service.always = OVERLOADED
    with pytest.raises(WindcastError, match=r"No weather could be fetched.*503"):
        fetch_history(load_farm(farm_file))
    service.script = [service.answer]
    assert "503" in fetch_history(load_farm(farm_file))[0].text


def test_a_run_that_the_service_lacks_is_skipped_and_asked_for_again_only_by_hand(farm_file, service):
    def all_null(asked):
        reply = json.loads(service.answer(asked)[1])
        reply["hourly"] |= {name: [None] * 97 for name in asked.query["hourly"].split(",")}
        return 200, json.dumps(reply)

    service.script = [(200, BROKE_OFF + "modelRunUnavailable(model: App.DomainRegistry.ecmwf_ifs)"), all_null]
    service.withheld = {utc("2024-06-01")}
    for _ in range(2):
        assert fetch_history(load_farm(farm_file)) == []
        assert (len(service.asked), frame_of(farm_file)["issue_time"].nunique()) == (9, 6)
    assert api.weather(farm_file).sources[0]["runs"] == 8


def test_a_server_that_ignores_the_run_is_refused(farm_file, service):
    def newest(asked):
        asked.query["run"] = "2024-09-01T00:00"
        return service.answer(asked)

    service.always = newest
    with pytest.raises(api.PartlyFailedError, match="must serve single runs"):
        api.weather(farm_file)
    assert list(source_files(load_farm(farm_file))) == [farm_file.with_name("export.csv")]


def test_ctrl_c_loses_no_run(farm_file, service, monkeypatch):
    fetch_run = fetching.Queries.whole_run

    def interrupted(*arguments):
        if len(service.asked) == 3:
            raise KeyboardInterrupt
        return fetch_run(*arguments)

    monkeypatch.setattr(fetching.Queries, "whole_run", interrupted)
    with pytest.raises(KeyboardInterrupt):
        api.weather(farm_file)
    assert frame_of(farm_file)["issue_time"].nunique() == 3


def test_no_span_of_time_holds_more_calls_than_the_limits_allow(farm_file, service, clock, monkeypatch):
    monkeypatch.setitem(client.LIMITS, "minute", (60, 4))
    monkeypatch.setitem(client.LIMITS, "hour", (3600, 8))
    times = []
    service.always = lambda asked: times.append(clock.now) or service.answer(asked)
    with pytest.raises(api.PartlyFailedError, match="calls of the hour are used up until 2024-09-01 01:01"):
        api.weather(farm_file)
    assert len(times) == 7  # one is left for a forecast
    assert pd.Series(1, times).rolling("60s", closed="both").sum().max() <= 4
    clock.now += 2 * pd.Timedelta("1min")
    fetching.LiveFetcher(load_farm(farm_file)).fetch(utc("2024-06-10"))
    assert len(times) == 8
    clock.now += HOUR
    assert api.weather(farm_file).sources[0]["fetched"] == 2


def test_the_key_goes_in_a_header_and_nowhere_else(farm_file, service, monkeypatch, caplog):
    monkeypatch.setenv("OPEN_METEO_API_KEY", KEY + "\n")
    caplog.set_level(logging.DEBUG)
    service.script, service.always = [service.answer], error(400, f"The API key {KEY} is invalid.")
    with pytest.raises(api.PartlyFailedError) as caught:
        api.weather(farm_file)
    assert [each.headers["X-Api-Key"] for each in service.asked] == [KEY] * 2
    assert KEY not in f"{caught.value} {caught.value.result} {caplog.text} {service.asked[0].query}"
    assert not any(
        KEY.encode() in path.read_bytes() for path in farm_file.parent.rglob("*") if path.is_file()
    )


def test_the_address_is_the_environments_then_the_farm_files_then_the_services(
    farm_file, service, monkeypatch
):
    """Only the addresses are built."""

    def address(url=None, endpoint="single-runs-api"):
        settings = load_farm(farm_file, {"weather.open_meteo.base_url": url}).weather.open_meteo
        return client.Client(settings, fetching.HURRIED).address(endpoint)

    assert address("http://localhost:1") == service.url.format(endpoint="single-runs-api") + "/v1/forecast"
    monkeypatch.delenv("WINDCAST_OPEN_METEO_URL")
    assert address("http://localhost:1/v1/forecast", "archive-api") == "http://localhost:1/v1/archive"
    assert address() == "https://single-runs-api.open-meteo.com/v1/forecast"
    monkeypatch.setenv("OPEN_METEO_API_KEY", KEY)
    assert address() == "https://customer-single-runs-api.open-meteo.com/v1/forecast"


def test_a_forecast_does_not_wait_for_a_service_that_hangs(farm_file, service, monkeypatch):
    released = threading.Event()
    service.always = lambda asked: released.wait(30) and service.answer(asked)
    monkeypatch.setattr(fetching, "LONGEST_WAIT", 0.2)
    fetcher, threads = fetching.LiveFetcher(load_farm(farm_file)), set(threading.enumerate())
    for _ in range(2):
        assert "takes more than" in fetcher.fetch(utc("2024-06-02"))[0].text
    released.set()
    for thread in set(threading.enumerate()) - threads:
        thread.join(30)
    assert len(service.asked) == 1


def test_an_archive_that_is_damaged_or_newer_is_named(farm_file):
    api.weather(farm_file)
    path = list(source_files(load_farm(farm_file)))[-1]
    rows = pd.read_parquet(path)
    rows.attrs["format"] += 1
    rows.to_parquet(path)
    with pytest.raises(DataError, match="newer windcast"):
        frame_of(farm_file)
    path.write_bytes(b"PAR1")
    assert path.name in fetching.LiveFetcher(load_farm(farm_file)).fetch(utc("2024-06-02"))[0].text
    path.unlink()
    assert api.weather(farm_file).sources[0]["runs"] == 9


def test_a_damaged_month_costs_a_live_forecast_only_itself(farm_file):
    api.weather(farm_file)
    whole = frame_of(farm_file)
    farm = load_farm(farm_file)
    list(source_files(farm))[-1].with_name("runs-2020-01.parquet").write_bytes(b"PAR1")
    weather = read_weather(farm, live=True)
    assert weather.frame.equals(whole) and "runs-2020-01" in texts(weather, "degraded")[0]


def test_real_replies_are_archived_as_they_came(shared, farm_file, service, clock):
    folder = shared / "data" / "weather"
    run = json.loads((folder / "om_single_run_3_locations.json").read_text())[0]
    service.script = [(200, json.dumps(run))]
    api.weather(farm_file, "2024-06-01 08:00", "2024-06-01 09:00")
    assert frame_of(farm_file)["wind_speed_100"].tolist() == run["hourly"]["wind_speed_100m"]

    # A reply for one model has no suffixes.
    text = (folder / "om_previous_runs_3_models.json").read_text().replace("_icon_seamless", "")
    service.script, clock.now = [(200, text)], utc("2026-12-20")
    source = {"model": "icon_global", "history": "previous_runs"}
    write_farm(farm_file.parent, "2026-11-04", "2026-11-06", source)
    api.weather(farm_file)
    frame = frame_of(farm_file)
    assert frame["wind_speed_10"].tolist() == json.loads(text)["hourly"]["wind_speed_10m_previous_day1"]
    assert (frame["time"] - frame["issue_time"]).between(19 * HOUR, 21 * HOUR).all()


def with_nulls(service, part, hours, runs=None):
    """Answers whose variables named with `part` are null at these hours, in all runs or those given."""

    def answer(asked):
        reply = json.loads(service.answer(asked)[1])
        for name in asked.query["hourly"].split(","):
            if part in name and (runs is None or utc(asked.query["run"]) in runs):
                reply["hourly"][name][hours] = [None] * len(reply["hourly"][name][hours])
        return 200, json.dumps(reply)

    return answer


GAPS = [("", slice(72, None)), ("_100m", slice(None)), ("temperature", slice(None)), ("", slice(1))]


@pytest.mark.parametrize("gap", GAPS)
def test_a_half_published_run_counts_only_once_it_is_whole(gap, farm_file, service, clock):
    run, clock.now = utc("2024-06-02 00:00"), utc("2024-06-02 09:01")
    service.always = with_nulls(service, *gap, {run})
    api.weather(farm_file, "2024-06-02 06:00", "2024-06-02 09:00")
    then = seen(farm_file, "2024-06-02 09:00")
    assert set(then[1]) == {run - 6 * HOUR}
    service.always, clock.now = None, utc("2024-06-02 10:30")
    api.weather(farm_file, "2024-06-02 06:00", "2024-06-02 09:00")
    rows = frame_of(farm_file).query("issue_time == @run")
    assert len(rows) == 97 and rows.notna().all(axis=None)
    np.testing.assert_array_equal(seen(farm_file, "2024-06-02 09:00")[0], then[0])
    assert set(seen(farm_file, "2024-06-02 11:00")[1]) == {run}


@pytest.mark.parametrize("gap", GAPS)
def test_a_model_whose_runs_always_have_that_gap_is_stored_at_once(gap, farm_file, service, clock):
    clock.now, service.always = utc("2024-06-02 09:01"), with_nulls(service, *gap)
    [source] = api.weather(farm_file, "2024-06-02 08:00", "2024-06-02 09:00").sources
    assert (source["newest_run"], source["late"]) == (utc("2024-06-02 00:00"), 0)


def test_a_run_that_stays_short_is_stored_after_two_days(farm_file, service):
    service.always = with_nulls(service, *GAPS[0], {utc("2024-06-02 00:00")})
    assert api.weather(farm_file).sources[0]["runs"] == len(service.asked) == 9


def test_previous_runs_that_begin_after_the_whole_runs_point_to_those(service, clock, tmp_path):
    service.previous_since, clock.now = utc("2025-10-01"), utc("2026-01-01")
    farm_file = write_farm(tmp_path, "2025-01-01", "2025-06-01", {"history": "previous_runs"})
    with pytest.raises(api.PartlyFailedError, match=r"whole runs from 2024-03-14.*history to runs") as caught:
        api.weather(farm_file)
    assert len(service.asked) == 1 and "reanalysis" not in str(caught.value)


def test_a_forecast_asks_for_each_points_newest_run_first(service, clock, tmp_path):
    site = {name: {"latitude": north, "longitude": 8.0} for name, north in (("a", 54.0), ("b", 55.0))}
    farm = load_farm(write_farm(tmp_path, "2024-06-01", "2024-06-03", {"every": "24h"}, site=site))
    assert fetching.LiveFetcher(farm).fetch(utc("2024-06-02 09:00")) == []
    assert service.runs_asked[:3] == [utc("2024-06-02")] * 2 + [utc("2024-06-01")]


@pytest.mark.slow
def test_a_forecast_stores_what_a_slow_service_sends(farm_file, service):
    service.script = [lambda asked: time.sleep(6) or service.answer(asked)]
    assert fetching.LiveFetcher(load_farm(farm_file)).fetch(utc("2024-06-02 09:00")) == []
    assert service.runs_asked.count(utc("2024-06-02")) == 1
    assert frame_of(farm_file)["issue_time"].max() == utc("2024-06-02")


@pytest.mark.slow
def test_from_an_export_and_coordinates_to_a_day_ahead_forecast(windcast, service, tmp_path):
    write_farm(tmp_path, "2024-05-01", "2024-06-10").unlink()
    farm_file, place = tmp_path / "farm.yaml", ["--latitude", 54.02, "--longitude", -3.5]
    answers = ["--capacity", "2000 kW", "--set", "measurements.stamps=start"]
    assert windcast("init", tmp_path / "export.csv", *place, *answers, "--out", farm_file).code == 0
    assert windcast("check", farm_file).code == 0 and service.asked == []
    trained = windcast("train", farm_file, "--recipe", "linear", "--until", "2024-06-05").result
    assert trained["leaderboard"][0]["skill_pinball"] > 0.5 and not trained["optimistic"]
    assert max(service.runs_asked) == utc("2024-06-04 12:00")
    table = api.forecast(farm_file, at="2024-06-07 09:00")
    assert max(service.runs_asked) == utc("2024-06-07 00:00")
    assert (len(table), set(table["source"]), table.attrs["warnings"]) == (24, {"model"}, [])

    service.always = OVERLOADED
    outage = windcast("forecast", farm_file, "--at", "2024-06-08 09:00").degraded
    assert not outage["fallback"] and "503" in outage["warnings"][0]

    service.always = None
    replayed = api.backtest(farm_file, "2024-06-05", "2024-06-09", recipe="linear").table
    same = replayed[(replayed["recipe"] == "linear") & (replayed["origin"] == table["origin"][0])]
    np.testing.assert_allclose(same["power"], table["power"], rtol=1e-6)
