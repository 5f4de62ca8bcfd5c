"""The servers that windcast starts admit only those who hold the home's secrets."""

import os
import stat
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack

import httpx
import psutil
import pytest
from distributed import Client, Security
from prefect.client.orchestration import get_client

from tests.webhooks import Receiver
from windcast._support.children import LOOPBACK, free_port
from windcast.errors import WindcastError
from windcast.runtime import access
from windcast.runtime.clusters import own_cluster, security_for
from windcast.runtime.prefect_server import prefect_api
from windcast.runtime.services import dask_address, is_own, marked_as_own, notice_file, publish_services
from windcast.runtime.worker import Services
from windcast.storage.home import home


def mode(path):
    return stat.S_IMODE(path.stat().st_mode)


@pytest.fixture
def empty_home(tmp_path, monkeypatch):
    monkeypatch.setenv("WINDCAST_HOME", str(tmp_path / "home"))
    return tmp_path / "home"


def test_commands_that_start_at_once_agree_on_the_secrets(empty_home, tmp_path, monkeypatch):
    def secrets(_=None):
        return access.login(), access.dask_key_file().read_text()

    with ThreadPoolExecutor(8) as pool:
        [first] = set(pool.map(secrets, range(8)))
    monkeypatch.setenv("WINDCAST_HOME", str(tmp_path / "other"))
    assert not set(first) & set(secrets())


def test_secrets_and_addresses_are_the_owners_alone_whatever_the_umask(empty_home):
    umask = os.umask(0)
    try:
        publish_services({"dask": "tls://127.0.0.1:2"})
        files = [access.login_file(), access.dask_key_file(), notice_file()]
    finally:
        os.umask(umask)
    assert {(mode(file.parent), mode(file)) for file in files} == {(0o700, 0o600)}
    assert mode(empty_home) == 0o770


def test_what_an_older_release_or_a_backup_left_open_is_closed(empty_home):
    login, file = access.login(), access.login_file()
    (empty_home / "prefect").mkdir()
    for path in (empty_home, empty_home / "prefect", file.parent, file):
        path.chmod(0o755)
    assert access.login() == login
    assert (mode(file), mode(file.parent), mode(access.private_folder("prefect"))) == (0o600, 0o700, 0o700)
    assert mode(empty_home) == 0o755
    file.write_text("\n")
    assert len(access.login()) == len(login)


def test_another_users_folder_is_refused(empty_home, monkeypatch):
    owner = access.private_folder("secrets").stat().st_uid
    monkeypatch.setattr(os, "geteuid", lambda: owner + 1)
    with pytest.raises(WindcastError, match="belongs to another user"):
        access.login()


def test_only_a_server_that_this_home_runs_is_its_own(empty_home):
    with marked_as_own(4200):
        assert is_own("http://127.0.0.1:4200/api") and is_own("http://localhost:4200/api")
        assert not is_own("http://127.0.0.1:4201/api") and not is_own("http://prefect.invalid:4200/api")
    assert not is_own("http://127.0.0.1:4200/api")


def test_dask_imports_from_no_folder_that_others_can_write_to(empty_home):
    before = set(sys.path)
    with own_cluster():
        added = set(sys.path) - before
    assert added and all(folder.startswith(f"{empty_home}/workers/") for folder in added)


@pytest.mark.slow
@pytest.mark.parametrize("named", [False, True])
def test_the_scheduler_admits_only_the_homes_key(named, empty_home, tmp_path, monkeypatch):
    with Receiver() as unused, ExitStack() as stack:
        monkeypatch.setenv("PREFECT_API_URL", unused.url)  # so that no Prefect server is started
        if named:
            monkeypatch.setenv("WINDCAST_DASK_ADDRESS", f"tcp://{LOOPBACK}:{free_port()}")
        address = Services(named, stack).addresses()["dask"]
        assert address == dask_address() == Services(False, stack).addresses()["dask"]
        with Client(address, security=security_for(address), set_as_default=False) as client:
            pid = client.run_on_scheduler(os.getpid)

        keys = Security.temporary()
        trusting = Security(
            tls_ca_file=str(access.dask_key_file()),
            tls_client_cert=keys.tls_client_cert,
            tls_client_key=keys.tls_client_key,
        )
        plain = address.replace("tls://", "tcp://")
        for where, security in ((plain, None), (address, keys), (address, trusting)):
            with pytest.raises(OSError):
                Client(where, security=security, timeout=2, set_as_default=False)

        ports = {each.laddr.port for each in psutil.Process(pid).net_connections() if each.status == "LISTEN"}
        [http] = ports - {int(address.rpartition(":")[2])}
        assert httpx.get(f"http://{LOOPBACK}:{http}/sitemap.json").json() == {"paths": ["/sitemap.json"]}

        monkeypatch.setenv("WINDCAST_HOME", str(tmp_path / "other"))
        for written in (plain, address):
            monkeypatch.setenv("WINDCAST_DASK_ADDRESS", written)
            with pytest.raises(WindcastError, match=r"refuses us.*secrets/dask\.pem"):
                Services(False, stack)
        access.dask_key_file().write_bytes((empty_home / "secrets" / "dask.pem").read_bytes())
        assert Services(False, stack).addresses()["dask"] == address


def test_prefect_admits_only_the_homes_login(servers, tmp_path, monkeypatch):
    monkeypatch.delenv("PREFECT_API_AUTH_STRING")
    runs = f"{os.environ['PREFECT_API_URL']}/flow_runs/filter"
    assert httpx.post(runs).status_code == httpx.post(runs, auth=("windcast", "guess")).status_code == 401
    assert httpx.post(runs, auth=tuple(access.login().split(":"))).status_code == 200
    assert mode(home() / "prefect") == 0o700
    with prefect_api(), get_client(sync_client=True) as client:
        assert client.read_flow_runs() == []
        assert access.login() not in str(os.environ)

    login = access.login()
    monkeypatch.setenv("WINDCAST_HOME", str(tmp_path))
    access.login_file().write_text(login)  # it is not sent, since this home did not start the server
    with pytest.raises(WindcastError, match=r"refuses us \(401\)"), prefect_api():
        pass
