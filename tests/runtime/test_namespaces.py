"""Two machines as network namespaces, joined by one cable and with no route to anywhere else."""

import os
import secrets
import shutil
import subprocess
import sys
from contextlib import ExitStack, contextmanager

import pytest

from tests.runtime.processes import Running, environment
from windcast.data.simulation import simulate_farm

pytestmark = pytest.mark.slow
HUB, NODE = "192.0.2.1", "192.0.2.2"  # reserved for documentation
PREFECT, MLFLOW, S3, DASK = 4200, 5000, 9000, 8786


def ip(*arguments):
    return subprocess.run(["ip", *arguments], check=True, capture_output=True, text=True).stdout


@contextmanager
def two_machines():
    """The names of the hub's and the node's namespaces."""
    names = [f"windcast-{secrets.token_hex(4)}" for _ in range(2)]
    with ExitStack() as stack:
        for name in names:
            ip("netns", "add", name)
            stack.callback(ip, "netns", "delete", name)
        ip("-n", names[0], "link", "add", "cable", "type", "veth", "peer", "name", "cable", "netns", names[1])
        for name, address in zip(names, (HUB, NODE), strict=True):
            ip("-n", name, "address", "add", f"{address}/30", "dev", "cable")
            for link in ("lo", "cable"):
                ip("-n", name, "link", "set", link, "up")
        yield names


def fleet_settings():
    return {
        "WINDCAST_DASK_ADDRESS": f"tls://{HUB}:{DASK}",
        "WINDCAST_NO_WORKER": "fail",
        "WINDCAST_STORE": "s3://farms/store",
        "PREFECT_API_URL": f"http://{HUB}:{PREFECT}/api",
        "MLFLOW_TRACKING_URI": f"http://{HUB}:{MLFLOW}",
        "AWS_ENDPOINT_URL": f"http://{HUB}:{S3}",
        "AWS_ACCESS_KEY_ID": "dummy",
        "AWS_SECRET_ACCESS_KEY": "dummy",
        "AWS_DEFAULT_REGION": "us-east-1",
        "AWS_EC2_METADATA_DISABLED": "true",
        "no_proxy": "*",
        "NO_PROXY": "*",
    }


def servers_in(home):
    prefect = {"PREFECT_HOME": home / "prefect", "PREFECT_SERVER_ANALYTICS_ENABLED": False, "DO_NOT_TRACK": 1}
    mlflow = {"MLFLOW_SERVER_ENABLE_JOB_EXECUTION": "false", "MLFLOW_ENABLE_AI_GATEWAY": "false"}
    mlflow |= {"MLFLOW_DISABLE_TELEMETRY": "true", "MLFLOW_MODEL_CATALOG_URI": ""}
    tracking = ["--workers", 1, "--allowed-hosts", f"{HUB}:{MLFLOW}", "--backend-store-uri", "sqlite:///m.db"]
    return {
        PREFECT: (["prefect", "server", "start", "--no-ui"], prefect),
        MLFLOW: (["mlflow", "server", *tracking], mlflow),
        S3: (["moto.server"], {}),
    }


@pytest.mark.skipif(os.geteuid() != 0, reason="only root makes network namespaces")
def test_a_network_is_trained_on_a_machine_that_shares_no_folder(new_home, tmp_path):
    folders = {name: tmp_path / name for name in ("hub", "node")}
    for folder in folders.values():
        folder.mkdir()
    forecast = {"step": "1h", "horizon": "6h", "every": "6h"}
    farm = simulate_farm(1, days=40).write(folders["hub"], name="apart", recipe="mlp", forecast=forecast)

    with two_machines() as names, ExitStack() as stack:
        namespaces = dict(zip(folders, names, strict=True))

        def run(machine, log, *arguments, settings=None):
            """An empty disk is mounted over the other machine's folder, for this process alone."""
            own, [other] = folders[machine], set(folders.values()) - {folders[machine]}
            command = ["ip", "netns", "exec", namespaces[machine], "sh", "-c"]
            command += ['mount -t tmpfs none "$0" && exec "$@"', other, sys.executable, *arguments]
            env = environment(own / "home", **fleet_settings() if settings is None else settings)
            return stack.enter_context(Running(command, env, own / log))

        servers = {
            port: run("hub", str(port), "-m", *command, "--host", HUB, "--port", port, settings=settings)
            for port, (command, settings) in servers_in(new_home()).items()
        }
        for port, server in servers.items():
            server.until(lambda port=port: f"{HUB}:{port}" in ip("netns", "exec", names[0], "ss", "-ltn"))
        bucket = run("hub", "bucket", "-c", "import boto3; boto3.client('s3').create_bucket(Bucket='farms')")
        assert bucket.outcome().code == 0
        worker = ("-m", "windcast", "worker", "--cores", 1, "--json")
        run("hub", "worker", *worker, "--scheduler").announcement()
        shutil.copytree(*(folder / "home" / "secrets" for folder in folders.values()))
        run("node", "worker", *worker, "--tag", "gpu").announcement()

        train = run("hub", "train", "-m", "windcast", "train", farm, "--set", "model.epochs=20", "--json")
        assert train.outcome().result["models"][0]["version"] == 1
    made = {
        name: {path.parent.name for path in folder.glob("home/mirrors/*/*/*/")}
        for name, folder in folders.items()
    }
    assert {"preprocessing", "training"} <= made["node"] and "evaluation" in made["hub"] - made["node"]
    assert not set(names) & set(ip("netns", "list").split())
