"""Files on an SFTP server whose host key is known. fsspec's client would trust any key."""

import stat
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path, PurePosixPath
from urllib.parse import unquote, urlsplit

from fsspec.config import conf

from windcast.errors import ConfigError

try:
    import paramiko
    from paramiko.hostkeys import HostKeyEntry, InvalidHostKey
except ImportError:
    raise ConfigError("SFTP needs paramiko. Install the extra: pip install 'windcast[sftp]'.") from None

KNOWN_HOSTS = ("/etc/ssh/ssh_known_hosts", "~/.ssh/known_hosts")
_ONLY_FOR_FSSPEC = ("temppath", "host_key_policy")


class SftpFiles:
    """The few calls of an fsspec file system that a delivery makes."""

    def __init__(self, client: paramiko.SFTPClient) -> None:
        self._client = client

    def info(self, path: str) -> paramiko.SFTPAttributes:
        return self._client.stat(path)

    def rm_file(self, path: str) -> None:
        self._client.remove(path)

    def makedirs(self, path: str, exist_ok: bool) -> None:
        """A drop box may refuse even a look at its folders, so only the writing can tell that one lacks."""
        with suppress(OSError):
            self._client.stat(path)
            return
        for folder in [*reversed(PurePosixPath(path).parents), path][1:]:
            with suppress(OSError):
                self._client.mkdir(str(folder))

    def pipe_file(self, path: str, content: bytes) -> None:
        with self._client.open(path, "wb", bufsize=0) as file:  # unbuffered, so no error is lost in closing
            file.write(content)

    def mv(self, draft: str, path: str) -> None:
        """Only OpenSSH's extension renames over a file. Without it, the old one is moved aside first."""
        for rename in (self._client.posix_rename, self._client.rename):
            try:
                return rename(draft, path)
            except OSError as error:
                refusal = error
        if not self._is_file(path):
            raise refusal
        self._client.rename(path, aside := f"{draft}.old")
        try:
            self._client.rename(draft, path)
        except OSError:
            self._client.rename(aside, path)
            raise
        with suppress(OSError):
            self._client.remove(aside)

    def _is_file(self, path: str) -> bool:
        try:
            return not stat.S_ISDIR(self._client.stat(path).st_mode or 0)
        except OSError:
            return False


@contextmanager
def session(url: str, seconds: float) -> Iterator[SftpFiles]:
    """The host key is checked before any login is sent. Options that are set for fsspec apply."""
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
                f"the host key of {name} is not known, so no login was sent. If the recipient confirms"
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
                f"the host key of {name} has changed, so no login was sent. If the recipient confirms"
                f" {error.key.fingerprint}, run ssh-keygen -R '{name}' and {how_to_add}"
            ) from None
        with client.open_sftp() as files:
            files.get_channel().settimeout(seconds)
            yield SftpFiles(files)


def _known_keys() -> list[tuple[str, paramiko.PKey]]:
    """Line by line, since paramiko gives up a whole file at `@revoked` or `@cert-authority`."""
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
