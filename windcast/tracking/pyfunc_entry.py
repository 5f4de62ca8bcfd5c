"""The script from which MLflow builds the registered model, in place of a pickle."""

import atexit
import shutil
import sys
import tempfile
from pathlib import Path

from mlflow.models import set_model

# The code reads files beside its modules, so it cannot be imported from within the archive.
if "windcast" not in sys.modules:
    unpacked = tempfile.mkdtemp(prefix="windcast-code-")
    atexit.register(shutil.rmtree, unpacked, ignore_errors=True)
    shutil.unpack_archive(Path(__file__).parent / "code/windcast.zip", unpacked)
    sys.path.insert(0, unpacked)

from windcast.tracking.pyfunc import WindcastModel

set_model(WindcastModel())
