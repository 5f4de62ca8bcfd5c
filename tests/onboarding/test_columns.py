"""Which columns and rows `init` takes for power, and in which unit. All data is simulated."""

from itertools import product

import numpy as np
import pandas as pd
import pytest

from tests.onboarding.exports import assert_reads, clock, init, simulated, write
from windcast.errors import AmbiguousError, DataError

TRUTH, OTHER = simulated(), simulated(seed=3)
TIME, POWER, WIND = clock(TRUTH["time"]), TRUTH["power"], TRUTH["wind"]


@pytest.mark.parametrize(
    ("power", "others"),
    [
        (
            "Active power",
            "Reactive power,Power forecast,Power setpoint,Possible power,Power max,Power factor",
        ),
        ("Power (kW)", "Energy (kWh),Power std (kW),Lost production (kWh),Potential power (kW)"),
        ("Leistung", "Blindleistung,Sollwert Leistung,Prod. 1"),
        ("实际功率", "预测功率,理论功率,无功功率"),
        ("Активная мощность", "Реактивная мощность"),
        ("Wind", "Demand,Production,Nuclear,Solar,Coal"),
        ("Wind generation", "Load,Total generation,Wind forecast"),
        ("Eolien", "Consommation,Gaz,Hydraulique"),
        ("WIND", "WIND_EMB,GAS,GENERATION,WIND_perc"),
        ("Wind (MW)", "Total (MW),Other (MW),Hydro (MW)"),
        ("Export", "Import"),
        ("measured", "winddeg,temp"),
        ("P_avg", "P_min,P_max,Q_avg"),
        ("Power", "Power L1,Power L2,Power L3"),
        ("WindPower", "Temperature,id"),
    ],
)
def test_one_clear_candidate_needs_no_question(power, others):
    factor = 1000 if "MW" in power else 1
    write({"time": TIME} | dict.fromkeys(others.split(","), OTHER["power"]) | {power: POWER / factor})
    farm, _ = init()
    assert farm.measurements.power == power
    assert_reads(farm, TRUTH)


@pytest.mark.parametrize(
    "names",
    [
        "Grid power,Generator power",
        "Power,Power B",
        "Wind,Power,Solar",
        "column A,column B",
        "Rain,Wind speed",
    ],
)
def test_rivals_are_a_question(names):
    values = [WIND, POWER] if "speed" not in names else [POWER, WIND]
    write({"time": TIME} | dict(zip(names.split(","), [*values, OTHER["wind"]], strict=False)))
    with pytest.raises(AmbiguousError, match="--power") as caught:
        init()
    assert caught.value.key == "measurements.power"


def test_rivals_are_ranked_by_how_they_follow_the_wind():
    write({"time": TIME, "Generator power": OTHER["power"], "Grid power": POWER, "Wind speed": WIND})
    with pytest.raises(AmbiguousError) as caught:
        init()
    assert caught.value.choices == ["Grid power", "Generator power"]


def test_a_table_without_power_is_refused():
    write({"time": TIME, "Wind speed": WIND, "Power forecast": POWER})
    with pytest.raises(DataError, match="--power"):
        init()


@pytest.mark.parametrize(
    ("form", "ids"),
    [
        ("{}_production", ["Longridge", "Westwind", "West Wind"]),
        ("{}_production", ["Longridge", "Westwind"]),
        ("{} power", ["T1", "T2", "T10"]),
        ("{}", ["WTG01", "WTG02"]),
        ("Wind {} (kW)", ["Onshore", "Offshore"]),
    ],
)
def test_a_column_for_each_station(form, ids):
    truths = {station: simulated(seed=seed) for seed, station in enumerate(ids)}
    write({"time": TIME} | {form.format(station): truth["power"] for station, truth in truths.items()})
    farm, _ = init()
    for station, truth in truths.items():
        assert_reads(farm, truth, station)


def test_a_sum_is_no_station():
    columns = {"T1 power": POWER, "T2 power": OTHER["power"], "Farm power": POWER + OTHER["power"]}
    write({"time": TIME, "T1 wind speed": WIND, "T2 wind speed": WIND} | columns)
    source = init()[0].measurements
    assert (list(source.power), source.columns) == (["T1", "T2"], {"wind_speed": "{station} wind speed"})
    write(
        {"time": TIME, "Wind": POWER, "Wind onshore": 0.25 * POWER, "Wind offshore": 0.75 * POWER, "Gas": 5}
    )
    assert init()[0].measurements.power == "Wind"


@pytest.mark.parametrize(
    ("name", "signal"),
    [
        *[(name, "temperature") for name in ("Temperature", "Ambient temp", "气温", "Temp (°C)", "Ot_avg")],
        *[(name, None) for name in ("변압기온도1", "Slip ring temperature", "Gearbox temp", "TrafoTemp2")],
        ("azimuth", None),
        ("Nacelle position", "nacelle_direction"),
        ("Wind speed forecast", None),
    ],
)
def test_only_the_airs_and_the_turbines_own_signals_are_named(name, signal):
    write({"time": TIME, "power": POWER, name: WIND + 20})
    assert init()[0].measurements.columns == ({signal: name} if signal else {})


@pytest.mark.parametrize(
    ("name", "factor", "unit", "above"),
    [
        ("Power", 1, "kW", ""),
        ("Power", 1000, "W", ""),
        ("Power", 1e-3, "MW", ""),
        ("Energy", 1 / 6, "kWh", ""),
        ("Production (kWh)", 1 / 6, "kWh", ""),
        ("Production", 1 / 6, "kWh", "All values in kWh, from a turbine of 3 MW\n"),
        ("Normalised power", 1 / 3000, "pu", ""),
        ("Power (%)", 1 / 30, "%", ""),
    ],
)
def test_a_unit_is_stated_or_proven(name, factor, unit, above):
    write({"time": TIME, name: POWER * factor}, above=above)
    farm, _ = init()
    assert farm.measurements.unit == unit
    assert_reads(farm, TRUTH)


@pytest.mark.parametrize(
    ("name", "factor", "choices"),
    [("Power", 1 / 3000, {"MW", "pu"}), ("Power", 1 / 30, {"kW", "%"}), ("Production", 1 / 6, {"kW", "kWh"})],
)
def test_two_units_that_fit_are_a_question(name, factor, choices):
    write({"time": TIME, name: POWER * factor})
    with pytest.raises(AmbiguousError, match=r"--set measurements\.unit=") as caught:
        init()
    assert set(caught.value.choices) == choices


@pytest.mark.parametrize("values", [POWER * 0, POWER * 10])
def test_values_that_fit_no_unit_are_a_question(values):
    long = simulated(days=20)
    write({"time": clock(long["time"]), "Power": np.resize(values, len(long))})
    with pytest.raises(AmbiguousError, match="unit"):
        init()


def test_a_capacity_is_stated_or_asked_for_and_never_guessed():
    write({"time": TIME, "Power (kW)": POWER, "Available capacity (kW)": 3000})
    with pytest.raises(AmbiguousError, match="--capacity CAPACITY"):
        init(capacity=None)
    rows = pd.DataFrame({"time": TIME, "Power (kW)": POWER})
    write(
        pd.concat(rows.assign(Site=site, **{"Installed (MW)": size}) for site, size in (("N", 3), ("S", 4.5)))
    )
    assert init(capacity=None)[0].capacity == {"N": "3 MW", "S": "4.5 MW"}


@pytest.mark.parametrize("counter", ["total", "daily"])
@pytest.mark.parametrize("stamps", [None, "start", "end"])
def test_a_counter(counter, stamps):
    energy = POWER / 6
    total = energy.cumsum() + 10**6 if counter == "total" else energy.groupby(TRUTH["time"].dt.date).cumsum()
    write({"time": clock(TRUTH["time"] + pd.Timedelta("10min")), "Energy": total})
    farm, _ = init(stamps=stamps)
    assert (farm.measurements.counter, farm.measurements.unit) == (counter, "kWh")
    assert_reads(farm, TRUTH[int(counter == "total") :])


def test_export_counted_as_negative():
    write({"time": TIME, "Power": -POWER})
    assert_reads(init()[0], TRUTH)
    write({"time": TIME, "Power (kW)": -POWER / 300})  # an idle turbine
    assert init()[0].measurements.scale == 1


def long_table(column, series, value="Value"):
    return pd.concat(
        pd.DataFrame({"time": TIME, column: label, value: each}) for label, each in series.items()
    )


@pytest.mark.parametrize(
    ("column", "wanted", "others"),
    [
        ("Fuel type", "Wind", ["Coal", "Gas"]),
        ("Category", "WIND", ["Nuclear", "Hydro"]),
        ("Tag", "WTG01.ActivePower", ["WTG01.ReactivePower", "WTG01.RotorSpeed"]),
        ("Type", "Actual", ["Forecast"]),
        ("Turbine", "T1", ["Total"]),
    ],
)
def test_only_the_rows_of_measured_wind_are_read(column, wanted, others):
    write(long_table(column, dict.fromkeys(others, OTHER["power"]) | {wanted: POWER}))
    assert_reads(init()[0], TRUTH)


def test_stations_named_like_wind_and_fuels_stay_stations():
    write(long_table("Farm", {"Coal Creek Wind": POWER, "Longridge": OTHER["power"]}, "Power"))
    assert_reads(init()[0], OTHER, "Longridge")


def test_other_plants_among_the_stations_are_a_question():
    write(long_table("Unit", {"ALBANY_WF1": POWER, "MERREDIN_PV1": OTHER["power"]}, "Power"))
    with pytest.raises(AmbiguousError) as caught:
        init()
    assert_reads(init(set={caught.value.key: caught.value.choices[0]})[0], TRUTH)


def test_a_historians_tags_with_units_and_quality():
    series = {"T1.Power": POWER, "T2.Power": OTHER["power"], "T1.WindSpeed": WIND, "T2.WindSpeed": WIND}
    rows = long_table("Tag", series)
    rows["Unit"] = np.where(rows["Tag"].str.contains("Power"), "kW", "m/s")
    write(rows.assign(Quality=np.where(rows.index < 5, "Bad", "Good")))
    farm, _ = init()
    assert farm.measurements.columns == {"wind_speed": "{station}.WindSpeed"}
    assert_reads(farm, OTHER[5:], "T2")


def test_a_column_of_units():
    write({"time": TIME, "Value": POWER / 6, "Unit": "kWh"})
    assert_reads(init()[0], TRUTH)
    write({"time": TIME, "Value": POWER, "Unit": np.resize(["kW", "MW"], len(TIME))})
    with pytest.raises(DataError, match="several units"):
        init()


@pytest.mark.parametrize(
    "names",
    [
        ("WEC: ava. Power", "WEC: max. Power"),
        ("WTG power (kW)", "BESS power (kW)"),
        ("Measured & Upscaled", "Most recent P10", "Most recent P90"),
        ("realtime", "dayaheadforecast"),
        ("Eolien", "Eolien terrestre", "Charbon"),
        ("Wind without Integrated Battery Storage", "Battery Storage", "Coal"),
        ("Einspeisung [kW]", "Active power A+ [kW]"),
    ],
    ids=str,
)
def test_whole_numbers_under_the_right_name_beat_their_rivals(names):
    truth = simulated().round({"power": 0})
    rivals = {name: simulated(seed=seed)["power"] for seed, name in enumerate(names[1:], 1)}
    write({"time": clock(truth["time"])} | rivals | {names[0]: truth["power"].astype(int)})
    assert_reads(init(set={"measurements.unit": "kW"})[0], truth)


def with_rival_rows(column, own, rival):
    truth = simulated()
    rows = pd.concat([truth.assign(label=own), simulated(seed=1).assign(label=rival)])
    write({"time": clock(rows["time"]), column: rows["label"], "Energy rate (kW)": rows["power"]})
    return truth


@pytest.mark.parametrize(("own", "rival"), [("Net", "Gross"), ("B1", "E1")])
def test_a_meters_other_channel_is_left_out(own, rival):
    truth = with_rival_rows("Basis", own, rival)
    assert_reads(init()[0], truth)


@pytest.mark.parametrize(("own", "rival"), [("DEL", "REC"), ("Meter", "Estimate")])
def test_channels_that_leave_it_open_are_a_question_and_no_stations(own, rival):
    with_rival_rows("Basis", own, rival)
    with pytest.raises(AmbiguousError, match="Which are to be read"):
        init()


def test_an_owners_name_is_no_tag_beside_a_column_of_power():
    with_rival_rows("Participant", "MPOWER", "COAL LTD")
    with pytest.raises(AmbiguousError, match="Which are to be read"):
        init()


@pytest.mark.parametrize(("name", "multiple"), [("風力(万kW)", 10_000), ("Power (0.1 kW)", 0.1)])
def test_a_multiple_of_the_unit_is_heeded(name, multiple):
    truth = simulated()
    write({"time": clock(truth["time"]), name: truth["power"] / multiple})
    assert_reads(init()[0], truth)


def test_a_quality_code_other_than_opcs_good_one_is_missing():
    truth = simulated()
    is_bad = truth.index % 50 == 7
    write(
        {"time": clock(truth["time"]), "Power (kW)": truth["power"].mask(is_bad, 0), "Quality": 192 * ~is_bad}
    )
    assert_reads(init()[0], truth[~is_bad])


def test_two_columns_may_name_a_station_together():
    rows = pd.concat(
        simulated(seed=seed).assign(area=area, kind=kind)
        for seed, (area, kind) in enumerate(product("BN", ["Wind Onshore", "Wind Offshore"]))
    )
    write(
        {
            "time": clock(rows["time"]),
            "Area": rows["area"],
            "Production Type": rows["kind"],
            "kW": rows["power"],
        }
    )
    assert_reads(init()[0], simulated(), "B Wind Onshore")


def test_am_and_pm_in_a_column_of_any_name_are_no_stations():
    truth = simulated()
    times = truth["time"]
    write(
        {"Time": clock(times, form="%F %I:%M"), "Half": clock(times, form="%p"), "Power (kW)": truth["power"]}
    )
    assert_reads(init()[0], truth)


def test_the_power_keeps_its_own_stamps_beside_a_faster_signals():
    truth, fast = simulated(), simulated(step="2min")
    write(
        {"Wind Time": clock(fast["time"]), "Wind speed": fast["wind"]}
        | {"Power Time": clock(truth["time"]), "Power (kW)": truth["power"]}
    )
    assert_reads(init(set={"measurements.columns": {}})[0], truth)


def test_the_farm_file_may_go_into_a_new_folder():
    truth = simulated()
    write({"time": clock(truth["time"]), "Power (kW)": truth["power"]})
    assert_reads(init(out="farms/north/farm.yaml")[0], truth)


@pytest.mark.parametrize("marker", [-1, -9.99, -1000, 999, 999.9, 100_000])
def test_a_marker_that_interrupts_the_power_is_missing(marker):
    is_lost = TRUTH.index % 23 == 5
    write({"time": TIME, "Power": POWER.mask(is_lost, marker)})
    assert_reads(init()[0], TRUTH[~is_lost])


@pytest.mark.parametrize(
    "power",
    [
        POWER.mask(WIND < 4, -1),
        POWER.mask(TRUTH.index < 550, np.where(TRUTH.index % 5, -9, -10)),
        POWER.mask(TRUTH.index < 550, np.where(TRUTH.index % 5, -1, 2)),
        POWER.clip(upper=999),
        POWER.mask(POWER.between(900, 1100), 999),
    ],
    ids=["own use in a calm", "long stop", "long calm", "rating", "plateau"],
)
def test_a_reading_that_only_looks_like_a_marker_stays(power):
    write({"time": TIME, "Power (kW)": power})
    assert_reads(init()[0], TRUTH.assign(power=power))


def test_a_name_does_not_outweigh_the_wind():
    shuffled = np.random.default_rng(0).permutation(POWER)
    write({"time": TIME, "Wind speed": WIND, "Power": shuffled, "Output": POWER})
    with pytest.raises(AmbiguousError, match="--power Output"):
        init()


def test_a_stated_resolution_is_no_multiple():
    write({"time": TIME, "Power": POWER}, above="Resolution: 0.1 kW\n\n")
    assert_reads(init()[0], TRUTH)


def test_rows_of_forecasts_are_no_stations():
    kinds = {"Renewable Forecast Actual Generation": POWER, "Renewable Forecast Day Ahead": OTHER["power"]}
    rows = [pd.DataFrame({"time": TIME, "LABEL": kind, "MW": each / 1000}) for kind, each in kinds.items()]
    write(pd.concat(rows))
    assert_reads(init()[0], TRUTH)
