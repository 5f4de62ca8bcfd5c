"""Puts files on an SFTP server, which may be a drop box that allows little else."""

import stat
from contextlib import suppress
from pathlib import PurePosixPath
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import paramiko


class SftpFiles:
    """The few calls of an fsspec file system that a delivery makes."""

    def __init__(self, client: "paramiko.SFTPClient") -> None:
        self._client = client

    def info(self, path: str) -> "paramiko.SFTPAttributes":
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
