import json

import pandas as pd
import pytest
from fastapi.testclient import TestClient
from typer.testing import CliRunner

import windcast
from windcast.cli.app import app
from windcast.errors import WindcastError
from windcast.operations.http_api import ForecastServices, create_app
from windcast.operations.issued import issued_between

AT = "2024-03-20T09:00"


def test_forecasts_deliver_unless_told_not_to_and_sent_shows_it(site):
    keys = {"forecast": {"step": "1h", "at": "09:00", "covers": "tomorrow"}}
    site.write(**keys, deliver=[{"to": "out/{day}.csv", "unit": "MWh", "retries": 0}])
    site.train()
    file = site.folder / "out" / "2024-03-21.csv"

    windcast.forecast(site.file, at=AT, deliver=False)
    client = TestClient(create_app(ForecastServices(site.file), None), base_url="http://127.0.0.1")
    assert len(client.get("/forecast", params={"at": AT}).json()["forecast"]) == 24
    assert not file.exists() and windcast.sent(site.file).files == []

    table = windcast.forecast(site.file, at=AT)
    assert list(pd.read_csv(file)["power"] * 1000) == pytest.approx(list(table["power"]))
    [record], content = table.attrs["delivered"], file.read_bytes()

    origin = table["origin"][0]
    [runs] = issued_between(site.farm, origin, origin + pd.Timedelta("1h"), [])["weather_runs"].unique()
    assert json.loads(runs) == table.attrs["weather_runs"]["T1"] != []

    file.unlink()
    file.mkdir()
    with pytest.raises(WindcastError, match="Could not deliver"):
        windcast.forecast(site.file, at=AT, out=site.folder / "own.csv")
    assert (site.folder / "own.csv").exists()

    def sent(*arguments):
        return CliRunner().invoke(app, ["sent", str(site.file), *map(str, arguments)])

    assert "delivered" in (listing := sent("--day", "2024-03-21").stdout) and "failed" in listing
    assert sent(record["id"]).stdout_bytes == content
    sent(record["id"], "--out", site.folder / "copy.csv")
    assert (site.folder / "copy.csv").read_bytes() == content
