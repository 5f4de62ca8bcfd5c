import pytest

from tests.farms import make_farm
from windcast.forecasting.changes import drift, mismatch, without_default_delays

WEATHER = {"path": "runs.csv", "time": "time", "issue_time": "run", "columns": {"u100": "U", "v100": "V"}}
VENDOR = {"path": "v.csv", "time": "t", "issue_time": "run", "power": "P50", "unit": "kW", "input": True}
KEYS = {
    "timezone": "Europe/Berlin",
    "capacity": {"a": "100 kW", "b": "200 kW"},
    "measurements.power": "Power (kW)",
    "measurements.columns": {"wind_speed": "wind"},
    "measurements.only_rows": {"Kind": ["metered"]},
    "weather": WEATHER,
    "references": {"vendor": VENDOR},
}
FITTED = make_farm(KEYS)


def edited(changes):
    farm = make_farm(KEYS | changes)
    return mismatch(FITTED, farm, "a"), [finding.text for finding in drift(FITTED, farm, "a")]


@pytest.mark.parametrize(
    ("key", "value"),
    [
        ("forecast.step", "30min"),
        ("measurements.stamps", "end"),
        ("measurements.timezone", "UTC"),
        ("measurements.offsets", "ignore"),
        ("measurements.power", "Possible power (kW)"),
        ("measurements.columns.wind_speed", "gust"),
        ("measurements.only_rows.Kind", ["possible"]),
        ("weather.timezone", "UTC"),
        ("weather.columns.u100", "U10"),
        ("references.vendor.power", "P90"),
    ],
)
def test_another_meaning_makes_a_model_unusable(key, value):
    assert edited({key: value})[0] == key


@pytest.mark.parametrize(
    "changes",
    [
        {"measurements.unit": "MW", "measurements.power": "power_MW"},
        {"measurements.scale": 4, "measurements.separator": ";"},
        {"measurements.path": "moved/*.csv", "weather.path": "renamed.csv"},
        {"weather.timezone": "Europe/Berlin", "weather.delay": "8h"},
        {"measurements.only_rows.Kind": ["Metered", "estimated"]},
        {"capacity": {"a": "0.1 MW", "b": "150 kW", "c": "1 MW"}},
    ],
)
def test_form_units_and_other_stations_change_nothing(changes):
    assert edited(changes) == (None, [])


def test_another_stations_power_column_does_not_count():
    then, now = (make_farm({"measurements.power": {"a": "A", "b": column}}) for column in ("B", "C"))
    assert [mismatch(then, now, station) for station in "ab"] == [None, "measurements.power"]


@pytest.mark.parametrize(
    ("changes", "said"),
    [
        ({"capacity.a": "89 kW"}, "capacity was 100 kW and is 89 kW"),
        ({"measurements.delay": "10min"}, "was 0h and is 1h"),
        ({"weather.delay": "6h"}, "weather.delay was 8h and is 6h"),
        ({"weather": None}, "weather was removed"),
        ({"weather": [WEATHER, WEATHER | {"name": "icon"}]}, "weather.icon was added"),
        ({"weather.columns.u10": "U10"}, "weather.columns.u10 was added"),
        ({"measurements.columns": {}}, "measurements.columns.wind_speed was removed"),
        ({"references.vendor.input": False}, "references.vendor was removed"),
        ({"site": {"latitude": 54, "longitude": 8, "hub_height": 90}}, "hub_height was not given and is 90"),
    ],
)
def test_a_model_serves_on_after_other_changes_and_is_degraded(changes, said):
    key, [text] = edited(changes)
    assert key is None and said in text
    assert drift(FITTED, make_farm(KEYS | changes), "a")[0].severity == "degraded"


def test_an_older_model_keeps_the_delay_that_open_meteo_had_by_default():
    keys = {"weather": {"open_meteo": {"model": "gfs_global"}}, "site": {"latitude": 54, "longitude": 8}}
    fitted = make_farm(keys | {"weather.delay": "5h"})
    assert drift(fitted, without_default_delays(fitted, make_farm(keys)), "a") == []
    assert drift(fitted, without_default_delays(fitted, make_farm(keys | {"weather.delay": "9h"})), "a")


def test_an_older_model_keeps_the_delay_that_a_reference_had_by_default():
    vendor = {"path": "v.csv", "time": "t", "issue_time": "i", "power": "p", "unit": "kW", "input": True}
    fitted = make_farm({"references": {"v": vendor | {"delay": "0h"}}})
    farm = make_farm({"references": {"v": vendor}})
    assert drift(fitted, farm, "a") and drift(fitted, without_default_delays(fitted, farm), "a") == []
