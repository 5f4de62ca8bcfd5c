import gzip
import threading
import zipfile

import numpy as np
import pandas as pd
import pytest

from tests.s3 import use_local_s3
from tests.sources import web_server
from windcast._support.children import free_port
from windcast._support.time_limits import sources_limited_to
from windcast.config import load_farm
from windcast.data.inputs import require_not_input
from windcast.errors import ConfigError, DataError
from windcast.reading import files
from windcast.reading.measurements import read_measurements

METER = pd.DataFrame({"t": pd.date_range("2024-01-01", periods=96, freq="h"), "p": np.arange(96) + 0.5})


@pytest.fixture
def folder(tmp_path):
    (folder := tmp_path / "my farm").mkdir()
    for name, rows in {"all": METER, "part-1": METER[:48], "part-2": METER[48:]}.items():
        rows.to_csv(folder / f"{name}.csv", index=False)
    METER.to_parquet(folder / "all.parquet")
    (folder / "packed").write_bytes(gzip.compress((folder / "all.csv").read_bytes()))
    with zipfile.ZipFile(folder / "parts.zip", "w") as archive:
        for name in ("part-1.csv", "part-2.csv"):
            archive.write(folder / name, name)
    return folder


@pytest.fixture
def server(folder):
    with web_server(folder) as server:
        yield server


def farm_of(folder, path, **keys):
    meter = {"path": path, "time": "t", "power": "p", "unit": "kW"} | keys
    farm = {
        "name": "a",
        "capacity": "100 kW",
        "measurements": meter,
        "forecast": {"step": "1h", "horizon": "6h"},
    }
    return load_farm(farm).model_copy(update={"folder": folder})


def power_of(folder, path, **keys):
    return read_measurements(farm_of(folder, path, **keys)).frame["power"].tolist()


@pytest.mark.parametrize(
    "path",
    [
        "{web}/all.csv",
        "{web}/all.parquet",
        "{web}/all.csv?from=2024&columns=*&list[]=1",
        "{web}/packed?id=1",
        "{web}/parts.zip",
        "{web}/part-*.csv",
        "zip://part-*.csv::simplecache::{web}/parts.zip",
        "{uri}/all.csv",
        "file://{folder}/part-*.csv",
        "zip://*.csv::{uri}/parts.zip",
        "zip://*.csv::parts.zip",
    ],
)
@pytest.mark.parametrize("states_length", [True, False])
def test_a_url_reads_as_its_file(folder, server, path, states_length):
    server.states_length = states_length
    url = path.format(web=server.url, uri=folder.as_uri(), folder=folder)
    assert power_of(folder, url) == METER["p"].tolist()


def test_urls_and_files_mix_in_lists_and_mappings(folder, server):
    path = {"A": [f"{server.url}/part-1.csv", "part-2.csv"], "B": f"{server.url}/all.csv"}
    assert power_of(folder, path) == 2 * METER["p"].tolist()
    named = farm_of(folder, f"{server.url}/part-1.csv?v=1.2", station_in_name="part-{station}")
    assert set(read_measurements(named).frame["station"]) == {"1"}


def test_a_glob_on_s3_sees_each_new_object(folder, monkeypatch):
    pytest.importorskip("s3fs")
    from moto.server import create_backend_app
    from werkzeug.serving import make_server

    server = make_server("127.0.0.1", 0, s3 := create_backend_app("s3"), threaded=True)
    use_local_s3(monkeypatch, f"http://127.0.0.1:{server.port}")
    threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
    owner, as_owner = s3.test_client(), {"Authorization": "owner", "Content-Type": "text/csv"}
    try:
        owner.put("/scada", headers=as_owner)
        with pytest.raises(DataError, match=r"No file matches s3://scada/2024/\*\.csv"):
            power_of(folder, "s3://scada/2024/*.csv")
        for name, count in (("part-1.csv", 48), ("part-2.csv", 96)):
            owner.put(f"/scada/2024/{name}", data=(folder / name).read_bytes(), headers=as_owner)
            for pattern in ("s3://scada/2024/*.csv", "s3://scada/2024/part-?.csv"):
                assert power_of(folder, pattern) == METER["p"].tolist()[:count]
    finally:
        server.shutdown()
        server.server_close()


def test_a_login_works_and_shows_nowhere(folder, server):
    server.login = "reader:s3cr@t"
    url = server.url.replace("://", "://reader:s3cr%40t@")
    assert power_of(folder, f"{url}/all.csv") == METER["p"].tolist()
    shown = [
        farm_of(folder, {"A": [f"{url}/all.csv?api_key=s3cr", url.replace("%40", " ")]}).model_dump_json()
    ]
    closed = url.replace(str(server.server_port), str(free_port()))
    wrong = [url.replace("%40", mark) for mark in ("x", "/", "'", "#", " ")]
    for path in [
        f"{url}/none.csv?token=s3cr",
        f"{url}/*.txt",
        *(f"{each}/all.csv" for each in [closed, *wrong]),
    ]:
        with pytest.raises(DataError, match=r"127\.0\.0\.1") as refusal:
            power_of(folder, path)
        shown.append(str(refusal.value))
    assert "s3cr" not in "".join(shown)


def test_a_server_that_refuses_is_told_from_a_missing_file(folder, server):
    with pytest.raises(DataError, match=r"404|NotFound"):
        power_of(folder, f"{server.url}/none.csv")
    server.login = "reader:secret"
    with pytest.raises(DataError, match="401"):
        power_of(folder, f"{server.url}/all.csv")
    with pytest.raises(DataError, match=r"(?i)connect"):
        power_of(folder, f"http://127.0.0.1:{free_port()}/all.csv")


def test_a_url_that_hangs_costs_a_live_forecast_only_its_own_station(folder, server):
    server.hanging = {"part-1.csv", "part-2.csv"}
    names = {"A": "part-1.csv", "B": "part-2.csv", "C": "all.csv"}
    farm = farm_of(folder, {station: f"{server.url}/{name}" for station, name in names.items()})
    with sources_limited_to(4):
        read = read_measurements(farm, live=True)
    assert set(read.frame["station"]) == {"C"}
    first, second = (str(each) for each in read.findings if each.severity == "degraded")
    assert "no answer within 4s" in first and "no answer within 0.4s" in second


@pytest.mark.parametrize("states_length", [True, False])
def test_the_limit_on_size_holds(folder, server, monkeypatch, states_length):
    server.states_length = states_length
    monkeypatch.setattr(files, "MAX_BYTES", 1000)
    with pytest.raises(DataError, match="4 GB"):
        power_of(folder, f"{server.url}/all.csv")


def test_no_output_lands_on_a_local_file_behind_a_url(folder):
    for path, name in [(f"{folder.as_uri()}/all.csv", "all.csv"), ("zip://*.csv::parts.zip", "parts.zip")]:
        with pytest.raises(ConfigError, match="is an input"):
            require_not_input(folder / name, farm_of(folder, path))
    require_not_input(folder / "all.csv", farm_of(folder, f"http://127.0.0.1:{free_port()}/all.csv"))
