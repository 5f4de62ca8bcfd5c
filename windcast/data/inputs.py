"""Keeps windcast's outputs off the files that a farm is read from."""

import re
from contextlib import suppress
from itertools import takewhile
from os.path import expanduser, realpath
from pathlib import Path

from fsspec.utils import glob_translate

from windcast.config import Farm
from windcast.config.yaml_files import MAX_BYTES, read_yaml
from windcast.errors import ConfigError, InputError
from windcast.reading.files import expand

_YAML = (".yaml", ".yml")


def require_not_input(path: Path, farm: Farm) -> None:
    """Refuse to write to a file that the farm reads, or would read once it is there."""
    InputFiles(farm).require_apart(path)


class InputFiles:
    """A farm's inputs, listed once however many outputs are held against them."""

    def __init__(self, farm: Farm) -> None:
        self._name = farm.name
        self._present: set[tuple | None] = set()
        self._patterns: dict[str, str] = {}  # from a regular expression to the farm file's words
        for own, written in [(each, path) for each in (farm, *farm.members) for path in each.local_inputs]:
            pattern = Path(expanduser(written.replace("\\", "/")))  # noqa: PTH111
            self._patterns[_expression(own.folder, pattern.parts)] = written
            with suppress(InputError):
                files = [file for file in expand(written, own.folder) if isinstance(file, Path)]
                self._present.update(filter(None, map(_identity, files)))
                # Its matches show where a wildcard leads through a linked folder.
                for folder in {file.parent for file in files}:
                    self._patterns[_expression(folder, pattern.parts[-1:])] = written

    def require_apart(self, path: Path) -> None:
        """Refuses a path that holds settings or an input, or that would become an input."""
        kept = "and was left as it is. Choose another path."
        if _holds_settings(path):
            raise ConfigError(f"{path} is a farm file or a recipe, {kept}")
        real = Path(realpath(path))
        if self._present.intersection(map(_identity, [real, *real.parents])):  # a Zarr store is a folder
            raise ConfigError(f"{path} is an input of {self._name!r}, {kept}")
        for name in real, Path(realpath(path.parent), path.name):
            for expression, written in self._patterns.items():
                if re.match(expression, name.as_posix()):
                    raise ConfigError(
                        f"{path} would become an input of {self._name!r}, which reads {written!r}."
                        " Choose another path."
                    )


def _expression(folder: Path, parts: tuple[str, ...]) -> str:
    """A regular expression for the real paths that a pattern's parts name, literally or as a glob."""
    plain = list(takewhile(lambda part: not re.search(r"[*?\[]", part), parts))
    start = re.escape(Path(realpath(folder.joinpath(*plain))).as_posix().rstrip("/"))
    rest = "/".join(parts[len(plain) :])
    if not rest:
        return rf"{start}\Z"
    unhidden = "" if re.search(r"(^|/)\.", rest) else r"(?!.*/\.)"  # a wildcard passes hidden names over
    return f"{start}{unhidden}/(?:{glob_translate(rest)}|{glob_translate(rest.replace('[', '[[]'))})"


def _identity(path: Path) -> tuple | None:
    """A file's inode and device, which are the same for every link to it; None without a file."""
    with suppress(OSError):
        found = path.stat()
        return found.st_ino, found.st_dev
    return None


def _holds_settings(path: Path) -> bool:
    """Whether a farm file or a recipe is there. A farm does not know the name of its own file."""
    with suppress(OSError, InputError):
        if path.is_file() and path.stat().st_size <= MAX_BYTES:
            if path.resolve().suffix.lower() in _YAML:
                return bool(read_yaml(path))
            text = path.read_bytes().replace(b"\0", b"")  # so that UTF-16 shows its words too
            return b"measurements" in text and b"capacity" in text and "measurements" in read_yaml(path)
    return False
