"""One file at a path or URL. A reader finds its old content or its new, never half of one."""

import os
import threading
import uuid
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import timedelta
from pathlib import Path
from typing import Any, TypeVar
from urllib.parse import parse_qsl, unquote, urlsplit

from windcast._support.credentials import SHORTEST_SECRET, redact, split_login
from windcast.config.delivery import is_url, without_credentials
from windcast.config.quantities import format_duration

# These show an object only once it is whole, and may not allow a rename.
_WHOLE_AT_ONCE = {"http", "https", "s3", "s3a", "gs", "gcs", "az", "abfs", "abfss", "memory"}
ResultT = TypeVar("ResultT")


@dataclass(frozen=True)
class Destination:
    target: Path | str = field(repr=False)  # a str is a URL, which may hold a password

    @classmethod
    def of(cls, text: str, folder: Path) -> "Destination":
        path = text.removeprefix("file://")
        return cls(text if is_url(path) else Path(os.path.normpath(folder / Path(path).expanduser())))

    def __str__(self) -> str:
        return without_credentials(str(self.target))

    def with_ending(self, ending: str) -> "Destination":
        if isinstance(self.target, Path):
            return Destination(self.target.with_name(self.target.name + ending))
        path, mark, query = self.target.partition("?")
        return Destination(path + ending + mark + query)

    def exists(self) -> bool:
        files, path = self._opened()
        return files.exists(path)

    def write(self, content: bytes) -> None:
        # Neither its start nor its ending lets a recipient's pattern match the draft.
        draft_name = f".{uuid.uuid4().hex}.part"
        if isinstance(self.target, Path):
            return _write_local(self.target, self.target.with_name(draft_name), content)
        files, path = self._opened()
        if urlsplit(self.target).scheme in _WHOLE_AT_ONCE:
            return files.pipe_file(path, content)
        folder = path.rpartition("/")[0]
        files.makedirs(folder or "/", exist_ok=True)
        try:
            files.pipe_file(draft := f"{folder}/{draft_name}", content)
            files.mv(draft, path)
        except Exception:
            with suppress(Exception):
                files.rm_file(draft)
            raise

    def remove(self) -> None:
        files, path = self._opened()
        if files.exists(path):
            with suppress(NotImplementedError):  # HTTP
                files.rm_file(path)

    def explain(self, error: BaseException) -> str:
        """The error in words, without this URL's secrets: libraries quote them in many ways."""
        text = f"{type(error).__name__}: {error}"
        if isinstance(self.target, str):
            url = urlsplit(self.target)
            tokens = [value for _, value in parse_qsl(url.query) if len(value) >= SHORTEST_SECRET]
            for secret in filter(None, [url.query, url.password, unquote(url.password or ""), *tokens]):
                text = text.replace(secret, "***")
            text = " ".join(map(without_credentials, text.split(" ")))
        return redact(text)[:400]

    def _opened(self) -> tuple[Any, str]:
        from fsspec.core import url_to_fs

        url, options = str(self.target), {}
        if is_url(url) and not url.startswith("http"):  # fsspec would not decode a percent-encoded login
            url, login = split_login(url)
            options = dict(zip(("username", "password"), login or (), strict=False))
        # A kept connection may be the one that has just failed.
        return url_to_fs(url, skip_instance_cache=True, **options)


def _write_local(target: Path, draft: Path, content: bytes) -> None:
    target.parent.mkdir(parents=True, exist_ok=True)
    try:
        with draft.open("xb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)


def within(limit: timedelta, work: Callable[[], ResultT]) -> ResultT:
    """Few file systems have a time limit of their own, and one that hangs must not hold up the rest."""
    outcome: Future[ResultT] = Future()

    def run() -> None:
        try:
            outcome.set_result(work())
        except Exception as error:
            outcome.set_exception(error)

    (thread := threading.Thread(target=run, daemon=True)).start()
    thread.join(limit.total_seconds())
    if not outcome.done():
        raise TimeoutError(f"no answer within {format_duration(limit)}")
    return outcome.result()
