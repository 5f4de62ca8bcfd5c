"""A farm file or a portfolio file at a URL."""

import threading
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer

import pytest
import yaml

from windcast import api
from windcast.config import load_farm
from windcast.config.farm import file_of
from windcast.data.simulation import simulate_farm
from windcast.errors import ConfigError
from windcast.flows.deployments import plan_deployments
from windcast.flows.request import Request
from windcast.operations import records

SQLITE = {"path": [], "sql": {"url": "sqlite:///scada.db", "query": "select 1"}}


@pytest.fixture
def served(tmp_path, monkeypatch):
    """Publishes a farm file with these keys on top, and gives its URL."""
    monkeypatch.setenv("WINDCAST_HOME", str(tmp_path / "home"))
    server = ThreadingHTTPServer(("127.0.0.1", 0), partial(SimpleHTTPRequestHandler, directory=tmp_path))
    threading.Thread(target=server.serve_forever, args=(0.05,), daemon=True).start()
    folder = f"http://127.0.0.1:{server.server_port}"
    written = yaml.safe_load(simulate_farm(1, days=5).write(tmp_path, "csv", recipe="linear").read_text())
    for key in ("measurements", "weather"):
        written[key]["path"] = f"{folder}/{written[key]['path']}"

    def publish(name, measurements=None, **keys):
        farm = written | {"measurements": written["measurements"] | (measurements or {})}
        (tmp_path / f"{name}.yaml").write_text(
            yaml.safe_dump(({} if "farms" in keys else farm) | keys | {"name": name})
        )
        return f"{folder}/{name}.yaml"

    yield publish
    server.shutdown()
    server.server_close()


def test_it_goes_wherever_a_path_does(served):
    url = served("far")
    assert api.check(url).rows > 0
    farm = load_farm(url)
    assert file_of(farm) == url and load_farm(farm, {"promote": False}).file == url
    assert records.note_farm(farm, url) == [] and records.known_farms([]) == {"far": url}
    records.require_own_name(farm, url)
    assert file_of(url).stem == "far"  # its name for as long as it cannot be read
    [seen] = api.status().farms
    assert seen["file"] == url and seen["data_age_hours"] > 0


def test_a_portfolio_lists_whole_urls_and_outlasts_a_damaged_farm_file(served, tmp_path):
    farms = [served("north"), served("south")]
    book = served("book", farms=farms)
    assert [plan.request.farm_file for plan in plan_deployments([Request(farm_file=book)])] == [*farms, book]
    records.note_farm(load_farm(farms[0]), farms[0])
    (tmp_path / "north.yaml").unlink()
    assert [each.kind for each in records.load(book).findings] == ["unread_farm_file"]
    with pytest.raises(ConfigError, match="lists whole URLs"):
        records.load(served("book", farms=["south.yaml"]))


@pytest.mark.parametrize(
    "keys",
    [
        {"measurements": {"path": "../meter.csv"}},
        {"measurements": {"path": "zip://a.csv::b.zip"}},
        {"measurements": SQLITE},
        {"weather": {"open_meteo": {"model": "ecmwf_ifs"}}, "site": {"latitude": 54, "longitude": 7}},
        {"recipe": "recipe.yaml"},
        {"deliver": "file://out/bid.csv"},
        {"horizons": {"soon": {"step": "1h", "horizon": "2h", "deliver": "soon.csv"}}},
    ],
)
def test_a_relative_path_is_refused(keys, served):
    with pytest.raises(ConfigError, match="is relative, and this file is at a URL"):
        load_farm(served("far", **keys))


def test_errors_name_the_url_and_never_its_secret(served):
    url = served("far")
    with pytest.raises(ConfigError, match=r"Cannot read http://127.0.0.1:\d+/near.yaml: 404"):
        load_farm(url.replace("far", "near"))
    for secret in (url.replace("//", "//me:hunter2@"), f"{url}?sig=hunter2"):
        for command in (load_farm, api.deploy, api.train, api.status):
            with pytest.raises(ConfigError, match="takes no login or query") as refused:
                command(secret)
            assert "hunter2" not in str(refused.value)
