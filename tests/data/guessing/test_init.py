import json

import numpy as np
import pandas as pd
import pytest
import typer
from typer.testing import CliRunner

from tests.reading.forms import FORMS
from tests.reading.samples import as_csv, assert_reads_as, clean, workbook
from windcast.cli.init import init
from windcast.config import load_farm
from windcast.data.guessing import Hints, guess_farm
from windcast.data.simulation import simulate_farm
from windcast.errors import ConfigError, DataError
from windcast.reading.measurements import read_measurements
from windcast.weather.tables import read_weather

CLEAN = clean()
OTHER = CLEAN.assign(power=CLEAN["power"][::-1].to_numpy())
BOTH = pd.concat([CLEAN, OTHER])


def drafted(folder, files, **hints):
    files = files if isinstance(files, dict) else {"data.csv": files}
    for name, content in files.items():
        (folder / name).write_bytes(content.encode() if isinstance(content, str) else content)
    out = folder / "farm.yaml"
    out.write_text(guess_farm([str(folder / name) for name in files], out, Hints(**hints)).text(), "utf-8")
    return load_farm(out)


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gets_a_farm_file_that_reads_it(tmp_path, form):
    farm = drafted(tmp_path, FORMS[form])
    assert_reads_as(read_measurements(farm), CLEAN)
    assert (farm.capacity, farm.measurements.path, farm.weather) == ("2350 kW", "data.csv", None)


@pytest.mark.parametrize(
    ("encoding", "header"),
    [
        (
            "utf-8",
            "PCTimeStamp,WTG,Grd_Prod_Pwr_Avg,Amb_WindSpeed_Avg,Amb_WindDir_Abs_Avg,Grd_Prod_ReactPwr_Avg",
        ),
        ("utf-8", "Timestamp,Asset,Active Power 10 min avg,Wind speed 80m,Wind direction,Active Power Max"),
        ("cp1252", "Zeitstempel,Anlage,Leistung Ø [kW],Windgeschwindigkeit,Windrichtung,Blindleistung"),
        (
            "cp1252",
            "Horodatage,Éolienne,Puissance active,Vitesse du vent,Direction du vent,Puissance réactive",
        ),
        ("cp1252", "Fecha,Aerogenerador,Potencia,Velocidad del viento,Dirección del viento,Potencia teórica"),
        ("cp1252", "Data,Aerogerador,Potência ativa,Velocidade do vento,Direção do vento,Potência reativa"),
        ("cp1252", "Tid,Mølle,Effekt,Vindhastighed,Vindretning,Reaktiv effekt"),
        ("cp1254", "Tarih,Türbin,Aktif Güç,Rüzgar Hızı,Rüzgar Yönü,Teorik Güç"),  # noqa: RUF001
        ("cp1250", "Czas,Turbina,Moc czynna,Prędkość wiatru,Kierunek wiatru,Moc bierna"),
        ("cp1251", "Время,Турбина,Мощность,Скорость ветра,Направление ветра,Реактивная мощность"),
        ("gbk", "时间,风机编号,有功功率,风速,风向,无功功率"),
        ("shift_jis", "日時,号機,出力,風速,風向,無効電力"),
        ("cp949", "일시,호기,출력,풍속,풍향,비고"),
    ],
    ids=range(13),
)
def test_names_in_many_languages(tmp_path, encoding, header):
    time, station, power, speed, direction, decoy = header.split(",")
    rows = pd.DataFrame(
        {decoy: BOTH["power"] * 0.9, station: np.repeat([1, 2], 80), time: BOTH["time"].array}
    )
    rows = rows.assign(**{direction: 200.5, speed: BOTH["wind"].array, power: BOTH["power"].array})
    source = drafted(tmp_path, as_csv(rows).encode(encoding)).measurements
    assert (source.time, source.station, source.power) == (time, station, power)
    assert source.columns == {"wind_speed": speed, "wind_direction": direction}


def test_stations_from_wide_columns_files_and_sheets(tmp_path):
    wide = CLEAN[["time"]].join(
        [rows[["power", "wind"]].add_prefix(name) for name, rows in (("T1_", CLEAN), ("T2_", OTHER))]
    )
    monthly = {
        f"scada_{name}_2024-0{part}.csv": as_csv(rows[40 * part : 40 * part + 40])
        for name, rows in (("T1", CLEAN), ("T2", OTHER))
        for part in (0, 1)
    }
    for files in (as_csv(wide), monthly, workbook({"T1": CLEAN, "T2": OTHER})):
        result = read_measurements(drafted(tmp_path, files))
        assert_reads_as(result, BOTH)
        assert set(result.frame["station"]) == {"T1", "T2"}


def test_columns_named_only_by_station(tmp_path):
    farm = drafted(tmp_path, as_csv(CLEAN[["time"]].assign(WTG01=CLEAN["power"], WTG02=OTHER["power"] / 4)))
    assert farm.capacity == {"WTG01": "2350 kW", "WTG02": "590 kW"}


@pytest.mark.parametrize(
    ("name", "factor", "hint", "unit", "capacity"),
    [
        ("power", 1000, None, "W", "2400000 W"),
        ("power", 0.01, None, "MW", "24 MW"),
        ("power", 1 / 2400, None, "pu", "1 pu"),
        ("power", 0.1, "250 kW", "kW", "250 kW"),
        ("power", 1, "2.5 MW", "kW", "2.5 MW"),
        ("Energy (kWh)", 1 / 6, None, "kWh", "2400 kW"),
        ("powerMW", 1, None, "MW", "2400 MW"),
    ],
)
def test_unit_and_capacity(tmp_path, name, factor, hint, unit, capacity):
    rows = clean(freq="10min", periods=600)
    rows.loc[7, "power"] = 60_000  # a spike is no rating
    farm = drafted(
        tmp_path, as_csv(rows.assign(power=rows["power"] * factor)).replace("power", name), capacity=hint
    )
    assert (farm.measurements.unit, farm.capacity, farm.forecast.step) == (
        unit,
        capacity,
        pd.Timedelta("10min"),
    )


@pytest.mark.parametrize(
    ("zone", "day"), [("Europe/London", "2024-10-20"), ("Australia/Sydney", "2024-10-01")]
)
def test_zone_from_a_clock_change(tmp_path, zone, day):
    local = clean(day, 400, zone=zone)
    farm = drafted(tmp_path, as_csv(local))
    assert (farm.timezone, farm.hemisphere) == (zone, "south" if "Sydney" in zone else "north")
    assert_reads_as(read_measurements(farm), local)


def test_stamps_that_ignore_the_given_zones_summer_time(tmp_path):
    standard = clean("2024-03-30", zone="Etc/GMT-1")
    farm = drafted(tmp_path, as_csv(standard), timezone="Europe/Berlin")
    assert (farm.timezone, farm.measurements.timezone) == ("Europe/Berlin", "UTC+01:00")
    assert_reads_as(read_measurements(farm), standard)


def test_date_order_from_days_that_follow_each_other_else_from_the_user(tmp_path):
    assert (
        drafted(tmp_path, as_csv(clean("2024-03-04"), "%m/%d/%Y %R")).measurements.date_order == "month_first"
    )
    one_day = as_csv(clean("2024-03-04", 20), "%m/%d/%Y %R")
    with pytest.raises(DataError, match=r"--set measurements\.date_order="):
        drafted(tmp_path, one_day)
    answers = {"date_order": "day_first", "time zone": "Asia/Tokyo", "rated power": "3 MW"}
    farm = drafted(
        tmp_path, one_day, ask=lambda question, _: next(answers[key] for key in answers if key in question)
    )
    assert [farm.measurements.date_order, farm.timezone, farm.capacity] == list(answers.values())


def test_a_few_faulty_rows_get_marked_keys_but_many_stop(tmp_path):
    text = as_csv(pd.concat([CLEAN, OTHER[:2]])).replace("2024-03-12 03:00", "?")
    source = drafted(tmp_path, text).measurements
    assert (source.bad_rows, source.duplicates) == ("skip", "last")
    assert "bad_rows: skip  # guess:" in (tmp_path / "farm.yaml").read_text()
    with pytest.raises(DataError, match="conflicting duplicates"):
        drafted(tmp_path, as_csv(BOTH))


def test_only_weather_with_issue_times_becomes_a_forecast(tmp_path):
    simulated = simulate_farm(stations=2, days=20)
    files = {"scada.csv": as_csv(simulated.measurements), "runs.csv": as_csv(simulated.weather)}
    farm = drafted(tmp_path, files)
    assert (farm.measurements.path, farm.weather.path, farm.weather.issue_time) == (*files, "issue_time")
    assert len(read_weather(farm).frame) == len(simulated.weather)
    mast = CLEAN[["time", "wind"]].assign(created=CLEAN["time"], step=range(80), run=CLEAN["time"])
    assert drafted(tmp_path, {"data.csv": as_csv(CLEAN), "mast.csv": as_csv(mast)}).weather is None
    farm = drafted(tmp_path, as_csv(CLEAN.assign(forecast_wind_speed=5.5)))
    assert farm.weather is None and farm.measurements.columns == {"wind_speed": "wind"}
    assert "#     wind_speed: forecast_wind_speed" in (tmp_path / "farm.yaml").read_text()


def test_hostile_names_stay_text(tmp_path):
    power, ids = "a: {b} #'c\" \\n", ["<script>", "../x", "=1+1", "NO"]
    rows = pd.concat([CLEAN.assign(power=CLEAN["power"] / 3**n, id=name) for n, name in enumerate(ids)])
    farm = drafted(
        tmp_path, {"it's: #1\n[a].csv": as_csv(rows.rename(columns={"power": power}))}, power=[power]
    )
    assert farm.measurements.power == power
    assert set(farm.capacity) == set(read_measurements(farm).frame["station"]) == set(ids)


def test_command_writes_once_and_asks_nobody(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "export.csv").write_text(as_csv(CLEAN))
    app = typer.Typer()
    app.command()(init)

    def run(*arguments):
        return CliRunner().invoke(app, ["export.csv", *arguments], input="y\n", catch_exceptions=False)

    result = json.loads(run("--out", "farms/north.yaml", "--timezone", "Europe/Oslo", "--json").stdout)
    out = tmp_path / result["out"]
    farm, guessed = load_farm(out), {guess["key"] for guess in result["guesses"]}
    assert (farm.name, farm.timezone, farm.measurements.path) == ("north", "Europe/Oslo", "../export.csv")
    assert {"capacity", "measurements.unit", "forecast.step"} <= guessed and "timezone" not in guessed
    assert out.read_text().count("# guess:") == len(guessed)
    for arguments, message in (
        (["--out", str(out)], "--force"),
        (["--out", "export.csv", "--force"], "one of the data files"),
        (["--capacity", "3600"], "--capacity"),
        (["--timezone", "Berlin"], "--timezone"),
        (["--set", "measurements.decmal=comma"], "Did you mean 'decimal'"),
    ):
        with pytest.raises(ConfigError, match=message):
            run(*arguments)
    assert out.read_text() == result["text"] and not (tmp_path / "farm.yaml").exists()
    run("--out", str(out), "--force", "--capacity", "3 MW")
    assert load_farm(out).capacity == "3 MW"


@pytest.mark.parametrize(
    "names",
    [("Eolien", "Solaire"), ("Wind", "Coal"), ("Power generated", "Gen RPM"), ("Power", "Rated power")],
)
def test_power_among_its_neighbours(tmp_path, names):
    rows = CLEAN[["time"]].assign(**{names[1]: OTHER["power"], names[0]: CLEAN["power"]})
    assert drafted(tmp_path, as_csv(rows)).measurements.power == names[0]


def test_a_row_for_each_variable(tmp_path):
    assert_reads_as(read_measurements(drafted(tmp_path, as_csv(CLEAN.melt("time")))), CLEAN)
