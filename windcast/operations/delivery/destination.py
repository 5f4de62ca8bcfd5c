"""One file at a path or URL. A reader finds its old content or its new, never half of one."""

import hashlib
import json
import os
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace
from datetime import timedelta
from pathlib import Path
from typing import Any, TypeVar
from urllib.parse import parse_qsl, unquote, urlsplit

from windcast._support.credentials import SHORTEST_SECRET, redact, split_login
from windcast._support.time_limits import within
from windcast.config.delivery import is_url, without_credentials
from windcast.errors import WindcastError
from windcast.operations.delivery.put_request import put

_HTTP, _SFTP = ("http", "https"), ("sftp", "ssh")
# These show an object only once it is whole, and may not allow a rename.
_WHOLE_AT_ONCE = {"s3", "s3a", "gs", "gcs", "az", "abfs", "abfss", "memory"}
_SIGNATURES = {"sig", "signature", "x-amz-signature", "x-goog-signature"}  # keys of a signed URL's query
_LABEL = "user.windcast"  # the extended attribute of a local file that says who sent it
ResultT = TypeVar("ResultT")


@dataclass(frozen=True)
class Destination:
    target: Path | str = field(repr=False)  # a str is a URL, which may hold a password
    timeout: timedelta = timedelta(minutes=1)  # for each call

    @classmethod
    def of(cls, text: str, folder: Path, timeout: timedelta) -> "Destination":
        path = text.removeprefix("file://")
        target = text if is_url(path) else Path(os.path.normpath(folder / Path(path).expanduser()))
        return cls(target, timeout)

    def __str__(self) -> str:
        return without_credentials(str(self.target))

    @property
    def place(self) -> str:
        """The same for every way to one file: through linked folders, or on a share in any letter case."""
        if isinstance(self.target, Path):
            return str(Path(os.path.realpath(self.target.parent), self.target.name))
        return str(self).casefold() if self._scheme == "smb" else str(self)

    @property
    def account(self) -> str | None:
        """A digest of a URL's user and query, by which a server may keep two files of one path apart."""
        url = urlsplit("" if isinstance(self.target, Path) else self.target)
        is_signed = any(key.lower() in _SIGNATURES for key, _ in parse_qsl(url.query))
        words = [url.username or "", "" if is_signed else url.query]
        return hashlib.sha256(repr(words).encode()).hexdigest()[:4] if any(words) else None

    def with_ending(self, ending: str) -> "Destination":
        if isinstance(self.target, Path):
            return replace(self, target=self.target.with_name(self.target.name + ending))
        path, mark, query = self.target.partition("?")
        return replace(self, target=path + ending + mark + query)

    def is_gone(self) -> bool:
        """Whether the file is surely not there. A place that takes files but shows none cannot say so."""
        if self._scheme not in _HTTP:
            try:
                self._within_time(lambda files, path: files.info(path))
            except Exception as error:  # each file system has errors of its own
                return isinstance(error, FileNotFoundError)
        return False

    def write(self, content: bytes, label: dict[str, Any] | None = None) -> None:
        """A local file carries `label` unseen, where its file system allows that."""
        target, seconds = self.target, self.timeout.total_seconds()
        if isinstance(target, Path):
            within(lambda: _write_local(target, content, label), seconds)
        elif self._scheme in _HTTP:
            within(lambda: put(target, content, 2 * seconds), seconds)
        elif self._scheme in _WHOLE_AT_ONCE:
            self._within_time(lambda files, path: files.pipe_file(path, content))
        else:
            self._within_time(lambda files, path: self._write_by_draft(files, path, content))

    def label(self) -> dict[str, Any] | None:
        """What the file here was written with, unless it is a copy or has changed since."""
        if isinstance(self.target, Path) and hasattr(os, "getxattr"):
            with suppress(OSError, ValueError, KeyError):
                label = json.loads(os.getxattr(self.target, _LABEL))
                digest = hashlib.sha256(self.target.read_bytes()).hexdigest()
                if (label["place"], label["sha256"]) == (self.place, digest):
                    return label
        return None

    def remove(self) -> None:
        if self._scheme in _HTTP:
            raise WindcastError("nothing is removed over HTTP.")
        with suppress(FileNotFoundError):
            self._within_time(lambda files, path: files.rm_file(path))

    def explain(self, error: BaseException) -> str:
        """The error in words, without this URL's secrets: libraries quote them in many ways."""
        text = str(error) if isinstance(error, WindcastError) else f"{type(error).__name__}: {error}"
        if isinstance(self.target, str):
            url = urlsplit(self.target)
            tokens = [value for _, value in parse_qsl(url.query) if len(value) >= SHORTEST_SECRET]
            for secret in filter(None, [url.query, url.password, unquote(url.password or ""), *tokens]):
                text = text.replace(secret, "***")
            text = " ".join(map(without_credentials, text.split(" ")))
        return redact(text)[:600]

    @property
    def _scheme(self) -> str:
        return "file" if isinstance(self.target, Path) else urlsplit(self.target).scheme

    def _within_time(self, call: Callable[[Any, str], object]) -> None:
        def connect_and_call() -> None:
            with self._opened() as (files, path):
                call(files, path)

        within(connect_and_call, self.timeout.total_seconds())

    @contextmanager
    def _opened(self) -> Iterator[tuple[Any, str]]:
        """The file system, and the file's path in it."""
        from fsspec.core import url_to_fs

        url, options = str(self.target), {}
        if self._scheme in _SFTP:
            from windcast._support.sftp import session
            from windcast.operations.delivery.sftp import SftpFiles

            # The longer limit only ends a session that has been given up on.
            with session(url, 2 * self.timeout.total_seconds()) as client:
                yield SftpFiles(client), urlsplit(url).path
            return
        if is_url(url):  # fsspec would not decode a percent-encoded login
            url, login = split_login(url)
            options = dict(zip(("username", "password"), login or (), strict=False))
        # A kept connection may be the one that has just failed.
        yield url_to_fs(url, skip_instance_cache=True, **options)

    def _write_by_draft(self, files: Any, path: str, content: bytes) -> None:
        folder = path.rpartition("/")[0]
        files.makedirs(folder or "/", exist_ok=True)
        try:
            files.pipe_file(draft := f"{folder}/{_draft_name()}", content)
            if self._scheme == "smb":
                _replace_on_smb(files, draft, path)
            else:
                files.mv(draft, path)
        except Exception:
            with suppress(Exception):
                files.rm_file(draft)
            raise


def _draft_name() -> str:
    """Neither its start nor its ending lets a recipient's pattern match the draft."""
    return f".{uuid.uuid4().hex}.part"


def _replace_on_smb(files: Any, draft: str, path: str) -> None:
    """fsspec's `mv` is `smbclient.rename`, which refuses a name that is taken."""
    import smbclient

    old, new = (f"//{files.host}{each}".replace("/", "\\") for each in (draft, path))
    smbclient.replace(old, new, port=files.port or 445, username=files.username, password=files.password)


def _write_local(target: Path, content: bytes, label: dict[str, Any] | None) -> None:
    target.parent.mkdir(parents=True, exist_ok=True)
    draft = target.with_name(_draft_name())
    try:
        with draft.open("xb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        if label and hasattr(os, "setxattr"):
            with suppress(OSError):
                os.setxattr(draft, _LABEL, json.dumps(label).encode())
        draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)
