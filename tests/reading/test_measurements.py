"""Files, stations, duplicates, steps and units."""

import numpy as np
import pandas as pd
import pytest
from pydantic import ValidationError

from tests.data.said import texts
from tests.reading.samples import as_csv, assert_reads_as, clean, farm_in, noted, read
from windcast.data.source_files import source_files
from windcast.errors import DataError

CLEAN = clean()
OTHER = CLEAN.assign(power=CLEAN["power"] / 2, wind=CLEAN["wind"] + 1)
BOTH = pd.concat([CLEAN, OTHER])


def test_lists_globs_and_windows_paths(tmp_path):
    folder = tmp_path / "exports [2024]"
    folder.mkdir()
    for name, rows in {
        "b.csv": CLEAN[30:],
        "a.csv": CLEAN[:50],
        "c.csv": CLEAN[:0],
        "~$a.csv": OTHER,
    }.items():
        (folder / name).write_text(as_csv(rows))
    assert [path.name for path in source_files(farm_in(folder, path=["b.csv", "*.csv"]))] == [
        "b.csv",
        "a.csv",
        "c.csv",
    ]
    result = read(tmp_path, path="exports [2024]\\*.csv")
    assert_reads_as(result, CLEAN)
    assert noted(result, "merged 20 duplicate rows") and noted(result, "c.csv has no data rows")


@pytest.mark.parametrize(
    ("path", "message"),
    [("dta.csv", "Did you mean 'data.csv'"), ("*.txt", "No file matches"), (".", "is a folder")],
)
def test_missing_files(tmp_path, path, message):
    with pytest.raises(DataError, match=message):
        read(tmp_path, "", path=path)


def test_conflicting_duplicates_stop_until_one_is_chosen(tmp_path):
    with pytest.raises(DataError, match=r"power .* row 2, but .* row 82 .*measurements\.duplicates"):
        read(tmp_path, as_csv(BOTH))
    assert_reads_as(read(tmp_path, duplicates="first"), CLEAN)
    result = read(tmp_path, duplicates="last")
    assert_reads_as(result, OTHER)
    assert noted(result, "80 stamps with conflicting duplicates")


def test_duplicates_fill_each_others_empty_cells(tmp_path):
    assert_reads_as(
        read(tmp_path, as_csv(pd.concat([CLEAN.assign(power=np.nan), CLEAN.assign(wind=np.nan)]))), CLEAN
    )


def test_stations_in_columns_files_and_names(tmp_path):
    (tmp_path / "scada_01_2024.csv").write_text(as_csv(CLEAN))
    (tmp_path / "scada_NO_2024.csv").write_text(as_csv(OTHER))
    wide = CLEAN.add_prefix("01 ").join(OTHER.add_prefix("NO "))
    results = [
        read(tmp_path, as_csv(BOTH.assign(id=np.repeat(["01", " NO"], 80))), station="id"),
        read(tmp_path, path={"NO": "*NO*", "01": "*01*"}),
        read(tmp_path, path="scada*", station_in_name="scada_{station}_*"),
        read(
            tmp_path,
            as_csv(wide),
            time="01 time",
            power={"01": "01 power", "NO": "NO power"},
            columns={"wind_speed": "{station} wind"},
        ),
    ]
    for result in results:
        assert_reads_as(result, BOTH)
        assert result.frame["station"].tolist() == ["01"] * 80 + ["NO"] * 80


def test_ids_stored_as_numbers_lose_their_point(tmp_path):
    rows = BOTH.assign(id=np.repeat([1.0, 2.0], 80))
    for content in (as_csv(rows), rows.to_parquet()):
        assert set(read(tmp_path, content, station="id").frame["station"]) == {"1", "2"}


def test_spellings_of_an_id_merge_unless_they_share_a_time(tmp_path):
    result = read(tmp_path, as_csv(CLEAN.assign(id=["t1."] + ["T1"] * 79)), station="id")
    assert set(result.frame["station"]) == {"T1"} and noted(result, "'t1.' was taken for 'T1'")
    assert set(
        read(tmp_path, as_csv(BOTH.assign(id=np.repeat(["a", "A"], 80))), station="id").frame["station"]
    ) == {"a", "A"}


def test_row_without_a_station_stops(tmp_path):
    with pytest.raises(DataError, match=r"row 81: .*no station id"):
        read(tmp_path, as_csv(CLEAN.assign(id=["a"] * 79 + [""])), station="id")


@pytest.mark.parametrize(
    ("unit", "factor"), [("W", 1e-6), ("kW", 1e-3), ("kWh", 6e-3), ("MWh", 6), ("pu", 2.5), ("%", 0.025)]
)
def test_power_comes_in_the_unit_of_capacity(tmp_path, unit, factor):
    rows = clean(freq="10min").drop([3, 4, 20])
    result = read(tmp_path, as_csv(rows), {"capacity": "2.5 MW"}, unit=unit)
    np.testing.assert_allclose(result.frame["power"], rows["power"] * factor)
    assert result.interval == pd.Timedelta("10min")


def test_a_name_that_states_another_unit_is_noted(tmp_path):
    text = as_csv(CLEAN).replace("power", "P [MW]")
    assert noted(read(tmp_path, text, power="P [MW]"), "says MW")
    assert not texts(read(tmp_path, power="P [MW]", unit="MWh"))  # the same for hourly rows


def test_single_row_needs_the_interval(tmp_path):
    with pytest.raises(DataError, match=r"measurements\.interval"):
        read(tmp_path, as_csv(CLEAN[:1]))
    assert read(tmp_path, interval="10min").interval == pd.Timedelta("10min")


@pytest.mark.parametrize(
    "keys",
    [
        *({"columns": {name: "wind"}} for name in ("station", "time", "power", "issue_time")),
        {"station_in_name": "{station}.csv", "power": {"a": "b"}},
        {"path": []},
        {"encoding": "rot13"},
        {"separator": "::"},
        {"timezone": "Mars/Olympus"},
        {"station_in_name": "x"},
        {"interval": "0s"},
    ],
)
def test_keys_that_cannot_work_are_refused(tmp_path, keys):
    with pytest.raises(ValidationError, match=next(iter(keys))):
        farm_in(tmp_path, **keys)


def test_running_total_of_a_meter_is_noted(tmp_path):
    assert noted(
        read(tmp_path, as_csv(CLEAN.assign(power=CLEAN["power"].abs().cumsum())), unit="kWh"), "running total"
    )
