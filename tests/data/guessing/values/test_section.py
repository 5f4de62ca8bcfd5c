"""Markers, flags, sign, counters, unit and capacity. All values are simulated."""

import numpy as np
import pandas as pd
import pytest

from tests.data.guessing.values.exports import Drafted, laid_out, stamps, turbine
from tests.data.said import texts
from tests.reading.samples import as_csv
from windcast.errors import DataError

TIME = stamps("10min", 4)
WIND, POWER = turbine(len(TIME))
GAP = (np.arange(len(TIME)) // 30) == 5


def table(**columns):
    return pd.DataFrame({"time": TIME, **columns})


@pytest.mark.parametrize(
    "marker", [-99.99, -9.99, -999, -1000, -1, 999, 9999, 1e5, 32767, -32768, 65535, 3.4e38]
)
def test_a_marker_is_missing_and_no_capacity(tmp_path, marker):
    found = Drafted(tmp_path, table(power=np.where(GAP, marker, POWER)))
    found.assert_gives("kW", np.where(GAP, np.nan, POWER))
    assert found.farm.capacity == "2000 kW"


@pytest.mark.parametrize("values", [turbine(len(TIME), 999)[1], np.where(POWER, POWER, -1).round()])
def test_a_rating_or_own_use_is_no_marker(tmp_path, values):
    Drafted(tmp_path, table(power_kw=values)).assert_gives("kW", values)


@pytest.mark.parametrize(
    ("name", "good", "bad"),
    [
        ("Quality", "Good", "Bad"),
        ("Power quality", "OK", "Error"),
        ("Status", "valid", "invalid"),
        ("OPC quality", 192, 24),
        ("Valid", True, False),
        ("Questionable", 0, 1),
        ("QC", 0, 9),
    ],
)
def test_flagged_values_are_missing(tmp_path, name, good, bad):
    rows = table(power=np.where(GAP, 0, POWER), **{name: np.where(GAP, bad, good)})
    Drafted(tmp_path, rows).assert_gives("kW", np.where(GAP, np.nan, POWER))


def test_a_turbines_fault_is_a_reading_and_unclear_flags_are_named(tmp_path):
    stopped = np.where(GAP, 0, POWER)
    Drafted(tmp_path, table(power=stopped, Status=np.where(GAP, "Fault", "OK"))).assert_gives("kW", stopped)
    found = Drafted(tmp_path, table(power=POWER, Quality=np.where(GAP, "E", "A")))
    found.assert_gives("kW", POWER)
    assert found.says("measurements.valid")


@pytest.mark.parametrize("others", [{}, {"wind_speed": WIND}])
def test_export_counted_as_negative(tmp_path, others):
    drawn = np.where(POWER, POWER, -12.5 - WIND)
    found = Drafted(tmp_path, table(**{"Active power (kW)": -drawn}, **others))
    found.assert_gives("kW", drawn)
    assert (found.source.scale, found.farm.capacity) == (-1, "2000 kW")


@pytest.mark.parametrize("name", ["Energy today (kWh)", "Daily yield"])
def test_a_counter_that_starts_again_each_day(tmp_path, name):
    energy = pd.Series(POWER / 6).round()
    rows = table(**{name: energy.groupby(TIME.dt.date).cumsum()}).assign(time=TIME + pd.Timedelta("10min"))
    found = Drafted(tmp_path, rows)
    found.assert_gives("kWh", energy)
    assert (found.source.counter, found.source.stamps, found.farm.capacity) == ("daily", "end", "2000 kW")


@pytest.mark.parametrize("name", ["Total energy (kWh)", "Production", "Meter reading"])
def test_a_counter_that_rolls_over(tmp_path, name):
    energy = (POWER / 6).round()
    found = Drafted(tmp_path, table(**{name: (9_980_000 + energy.cumsum()) % 10**7}))
    found.assert_gives("kWh", [np.nan, *energy[1:]])
    assert found.farm.capacity == "2000 kW"


@pytest.mark.parametrize(
    ("header", "unit", "capacity"),
    [
        ("time|Power*|Available capacity (MW)=800", "MW", "800 MW"),
        ("time|Measured power [MW]*|Monitored capacity [MW]=950", "MW", "950 MW"),
        ("time|Power (kW)*|Rated power (MW)=0.85", "kW", "0.85 MW"),
        ("time|Power (MW)*|Available capacity=790|Installed capacity=900", "MW", "900 MW"),
        ("time|Wind (MW)*|Solar (MW)|Solar capacity=990|Wind capacity=900", "MW", "900 MW"),
        ("time|Power (MW)*|Capacity factor=0.9|Rated wind speed=900", "MW", "780 MW"),
        ("time|Power (MW)*|Rated power output (MW)~", "MW", "780 MW"),
        ("time|Power*|Forecast (MW)~", "MW", "780 MW"),
        ("time|Power*|Unit=MW", "MW", "780 MW"),
        ("time|Power*|Price (EUR/MWh)|Pitch=1.5", "kW", "780 kW"),
    ],
)
def test_unit_and_capacity_from_other_columns(tmp_path, header, unit, capacity):
    rows, right = laid_out(header, 780, "15min", is_fleet=False)
    found = Drafted(tmp_path, rows)
    found.assert_gives(unit, rows[right[0]])
    assert found.farm.capacity == capacity and not found.says("unit")


def test_each_stations_own_capacity(tmp_path):
    sites = {"North": 48, "South": 30}
    rows = pd.concat(
        table(Site=name, **{"Power (MW)": turbine(len(TIME), 28, size)[1], "Installed capacity (MW)": size})
        for name, size in sites.items()
    )
    assert Drafted(tmp_path, rows).farm.capacity == {"North": "48 MW", "South": "30 MW"}
    wide = rows.pivot(index="time", columns="Site")
    wide.columns = [f"{site} {name}" for name, site in wide.columns]
    assert Drafted(tmp_path, wide.reset_index()).farm.capacity == {"North": "48 MW", "South": "30 MW"}


@pytest.mark.parametrize(
    ("name", "head", "unit", "capacity"),
    [
        ("data.csv", "Values in MW\n\n", "MW", "2000 MW"),
        ("data.csv", "# Unit: MWh\n", "MWh", "12000 MW"),
        ("data.csv", "Installed wind capacity: 2,827 MW\n\n", "MW", "2827 MW"),
        ("data.csv", "# Rated power (kW): 2050\n", "kW", "2050 kW"),
        ("site 1 (Nominal capacity-2.2MW).csv", "", "kW", "2.2 MW"),
        ("wind_mw.csv", "", "MW", "2000 MW"),
        ("turbine_2MW.csv", "", "kW", "2000 kW"),
    ],
)
def test_unit_and_capacity_from_titles(tmp_path, name, head, unit, capacity):
    found = Drafted(tmp_path, {name: head + as_csv(table(output=POWER))})
    assert (found.source.unit, found.farm.capacity) == (unit, capacity)


@pytest.mark.parametrize(
    ("head", "name", "size"),
    [
        ("", "風力(万kW)", 10_000),
        ("単位[万kW]\n\n", "風力", 10_000),
        ("単位[万kW]\n\n", "風力(kW)", 1),
        ("", "Power (10^4 kW)", 10_000),
        ("", "Power (x10 kW)", 10),
        ("", "Power (0.1 kW)", 0.1),
        ("", "Power of 2 x 1000 kW", 1),
        ("Resolution: 0.1 kW\n\n", "Power", 1),
    ],
)
def test_multiples_of_a_unit_in_a_name_or_a_title(tmp_path, head, name, size):
    Drafted(tmp_path, head + as_csv(table(**{name: POWER}))).assert_gives("kW", size * POWER)


def test_a_marker_among_many_real_values_shows_by_repeating(tmp_path):
    time = stamps("10min", 40)
    power, gap = turbine(len(time))[1], np.arange(len(time)) // 50 == 9
    rows = pd.DataFrame({"time": time, "Power (kW)": np.where(gap, 999.9, power)})
    Drafted(tmp_path, rows).assert_gives("kW", np.where(gap, np.nan, power))


def test_a_counter_of_import_is_no_station(tmp_path):
    counters = {"1.8.0 (kWh)": np.cumsum(POWER == 0) + 3e4, "2.8.0 (kWh)": np.cumsum(POWER / 6) + 5e6}
    assert Drafted(tmp_path, table(**counters)).source.power == "2.8.0 (kWh)"


def test_a_counter_that_reads_zero_for_a_while_was_not_in_a_calm(tmp_path):
    total = np.where(GAP, 0, 5e6 + np.cumsum(POWER / 6))
    unknown = GAP | np.roll(GAP, 1) | (np.arange(len(GAP)) == 0)
    found = Drafted(tmp_path, table(**{"Energy (kWh)": total})).power("kW").popitem()[1]
    np.testing.assert_allclose(found, np.where(unknown, np.nan, POWER), atol=1e-3)


def test_percent_and_a_small_turbine(tmp_path):
    found = Drafted(tmp_path, table(**{"Power (%)": POWER / 20}))
    np.testing.assert_allclose(found.read.frame["power"], POWER / 2000)
    assert found.farm.capacity == "1 pu" and not texts(found.read)
    Drafted(tmp_path, table(power=POWER / 300, rotor_speed=WIND * 4)).assert_gives("kW", POWER / 300)


def test_a_capacity_that_the_power_contradicts_is_not_taken(tmp_path):
    found = Drafted(tmp_path, table(**{"Power (kW)": POWER, "Rated power (kW)": 500}))
    assert found.farm.capacity == "2000 kW" and found.says("does not fit the power")


@pytest.mark.parametrize(("is_fleet", "unit", "rival"), [(True, "MW", "kW"), (False, "kW", "MW")])
def test_a_unit_without_evidence_goes_by_shape_and_says_so(tmp_path, is_fleet, unit, rival):
    rows = laid_out("time|power*", 3000, is_fleet=is_fleet)[0]
    found = Drafted(tmp_path, rows)
    assert found.source.unit == unit and found.says(f"--set measurements.unit={rival}")
    settled = Drafted(tmp_path, rows, changes={"measurements.unit": rival})
    assert settled.source.unit == rival and not settled.says("unit")


@pytest.mark.parametrize(
    ("name", "full", "none"),
    [
        ("Data Availability", 1, 0),
        ("Data availability (%)", 100.0, 0.0),
        ("Data coverage", "100%", "0%"),
        ("Sample count", 600 - np.arange(len(TIME)) % 70, 0),
        ("power_count", 600, 0),
        ("N", 10, 0),
    ],
)
@pytest.mark.parametrize("filler", [0, 1234.5])
def test_values_that_rest_on_no_data_are_missing(tmp_path, name, full, none, filler):
    rows = table(power=np.where(GAP, filler, POWER), wind_speed=WIND, **{name: np.where(GAP, none, full)})
    Drafted(tmp_path, rows).assert_gives("kW", np.where(GAP, np.nan, POWER))


@pytest.mark.parametrize("name", ["Availability", "Time-based avail.", "Alarm count", "Wind speed samples"])
def test_a_zero_in_a_column_of_something_else_leaves_a_stop(tmp_path, name):
    stopped = np.where(GAP, 0, POWER)
    Drafted(tmp_path, table(power=stopped, **{name: np.where(GAP, 0, 1)})).assert_gives("kW", stopped)


def test_power_that_varies_without_data_availability_is_real(tmp_path):
    rows = table(power=POWER + WIND, **{"Data Availability": np.where(GAP, 0, 1)})
    Drafted(tmp_path, rows).assert_gives("kW", POWER + WIND)


def test_each_station_has_its_own_count_of_samples(tmp_path):
    columns = {"T1 power": POWER, "T1 samples": 600, "T2 power": POWER * ~GAP, "T2 samples": 600 * ~GAP}
    Drafted(tmp_path, table(**columns)).assert_gives("kW", POWER, np.where(GAP, np.nan, POWER))


@pytest.mark.parametrize("name", ["Power (% of rated)", "Output, percent of installed capacity"])
def test_a_share_of_the_rating(tmp_path, name):
    Drafted(tmp_path, table(**{name: POWER / 20}), capacity="2 MW").assert_gives("kW", POWER)
    assert Drafted(tmp_path, table(**{name: POWER / 20})).read.frame["power"].max() == 1


def test_a_net_import_is_power_only_if_it_is_a_farms(tmp_path):
    net = np.where(POWER, POWER, -8)
    Drafted(tmp_path, table(**{"Net import (kW)": -net})).assert_gives("kW", net)
    with pytest.raises(DataError, match="no column that looks like power"):
        Drafted(tmp_path, table(**{"Net import (MW)": 700 - POWER}))
