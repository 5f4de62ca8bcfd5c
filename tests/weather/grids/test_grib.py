"""GRIB messages in many forms, against what ecCodes finds in each alone."""

import json

import eccodes
import numpy as np
import pandas as pd
import pytest

from tests.weather.grids.samples import LATITUDES, LONGITUDES, SITE, grib_message
from windcast.config.weather import Site, WeatherSource
from windcast.weather.grids.fields import Selection
from windcast.weather.grids.grib import grib_extracts

RUNS = pd.to_datetime(["2024-01-31 18:00", "2024-02-29 06:00", "2025-12-31 12:00"])
LEADS, POINTS = 3, len(LATITUDES) * len(LONGITUDES)
FORMS = {
    "a member": {"productDefinitionTemplateNumber": 1, "number": 7},
    "minutes": {"indicatorOfUnitOfTimeRange": 0},
    "a local section": {"setLocalDefinition": 1},
    "months": {"indicatorOfUnitOfTimeRange": 3},
    "a bitmap": {"bitmapPresent": 1},
    "CCSDS": {"packingType": "grid_ccsds"},
}


def archive(**keys):
    """Each field has a range, and so a scale, of its own."""
    random = np.random.default_rng(0)
    return [
        grib_message(random.normal(0, 10 ** random.uniform(-1, 2), POINTS), "100u", run, lead, **keys)
        for run in RUNS
        for lead in range(LEADS)
    ]


def extracted(folder, content):
    (path := folder / "runs.grib").write_bytes(content)
    request = Selection(WeatherSource(path=path.name, points=9), {"farm": Site(**SITE)})
    (extract,) = grib_extracts(path, request)
    return extract


def assert_as_eccodes(extract, messages):
    index, rows = json.loads(extract["choice"])[0], extract["values"].reshape(-1, 9)
    for key, values, message in zip(extract["keys"].reshape(-1, 3), rows, messages, strict=True):
        handle = eccodes.codes_new_from_message(message)
        for instant, kind in zip(key, ("data", "validity"), strict=False):
            date, clock = (eccodes.codes_get(handle, kind + part, int) for part in ("Date", "Time"))
            assert pd.Timestamp(instant, unit="us") == pd.Timestamp(f"{date}T{clock:04}")
        has_member = eccodes.codes_is_defined(handle, "number")
        assert key[2] == (eccodes.codes_get(handle, "number") if has_member else 0)
        expected = eccodes.codes_get_values(handle)[index].astype("f4")
        np.testing.assert_array_equal(values, np.where(expected == 9999, np.nan, expected))
        eccodes.codes_release(handle)


@pytest.mark.parametrize("form", FORMS)
def test_other_forms_among_known_messages(tmp_path, form):
    messages = archive() + archive(**FORMS[form])
    assert_as_eccodes(extracted(tmp_path, b"".join(messages)), messages)


def test_a_constant_and_a_masked_field_of_a_known_kind(tmp_path):
    masked = np.where(np.arange(POINTS) % 2, 9999, np.arange(POINTS))
    messages = [
        *archive(),
        grib_message(np.full(POINTS, 4.5), "100u", RUNS[0], decimalScaleFactor=2),
        grib_message(masked, "100u", RUNS[0], bitmapPresent=1),
    ]
    assert_as_eccodes(extracted(tmp_path, b"".join(messages)), messages)


def test_bulletin_headers_between_messages(tmp_path):
    messages = archive()
    assert_as_eccodes(extracted(tmp_path, b"\r\r\nYUXA85 KWBC\r\r\n".join(messages)), messages)


@pytest.mark.parametrize("lacking", [1, 4, 50, 270])
def test_a_known_message_that_is_cut_short_is_refused(tmp_path, lacking):
    with pytest.raises(eccodes.PrematureEndOfFileError):
        extracted(tmp_path, b"".join(archive())[:-lacking])


@pytest.mark.parametrize("order", [1, -1])
def test_the_spread_of_an_ensemble_is_not_taken_for_its_mean(tmp_path, order):
    mean, spread = (archive(productDefinitionTemplateNumber=2, derivedForecast=code) for code in (0, 4))
    assert_as_eccodes(extracted(tmp_path, b"".join((mean + spread)[::order])), mean[::order])
