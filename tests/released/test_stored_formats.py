"""What earlier releases stored still opens, and forecasts the same. The farm in the archives is simulated."""

import tarfile
from io import StringIO
from pathlib import Path

import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

from tests.released.freeze import forecast_of
from windcast.forecasting.forecaster import FORMAT, Forecaster


@pytest.mark.parametrize("version", range(1, FORMAT + 1))
def test_stored_models_give_the_forecasts_that_they_gave(version, tmp_path):
    with tarfile.open(Path(__file__).with_name(f"format-{version}.tar.xz")) as archive:
        archive.extractall(tmp_path, filter="data")
    stored = sorted((tmp_path / "models").glob("*.csv"))
    assert len(stored) > 20
    for file in stored:
        then = pd.read_csv(file)
        table = forecast_of(Forecaster.load(file.with_suffix("")), tmp_path / "farm.yaml")
        now = pd.read_csv(StringIO(table[then.columns].to_csv(index=False)))
        assert_frame_equal(now, then, rtol=1e-3, atol=0.01, obj=file.stem)
