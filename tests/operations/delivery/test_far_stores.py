"""Deliveries to moto's S3 and to Samba, on loopback."""

import os
import socket
import subprocess
import threading
import time
from contextlib import suppress
from pathlib import Path

import pytest

from tests.operations.delivery.forecasts import farm_with, held_back, send
from tests.s3 import use_local_s3
from windcast.operations.delivery.records import sent_contents

pytestmark = pytest.mark.slow
SMBD = Path("/usr/sbin/smbd")


@pytest.fixture
def put_only_bucket(monkeypatch):
    """The paths of the PUT requests, and a function that reads an object as the bucket's owner."""
    from moto.server import create_backend_app
    from werkzeug.serving import make_server

    s3, puts = create_backend_app("s3"), []

    def only_puts(environ, start_response):
        if environ["REQUEST_METHOD"] == "PUT":
            puts.append(environ["PATH_INFO"])
            return s3(environ, start_response)
        start_response("403 Forbidden", [("Content-Type", "application/xml")])
        return [b"<Error><Code>AccessDenied</Code><Message>Access Denied</Message></Error>"]

    server = make_server("127.0.0.1", 0, only_puts, threaded=True)
    use_local_s3(monkeypatch, f"http://127.0.0.1:{server.port}")
    owner, as_owner = s3.test_client(), {"Authorization": "owner"}
    assert owner.put("/bids", headers=as_owner).status_code == 200
    threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
    yield puts, lambda path: owner.get(path, headers=as_owner).data
    server.shutdown()
    server.server_close()


def test_on_a_put_only_bucket_each_bid_goes_out_once_and_is_kept(tmp_path, put_only_bucket):
    puts, read = put_only_bucket
    farm = farm_with(tmp_path, {"to": "s3://bids/bid.csv", "columns": ["time", "power"]})
    [record], warnings = send(farm)
    assert (record["status"], warnings, puts) == ("delivered", "", ["/bids/bid.csv"])
    assert held_back(farm, source="climatology", extra=1) and held_back(farm, day="2024-06-01")
    assert read("/bids/bid.csv") == sent_contents(farm, record["id"])

    send(farm, day="2024-06-20", source="climatology")
    [record], warnings = send(farm, day="2024-06-20", extra=1)
    assert "could not be removed" in warnings and puts.count("/bids/bid.csv") == 3
    assert read("/bids/bid.csv") == sent_contents(farm, record["id"])


@pytest.fixture
def share(tmp_path):
    """The URL of a share, and its folder."""
    if not SMBD.exists() or os.geteuid():
        pytest.skip("Samba's smbd is not installed, or cannot be started by this user")
    import smbclient

    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    (folder := tmp_path / "share").mkdir()
    (state := tmp_path / "samba").mkdir()
    places = (
        "private dir",
        "lock directory",
        "state directory",
        "cache directory",
        "pid directory",
        "ncalrpc dir",
    )
    lines = ["[global]", f"smb ports = {port}", "interfaces = 127.0.0.1", "bind interfaces only = yes"]
    lines += [f"log file = {state}/log", "load printers = no", *(f"{place} = {state}" for place in places)]
    lines += ["[bids]", f"path = {folder}", "read only = no"]
    (settings := state / "smb.conf").write_text("\n".join(lines))
    add_user = ["smbpasswd", "-c", settings, "-s", "-a", "root"]
    subprocess.run(add_user, input=b"hunter/2\nhunter/2\n", check=True, capture_output=True)
    # It ends its whole process group with itself, and ends by itself when its input closes.
    command = [SMBD, "--foreground", "--no-process-group", "-s", settings]
    with subprocess.Popen(command, stdin=subprocess.PIPE, start_new_session=True) as server:
        while server.poll() is None:
            with suppress(OSError), socket.create_connection(("127.0.0.1", port)):
                break
            time.sleep(0.05)
        yield f"smb://root:hunter%2F2@127.0.0.1:{port}/bids", folder
        smbclient.reset_connection_cache(fail_on_error=False)
        server.terminate()


def test_a_file_on_a_windows_share_is_replaced(tmp_path, share):
    url, folder = share
    farm = farm_with(tmp_path, {"to": f"{url}/in/bid.csv", "columns": ["time", "power"], "retries": 0})
    send(farm, source="climatology")
    [record], warnings = send(farm, extra=1)
    assert not warnings
    assert [file.read_bytes() for file in (folder / "in").iterdir()] == [sent_contents(farm, record["id"])]
