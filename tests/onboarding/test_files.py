"""Several files and sheets, presets, and the farm file that is written. All data is simulated."""

from pathlib import Path

import fsspec
import pandas as pd
import pytest

from tests.onboarding.exports import assert_reads, clock, init, simulated, write
from windcast.config.yaml_files import read_yaml
from windcast.errors import AmbiguousError, ConfigError, DataError
from windcast.onboarding.vocabulary import FOLDER, says
from windcast.reading.measurements import read_measurements

TRUTHS = {"north": simulated(), "south": simulated(seed=3)}
TRUTH = TRUTHS["north"]


def table(truth, **others):
    return pd.DataFrame({"time": clock(truth["time"]), "Power": truth["power"]} | others)


@pytest.mark.parametrize("form", ["{}/scada_{}.csv", "scada_{}_{}.csv"])
def test_a_file_or_folder_for_each_farm_is_a_station(form):
    for name, truth in TRUTHS.items():
        Path(name).mkdir()
        write(table(truth[:288]), form.format(name, "2024-06-13"))
        write(table(truth[288:]), form.format(name, "2024-06-15"))
    farm, _ = init("**/*.csv")
    for name, truth in TRUTHS.items():
        assert_reads(farm, truth, name)


def test_farms_whose_stations_share_their_ids_are_refused():
    for name, truth in TRUTHS.items():
        write(table(truth, Turbine="T1"), f"{name}.csv")
    with pytest.raises(DataError, match="several farms"):
        init("*.csv")


def test_overlapping_exports_are_one_station_and_keep_their_glob():
    write(table(TRUTH[:400]), "a.csv")
    write(table(TRUTH[200:]), "b.csv")
    farm, _ = init("*.csv")
    assert farm.measurements.path == "*.csv"
    assert_reads(farm, TRUTH)


def test_split_tables_are_joined():
    write(table(TRUTH, StationId=7), "grid.csv")
    write({"time": clock(TRUTH["time"]), "StationId": 7, "WindSpeed": TRUTH["wind"]}, "turbine.csv")
    farm, _ = init(["grid.csv", "turbine.csv"])
    assert read_measurements(farm).frame["wind_speed"].tolist() == TRUTH["wind"].tolist()


def test_a_file_that_is_not_used_is_degraded():
    write(table(TRUTH[:400]), "a.csv")
    write(table(TRUTH[400:]).rename(columns={"time": "Zeit"}), "b.csv")
    finding = init("*.csv")[1].findings[0]
    assert finding["severity"] == "degraded" and "b.csv is left out" in finding["text"]


def test_sheets_that_clash_are_stations_if_numbered_and_else_a_question():
    def write_book(*names):
        with pd.ExcelWriter("book.xlsx") as book:
            for name, truth in zip(names, TRUTHS.values(), strict=True):
                table(truth).to_excel(book, sheet_name=name, index=False)

    write_book("T1", "T2")
    assert_reads(init("book.xlsx")[0], TRUTHS["south"], "T2")
    write_book("raw", "output")
    with pytest.raises(AmbiguousError, match=r"--set measurements\.sheet=output"):
        init("book.xlsx")
    assert_reads(init("book.xlsx", ask=lambda question, default: default)[0], TRUTHS["south"])


def test_a_url_is_a_file():
    url = "memory://onboarding/export.csv"
    with fsspec.open(url, "w") as file:
        table(TRUTH).to_csv(file, index=False)
    farm, _ = init(url)
    assert farm.measurements.path == url
    assert_reads(farm, TRUTH)


def test_set_wins_over_what_is_found():
    write(table(TRUTH, **{"Power B (MW)": 1.5, "Wind speed": 5}))
    keys = {"name": "own", "measurements.columns": {}, "measurements.delay": "2h", "forecast.horizon": "3h"}
    farm, result = init(power="power b (mw)", set=keys)
    assert (farm.name, farm.measurements.columns, farm.measurements.unit) == ("own", {}, "MW")
    assert (farm.measurements.delay, farm.forecast.horizon) == (pd.Timedelta("2h"), pd.Timedelta("3h"))
    assert not {guess["key"] for guess in result.guesses} & set(keys)


@pytest.mark.parametrize("out", ["export.csv", "data.yaml"])
def test_an_input_is_never_replaced(out):
    before = Path(write(table(TRUTH), out)).read_text()
    with pytest.raises(ConfigError, match="Choose another"):
        init(out, out=out)
    assert Path(out).read_text() == before


@pytest.mark.parametrize("preset", sorted(FOLDER.glob("presets/*.yaml")), ids=lambda path: path.stem)
def test_each_preset_knows_its_example_and_settles_its_keys(preset):
    example, keys = (read_yaml(preset)[key] for key in ("example", "farm"))
    truth = simulated(step="30min")
    first, *others = example.split(",")
    columns = {first: clock(truth["time"])}
    for name in others:
        columns[name] = truth["power"] / 3000 if says(name, "measured_power") else "A"
    if "measurements.period_length" in keys:
        columns[first], columns[others[0]] = columns[first].str[:10], truth.index % 48 + 1
    write(columns)
    capacity = "2 kW" if keys.get("measurements.unit") in ("kW", "kWh") else "2 MW"
    stamps = None if "measurements.stamps" in keys else "start"
    farm, result = init(stamps=stamps, timezone=None if "timezone" in keys else "UTC", capacity=capacity)
    written = read_yaml(result.out)
    for key, value in keys.items():
        section, _, name = key.rpartition(".")
        assert (written[section] if section else written)[name] == value
    assert len(read_measurements(farm).frame) == len(truth)


def test_a_markets_clock_stays_when_the_farms_zone_is_given():
    ends = clock(TRUTH["time"] + pd.Timedelta("10min"), "Australia/Brisbane")
    write({"SETTLEMENTDATE": ends, "DUID": "HDWF1", "SCADAVALUE": TRUTH["power"] / 1000})
    farm, _ = init(timezone="Australia/Adelaide")
    assert farm.timezone == "Australia/Adelaide"
    assert_reads(farm, TRUTH)
