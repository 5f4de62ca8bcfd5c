"""Opens a gridded file by what it holds, not by its ending."""

import re
import tempfile
import traceback
from importlib.util import find_spec
from pathlib import Path

from windcast.errors import ConfigError, DataError
from windcast.reading.archives import contents_of
from windcast.reading.files import File
from windcast.weather.grids.datasets import dataset_extracts
from windcast.weather.grids.extracts import Extract, Request
from windcast.weather.grids.grib import grib_extracts

# How each kind begins. netCDF4 reads the missing end of a classic file as zeros, where SciPy refuses it.
_ENGINES = re.compile(
    rb"(?s)(?P<scipy>CDF[\1\2])|(?P<netCDF4>CDF\x05|\x89HDF)|(?P<packed>\x1f\x8b|BZh|\xfd7zXZ|PK\x03\x04)"
    rb"|(?P<cfgrib>.{0,200}GRIB...[\1\2])"
)


def read_grid(file: File, request: Request) -> list[Extract]:
    """The extracts of a file on disk or at a URL. A DataError says what is wrong with it."""
    try:
        if isinstance(file, Path) and _engine(file) != "packed":
            return _read(file, request)
        # DWD packs each field, and the Climate Data Store zips its files. The libraries need a path.
        extracts, failures = [], []
        with tempfile.TemporaryDirectory(prefix="windcast-") as folder:
            for number, content in enumerate(contents_of(file)):
                (member := Path(folder) / str(number)).write_bytes(content.data)
                try:
                    extracts += _read(member, request)
                except DataError as error:  # such as the member with the accumulated variables
                    failures.append(error)
        if failures and not extracts:
            raise failures[0]
        return extracts
    except (ConfigError, DataError):
        raise
    except PermissionError as error:
        raise DataError(f"{error.strerror}. Check its permissions.") from None
    except Exception as error:  # each library has errors of its own for a damaged file
        traceback.clear_frames(error.__traceback__)  # or SciPy's half-made reader keeps the file open
        raise DataError(f"it is damaged or half written ({repr(error)[:200]}). Fetch it again.") from None


def _read(path: Path, request: Request) -> list[Extract]:
    engine = _engine(path)
    if not engine:
        raise DataError(
            "it is empty, or not NetCDF, GRIB or Zarr. For a table, give time and columns, and exactly one of"
            " issue_time, issued_daily_at and 'reanalysis: true'."
        )
    if lacking := [name for name in ("xarray", engine) if find_spec(name) is None]:
        raise ConfigError(
            f"Gridded weather needs {' and '.join(lacking)}."
            " Install the extra: pip install 'windcast[weather]'."
        )
    return (
        grib_extracts(path, request)
        if engine == "cfgrib"
        else dataset_extracts(path, engine.lower(), request)
    )


def _engine(path: Path) -> str | None:
    if path.is_dir():
        return "zarr"
    with path.open("rb") as file:
        found = _ENGINES.match(file.read(256))
    return found.lastgroup if found else None
