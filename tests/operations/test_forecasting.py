import socket

import numpy as np
import pandas as pd
import pytest
from fastapi.testclient import TestClient

from tests.operations.registered import FORECAST, damage
from windcast._support.plain import plain
from windcast.data.preparation import prepare
from windcast.data.readings import Readings
from windcast.errors import InputError
from windcast.forecasting.forecaster import Forecaster
from windcast.operations.fleet import Fleet
from windcast.operations.forecasting import live_forecast
from windcast.operations.http_api import create_app

AT = pd.Timestamp("2024-03-25", tz="UTC")


def answer(site, at=AT):
    """The one source of station T1's forecast, and the warnings."""
    live = live_forecast(site.farm, at, ["T1"])
    quantiles = live.table.filter(regex=r"^q\d").to_numpy()
    assert len(live.table) == site.farm.forecast.leads
    assert (np.diff(quantiles) >= 0).all() and quantiles.min() >= 0 and quantiles.max() <= 2000
    [source] = live.table["source"].unique()
    return source, " ".join(live.summary()["warnings"])


@pytest.fixture
def silent_mlflow(monkeypatch):
    """Points MLflow at a port of our own on which nothing listens."""
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        uri = f"http://user:hunter2-secret@127.0.0.1:{reserved.getsockname()[1]}"
        for name in ("MLFLOW_TRACKING_USERNAME", "MLFLOW_TRACKING_PASSWORD"):
            monkeypatch.setenv(name, "")  # so that the login taken from the URI is undone
        yield lambda: monkeypatch.setenv("MLFLOW_TRACKING_URI", uri)


def test_each_step_down_from_the_champion_is_said(site, monkeypatch, silent_mlflow):
    with pytest.raises(InputError, match="windcast train"):
        answer(site)
    site.train(recipe="persistence")
    source, said = answer(site)
    assert source == "persistence" and "not promoted is not served" in said

    first, second = site.train("2024-03-15")[0], site.train("2024-03-18")[0]
    assert answer(site) == ("model", "")
    damage(second)
    source, said = answer(site)
    assert source == "earlier_champion" and "Version 3" in said and first.uri in said

    works = Forecaster.forecast
    with monkeypatch.context() as patch:
        patch.setattr(
            Forecaster,
            "forecast",
            lambda self, *a: 1 / 0 if self.recipe.name == "linear" else works(self, *a),
        )
        source, said = answer(site)
    assert source == "persistence" and "ZeroDivisionError" in said

    site.write(forecast=FORECAST | {"horizon": "24h"})
    source, said = answer(site)
    assert source == "climatology" and "forecast.horizon changed" in said

    silent_mlflow()
    source, said = answer(site)
    assert source == "climatology" and "cannot be reached" in said and "hunter2" not in said


def test_missing_inputs_and_odd_origins_are_said(site):
    site.train()
    assert "moved back to 2024-03-25T00:00" in answer(site, AT + pd.Timedelta("5h"))[1]
    assert "has seen what it forecasts" in answer(site, AT - pd.Timedelta("20D"))[1]
    assert "old export" in answer(site, None)[1]
    everyone = live_forecast(site.farm, AT)
    assert list(everyone.models) == ["T1"] and everyone.summary()["warnings"][0].startswith(
        "Station T2: it is left out"
    )

    source, said = answer(site, pd.Timestamp("2024-03-31 12:00", tz="UTC"))
    assert source == "weather_only" and "newest reading is from 2024-03-31T00:00" in said
    source, said = answer(site, pd.Timestamp.now("UTC"))
    assert source == "climatology" and "stale" in said
    for spoil in (lambda file: file.write_bytes(b"PAR1 cut short"), lambda file: file.unlink()):
        spoil(site.folder / "weather.parquet")
        source, said = answer(site)
        assert source == "history_only" and "weather cannot be read" in said


def test_each_model_reads_data_cleaned_by_its_own_recipe(site):
    neighbourly = {"features.extras": ["nearby-power"]}
    models = [
        site.train(station="T1", changes=neighbourly)[2],
        site.train(station="T2", changes=neighbourly | {"cleaning.max_gap": "0h", "cleaning.stops": "keep"})[
            2
        ],
    ]
    rows = site.simulated.measurements
    rows.loc[(rows["station"] == "T2") & (rows["time"] == AT - pd.Timedelta("1h")), "power"] = np.nan
    site.write()
    live = live_forecast(site.farm, AT, total=True).table
    for model in models:
        data = prepare(site.farm, model.recipe.cleaning, Readings.read(site.farm))
        replayed = model.table(data, np.array([data.grid.floor(AT)]))
        assert live[live["station"] == model.station].reset_index(drop=True).equals(replayed)
    assert list(live["station"].unique()) == ["T1", "T2", "total"]


def test_the_server_gives_the_commands_numbers_and_follows_changes(site, silent_mlflow):
    site.train("2024-03-15")
    app = create_app(Fleet([site.file]), None)
    client = TestClient(app, "http://127.0.0.1")

    def get():
        return client.get("/forecast?station=T1&at=2024-03-25T01:00+01:00").json()

    first = get()
    live = live_forecast(site.farm, AT, ["T1"])
    assert first == plain(live.summary() | {"forecast": live.table.to_dict("records"), "delivered": []})
    site.train("2024-03-18")
    assert get()["models"]["T1"].endswith("/2")
    before = get()["forecast"]
    site.simulated.measurements["power"] *= 0.5
    site.write()
    assert (after := get()["forecast"]) != before
    assert client.get("/forecast?station=T9").status_code == 400
    assert client.get("/forecast?at=soon").status_code == 400
    assert client.get("/forecast", headers={"host": "other.invalid"}).status_code == 400
    silent_mlflow()
    assert get()["forecast"] == after and "cannot be reached" in get()["warnings"][0]


def test_a_token_guards_the_forecasts(site):
    client = TestClient(create_app(Fleet([site.file]), "open sesame"))
    assert client.get("/health").status_code == 200
    assert client.get("/forecast").status_code == 401
    assert client.get("/forecast", headers={"authorization": "Bearer open"}).status_code == 401
    untrained = client.get("/forecast", headers={"authorization": "Bearer open sesame"})
    assert untrained.status_code == 503 and "windcast train" in untrained.json()["error"]
    assert [finding["severity"] for finding in untrained.json()["findings"]] == ["error"]


def test_many_stations_are_forecast_side_by_side_and_fail_alone(site, monkeypatch):
    site.train()
    site.train(station="T2")
    alone = live_forecast(site.farm, AT, total=True)
    monkeypatch.setattr("windcast.operations.forecasting.MANY_STATIONS", 2)
    monkeypatch.setattr("windcast.forecasting.by_station.STATIONS_A_PART", 1)
    with monkeypatch.context() as patch:
        patch.setattr(Forecaster, "forecast", lambda *_: 1 / 0)  # in this process only
        together = live_forecast(site.farm, AT, total=True)
    pd.testing.assert_frame_equal(together.table, alone.table, check_exact=True)
    assert together.findings == alone.findings

    monkeypatch.setattr("windcast.operations.forecasting.forecast_each", lambda *_: 1 / 0)
    pd.testing.assert_frame_equal(live_forecast(site.farm, AT, total=True).table, alone.table)
