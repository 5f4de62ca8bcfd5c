"""Connects to an SFTP server whose host key is known. fsspec's client would trust any key."""

import weakref
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from urllib.parse import unquote, urlsplit

from fsspec import AbstractFileSystem
from fsspec.config import conf

from windcast.errors import ConfigError

try:
    import paramiko
    from fsspec.implementations.sftp import SFTPFileSystem
    from paramiko.hostkeys import HostKeyEntry, InvalidHostKey
except ImportError:
    raise ConfigError("SFTP needs paramiko. Install the extra: pip install 'windcast[sftp]'.") from None

KNOWN_HOSTS = ("/etc/ssh/ssh_known_hosts", "~/.ssh/known_hosts")
_ONLY_FOR_FSSPEC = ("temppath", "host_key_policy")
_SOURCE_SECONDS = 600


class SftpSource(SFTPFileSystem):
    """fsspec's file system on a checked `session`, which ends when nothing uses it any more."""

    cachable = False

    def __init__(self, address: str, **_: object) -> None:
        AbstractFileSystem.__init__(self)
        opened = ExitStack()
        self.ftp = opened.enter_context(session(address, _SOURCE_SECONDS))
        weakref.finalize(self, opened.close)

    @staticmethod
    def _get_kwargs_from_urls(urlpath: str) -> dict[str, str]:
        return {"address": urlpath} if "://" in urlpath else {}  # an archive asks again, with the path alone


@contextmanager
def session(url: str, seconds: float) -> Iterator[paramiko.SFTPClient]:
    """An SFTP client for the URL, with fsspec's options. The host key is checked before any login is sent."""
    parts = urlsplit(url)
    options = {key: value for key, value in conf.get("sftp", {}).items() if key not in _ONLY_FOR_FSSPEC}
    login = {"username": parts.username, "password": parts.password}
    options |= {key: unquote(value) for key, value in login.items() if value}
    host, port = parts.hostname or "", parts.port or int(options.get("port", 22))
    name = host if port == 22 else f"[{host}]:{port}"
    how_to_add = f"add it: ssh-keyscan -p {port} {host} >> ~/.ssh/known_hosts"

    class RefuseUnknown(paramiko.MissingHostKeyPolicy):
        def missing_host_key(self, client: paramiko.SSHClient, hostname: str, key: paramiko.PKey) -> None:
            raise ConfigError(
                f"the host key of {name} is not known, so no login was sent. If its owner confirms"
                f" {key.fingerprint}, {how_to_add}"
            )

    with paramiko.SSHClient() as client:
        client.set_missing_host_key_policy(RefuseUnknown())
        for known_name, key in _known_keys():
            client.get_host_keys().add(known_name, key.get_name(), key)
        try:
            client.connect(host, **{"timeout": seconds} | options | {"port": port})
        except paramiko.BadHostKeyException as error:
            raise ConfigError(
                f"the host key of {name} has changed, so no login was sent. If its owner confirms"
                f" {error.key.fingerprint}, run ssh-keygen -R '{name}' and {how_to_add}"
            ) from None
        with client.open_sftp() as files:
            files.get_channel().settimeout(seconds)
            yield files


def _known_keys() -> list[tuple[str, paramiko.PKey]]:
    """The known hosts' keys, less revoked ones. paramiko would give up a whole file at `@revoked`."""
    known, revoked = [], []
    for file in filter(Path.is_file, (Path(name).expanduser() for name in KNOWN_HOSTS)):
        for line in file.read_text(errors="replace").splitlines():
            words = line.split()
            marker = words.pop(0) if words and words[0].startswith(("@", "#")) else None
            with suppress(InvalidHostKey, paramiko.SSHException, ValueError):
                entry = HostKeyEntry.from_line(" ".join(words))
                if entry and marker is None:
                    known += [(name, entry.key) for name in entry.hostnames]
                elif entry and marker == "@revoked":
                    revoked.append(entry.key)
    return [(name, key) for name, key in known if key not in revoked]
