"""Tables with a row for each fuel, tag or kind of value. Layouts are real; values are simulated."""

import numpy as np
import pandas as pd
import pytest

from tests.data.guessing.values.exports import Drafted, fleet, laid_out, stamps, turbine
from tests.reading.samples import as_csv
from windcast.errors import DataError

TIME = stamps()
SIZE = len(TIME)


def long(header, labels, freq="1h"):
    """A row for each of `labels` at each time, and the series of those that end in `*`."""
    time, *names, value = header.split("|")
    times, parts, right = stamps(freq), [], []
    for seed, cells in enumerate(labels):
        values = fleet(len(times), 2000 / (1 + seed % 3), seed)
        right += [values] * cells.endswith("*")
        own = dict(zip(names, cells.rstrip("*").split("|"), strict=True))
        parts.append(pd.DataFrame({time: times, **own, value: values}))
    return pd.concat(parts).sort_values(time, kind="stable"), right


@pytest.mark.parametrize(
    ("header", "labels"),
    [
        ("time|Fuel type|Generation (MW)", ["Coal", "Gas", "Solar", "Wind*"]),
        ("StartTime|Dataset|FuelType|Generation", [f"FUELHH|{x}" for x in ("CCGT", "INTFR", "PS", "WIND*")]),
        (
            "startTime|businessType|psrType|quantity",
            ["Solar generation|Solar", "Wind generation|Wind Offshore*", "Wind generation|Wind Onshore*"],
        ),
        (
            "time|Document Type|Power System Resource Type|Quantity",
            ["Wind and solar generation|Solar", "Wind and solar generation|Wind Onshore*"],
        ),
        ("time|Name|MW", ["Max Hill*", "Whitelee*", "Clyde*"]),
        ("time|psr_type|quantity", ["B04", "B16", "B19*"]),
        ("time|Basis|Generation (MW)", ["Gross", "Net*"]),
        ("time|Source|Generation (MW)", ["SCADA", "Meter*"]),
        ("time|Kind|Wind (MW)", ["Available", "Curtailed", "Dispatched*"]),
        ("time|Name|MW", ["Gross Niendorf*", "Lost Creek*", "Clyde*"]),
        ("time|Region|Wind (MW)", ["North*", "South*", "All"]),
        (
            "time|Area|Production Type|Generation (MW)",
            ["BE|Biomass", "BE|Hydro Run-of-river", "BE|Wind Offshore*", "BE|Wind Onshore*"],
        ),
        (
            "period|respondent|fueltype|type-name|value-units|value",
            [f"ERCO|{x}|megawatthours" for x in ("COL|Coal", "SUN|Solar")] + ["ERCO|WND|Wind|megawatthours*"],
        ),
        (
            "Time Stamp|Fuel Category|Gen MW",
            ["Dual Fuel", "Natural Gas", "Other Renewables", "Wind*"],
        ),
        ("datetime_beginning_utc|fuel_type|is_renewable|mw", ["Coal|False", "Wind|True*"]),
        (
            "Date|Generator|Fuel Type|Measurement|value",
            [
                *("DAM|HYDRO|Capability", "DAM|HYDRO|Output", "NORTH|WIND|Available Capacity"),
                *("NORTH|WIND|Forecast", "NORTH|WIND|Output*", "SOUTH|WIND|Available Capacity"),
                *("SOUTH|WIND|Forecast", "SOUTH|WIND|Output*"),
            ],
        ),
        (
            "INTERVALSTARTTIME_GMT|TRADING_HUB|RENEWABLE_TYPE|LABEL|MARKET_RUN_ID|MW",
            [
                "NP15|Solar|Renewable Forecast Actual Generation|ACTUAL",
                "NP15|Wind|Renewable Forecast Day Ahead|DAM",
                "NP15|Wind|Renewable Forecast Actual Generation|ACTUAL*",
                "SP15|Wind|Renewable Forecast Day Ahead|DAM",
                "SP15|Wind|Renewable Forecast Actual Generation|ACTUAL*",
            ],
        ),
        (
            "INTERVALSTARTTIME_GMT|TRADING_HUB|RENEWABLE_TYPE|LABEL|MARKET_RUN_ID|MW",
            [
                f"NP15|{x}|Renewable Forecast Actual Generation|ACTUAL{y}"
                for x, y in (("Solar", ""), ("Wind", "*"))
            ],
        ),
        (
            "din_instante|nom_subsistema|nom_tipousina|nom_tipocombustivel|nom_usina|val_geracao",
            ["SUL|HIDROELÉTRICA|Hidráulica|A", "SUL|EOLIELÉTRICA|Eólica|B*", "NORTE|EOLIELÉTRICA|Eólica|C*"],
        ),
        (
            "Date (MST)|Asset Short Name|Fuel Type|Maximum Capability|Volume",
            ["GN1|COAL|2000", "ABC1|WIND|1000*", "XYZ1|WIND|700*"],
        ),
        ("datetime|id|name|geoname|value", ["551|Generación T.Real eólica|Península*"]),
        ("datetime|id|name|value", ["549|Generación T.Real nuclear", "551|Generación T.Real eólica*"]),
        ("EffectiveTime|FieldName|Region|Value", ["WIND_FCAST|ALL", "WIND_ACTUAL|ALL*"]),
        ("time|Type|Wind (MW)", ["Forecast", "Actual*"]),
        ("time|Production Type|Direction|MW", ["Wind Onshore|Consumption", "Wind Onshore|Generation*"]),
        (
            "Datetime|Offshore/onshore|Region|Grid connection type|Measured & Upscaled",
            [
                "Offshore|Federal|Elia*",
                "Onshore|Flanders|Dso*",
                "Onshore|Flanders|Elia*",
                "Onshore|Wallonia|Dso*",
            ],
        ),
        ("time|Unit|Power (MW)", ["Gas Hills*", "Coal Canyon*", "Windy Point*"]),
    ],
    ids=lambda value: value[:30] if isinstance(value, str) else "",
)
def test_only_the_measured_wind_rows_are_read(tmp_path, header, labels):
    rows, right = long(header, labels)
    Drafted(tmp_path, rows).assert_gives("MW", *right)


@pytest.mark.parametrize(
    ("header", "labels", "freq", "unit"),
    [
        ("Date|Fuel|Settlement Type|value", ["Gas-CC|FINAL", "Wind|FINAL*"], "15min", "MWh"),
        ("Trading_date|Gen_Code|Fuel_Code|value", ["a|Hydro", "b|Wind*"], "30min", "kWh"),
        ("halfHourEndTime|bmUnit|psrType|quantity", ["T_ABC-1|Generation*"], "30min", "MWh"),
        ("Date (MST)|Asset Short Name|Fuel Type|Planning Area|Volume", ["A1|WIND|4*"], "5min", "MW"),
        ("time|Fuel|Unit|value", ["Gas|GWh", "Wind|GWh*"], "30min", "GWh"),
    ],
)
def test_whether_a_market_counts_energy(tmp_path, header, labels, freq, unit):
    rows, right = long(header, labels, freq)
    Drafted(tmp_path, rows).assert_gives(unit, *right)


def test_a_lone_w_in_a_label_is_a_unit_after_a_word_for_power(tmp_path):
    power = turbine(SIZE)[1]
    rows = pd.DataFrame({"entity_id": "sensor.turbine_power_w", "state": power, "time": TIME})
    Drafted(tmp_path, rows).assert_gives("W", power)


def test_annotations_above_the_header_and_the_querys_start_beside_the_time(tmp_path):
    wind, power = turbine(SIZE)
    lines = [
        "#group,false,false,true,false,false,true",
        "#datatype,string,long,dateTime:RFC3339,dateTime:RFC3339,double,string",
        "#default,_result,,,,,",
        ",result,table,_start,_time,_value,_field",
    ]
    for number, (field, values) in enumerate({"active_power_kw": power, "wind_speed": wind}.items()):
        lines += [
            f",,{number},2024-06-30T23:17:04Z,{time:%FT%TZ},{value},{field}"
            for time, value in zip(TIME, values, strict=True)
        ]
    found = Drafted(tmp_path, "\n".join(lines) + "\n")
    found.assert_gives("kW", power)
    assert found.source.time == "_time"
    assert found.read.frame["time"].tolist() == TIME.dt.tz_localize("UTC").tolist()


@pytest.mark.parametrize(
    ("record", "reading"),
    [
        ("ServerTimestamp", "SourceTimestamp"),
        ("load_timestamp", "timestamp"),
        ("logged_at", "measured_at"),
        ("ingestion_time", "event_time"),
        ("Export time", "Time"),
    ],
)
def test_the_readings_time_wins_over_the_records(tmp_path, record, reading):
    rows = pd.DataFrame({record: TIME + pd.Timedelta("2h"), reading: TIME, "power_kw": turbine(SIZE)[1]})
    assert Drafted(tmp_path, rows).read.frame["time"].tolist() == TIME.dt.tz_localize("UTC").tolist()


def test_a_market_known_by_its_columns_gives_the_zone_and_unit(tmp_path):
    rows, right = laid_out("Forecast Transaction Date|Min~|Most Likely~|Max~|Actual*|MCR=4000", 3500)
    found = Drafted(tmp_path, rows)
    found.assert_gives("MW", rows[right[0]])
    assert found.read.frame["time"][0] == pd.Timestamp("2024-07-01 06:00Z")


def historian(tags=("{}.ActivePower", "{}.WindSpeed")):
    signals = {name: turbine(SIZE, seed=seed) for seed, name in enumerate(("WTG01", "WTG02"))}
    parts = [
        pd.DataFrame({"timestamp": TIME, "turbine": name, "tag": tag.format(name), "value": values})
        for name, (wind, power) in signals.items()
        for tag, values in zip(tags, (power, wind), strict=True)
    ]
    return pd.concat(parts).sort_values("timestamp", kind="stable").reset_index(drop=True), signals


@pytest.mark.parametrize(("good", "bad"), [("Good", "Bad"), ("192", "0"), ("Good", "Uncertain")])
def test_a_historians_tags_and_their_quality(tmp_path, good, bad):
    rows, signals = historian()
    is_bad = (rows["tag"] == "WTG02.ActivePower") & rows["timestamp"].isin(TIME[40:52])
    rows = rows.assign(value=rows["value"].mask(is_bad, 0), quality=np.where(is_bad, bad, good))
    found = Drafted(tmp_path, rows.drop(columns="turbine"))
    signals["WTG02"][1][40:52] = np.nan
    for name, own in found.read.frame.groupby("station"):
        np.testing.assert_allclose(own[["wind_speed", "power"]].T, signals.pop(name))
    assert not signals


def test_tags_in_lines_that_end_with_a_separator(tmp_path):
    rows, signals = historian()
    found = Drafted(tmp_path, rows.drop(columns="turbine").assign(quality="Good", **{"": ""}))
    found.assert_gives("kW", *(power for _, power in signals.values()))


def test_tags_beside_a_column_of_stations_and_one_of_units(tmp_path):
    rows, signals = historian(("P", "Wind speed"))
    is_wind = rows["tag"] == "Wind speed"
    rows = rows.assign(value=rows["value"] * np.where(is_wind, 3.6, 1), unit=np.where(is_wind, "km/h", "MW"))
    found = Drafted(tmp_path, rows)
    found.assert_gives("MW", *(power for _, power in signals.values()))
    np.testing.assert_allclose(found.read.frame["wind_speed"][:SIZE], signals["WTG01"][0])


@pytest.mark.parametrize("split_by", ["turbine", "half"])
def test_tags_in_several_files(tmp_path, split_by):
    rows, signals = historian()
    parts = rows.assign(half=rows.index >= len(rows) / 2).groupby(split_by)
    files = {f"export_{name}.csv": part[["timestamp", "tag", "value"]] for name, part in parts}
    found = Drafted(tmp_path, files)
    found.assert_gives("kW", *(power for _, power in signals.values()))
    assert not found.says("left out")


def test_a_row_for_each_day_generator_and_measurement(tmp_path):
    output = turbine(SIZE, 99)[1].round()
    days = {"Output": output, "Forecast": output[::-1], "Available Capacity": np.full(SIZE, 100)}
    rows = pd.concat(
        pd.DataFrame(values.reshape(-1, 24), columns=[f"Hour {hour + 1}" for hour in range(24)])
        .assign(**{"Delivery Date": TIME[::24].dt.date.array, "Generator": name, "Fuel Type": fuel})
        .assign(Measurement=kind)
        for name, fuel in (("DAM", "HYDRO"), ("NORTH", "WIND"), ("SOUTH", "WIND"))
        for kind, values in days.items()
    )
    found = Drafted(tmp_path, rows[[*rows.columns[24:], *rows.columns[:24]]])
    found.assert_gives("MW", output, output)
    assert found.farm.capacity == "100 MW"
    assert found.read.frame["time"][0] == pd.Timestamp("2024-07-01 06:00", tz="UTC")


def test_the_users_own_rows_and_tag_count(tmp_path):
    rows, right = long("time|Fuel type|Generation (MW)", ["Wind Onshore", "Gas", "Wind Offshore*"])
    changes = {"measurements.only_rows": {"Fuel type": "wind offshore"}}
    Drafted(tmp_path, rows, changes=changes).assert_gives("MW", *right)
    rows, right = long("time|tag|value", ["A17", "B3*"])
    changes = {"measurements.tags.name": "tag", "measurements.tags.value": "value"}
    Drafted(tmp_path, rows, power=["B3"], capacity="1 MW", changes=changes).assert_gives("kW", *right)


@pytest.mark.parametrize(
    "change",
    [
        lambda text: text + "Total,,123456\n",
        lambda text: text + ",Total,123456\n",
        lambda text: text + "2024-07-08 23:00,Total,123456\n",
        lambda text: text.replace("North", "North\u00a0", 3),
        lambda text: text.replace("North", "\u00a0North", 100),
    ],
    ids=range(5),
)
def test_a_total_or_a_stray_space_leaves_a_lone_stations_name(tmp_path, change):
    rows, right = long("time|Site|Power (MW)", ["North*"])
    plain = Drafted(tmp_path, rows).power("MW")
    found = Drafted(tmp_path, change(as_csv(rows)))
    assert list(found.power("MW")) == list(plain)
    found.assert_gives("MW", *right)


def test_a_measurement_in_whole_numbers_is_no_station(tmp_path):
    powers = [turbine(SIZE, seed=seed)[1] for seed in (1, 2)]
    files = {
        f"turbine_{number}.csv": pd.DataFrame({"time": TIME, "Torque": power // 50, "P (kW)": power})
        for number, power in enumerate(powers)
    }
    Drafted(tmp_path, files).assert_gives("kW", *powers)


def test_totals_in_each_interval_are_no_station(tmp_path):
    rows, right = long("time|Turbine|Power (kW)", ["T1*", "T2*", "Total"])
    Drafted(tmp_path, rows).assert_gives("kW", *right)


def test_a_region_that_adds_up_the_others_is_named(tmp_path):
    rows = long("time|Region|Wind (MW)", ["North", "South"])[0]
    whole = rows.groupby("time", as_index=False)["Wind (MW)"].sum().assign(Region="Island")
    assert Drafted(tmp_path, pd.concat([rows, whole])).says("measurements.except_rows={Region: Island}")


def test_a_solar_plant_among_unlabelled_units_stops(tmp_path):
    rows = long("time|DUID|SCADAVALUE", ["AWF1", "BSF1"])[0]
    rows["SCADAVALUE"] *= (rows["DUID"] == "AWF1") | rows["time"].dt.hour.between(6, 19)
    with pytest.raises(DataError, match=r"'BSF1' is nothing .*only_rows"):
        Drafted(tmp_path, rows)


def test_rows_in_two_units_are_refused(tmp_path):
    rows = long("time|Site|Unit|Power", ["North|kW", "South|MW"])[0]
    with pytest.raises(DataError, match="mixes the units"):
        Drafted(tmp_path, rows)


@pytest.mark.parametrize(
    ("column", "export", "others"),
    [
        ("Channel", "AE", ["AI"]),
        ("MQ", "AE", ["AI", "RE", "RI"]),
        ("Suffix", "B1", ["E1", "K1", "Q1"]),
        ("Type", "A-", ["A+"]),
        ("Direction", "DEL", ["REC"]),
        ("Channel", 4, [1]),
    ],
)
@pytest.mark.parametrize("value", ["kWh", "Value (kWh)"])
def test_a_meters_other_channels_are_no_stations(tmp_path, column, export, others, value):
    energy = turbine(SIZE)[1] / 6
    values = {export: energy, others[0]: 1.5 * (energy == 0)} | dict.fromkeys(others[1:], energy / 4)
    rows = pd.concat(pd.DataFrame({"time": TIME, column: cell, value: own}) for cell, own in values.items())
    Drafted(tmp_path, rows.sort_values("time", kind="stable")).assert_gives("kWh", energy)


@pytest.mark.parametrize("above", ["# Exported: 2016-03-06\n# Source: Minino\n", "Minino farm\n", "```csv\n"])
def test_a_title_is_not_the_header_above_names_that_are_units(tmp_path, above):
    power = turbine(SIZE)[1]
    found = Drafted(tmp_path, above + as_csv(pd.DataFrame({"time": TIME, "kW": power})))
    assert (found.source.time, found.source.power) == ("time", "kW")
    found.assert_gives("kW", power)


@pytest.mark.parametrize(
    ("name", "cells"),
    [
        ("WEC: Operating Hours", np.arange(SIZE) // 6),
        ("Plant capacity (kW)", np.repeat([2000, 4000], SIZE // 2)),
        ("Number of turbines", np.repeat([1, 2], SIZE // 2)),
        ("Turbine firmware", np.repeat(["v1", "v2"], SIZE // 2)),
    ],
)
def test_what_a_station_counts_or_runs_is_no_station(tmp_path, name, cells):
    rows = pd.DataFrame({"time": TIME, name: cells, "power_kw": turbine(SIZE)[1]})
    assert Drafted(tmp_path, rows).source.station is None
    other = rows.assign(power_kw=turbine(SIZE, seed=1)[1], **{name: cells[::-1]})
    both = pd.concat([rows.assign(Name="North"), other.assign(Name="South")])
    assert Drafted(tmp_path, both).source.station == "Name"


@pytest.mark.parametrize("name", ["Wind turbine", "Turbine no.", "ZONEID", "Anlagennummer"])
def test_numbered_stations_that_follow_each_other(tmp_path, name):
    rows = pd.DataFrame({"time": TIME, name: np.repeat([1, 2], SIZE // 2), "power_kw": turbine(SIZE)[1]})
    assert Drafted(tmp_path, rows).source.station == name


def test_a_new_meter_is_said_to_be_a_second_station_and_can_be_merged(tmp_path):
    rows = pd.DataFrame({"time": TIME, "Device": np.repeat(["A1", "B7"], SIZE // 2), "kW": turbine(SIZE)[1]})
    assert any("measurements.station=null" in note for note in Drafted(tmp_path, rows).draft.notes)
    merged = Drafted(tmp_path, rows, changes={"measurements.station": None})
    assert merged.read.frame["station"].nunique() == 1
    merged.assert_gives("kW", rows["kW"])
