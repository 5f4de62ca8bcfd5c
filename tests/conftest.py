import gc
import os
import tempfile
from pathlib import Path

import pytest
from hypothesis import settings

gc.set_threshold(100_000)  # as the command does
# Tests run side by side, one a core.
for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ.setdefault(variable, "1")
# A developer's shared servers must never receive test runs.
for variable in ("PREFECT_API_URL", "MLFLOW_TRACKING_URI", "WINDCAST_STORE", "WINDCAST_DASK_ADDRESS"):
    os.environ.pop(variable, None)

# Prefect fixes its home when first imported, which must not be the developer's own.
_PREFECT_HOME = tempfile.TemporaryDirectory(prefix="windcast-tests-")
os.environ["PREFECT_HOME"] = _PREFECT_HOME.name
# Pretrained models keep their forecasts in the home, also where a test names none.
os.environ["WINDCAST_HOME"] = f"{_PREFECT_HOME.name}/windcast"

pytest_plugins = ["tests.fixtures", "tests.suite"]

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def shared():
    """The folder with real data and its farm files."""
    folder = Path(__file__).resolve().parents[2] / "shared"
    if not (folder / "data").is_dir():
        pytest.skip("the real data sets are not in ../shared")
    return folder
