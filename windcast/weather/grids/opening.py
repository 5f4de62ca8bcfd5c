"""Opens a gridded file by what it holds, not by its ending."""

import re
import tempfile
import traceback
from dataclasses import replace
from importlib.util import find_spec
from pathlib import Path

from windcast.data.reading.formats.archives import contents_of
from windcast.errors import ConfigError, DataError
from windcast.weather.grids.datasets import REANALYSES, dataset_extracts
from windcast.weather.grids.extracts import Extract, Request
from windcast.weather.grids.grib import GribReader

# netCDF4 reads the missing end of a classic file as zeros, where SciPy refuses the file.
_ENGINES = {
    rb"CDF[\x01\x02]": "scipy",
    rb"CDF\x05|\x89HDF": "netcdf4",
    rb"(?s).{0,200}GRIB...[\x01\x02]": "grib",
}
_PACKED = rb"\x1f\x8b|BZh|\xfd7zXZ|PK\x03\x04"
_NEEDS = {
    "scipy": ["xarray"],
    "netcdf4": ["xarray", "netCDF4"],
    "zarr": ["xarray", "zarr"],
    "grib": ["cfgrib"],
}


class GridReader:
    def __init__(self, request: Request) -> None:
        self.request, self._grib = request, GribReader(request)

    def __call__(self, path: Path) -> list[Extract]:
        """A DataError's message names the file, and says what is wrong with it."""
        try:
            extracts = self._unpacked(path) if re.match(_PACKED, _head(path)) else self._read(path)
        except ConfigError:
            raise
        except DataError as error:
            raise DataError(str(error) if str(path) in str(error) else f"{path}: {error}") from None
        except PermissionError as error:
            raise DataError(f"{path}: {error.strerror}. Check its permissions.") from None
        except Exception as error:  # each library has errors of its own for a damaged file
            traceback.clear_frames(error.__traceback__)  # or SciPy's half-made reader keeps the file open
            cause = (
                str(getattr(error, "strerror", None) or error).partition("\n")[0][:200]
                or type(error).__name__
            )
            raise DataError(f"{path}: it is damaged or half written ({cause}). Fetch it again.") from None
        if mark := REANALYSES.search(path.name):
            return [replace(each, reanalysis_mark=f"its name holds {mark[0]!r}") for each in extracts]
        return extracts

    def _unpacked(self, path: Path) -> list[Extract]:
        """DWD packs each field, and the Climate Data Store zips its files. The libraries need a path."""
        extracts, failures = [], []
        with tempfile.TemporaryDirectory(prefix="windcast-") as folder:
            for number, content in enumerate(contents_of(path)):
                (member := Path(folder) / str(number)).write_bytes(content.data)
                try:
                    extracts += self._read(member)
                except DataError as error:  # such as the member with the accumulated variables
                    failures.append(error)
                member.unlink()
        if failures and not extracts:
            raise failures[0]
        return extracts

    def _read(self, path: Path) -> list[Extract]:
        head = _head(path)
        fitting = (engine for magic, engine in _ENGINES.items() if re.match(magic, head))
        if not (engine := "zarr" if path.is_dir() else next(fitting, None)):
            if not head:
                raise DataError("it is empty. Fetch it again.")
            raise DataError(
                "it is not NetCDF, GRIB or Zarr. For a table, give time and columns, and exactly one of"
                " issue_time, issued_daily_at and 'reanalysis: true'."
            )
        if lacking := [name for name in _NEEDS[engine] if find_spec(name) is None]:
            raise ConfigError(
                f"Gridded weather needs {' and '.join(lacking)}."
                " Install the extra: pip install 'windcast[weather]'."
            )
        return self._grib.extracts(path) if engine == "grib" else dataset_extracts(path, engine, self.request)


def _head(path: Path) -> bytes:
    if path.is_dir():
        return b""
    with path.open("rb") as file:
        return file.read(256)
