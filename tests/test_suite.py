import os
import subprocess
import sys
from pathlib import Path

import pytest

PASSES = "def test_passes(): pass"
SKIPS = {
    "a test": "import pytest\ndef test_skips(): pytest.skip('no tool')",
    "a module": "import pytest\npytest.importorskip('a_library_that_is_missing')",
    "nothing": PASSES,
}


@pytest.mark.parametrize(
    ("skipped", "ci", "code"),
    [("a test", "true", 1), ("a module", "true", 1), ("a test", "", 0), ("nothing", "true", 0)],
)
def test_a_skip_fails_ci_alone(tmp_path, skipped, ci, code):
    (tmp_path / "test_one.py").write_text(PASSES)
    (tmp_path / "test_other.py").write_text(SKIPS[skipped])
    env = {"CI": ci, "PYTHONPATH": str(Path(__file__).parents[1]), "PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1"}
    command = [sys.executable, "-m", "pytest", "-p", "tests.suite", "-p", "xdist.plugin", "-n", "1"]
    command += ["--basetemp", tmp_path / "own"]  # else it would tidy up after earlier runs
    done = subprocess.run(command, cwd=tmp_path, env=os.environ | env, capture_output=True, text=True)
    assert (done.returncode, "A skipped test fails CI" in done.stdout) == (code, bool(code)), done.stdout
