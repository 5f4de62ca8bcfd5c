"""The store, MLflow's artifacts and a delivery on S3, against moto's server on loopback."""

import shutil
from datetime import timedelta

import pandas as pd
import pytest

from tests.s3 import use_local_s3
from windcast import api
from windcast.config import load_farm
from windcast.data.simulation import simulate_farm
from windcast.operations.issued import issued_between
from windcast.storage.pruning import prune
from windcast.storage.store import Store
from windcast.tracking.registry import Registry


@pytest.fixture
def bucket(monkeypatch):
    """Lists the keys under a prefix."""
    import boto3
    from moto.server import ThreadedMotoServer

    monkeypatch.setenv("AWS_EC2_METADATA_DISABLED", "true")
    (server := ThreadedMotoServer("127.0.0.1", 0, verbose=False)).start()
    endpoint = f"http://127.0.0.1:{server.get_host_and_port()[1]}"
    use_local_s3(monkeypatch, endpoint)
    monkeypatch.setenv("WINDCAST_STORE", "s3://farms/store")
    monkeypatch.setenv("WINDCAST_ARTIFACTS", "s3://farms/artifacts")
    client = boto3.client("s3", endpoint_url=endpoint)
    client.create_bucket(Bucket="farms")
    yield lambda prefix: client.list_objects_v2(Bucket="farms", Prefix=prefix).get("Contents", [])
    server.stop()


@pytest.mark.slow
def test_a_farm_trains_forecasts_delivers_and_is_pruned_on_s3(servers, bucket, tmp_path):
    keys = {"name": "far", "recipe": "linear", "forecast": {"step": "1h", "horizon": "6h", "every": "6h"}}
    farm = simulate_farm(1, days=40).write(tmp_path, **keys, deliver=[{"to": "s3://farms/out/{farm}.csv"}])
    assert api.train(farm).models[0]["champion"] and bucket("store/training/")
    shutil.rmtree(Store.default().root)
    for at in ("2024-02-08T00:00Z", "2024-02-08T06:00Z"):
        table = api.forecast(farm, at=at, deliver=True)
        assert set(table["source"]) == {"model"}
    assert [each["Key"] for each in bucket("out/")] == ["out/far.csv"] and len(bucket("store/sent/")) == 4
    assert pd.read_csv("s3://farms/out/far.csv")["power"].tolist() == pytest.approx(table["power"], abs=0.01)
    assert api.prune(farm=farm, compact_after="1d").merged_files == 2 and len(bucket("store/issued/")) == 1
    assert prune(Store.default(), timedelta(seconds=-60)) and not bucket("store/training/")
    shutil.rmtree(Store.default().root)
    day = pd.Timestamp("2024-02-08", tz="UTC")
    assert len(issued_between(load_farm(farm), day, day + timedelta(days=1), [])) == 12

    [version] = Registry().versions("far.T1")
    assert bucket(model := version.source.removeprefix("s3://farms/"))
    Registry().remove(version)
    assert not bucket(f"{model}/") and bucket(f"artifacts/{version.run_id}/")
