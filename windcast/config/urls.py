"""Files at URLs, and above all a farm file."""

import re
from os import PathLike, fspath
from pathlib import Path
from typing import Any, Self

from windcast.config.operations import is_url, without_credentials
from windcast.errors import ConfigError


class Url(str):
    """A farm file's URL. It answers what is asked of a farm file's Path, which would spoil its `//`."""

    def absolute(self) -> Self:
        return self

    resolve = absolute

    @property
    def stem(self) -> str:
        return Path(self).stem

    @property
    def parent(self) -> Path:
        """A folder that is on no disk. It shows which paths are still relative."""
        return Path("/", self).parent


def file_at(given: str | PathLike[str]) -> Path | Url:
    """The farm file that a user has named."""
    text = fspath(given).removeprefix("file://")
    if not is_url(text):
        return Path(text).expanduser()
    if text != (bare := without_credentials(text)):
        raise ConfigError(
            f"{bare}: a farm file's URL is stored and shown, so it takes no login or query. Put the"
            " credentials in the environment, or in fsspec's settings."
        )
    return Url(text)


def files_at(url: str, is_glob: bool = False) -> list[Any]:
    """fsspec's files at a URL, not opened yet. It is imported here, since most farms are on disk."""
    import fsspec

    # fsspec's own client would send the login to a server with any host key.
    fsspec.register_implementation("checkedsftp", "windcast._support.sftp.SftpSource", clobber=True)
    checked = re.sub(r"(^|::)(sftp|ssh)://", r"\1checkedsftp://", url)
    # A cached file system would list old files.
    return fsspec.open_files([checked], expand=is_glob, skip_instance_cache=True)
