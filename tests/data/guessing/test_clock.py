"""`init` finds the instants of exports whose layouts follow real ones. All values are simulated."""

import json

import numpy as np
import pandas as pd
import pytest

from tests.reading.samples import as_csv, clean, read, workbook
from windcast.config import load_farm
from windcast.data.guessing import Hints, guess_farm
from windcast.errors import AmbiguousError, DataError
from windcast.reading.measurements import read_measurements

HOUR = pd.Timedelta("1h")
SPRING, AUTUMN, SUMMER = "2023-03-24", "2023-10-27", "2023-07-14"
US_SPRING, US_AUTUMN = "2023-03-10", "2023-11-03"
BERLIN, LONDON, CHICAGO, PACIFIC = "Europe/Berlin", "Europe/London", "America/Chicago", "America/Los_Angeles"


def days(start, zone, freq="1h"):
    """Five whole local days."""
    ends = pd.Timestamp(start) + pd.Timedelta("5D")
    rows = clean(start, len(pd.date_range(start, ends, freq=freq, tz=zone)) - 1, freq, zone)
    return rows[["time"]].assign(power=rows["power"].abs())


def drafted(folder, content, name="data.csv", **hints):
    (folder / name).write_bytes(content.encode() if isinstance(content, str) else content)
    draft = guess_farm([str(folder / name)], folder / "farm.yaml", Hints(**hints))
    (folder / "farm.yaml").write_text(draft.text(), "utf-8")
    return draft


def assert_found(folder, content, rows, **options):
    """Each value lands in the interval that starts at its true time."""
    draft = drafted(folder, content, **options)
    farm = load_farm(folder / "farm.yaml")
    result = read_measurements(farm)
    frame = result.frame.dropna(subset="power")
    starts = frame["time"] - result.interval * int(farm.measurements.stamps == "end")
    assert list(starts) == list(rows["time"])
    np.testing.assert_allclose(frame["power"], rows["power"])
    return draft


def table(rows, **time_columns):
    return as_csv(pd.DataFrame(time_columns).assign(**{"Wind (MW)": rows["power"]}))


def stamped(rows, name="time", form="%Y-%m-%d %H:%M"):
    return table(rows, **{name: rows["time"].dt.strftime(form)})


def spans(rows, ending, name="MTU"):
    starts = rows["time"].dt.tz_localize(None)
    cells = starts.dt.strftime("%d.%m.%Y %R - ") + (starts + HOUR).dt.strftime("%d.%m.%Y %R") + ending
    return table(rows, **{name: cells})


def numbers_in_day(rows):
    return rows.groupby(rows["time"].dt.date).cumcount() + 1


def asks_for_a_zone(draft):
    return any("timezone" in note for note in draft.notes)


@pytest.mark.parametrize("start", [SPRING, SUMMER, AUTUMN])
@pytest.mark.parametrize(
    ("zone", "ending", "name"),
    [
        (BERLIN, " (CET/CEST)", "MTU"),
        (BERLIN, "", "MTU (CET/CEST)"),
        (BERLIN, " (CET)", "MTU"),
        ("Europe/Helsinki", " (EET/EEST)", "MTU"),
        ("UTC", " (UTC)", "MTU"),
    ],
)
def test_market_time_units(tmp_path, start, zone, ending, name):
    rows = days(start, zone)
    empty = "26.03.2023 02:00 - 26.03.2023 03:00" + ending + ",\n26.03.2023 03:00 -"
    text = spans(rows, ending, name)
    assert_found(tmp_path, text.replace("26.03.2023 03:00 -", empty) if zone == BERLIN else text, rows)


def test_spans_that_name_the_clock_only_as_it_changes(tmp_path):
    rows = days(AUTUMN, BERLIN)
    near = rows["time"].dt.strftime("%d %H").isin(["29 01", "29 02"])
    cells = [
        (times.dt.strftime("%d/%m/%Y %T") + times.dt.strftime(" (%Z)").where(near, ""))
        for times in (rows["time"], rows["time"] + HOUR)
    ]
    text = table(rows, **{"MTU (CET/CEST)": cells[0] + " - " + cells[1]})
    assert_found(tmp_path, text, rows)
    assert_found(tmp_path, text, rows, changes={"measurements.stamps": "end"})


@pytest.mark.parametrize(
    ("name", "zone"),
    [
        ("Time (UTC+01:00)", "Etc/GMT-1"),
        ("Timestamp [GMT-5]", "Etc/GMT+5"),
        ("time_utc+5:30", "Asia/Kolkata"),
        ("Datetime (Europe/Oslo)", "Europe/Oslo"),
        ("datetime_beginning_ept", "America/New_York"),
        ("Date/Time (Pacific Time)", PACIFIC),
        ("Time (EST)", "Etc/GMT+5"),
        ("TimeAEST", "Australia/Brisbane"),
        ("Zeit MEZ/MESZ", BERLIN),
        ("Time (GMT/BST)", LONDON),
        ("Zeit (Winterzeit, MEZ)", "Etc/GMT-1"),
        ("Data (horário de Brasília)", "America/Sao_Paulo"),
        ("时间(北京时间)", "Asia/Shanghai"),
    ],
)
def test_zone_in_the_header(tmp_path, name, zone):
    rows = days(SUMMER, zone)
    assert_found(tmp_path, stamped(rows, name), rows)
    assert_found(tmp_path, stamped(rows, name), rows, timezone="Asia/Tokyo")


@pytest.mark.parametrize(
    ("lines", "zone"),
    [
        ("# Turbine: 1\n# Time zone: Europe/Lisbon\n#", "Europe/Lisbon"),
        ("Time zone,(UTC+01:00) Amsterdam, Berlin", BERLIN),
        ("Timezone: W. Europe Standard Time", BERLIN),
        ("SiteID,7,Site Timezone,-6,Data Timezone,0", "UTC"),
        ("Source,Latitude,Time Zone,Elevation\nsimulated,40.1,-7,1600", "Etc/GMT+7"),
        ("Dates: 14Jul2023 - 18Jul2023 (last updated 19Jul2023 10:01:02) Pacific Time", PACIFIC),
        ("All times are in UTC+08:00", "Asia/Shanghai"),
        ("Statistik per område, svensk normaltid (UTC+1)", "Etc/GMT-1"),
        ("Alle Werte in Winterzeit (UTC+1)", "Etc/GMT-1"),
        ("Export time: 2023-08-01 10:00:00 CEST", "UTC"),
        ("WEST FARM\nWind output", "UTC"),
    ],
)
def test_zone_above_the_header(tmp_path, lines, zone):
    rows = days(SUMMER, zone)
    assert_found(tmp_path, f"{lines}\n{stamped(rows)}", rows)


@pytest.mark.parametrize(
    ("name", "start", "zone"),
    [
        ("Time (CET)", SPRING, "Etc/GMT-1"),
        ("Time (CET)", AUTUMN, "Etc/GMT-1"),
        ("Time (PST)", US_SPRING, PACIFIC),
        ("Time (UTC+2)", AUTUMN, "Europe/Helsinki"),
        ("Time (UTC)", AUTUMN, BERLIN),
    ],
)
def test_clock_changes_say_how_a_name_is_meant(tmp_path, name, start, zone):
    rows = days(start, zone)
    assert_found(tmp_path, stamped(rows, name), rows)


def test_a_name_that_can_mean_two_clocks_is_said_with_its_flag(tmp_path):
    rows = days(SUMMER, "Etc/GMT-1")
    draft = drafted(tmp_path, stamped(rows, "Time (CET)"))
    assert any("--set measurements.timezone=UTC+01:00" in note for note in draft.notes)
    for hints in ({"timezone": "UTC+01:00"}, {"changes": {"measurements.timezone": "UTC+01:00"}}):
        assert not asks_for_a_zone(assert_found(tmp_path, stamped(rows, "Time (CET)"), rows, **hints))


@pytest.mark.parametrize(
    ("start", "zone"), [(SUMMER, PACIFIC), (US_AUTUMN, CHICAGO), (AUTUMN, LONDON), (AUTUMN, "Europe/Dublin")]
)
def test_zone_in_a_column_or_each_cell(tmp_path, start, zone):
    rows = days(start, zone)
    date, clock, name = (rows["time"].dt.strftime(form) for form in ("%F", "%R", "%Z"))
    text = table(rows, **{"Date": date, "Time": clock, "Time Zone": name})
    assert not asks_for_a_zone(assert_found(tmp_path, text, rows))
    assert_found(tmp_path, stamped(rows, form="%F %R %Z"), rows)


def test_a_zone_column_tells_the_passes_of_shuffled_rows_apart(tmp_path):
    rows = days(US_AUTUMN, "America/New_York", "15min")
    mixed = rows.sample(frac=1, random_state=0)
    text = table(mixed, time=mixed["time"].dt.strftime("%F %R"), tz=mixed["time"].dt.strftime("%Z"))
    assert_found(tmp_path, text, rows)


@pytest.mark.parametrize(
    ("start", "zone", "name", "unit"),
    [
        (SUMMER, BERLIN, "UTC Offset", "1h"),
        (SUMMER, "Asia/Kolkata", "UtcOffsetMinutes", "1min"),
        (SUMMER, CHICAGO, "tz_offset", "1s"),
        (AUTUMN, LONDON, "GMT Offset", "1h"),
        (US_SPRING, PACIFIC, "UTC Offset", "1h"),
    ],
)
def test_a_column_of_offsets_as_numbers(tmp_path, start, zone, name, unit):
    rows = days(start, zone)
    offsets = [time.utcoffset() // pd.Timedelta(unit) for time in rows["time"]]
    assert_found(tmp_path, table(rows, time=rows["time"].dt.strftime("%F %R"), **{name: offsets}), rows)


@pytest.mark.parametrize("name", ["Sluttid", "Eindtijd", "validto"])
def test_names_of_an_intervals_end(tmp_path, name):
    rows = days(SUMMER, "UTC")[5:]
    assert_found(tmp_path, stamped(rows.assign(time=rows["time"] + HOUR), name), rows)


@pytest.mark.parametrize("short", ["1s", "1min"])
def test_stamps_on_an_intervals_last_moment_are_ends(tmp_path, short):
    rows = days(SUMMER, "UTC")
    drafted(tmp_path, stamped(rows.assign(time=rows["time"] + HOUR - pd.Timedelta(short)), form="%F %T"))
    farm = load_farm(tmp_path / "farm.yaml")
    assert farm.measurements.stamps == "end"
    assert list(read_measurements(farm).frame["time"].dt.ceil("1h")) == list(rows["time"] + HOUR)


def test_a_title_that_says_stamps_end_their_step(tmp_path):
    rows = days(SUMMER, "UTC")[5:]
    text = stamped(rows.assign(time=rows["time"] + HOUR))
    assert_found(tmp_path, f"Time stamps indicate the end of the time step.\n\n{text}", rows)


@pytest.mark.parametrize("forms", [["%F", "%I:%M"], ["%F %I:%M"]])
def test_am_and_pm_in_a_column_are_no_stations(tmp_path, forms):
    rows = days(SUMMER, "UTC")
    cells = {
        name: rows["time"].dt.strftime(form) for name, form in zip(["Date", "Time"], forms, strict=False)
    }
    assert_found(tmp_path, table(rows, **cells, Half=rows["time"].dt.strftime("%p")), rows)


@pytest.mark.parametrize("direction", [1, -1])
def test_a_midnight_that_ends_its_date(tmp_path, direction):
    rows = days(SUMMER, "UTC")
    shown = rows[::direction]
    text = table(shown, Date=shown["time"].dt.date, Time=(shown["time"] + HOUR).dt.strftime("%R"))
    assert any("read as 24:00" in note for note in assert_found(tmp_path, text, rows).notes)


def test_a_midnight_after_another_stations_day_starts_its_date(tmp_path):
    rows = days(SUMMER, "UTC").assign(date=lambda rows: rows["time"].dt.date)
    both = pd.concat(
        [rows.assign(turbine="A"), rows.assign(turbine="B", power=rows["power"] / 2)]
    ).sort_values("date", kind="stable")
    drafted(tmp_path, table(both, time=both["time"].dt.strftime("%F %R").array, turbine=both["turbine"]))
    found = read_measurements(load_farm(tmp_path / "farm.yaml")).frame
    assert list(found["time"]) == 2 * list(rows["time"])


@pytest.mark.parametrize(("early", "late"), [("%Y-%d-%m %R", "%F %R"), ("%m/%d/%Y %R", "%d/%m/%Y %R")])
@pytest.mark.parametrize("length", [20, 365])
def test_days_and_months_that_a_spreadsheet_swapped(tmp_path, early, late, length):
    rows = clean("2023-01-01", 24 * length, "1h", "UTC")
    rows["power"] = rows["power"].abs()
    cells = [time.strftime(early if time.day <= 12 else late) for time in rows["time"]]
    assert any("swapped back" in note for note in assert_found(tmp_path, table(rows, time=cells), rows).notes)


def test_dates_sorted_as_text_are_not_swapped(tmp_path):
    rows = clean("2023-01-01", 24 * 365, "1h", "UTC")
    rows["power"] = rows["power"].abs()
    head, *lines = stamped(rows, form="%d/%m/%Y %R").splitlines(keepends=True)
    assert_found(tmp_path, "".join([head, *sorted(lines)]), rows)


def test_a_bidding_zone_is_no_time_zone(tmp_path):
    rows = days(SUMMER, "UTC")
    assert_found(tmp_path, table(rows, time=rows["time"].dt.strftime("%F %R"), Zone="WEST"), rows)


@pytest.mark.parametrize("start", [SPRING, SUMMER, AUTUMN])
@pytest.mark.parametrize("name", ["Settlement Period", "SP"])
def test_settlement_periods(tmp_path, start, name):
    rows = days(start, LONDON, "30min")
    text = table(rows, **{"Settlement Date": rows["time"].dt.date, name: numbers_in_day(rows)})
    assert assert_found(tmp_path, text, rows).get("timezone") == LONDON


@pytest.mark.parametrize("start", [SPRING, AUTUMN])
@pytest.mark.parametrize(("name", "freq"), [("Hora", "1h"), ("Period", "15min")])
def test_periods_counted_through_the_day(tmp_path, start, name, freq):
    rows = days(start, BERLIN, freq)
    assert_found(tmp_path, table(rows, Date=rows["time"].dt.date, **{name: numbers_in_day(rows)}), rows)


@pytest.mark.parametrize("start", [US_SPRING, US_AUTUMN])
@pytest.mark.parametrize("form", ["{}", "{:02}:00", "HE{:02}"])
def test_hours_ending_by_the_clock(tmp_path, start, form):
    rows = days(start, CHICAGO)
    hours = (rows["time"].dt.hour + 1).map(form.format)
    assert_found(tmp_path, table(rows, DELIVERY_DATE=rows["time"].dt.date, HOURENDING=hours), rows)


def test_hours_that_skip_a_number_in_spring_and_reach_25_in_autumn(tmp_path):
    spring, autumn = days(US_SPRING, PACIFIC), days(US_AUTUMN, PACIFIC)
    rows = pd.concat([spring, autumn], ignore_index=True)
    hours = [*(spring["time"].dt.hour + 1), *numbers_in_day(autumn)]
    assert_found(tmp_path, table(rows, OPR_DT=rows["time"].dt.date, OPR_HR=hours), rows)


@pytest.mark.parametrize("start", [US_SPRING, SUMMER, US_AUTUMN])
def test_intervals_numbered_within_hours(tmp_path, start):
    rows = days(start, CHICAGO, "15min")
    time = rows["time"].dt
    text = table(
        rows, Date=time.date, DeliveryHour=time.hour + 1, Interval=time.minute // 15 + 1, DSTFlag="N"
    )
    assert_found(tmp_path, text, rows)


def test_ends_that_only_the_clock_change_gives_away(tmp_path):
    rows = days(US_SPRING, CHICAGO, "15min")[7:-9]
    ends = rows["time"].dt.tz_localize(None) + HOUR / 4
    assert_found(tmp_path, table(rows, time=ends), rows)


@pytest.mark.parametrize(("zone", "hour"), [("Atlantic/Canary", 1), ("Europe/Madrid", 2)])
@pytest.mark.parametrize("order", [1, -1])
def test_repeated_hour_with_letters(tmp_path, zone, hour, order):
    rows = days(AUTUMN, zone, "10min")
    cells = rows["time"].dt.strftime("%F %R")
    letters = np.where(cells.duplicated(), "B", "A")
    marked = cells.str[:11] + str(hour) + letters + cells.str[13:]
    text = table(rows[::order], Hora=marked.where(cells.duplicated(keep=False), cells)[::order])
    assert f" {hour}B:00" in text
    assert_found(tmp_path, text, rows)


@pytest.mark.parametrize("form", ["{:02}-{:02}", "{:02}\u00a0-\u00a0{:02}", "{:02}:00-{:02}:00"])
def test_hours_written_as_spans(tmp_path, form):
    rows = days(AUTUMN, BERLIN)
    hours = [form.format(hour, (hour + 1) % 24) for hour in rows["time"].dt.hour]
    assert_found(tmp_path, table(rows, Date=rows["time"].dt.date, Hours=hours), rows)
    assert_found(tmp_path, table(rows, time=rows["time"].dt.strftime("%d.%m.%Y ") + hours), rows)


@pytest.mark.parametrize(("start", "zone"), [(SPRING, BERLIN), (AUTUMN, BERLIN), (AUTUMN, LONDON)])
def test_local_time_labelled_z(tmp_path, start, zone):
    rows = days(start, zone)
    for hints in ({}, {"timezone": zone}):
        draft = assert_found(tmp_path, stamped(rows, form="%FT%TZ"), rows, **hints)
        assert any("labelled UTC" in note for note in draft.notes)


def test_true_utc_stays_utc(tmp_path):
    rows = pd.concat([days(SPRING, "UTC"), days(AUTUMN, "UTC")], ignore_index=True)
    autumn_gap = rows[rows["time"] != "2023-10-29 01:00Z"]
    for kept in (rows, autumn_gap):
        assert not asks_for_a_zone(assert_found(tmp_path, stamped(kept, form="%FT%TZ"), kept))
    spring_gap = rows[rows["time"] != "2023-03-26 02:00Z"]
    text = stamped(spring_gap, form="%FT%TZ")
    with pytest.raises(AmbiguousError, match=r"--set measurements\.timezone=UTC"):
        drafted(tmp_path, text)
    assert_found(tmp_path, text, spring_gap, changes={"measurements.timezone": "UTC"})


@pytest.mark.parametrize(("given", "zone"), [("UTC-05:00", "Etc/GMT+5"), ("+05:30", "Asia/Kolkata")])
def test_fixed_offset_as_the_farms_zone(tmp_path, given, zone):
    rows = days(SUMMER, zone)
    assert_found(tmp_path, stamped(rows), rows, timezone=given)
    assert load_farm(tmp_path / "farm.yaml").timezone == zone


def test_a_zone_without_evidence_is_said_with_its_flag(tmp_path):
    rows = days(SUMMER, "UTC")
    assert any("--timezone" in note for note in assert_found(tmp_path, stamped(rows), rows).notes)
    assert not asks_for_a_zone(drafted(tmp_path, stamped(rows), timezone="UTC"))
    assert not asks_for_a_zone(drafted(tmp_path, stamped(rows, "time_utc")))


def test_zones_that_change_together_are_told_apart_by_words_or_named(tmp_path):
    rows = days(US_SPRING, PACIFIC)
    assert any(PACIFIC in note and "--timezone" in note for note in drafted(tmp_path, stamped(rows)).notes)
    assert not asks_for_a_zone(assert_found(tmp_path, stamped(rows), rows, name="oregon.csv"))


def test_a_markets_name_yields_to_stamps_that_contradict_it(tmp_path):
    for rows in (days(SUMMER, CHICAGO), days(US_SPRING, "UTC")):
        assert_found(tmp_path, stamped(rows), rows, name="ercot_wind.csv")


@pytest.mark.parametrize(
    ("title", "names", "zone"),
    [
        ("Generator Output by Fuel Type Hourly Report\n\n", ["Date", "Hour"], "Etc/GMT+5"),
        ("", ["거래일자", "거래시간"], "Asia/Seoul"),
    ],
)
def test_hours_of_a_market_that_names_no_zone(tmp_path, title, names, zone):
    rows = days(SUMMER, zone)
    cells = [rows["time"].dt.date, rows["time"].dt.hour + 1]
    assert_found(tmp_path, title + table(rows, **dict(zip(names, cells, strict=True))), rows)


def test_market_time_with_ends_between_record_marks(tmp_path):
    rows = days(SUMMER, "Australia/Brisbane", "30min")[3:]
    ends = (rows["time"] + HOUR / 2).dt.strftime("%Y/%m/%d %T")
    lines = [
        f'D,DISPATCH,UNIT_SCADA,1,"{end}",WF1,{mw},"{end}"'
        for end, mw in zip(ends, rows["power"], strict=True)
    ]
    head = "C,NEMP.WORLD,DVD,X,PUBLIC,2023/08/07,00:00:07,1,,1\n"
    head += "I,DISPATCH,UNIT_SCADA,1,SETTLEMENTDATE,DUID,SCADAVALUE"
    text = "\n".join([head + ",LASTCHANGED", *lines, 'C,"END OF REPORT",240\n'])
    for hints in ({}, {"timezone": "Australia/Adelaide"}):
        assert assert_found(tmp_path, text, rows, capacity="2400 MW", **hints).get("hemisphere") == "south"


def test_a_skipped_hour_that_the_publisher_pads(tmp_path):
    rows = days(SPRING, "Europe/Paris")
    time = rows["time"].dt
    text = table(rows, **{"Périmètre": "France", "Date": time.date, "Heures": time.strftime("%R")})
    text = text.replace("Wind", "Eolien").replace(
        "2023-03-26,03:00", "2023-03-26,02:00,77\nFrance,2023-03-26,03:00"
    )
    for hints in ({}, {"timezone": "Europe/Paris"}):
        assert_found(tmp_path, text, rows, **hints)


def test_the_column_in_utc_wins_over_local_time_and_the_records_own_stamp(tmp_path):
    rows = days(SUMMER, PACIFIC)
    ends = (rows["time"] + HOUR).dt.tz_convert("UTC").dt.strftime("%F %R")
    columns = {"Updated (UTC)": "2023-08-01 10:11", "Local time": rows["time"].dt.strftime("%F %R")}
    assert_found(tmp_path, table(rows, **columns, **{"UTC Time at End of Hour": ends}), rows)


def test_weather_keeps_the_zone_that_it_states(tmp_path):
    rows = days(SUMMER, BERLIN)
    utc = rows["time"].dt.tz_convert("UTC")
    weather = pd.DataFrame(
        {"issue_time_utc": utc.dt.floor("D"), "time_utc": utc, "wind_speed": rows["power"] / 100}
    )
    (tmp_path / "runs.csv").write_text(as_csv(weather))
    (tmp_path / "data.csv").write_text(stamped(rows, "Time (CET/CEST)"))
    draft = guess_farm([str(tmp_path / "*.csv")], tmp_path / "farm.yaml", Hints())
    assert (draft.get("timezone"), draft.get("weather.timezone")) == (BERLIN, "UTC")


def test_a_header_may_name_another_zone_that_keeps_the_farms_time(tmp_path):
    text = as_csv(clean()).replace("time", "time (CET)")
    with pytest.raises(DataError, match=r"'measurements\.timezone' to Europe/Berlin"):
        read(tmp_path, text, time="time (CET)")
    assert not read(tmp_path, text, {"timezone": "Europe/Paris"}, time="time (CET)").findings


@pytest.mark.parametrize("gap", ["\t", "   ", " ", ","])
@pytest.mark.parametrize(
    "comments",
    [
        "#source simulated\n#field Stamp yyyymmddhh UTC\n#field TimeOfYear days UTC\n"
        "#field Power kW mean\n#gaps NaN",
        "# Column 1: Time (UTC)\n# Column 2: Day of year\n# Column 3: Active power (kW)\n#",
        "% Columns: time, day, power\n% simulated",
        "#Fields: time day power",
    ],
    ids=range(4),
)
def test_names_in_comments(tmp_path, gap, comments):
    rows = days(SUMMER, "UTC")
    lines = [f"{time:%Y%m%d%H}{gap}{32 + at / 24:.4f}{gap}{power}" for at, time, power in rows.itertuples()]
    assert_found(tmp_path, "\n".join([comments, *lines, ""]), rows)
    by_position = read(tmp_path, time="column 1", power="column 3", columns={})
    np.testing.assert_allclose(by_position.frame["power"], rows["power"])


@pytest.mark.parametrize(
    "content", ["time,power\n", "Time;Power (kW)", "# site 7\ntime,power,wind\n,kW,m/s\n\n"]
)
def test_headers_alone(tmp_path, content):
    with pytest.raises(DataError, match="has no data rows"):
        drafted(tmp_path, content)


@pytest.mark.parametrize(
    "wrap", ["{}", '{{"total": 1, "fields": [{{"id": "a"}}], "result": {{"records": {}}}}}', None]
)
def test_json_records(tmp_path, wrap):
    rows = days(SUMMER, "UTC")
    records = [
        {"HourUTC": f"{time:%FT%T}", "data": {"WindPower": power}} for _, time, power in rows.itertuples()
    ]
    records[0]["comment"] = "only the first record has this text"
    text = wrap.format(json.dumps(records)) if wrap else "\n".join(map(json.dumps, records))
    assert_found(tmp_path, text, rows)


def test_json_with_a_list_for_each_series_is_refused(tmp_path):
    values = [{"time": f"2023-07-14T{hour:02}:00", "power": hour} for hour in range(24)]
    with pytest.raises(DataError, match="no single list"):
        drafted(tmp_path, json.dumps({"solar": values, "wind": values}))


@pytest.mark.parametrize(
    ("start", "zone", "freq", "label"),
    [(AUTUMN, BERLIN, "1h", "Hour {}"), ("2023-09-22", "Pacific/Auckland", "30min", "TP{}")],
)
def test_a_column_for_each_period(tmp_path, start, zone, freq, label):
    rows = days(start, zone, freq)
    long = rows.assign(Date=rows["time"].dt.strftime("%F"), number=numbers_in_day(rows))
    wide = (
        long.pivot(index="Date", columns="number", values="power").rename(columns=label.format).reset_index()
    )
    assert_found(tmp_path, as_csv(wide), rows)
    assert_found(tmp_path, workbook({"Sheet": wide}), rows)
    daily = read(tmp_path, as_csv(wide), time="Date", power=label.format(1), columns={})
    assert list(daily.frame["power"]) == list(wide[label.format(1)])


def test_a_column_for_each_quarter_hours_end(tmp_path):
    rows = days(SUMMER, "UTC", "15min")
    wide = pd.DataFrame(rows["power"].to_numpy().reshape(5, 96))
    wide.columns = (rows["time"][:96] + HOUR / 4).dt.strftime("%R")
    wide.insert(0, "Date", rows["time"].dt.date.unique())
    assert_found(tmp_path, as_csv(wide), rows)


@pytest.mark.parametrize(
    ("name", "footer"),
    [("data.csv", "\nAll times are in Europe/Berlin,\n"), ("export_CET.csv", "")],
)
def test_a_zone_in_a_footer_or_the_name_of_the_file(tmp_path, name, footer):
    rows = days(AUTUMN, BERLIN)
    draft = assert_found(tmp_path, stamped(rows) + footer, rows, name=name)
    assert "says" in draft.guesses["timezone"]


@pytest.mark.parametrize(
    "form",
    ["%a %b %d %Y %H:%M:%S GMT%z (Central European Summer Time)", "%a %b %d %H:%M:%S %Z %Y"],
    ids=["javascript", "java"],
)
def test_stamps_as_programming_languages_print_them(tmp_path, form):
    rows = days(SUMMER, BERLIN)
    assert_found(tmp_path, stamped(rows, form=form), rows)


@pytest.mark.parametrize("form", ["%d.%m.%Y kl. %R", "%d.%m.%Y klo %H.%M", "%b %d, %Y at %I:%M %p"])
def test_a_word_between_date_and_clock(tmp_path, form):
    rows = days(SUMMER, "UTC")
    assert_found(tmp_path, stamped(rows, form=form), rows)


@pytest.mark.parametrize("form", ["{}時", "{}点", "{:02}시", "{}h", "{} Uhr"])
def test_hours_with_their_word_are_no_stations(tmp_path, form):
    rows = days(SUMMER, "UTC")
    hours = rows["time"].dt.hour.map(form.format)
    assert_found(tmp_path, table(rows, Date=rows["time"].dt.date, Slot=hours), rows)


@pytest.mark.parametrize(
    ("freq", "label"),
    [
        ("10min", lambda at: at.hour * 60 + at.minute),
        ("1h", lambda at: at.hour * 60),
        ("10min", lambda at: at.hour * 3600 + at.minute * 60),
        ("10min", lambda at: at.hour * 100 + at.minute),
        ("10min", lambda at: f"T{at:%H%M}"),
        ("10min", lambda at: f"0 days {at:%T}"),
        ("1h", lambda at: f"{at:%H}h-{at + HOUR:%H}h"),
        ("1h", lambda at: f"P{at.hour + 1:02}"),
        ("1h", lambda at: f"{at:%R} to {at + HOUR:%R}"),
        ("1h", lambda at: f"{at:%R}\uff5e{at + HOUR:%R}"),
        ("30min", lambda at: f"SP{at.hour * 2 + at.minute // 30 + 1}"),
    ],
)
def test_times_of_day_under_any_name_are_no_stations(tmp_path, freq, label):
    rows = days(SUMMER, "UTC", freq)
    cells = table(rows, Date=rows["time"].dt.date, Product=rows["time"].map(label))
    assert_found(tmp_path, cells, rows, timezone="UTC")


@pytest.mark.parametrize(("name", "form"), [("Hour", "from {} onwards"), ("Product", "H{}Q1")])
def test_hours_in_an_unknown_form_are_refused(tmp_path, name, form):
    rows = days(SUMMER, "UTC")
    hours = {name: rows["time"].dt.hour.map(form.format)}
    with pytest.raises(DataError, match=form.format(0)):
        drafted(tmp_path, table(rows, Date=rows["time"].dt.date, **hours))


@pytest.mark.parametrize(("name", "form"), [("Location", "A{:02}"), ("Name", "P{}"), ("Turbine", "{}")])
def test_daily_rows_of_24_stations_are_no_hours(tmp_path, name, form):
    rows = days(SUMMER, "UTC")
    ids = {name: rows["time"].dt.hour.map(form.format)}
    draft = drafted(tmp_path, table(rows, Date=rows["time"].dt.date, **ids))
    assert (draft.get("measurements.time"), draft.get("measurements.station")) == ("Date", name)


def test_iso_spans(tmp_path):
    rows = days(SUMMER, "UTC")
    starts, ends = ((rows["time"] + hours * HOUR).dt.strftime("%Y-%m-%dT%H:%MZ") for hours in (0, 1))
    assert_found(tmp_path, table(rows, interval=starts + "/" + ends), rows)


def test_a_date_on_the_first_of_its_rows_alone(tmp_path):
    rows = days(SUMMER, "UTC")
    dates = rows["time"].dt.strftime("%Y-%m-%d").where(rows["time"].dt.hour == 0, "")
    assert_found(tmp_path, table(rows, Date=dates, Time=rows["time"].dt.strftime("%R")), rows)


def test_settlement_dates_written_as_their_first_instant_in_utc(tmp_path):
    rows = days(SUMMER, LONDON, "30min")
    dates = rows["time"].dt.normalize().dt.tz_convert("UTC").dt.strftime("%Y-%m-%dT%H:%M:%SZ")
    assert_found(tmp_path, table(rows, SettlementDate=dates, SettlementPeriod=numbers_in_day(rows)), rows)


def test_lines_that_a_spreadsheet_has_wrapped_in_quotes(tmp_path):
    rows = days(SUMMER, "UTC")
    assert_found(tmp_path, "".join(f'"{line}"\n' for line in stamped(rows).splitlines()), rows)
