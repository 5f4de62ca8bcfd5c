"""Deliveries to, and sources on, paramiko's SFTP server on loopback."""

import socket
import threading
import zipfile
from contextlib import suppress
from types import SimpleNamespace

import paramiko
import pytest
from paramiko.hostkeys import HostKeys

from tests.operations.delivery.forecasts import farm_with, held_back, send
from windcast.errors import DataError
from windcast.operations.delivery.records import sent_contents
from windcast.operations.issuing import DeliveryError
from windcast.reading.files import contents_of, expand


class Login(paramiko.ServerInterface):
    def __init__(self, state):
        self.state = state

    def check_auth_password(self, username, password):
        self.state.logins.append((username, password))
        return paramiko.AUTH_SUCCESSFUL

    def check_channel_request(self, kind, chanid):
        return paramiko.OPEN_SUCCEEDED


def answering(call):
    def answer(self, *arguments):
        try:
            return call(self, *arguments) or paramiko.SFTP_OK
        except OSError as error:
            return paramiko.SFTPServer.convert_errno(error.errno)

    return answer


class Files(paramiko.SFTPServerInterface):
    def __init__(self, login):
        self.state = login.state

    def at(self, path):
        return self.state.root / path.lstrip("/")

    @answering
    def stat(self, path):
        return paramiko.SFTPAttributes.from_stat(self.at(path).stat())

    @answering
    def list_folder(self, path):
        return [paramiko.SFTPAttributes.from_stat(each.stat(), each.name) for each in self.at(path).iterdir()]

    @answering
    def open(self, path, flags, attributes):
        handle = paramiko.SFTPHandle(flags)
        if not flags:
            handle.readfile = self.at(path).open("rb")
            handle.stat = lambda: self.stat(path)
            return handle
        handle.writefile = self.at(path).open("wb")
        if self.state.is_full:
            handle.write = lambda offset, data: paramiko.SFTP_FAILURE
        return handle

    @answering
    def mkdir(self, path, attributes):
        self.at(path).mkdir()

    @answering
    def remove(self, path):
        self.at(path).unlink()

    @answering
    def rename(self, old, new):
        if self.at(new).exists():
            return paramiko.SFTP_FAILURE
        self.at(old).rename(self.at(new))

    @answering
    def posix_rename(self, old, new):
        if not self.state.has_posix_rename:
            return paramiko.SFTP_OP_UNSUPPORTED
        self.at(old).replace(self.at(new))


@pytest.fixture
def server(tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.delenv("SSH_AUTH_SOCK", raising=False)
    listener = socket.create_server(("127.0.0.1", 0))
    port, key = listener.getsockname()[1], paramiko.ECDSAKey.generate()
    state = SimpleNamespace(
        root=tmp_path / "far", logins=[], sessions=[], has_posix_rename=True, is_full=False
    )
    state.url, state.name = f"sftp://trader:hunter%2F2@127.0.0.1:{port}/in/new/bid.csv", f"[127.0.0.1]:{port}"
    state.key, state.known_hosts = key, tmp_path / ".ssh/known_hosts"
    state.root.mkdir()
    state.known_hosts.parent.mkdir()
    state.known_hosts.write_text(line(state.name, key))

    def serve():
        with suppress(OSError):
            while True:
                state.sessions.append(session := paramiko.Transport(listener.accept()[0]))
                session.add_server_key(key)
                session.set_subsystem_handler("sftp", paramiko.SFTPServer, Files)
                session.start_server(threading.Event(), Login(state))

    threading.Thread(target=serve, daemon=True).start()
    yield state
    listener.shutdown(socket.SHUT_RDWR)
    listener.close()
    for session in state.sessions:
        session.join(30)
    assert not any(session.is_active() for session in state.sessions), "A session was left open."


def line(name, key):
    return f"{name} {key.get_name()} {key.get_base64()}\n"


def files_on(server):
    return {file.name: file.read_bytes() for file in server.root.rglob("*") if file.is_file()}


@pytest.mark.parametrize("has_posix_rename", [True, False])
def test_a_file_is_sent_replaced_and_kept(tmp_path, server, has_posix_rename):
    server.has_posix_rename = has_posix_rename
    farm = farm_with(tmp_path, {"to": server.url, "columns": ["time", "power"], "retries": 0})
    send(farm, source="climatology")
    assert set(files_on(server)) == {"bid.csv", "bid.csv.fallback"}
    [record], warnings = send(farm, extra=1)
    assert not warnings and held_back(farm, source="climatology") and held_back(farm, day="2024-06-01")
    assert files_on(server) == {"bid.csv": sent_contents(farm, record["id"])}
    assert set(server.logins) == {("trader", "hunter/2")}


def test_a_full_disk_leaves_the_earlier_file_whole(tmp_path, server):
    [record], _ = send(farm := farm_with(tmp_path, {"to": server.url, "retries": 0}))
    server.is_full = True
    with pytest.raises(DeliveryError):
        send(farm, day="2024-06-20")
    assert files_on(server) == {"bid.csv": sent_contents(farm, record["id"])}


def test_a_hashed_name_is_found_among_lines_that_paramiko_cannot_read(tmp_path, server):
    others = (
        "# ours\n\n@cert-authority " + line("*.example.org", paramiko.ECDSAKey.generate()) + "x ssh-rsa =a\n"
    )
    server.known_hosts.write_text(others + line(HostKeys.hash_host(server.name), server.key))
    assert send(farm_with(tmp_path, server.url))[0]


@pytest.mark.parametrize("case", ["no file", "changed", "revoked"])
def test_a_host_key_that_is_not_the_known_one_gets_no_login(tmp_path, server, case):
    if case == "no file":
        server.known_hosts.unlink()
    elif case == "changed":
        server.known_hosts.write_text(line(server.name, paramiko.ECDSAKey.generate()))
    else:
        server.known_hosts.write_text(line(server.name, server.key) + "@revoked " + line("*", server.key))
    with pytest.raises(
        DeliveryError, match="has changed" if case == "changed" else "is not known"
    ) as failure:
        send(farm_with(tmp_path, server.url))
    assert server.key.fingerprint in str(failure.value) and "ssh-keyscan -p" in str(failure.value)
    assert (server.logins, len(server.sessions), files_on(server)) == ([], 1, {})
    with pytest.raises(DataError, match=server.key.fingerprint.replace("+", r"\+")) as refusal:
        expand(server.url, tmp_path)
    assert not server.logins and "hunter" not in str(refusal.value)


def test_a_source_is_read_in_one_session(tmp_path, server):
    def read(pattern):
        return [content.data for file in expand(pattern, tmp_path) for content in contents_of(file)]

    for name in "ab":
        (server.root / f"{name}.csv").write_text(name)
    with zipfile.ZipFile(server.root / "old.zip", "w") as archive:
        archive.writestr("c.csv", "c")
    host = server.url.removesuffix("/in/new/bid.csv")
    assert read(f"{host}/*.csv") == [b"a", b"b"]
    assert server.logins == [("trader", "hunter/2")]
    assert read(f"zip://*.csv::{host}/old.zip") == [b"c"]
