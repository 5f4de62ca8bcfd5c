"""Readings of uneven spans: a step that changes, rows with their own end, and values logged on change."""

import numpy as np
import pandas as pd
import pytest

from tests.data.said import texts
from tests.reading.samples import as_csv, clean, farm_in, read
from windcast.errors import DataError
from windcast.reading.measurements import read_measurements

HOUR, QUARTER = pd.Timedelta("1h"), pd.Timedelta("15min")
HOURS, QUARTERS = (
    clean("2024-03-11", 48).assign(span=HOUR),
    clean("2024-03-13", 192, "15min").assign(span=QUARTER),
)
BY_QUARTER = {"forecast": {"step": "15min", "horizon": "1h"}}


def as_energy(rows):
    return rows.assign(power=rows["power"] * (rows["span"] / HOUR), until=rows["time"] + rows["span"])


def series(result, name="power"):
    return result.frame.set_index("time")[name]


@pytest.mark.parametrize("keys", [{"end": "until"}, {}, {"time": "until", "stamps": "end"}], ids=str)
@pytest.mark.parametrize("lost", [[], [47, 48, 60]])
def test_energy_follows_a_step_that_changes(tmp_path, keys, lost):
    rows = pd.concat([HOURS, QUARTERS], ignore_index=True).drop(lost)
    found = series(read(tmp_path, as_csv(as_energy(rows)), unit="kWh", **keys))
    parts = rows.loc[rows.index.repeat(rows["span"] // QUARTER)]
    starts = parts["time"] + parts.groupby(level=0).cumcount() * QUARTER
    assert list(found.index) == list(starts + QUARTER * int("stamps" in keys))
    np.testing.assert_allclose(found, parts["power"])


def test_a_shorter_step_counts_from_its_third_row(tmp_path):
    rows = pd.concat([HOURS, QUARTERS[:4]])
    np.testing.assert_allclose(
        series(read(tmp_path, as_csv(as_energy(rows)), unit="kWh"))[-4:], QUARTERS["power"][:4]
    )


def test_a_counter_follows_a_step_that_changes(tmp_path):
    rows = as_energy(pd.concat([HOURS, QUARTERS]).assign(power=600.0))
    text = as_csv(rows.assign(power=5e5 + rows["power"].cumsum()))
    found = series(read(tmp_path, text, time="until", unit="kWh", counter="total", stamps="end"))
    assert found.dropna().tolist() == pytest.approx([600] * (47 * 4 + 192))


def test_no_quarter_is_seen_before_the_hour_that_it_comes_from(tmp_path):
    found = series(read(tmp_path, as_csv(pd.concat([HOURS, QUARTERS])), BY_QUARTER))
    assert list(found.index) == list(QUARTERS["time"])
    later = HOURS.assign(time=HOURS["time"] + 96 * HOUR)
    result = read(tmp_path, as_csv(pd.concat([QUARTERS, later])), BY_QUARTER)
    assert result.interval == HOUR
    means = QUARTERS.resample("h", on="time")["power"].mean()
    np.testing.assert_allclose(result.frame["power"], [*means, *later["power"]])


def test_energy_that_may_have_lost_rows_is_not_spread(tmp_path):
    rows = clean(periods=400, freq="15min").drop(range(101, 200, 2))
    with pytest.raises(DataError, match=r"back and forth.*measurements\.end"):
        read(tmp_path, as_csv(rows), unit="kWh")
    np.testing.assert_allclose(read(tmp_path, unit="kWh", interval="15min").frame["power"], rows["power"] * 4)


def test_a_live_forecast_doubts_energy_whose_newest_rows_are_further_apart(tmp_path):
    later = HOURS[:4].assign(time=HOURS["time"] + 96 * HOUR)
    (tmp_path / "data.csv").write_text(as_csv(as_energy(pd.concat([QUARTERS, later]))))
    assert "1h apart" in texts(read_measurements(farm_in(tmp_path, unit="kWh"), live=True), "degraded")[0]


def test_a_value_stands_until_its_end(tmp_path):
    rows = QUARTERS.assign(power=QUARTERS["power"].mask(QUARTERS.index.isin(range(20, 70)), 0), wind=5)
    changes = rows[rows["power"].diff() != 0]
    changes = changes.assign(until=changes["time"].shift(-1).fillna(rows["time"].max() + QUARTER))
    result = read(tmp_path, as_csv(changes), BY_QUARTER, end="until")
    assert list(result.frame["time"]) == list(rows["time"]) and not result.findings
    np.testing.assert_allclose(result.frame["power"], rows["power"])


def test_a_row_that_ends_before_it_starts_is_bad(tmp_path):
    rows = as_energy(QUARTERS)
    with pytest.raises(DataError, match="row 7: it does not end after it starts"):
        read(
            tmp_path,
            as_csv(rows.assign(until=rows["until"].mask(rows.index == 5, rows["time"]))),
            end="until",
        )


def historian(start=None):
    """Two signals that are each logged at their own seconds, and a stop of six hours."""
    random, start = np.random.default_rng(3), start or pd.Timestamp("2024-03-11", tz="UTC")
    parts = []
    for tag, top in (("power", 2400), ("wind", 20)):
        seconds = np.unique(np.append([0, 48 * 3600], random.integers(0, 48 * 3600, 900)))
        times = start + pd.to_timedelta(seconds, unit="s")
        parts.append(
            pd.DataFrame({"time": times, "tag": tag, "value": random.uniform(0, top, len(times)).round(1)})
        )
    rows = pd.concat(parts, ignore_index=True)
    stop = rows.index[(rows["tag"] == "power") & rows["time"].between(start + 6 * HOUR, start + 12 * HOUR)]
    rows.loc[stop[0], "value"] = 0
    return rows.drop(stop[1:]).sort_values("time")


HELD = {"tags": {"name": "tag", "value": "value"}, "hold": "1h", "interval": "10min"}


def test_values_logged_on_change_are_weighted_by_how_long_they_held(tmp_path):
    rows = historian()
    result = read(tmp_path, as_csv(rows, "%F %T"), **HELD)
    by_second = rows.pivot(index="time", columns="tag", values="value").resample("s").last().ffill()
    expected = by_second[:-1].resample("10min").mean()
    assert list(result.frame["time"]) == list(expected.index) and not result.findings
    np.testing.assert_allclose(result.frame[["power", "wind_speed"]], expected)
    assert (series(result)["2024-03-11 07:00":"2024-03-11 11:50"] == 0).all()


def test_rows_without_a_step_are_degraded_until_the_farm_file_says_what_they_are(tmp_path):
    result = read(tmp_path, as_csv(historian(), "%F %T"), tags=HELD["tags"])
    assert "'measurements.hold'" in texts(result, "degraded")[0]


@pytest.mark.parametrize(("value", "quality"), [("I/O Timeout", "Good"), ("0", "Bad"), ("-9999", "Good")])
@pytest.mark.parametrize("scale", [1, -1])
def test_a_logged_fault_and_a_silent_logger_end_the_hold(tmp_path, value, quality, scale):
    text = "time,power,wind,quality\n" + "".join(
        f"2024-03-11 {hour:02}:00:07,{cells}\n"
        for hour, cells in {
            0: f"{100 * scale},5,Good",
            1: f"{value},5,{quality}",
            2: ",6,Good",
            3: f"{300 * scale},,Good",
            9: f"{900 * scale},7,Good",
        }.items()
    )
    found = series(read(tmp_path, text, hold="2h", interval="30min", valid={"quality": "Good"}, scale=scale))
    assert found["2024-03-11 00:30"] == 100 and found["2024-03-11 01:00":"2024-03-11 02:30"].isna().all()
    assert found["2024-03-11 04:30"] == 300 and found.index.max() == pd.Timestamp("2024-03-11 04:30Z")


def test_directions_are_averaged_around_north(tmp_path):
    text = "time,power,wind\n2024-03-11 00:00,1,350\n2024-03-11 00:05,1,30\n2024-03-11 00:10,1,0\n"
    result = read(tmp_path, text, hold="1h", interval="10min", columns={"wind_direction": "wind"})
    assert result.frame["wind_direction"].tolist() == pytest.approx([10])


def test_live_the_last_value_holds_until_now(tmp_path):
    now = pd.Timestamp.now("UTC").floor("10min")
    rows = historian(now - 48 * HOUR - 3 * QUARTER)
    (tmp_path / "data.csv").write_text(as_csv(rows, "%F %T"))
    last = read_measurements(farm_in(tmp_path, **HELD), live=True).frame.iloc[-1]
    assert now - QUARTER < last["time"] <= now
    assert last["power"] == pytest.approx(rows.query("tag == 'power'")["value"].iloc[-1])


def test_a_step_under_the_meters_is_noted_where_it_is_scored_and_not_in_a_forecast(tmp_path):
    assert "scored on the mean of the 1h" in texts(read(tmp_path, as_csv(HOURS), BY_QUARTER))[0]
    assert not read_measurements(farm_in(tmp_path, BY_QUARTER), live=True).findings
