"""One file at a path or URL. A reader finds its old content or its new, never half of one."""

import hashlib
import json
import os
from base64 import b64encode
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path, PurePosixPath
from stat import S_ISDIR
from typing import Any
from urllib.error import HTTPError
from urllib.parse import SplitResult, parse_qsl, quote, unquote, urljoin, urlsplit
from urllib.request import ProxyHandler, Request, build_opener
from uuid import uuid4

import fsspec

from windcast._support.credentials import SHORTEST_SECRET, redact, split_login
from windcast._support.time_limits import within
from windcast.config.operations import without_credentials
from windcast.errors import InputError, WindcastError
from windcast.storage.atomic import atomic_path

HTTP = "http", "https"
# These show an object only once it is whole, and may not allow a rename.
OBJECT_STORES = "s3", "s3a", "gs", "gcs", "az", "abfs", "abfss", "memory"
SIGNATURE_KEYS = "sig", "signature", "x-amz-signature", "x-goog-signature"  # in a signed URL's query
LABEL = "user.windcast"  # the extended attribute of a local file that says who sent it
MOST_REDIRECTS = 5
DRAFT_ENDING = ".part"  # a draft is hidden too, so no recipient's pattern matches its start or its ending


@dataclass(frozen=True)
class Destination:
    target: Path | str = field(repr=False)  # a str is a URL, which may hold a password
    seconds: float = 60  # the time limit of each call

    def __str__(self) -> str:
        return without_credentials(str(self.target))

    @property
    def url(self) -> SplitResult:
        """The parts of the URL. All are empty for a local file."""
        return urlsplit("" if isinstance(self.target, Path) else self.target)

    @property
    def place(self) -> str:
        """A name that all ways to one file share: through linked folders, or on a share in any case."""
        if isinstance(self.target, Path):
            return str(Path(os.path.realpath(self.target.parent), self.target.name))
        return str(self).casefold() if self.url.scheme == "smb" else str(self)

    @property
    def account(self) -> str | None:
        """A digest of a URL's user and query, by which a server may keep two files of one path apart."""
        is_signed = any(key.lower() in SIGNATURE_KEYS for key, _ in parse_qsl(self.url.query))
        words = [self.url.username or "", "" if is_signed else self.url.query]
        return hashlib.sha256(repr(words).encode()).hexdigest()[:4] if any(words) else None

    def with_ending(self, ending: str) -> "Destination":
        """The file beside this one whose name has a further ending."""
        if isinstance(self.target, Path):
            return Destination(Path(f"{self.target}{ending}"), self.seconds)
        path, mark, query = self.target.partition("?")
        return Destination(path + ending + mark + query, self.seconds)

    def is_gone(self) -> bool:
        """Whether the file is surely not there. A place that takes files but shows none cannot say so."""
        try:
            self._on_file_system(lambda files, path: files.info(path))
        except Exception as error:  # each file system has errors of its own
            return isinstance(error, FileNotFoundError)
        return False

    def remove(self) -> None:
        with suppress(FileNotFoundError):
            self._on_file_system(lambda files, path: files.rm_file(path))

    def write(self, content: bytes, label: dict[str, Any] | None = None) -> None:
        """Writes the file whole. A local one also carries `label`, where its file system allows that."""
        target = self.target
        if isinstance(target, Path):
            within(lambda: _write_local(target, content, label), self.seconds)
        elif self.url.scheme in HTTP:
            within(lambda: _put(target, content, 2 * self.seconds), self.seconds)
        else:
            self._on_file_system(lambda files, path: _upload(files, path, content, self.url.scheme))

    def label(self) -> dict[str, Any] | None:
        """The label that the file was written with, unless the file is a copy or has changed since."""
        with suppress(OSError, ValueError, KeyError, AttributeError):  # only Linux has `getxattr`
            if isinstance(self.target, Path):
                label = json.loads(os.getxattr(self.target, LABEL))
                digest = hashlib.sha256(self.target.read_bytes()).hexdigest()
                if label["place"] == self.place and label["sha256"] == digest:
                    return label
        return None

    def explain(self, error: BaseException) -> str:
        """The error in words, without this URL's secrets: libraries quote them in many ways."""
        text = str(error) if isinstance(error, WindcastError) else f"{type(error).__name__}: {error}"
        query, password = self.url.query, self.url.password or ""
        tokens = [value for _, value in parse_qsl(query) if len(value) >= SHORTEST_SECRET]
        for secret in filter(None, [query, password, unquote(password), *tokens]):
            text = text.replace(secret, "***")
        return redact(" ".join(map(without_credentials, text.split(" "))))[:600]

    def _on_file_system(self, call: Callable[[Any, str], object]) -> None:
        """Calls `call` with a newly connected file system and the file's path in it, within the limit."""
        target, scheme = str(self.target), self.url.scheme

        def connect_and_call() -> object:
            if scheme in HTTP:
                raise WindcastError("files can only be put over HTTP.")
            if scheme in ("sftp", "ssh"):
                from windcast._support.sftp import session

                # The longer limit only ends a session that has been given up on.
                with session(target, 2 * self.seconds) as client:
                    return call(_SftpFiles(client), self.url.path)
            # fsspec would not decode a percent-encoded login.
            url, login = split_login(target) if scheme else (target, None)
            options = {"username": login[0], "password": login[1]} if login else {}
            # A kept connection may be the one that has just failed.
            return call(*fsspec.url_to_fs(url, skip_instance_cache=True, **options))

        within(connect_and_call, self.seconds)


def _write_local(target: Path, content: bytes, label: dict[str, Any] | None) -> None:
    with atomic_path(target, DRAFT_ENDING) as draft:
        draft.write_bytes(content)
        if label:
            with suppress(OSError, AttributeError):
                os.setxattr(draft, LABEL, json.dumps(label).encode())


def _upload(files: Any, path: str, content: bytes, scheme: str) -> None:
    """Writes to a far file system. Where a file shows while it is written, a draft is renamed over it."""
    if scheme in OBJECT_STORES:
        return files.pipe_file(path, content)
    folder = path.rpartition("/")[0]
    draft = f"{folder}/.{uuid4().hex}{DRAFT_ENDING}"
    files.makedirs(folder or "/", exist_ok=True)
    try:
        files.pipe_file(draft, content)
        if scheme == "smb":  # fsspec's `mv` is `smbclient.rename`, which refuses a name that is taken
            import smbclient

            names = (f"//{files.host}{each}".replace("/", "\\") for each in (draft, path))
            smbclient.replace(
                *names, port=files.port or 445, username=files.username, password=files.password
            )
        else:
            files.mv(draft, path)
    except Exception:
        with suppress(Exception):
            files.rm_file(draft)
        raise


class _SftpFiles:
    """The few calls of an fsspec file system that a delivery makes, for a drop box that allows no more."""

    def __init__(self, client: Any) -> None:
        self.client, self.info, self.rm_file = client, client.stat, client.remove

    def makedirs(self, path: str, exist_ok: bool) -> None:
        """Makes the folders, and never fails: a drop box may refuse even a look at them."""
        try:
            self.info(path)
        except OSError:
            for folder in [*reversed(PurePosixPath(path).parents), path][1:]:
                with suppress(OSError):
                    self.client.mkdir(str(folder))

    def pipe_file(self, path: str, content: bytes) -> None:
        with self.client.open(path, "wb", bufsize=0) as file:  # unbuffered, so no error is lost in closing
            file.write(content)

    def mv(self, draft: str, path: str) -> None:
        """Renames the draft. Without OpenSSH's extension, a file that is in the way is moved aside first."""
        rename, aside, is_file = self.client.rename, f"{draft}.old", False
        with suppress(OSError):
            return self.client.posix_rename(draft, path)
        try:
            return rename(draft, path)
        except OSError:
            with suppress(OSError):
                is_file = not S_ISDIR(self.info(path).st_mode or 0)
            if not is_file:
                raise
        rename(path, aside)
        try:
            rename(draft, path)
        except OSError:
            rename(aside, path)
            raise
        with suppress(OSError):
            self.rm_file(aside)


def http_request(method: str, url: str, content: bytes, headers: dict[str, str]) -> Request:
    """A request for urllib, with the URL's login as a header. httpx and requests would log the URL."""
    parts = urlsplit(url)
    headers = {"User-Agent": "windcast"} | headers
    if parts.username is not None:
        login = unquote(f"{parts.username}:{parts.password or ''}")
        headers["Authorization"] = f"Basic {b64encode(login.encode()).decode()}"
    url = parts._replace(netloc=parts.netloc.rpartition("@")[2], fragment="").geturl()
    return Request(_quoted(url), content, headers, method=method)


def _quoted(url: str) -> str:
    return quote(url, safe="%/:?=&+,;@!$'()*[]~")


def _put(url: str, content: bytes, seconds: float) -> None:
    """Sends a file by PUT. It has arrived only if that request, with its body, is answered by 2xx."""
    configured = fsspec.config.conf.get(urlsplit(url).scheme, {}).get("client_kwargs", {}).get("headers", {})
    request = http_request("PUT", url, content, {"Content-Type": "application/octet-stream"} | configured)
    for _ in range(MOST_REDIRECTS + 1):  # urllib follows no redirect of a PUT by itself
        try:
            return build_opener(ProxyHandler({})).open(request, timeout=seconds).close()
        except HTTPError as answer:
            answer.close()
            request.full_url = _quoted(_safe_redirect(request.full_url, answer))
    raise WindcastError(f"it redirects more than {MOST_REDIRECTS} times.")


def _safe_redirect(url: str, answer: HTTPError) -> str:
    """The URL to which the same request may be sent instead. Raises if there is none.

    A redirect must keep the body, the file's name and the server, which gets the login. Login pages do not.
    """
    if not (300 <= answer.code < 400 and "Location" in answer.headers):
        raise WindcastError(f"it answered {answer.code} {answer.reason}.")
    following = urljoin(url, answer.headers["Location"])
    old, new = urlsplit(url), urlsplit(following)
    same_server = new.netloc == old.netloc and new.scheme in (old.scheme, "https")
    same_name = PurePosixPath(unquote(old.path)).name == PurePosixPath(unquote(new.path)).name
    if answer.code in (307, 308) and same_server and same_name:
        return following
    raise InputError(
        f"it answered {answer.code}, a redirect to {without_credentials(following)}, and did not take"
        " the file. Check the login, or write the final address in 'to'."
    )
