import json

import pandas as pd
import pytest
from fastapi.testclient import TestClient
from typer.testing import CliRunner

import windcast
from windcast.cli.app import app
from windcast.errors import ConfigError, WindcastError
from windcast.operations.fleet import Fleet
from windcast.operations.http_api import create_app
from windcast.operations.issued import issued_between

AT = "2024-03-20T09:00"


def test_forecasts_deliver_unless_told_not_to_and_sent_shows_it(site):
    keys = {"forecast": {"step": "1h", "at": "09:00", "covers": "tomorrow"}}
    site.write(**keys, deliver=[{"to": "out/{day}.csv", "unit": "MWh", "retries": 0}])
    site.train()
    file = site.folder / "out" / "2024-03-21.csv"

    windcast.forecast(site.file, at=AT)
    windcast.forecast(site.file, at="2200-01-01", deliver=True)
    client = TestClient(create_app(Fleet([site.file]), None), base_url="http://127.0.0.1")
    assert len(client.get("/forecast", params={"at": AT}).json()["forecast"]) == 24
    assert not file.exists() and windcast.sent(site.file).files == []

    table = windcast.forecast(site.file, at=AT, deliver=True)
    assert list(pd.read_csv(file)["power"] * 1000) == pytest.approx(list(table["power"]))
    [record], content = table.attrs["delivered"], file.read_bytes()

    origin = table["origin"][0]
    [runs] = issued_between(site.farm, origin, origin + pd.Timedelta("1h"), [])["weather_runs"].unique()
    assert json.loads(runs) == table.attrs["weather_runs"]["T1"] != []

    file.unlink()
    file.mkdir()
    with pytest.raises(WindcastError, match="Could not deliver"):
        windcast.forecast(site.file, at=AT, deliver=True, out=site.folder / "own.csv")
    assert (site.folder / "own.csv").exists()

    def sent(*arguments):
        return CliRunner().invoke(app, ["sent", str(site.file), *map(str, arguments)])

    assert "delivered" in (listing := sent("--day", "2024-03-21").stdout) and "failed" in listing
    assert sent(record["id"]).stdout_bytes == content
    sent(record["id"], "--out", site.folder / "copy.csv")
    assert (site.folder / "copy.csv").read_bytes() == content


def test_the_command_keeps_a_bid_from_a_fallback_hindsight_another_farm_and_out(site):
    keys = {"forecast": {"step": "1h", "at": "09:00", "covers": "tomorrow"}, "deliver": "out/{day}.csv"}
    site.write(**keys)
    for station in ("T1", "T2"):
        site.train(station=station)
    file = site.folder / "out" / "2024-03-21.csv"

    def forecast(*arguments):
        return CliRunner().invoke(app, ["forecast", *map(str, arguments), "--at", AT, "--deliver"])

    assert forecast(site.file).exit_code == 0
    bid = file.read_bytes()

    (weather := site.folder / site.farm.weather.path).rename(aside := site.folder / "aside")
    outcome = forecast(site.file)
    assert outcome.exit_code == 3 and "a better source" in " ".join(outcome.output.split())
    aside.rename(weather)

    for taken in (file, weather):
        refusal = forecast(site.file, "--out", taken).exception
        assert isinstance(refusal, ConfigError) and "Choose another path" in str(refusal)

    north = site.file.rename(site.folder / "north.yaml")
    site.write(**keys, name=f"{site.folder.name}-south")
    site.train()
    outcome = forecast(north, site.file)
    assert outcome.exit_code == 1 and "would erase it" in " ".join(outcome.output.split())

    site.write(**keys)
    site.train(until="2024-03-28")
    if site.champion() == 1:
        windcast.rollback(site.file, to=2, station="T1")
    assert site.champion() == 2
    outcome = forecast(site.file)
    assert outcome.exit_code == 3 and "this one is hindsight" in " ".join(outcome.output.split())
    assert file.read_bytes() == bid
