"""Notices as they are written, and what they declare at each origin."""

import io
import json
import sqlite3
from contextlib import closing
from functools import partial
from http.server import HTTPServer, SimpleHTTPRequestHandler
from threading import Thread

import numpy as np
import pandas as pd
import pytest

from tests.farms import START, make_farm
from tests.notices.reading import at, declared, read, table
from windcast.config import load_farm
from windcast.config.grid import Grid
from windcast.errors import ConfigError, DataError
from windcast.notices.notices import known_notices, read_notices
from windcast.notices.timeline import Timeline

COLUMNS = {"start": "From", "end": "To", "known_at": "Published", "notice": "Id", "unit": "kW"}
HEADER = "Id,Published,From,To,Left,Limit,Unit\n"


def read_table(folder, rows, **keys):
    return read(folder, HEADER + rows, **(COLUMNS | {"available": "Left", "limit": "Limit"} | keys))


def test_each_revision_holds_from_its_publication_to_the_next(tmp_path):
    rows = f"x,{at(2)},{at(1)},{at(3)},50,,\nx,{at(-5)},{at(1)},,20,,\nx,{at(4)},{at(1)},{at(3)},,,\n"
    farm, notices, _ = read_table(tmp_path, rows)
    assert declared(farm, notices, -6)[0] == [1] * 6
    assert declared(farm, notices, 1)[0] == [1, 0.2, 0.2, 0.2, 0.2, 0.2]
    assert declared(farm, notices, 2)[0] == [1, 0.5, 0.5, 1, 1, 1]
    assert declared(farm, notices, 4)[0] == [1] * 6
    for hour in range(-6, 6):
        known = known_notices(notices, START + pd.Timedelta(hours=hour))
        assert declared(farm, known, hour) == declared(farm, notices, hour)


def test_without_a_publication_time_a_start_and_an_end_are_known_once_they_have_passed(tmp_path):
    farm, notices, _ = read_table(tmp_path, f",,{at(2)},{at(4)},,40,\n", known_at=None, notice=None)
    assert declared(farm, notices, 1)[1] == [1] * 6
    assert declared(farm, notices, 3)[1] == [1, 1, 0.4, 0.4, 0.4, 0.4]
    assert declared(farm, notices, 4)[1] == [1, 1, 0.4, 0.4, 1, 1]
    assert known_notices(notices, START + pd.Timedelta(hours=3))["end"].isna().all()


def test_a_live_forecast_knows_all_that_the_file_holds_from_its_origin_on(tmp_path):
    rows = f",,{at(0)},{at(3)},,40,\n,,{at(4)},{at(5)},0,,\n"
    farm, notices, findings = read_table(tmp_path, rows, known_at=None, notice=None, live=1)
    assert declared(farm, notices, 1) == ([1, 1, 1, 1, 0, 1], [0.4, 0.4, 0.4, 1, 1, 1]) and not findings
    assert declared(farm, notices, 0) == ([1] * 6, [0.4] * 6)


@pytest.mark.parametrize(
    ("row", "scales"),
    [
        (f"y,{at(0)},{at(4)},tbd,50,,a", [1, 0, 1, 1, 0.5, 0.5]),
        (f"y,today,{at(4)},{at(5)},50,,a", [1, 0, 1, 1, 0.5, 1]),
        (f"y,{at(0)},soon,{at(5)},50,,a", [1, 0, 1, 1, 1, 1]),
        (f"y,{at(0)},{at(4)},{at(3)},50,,a", [1, 0, 1, 1, 1, 1]),
        (f"y,{at(0)},{at(4)},{at(5)},50,,T01", [1, 0, 1, 1, 1, 1]),
        (f"y,{at(0)},{at(4)},{at(5)},5x0,,a", [1, 0, 1, 1, 1, 1]),
        (f"y,{at(0)},{at(4)},{at(5)},50000,,a", [1, 0, 1, 1, 1, 1]),
        (f"y,{at(0)},{at(4)},{at(5)},50,,a,and,more", [1, 0, 1, 1, 1, 1]),
    ],
)
def test_a_bad_notice_costs_a_live_forecast_only_itself(tmp_path, row, scales):
    rows = f"x,{at(0)},{at(1)},{at(2)},0,,a\n" * 3 + f"{row}\n"
    farm, notices, findings = read_table(tmp_path, rows, station="Unit", live=0)
    assert declared(farm, notices, 0)[0] == scales and findings[0].startswith("degraded")


def test_a_bad_notice_that_is_long_over_is_a_note(tmp_path):
    rows = f"x,{at(0)},{at(1)},{at(2)},0,,\ny,{at(0)},{at(1)},{at(2)},5x0,,\n"
    [finding] = read_table(tmp_path, rows, live=24 * 90)[2]
    assert finding.startswith("note")


def test_the_unit_of_notices_must_be_stated(tmp_path):
    rows = f"x,{at(0)},{at(1)},{at(2)},0.05,,\n"
    with pytest.raises(DataError, match=r"Set 'availability\.unit'"):
        read_table(tmp_path, rows, unit=None)
    farm, notices, [finding] = read_table(tmp_path, rows, unit=None, live=0)
    assert declared(farm, notices, 0)[0][1] == 0.0005 and finding.startswith("degraded")
    text, keys = HEADER.replace("Left", "Left MW") + rows, COLUMNS | {"available": "Left MW"}
    farm, notices, findings = read(tmp_path, text, **keys | {"unit": None})
    assert declared(farm, notices, 0)[0][1] == 0.5 and not findings
    with pytest.raises(DataError, match="says MW"):
        read(tmp_path, text, **keys)


def test_each_amount_has_the_unit_of_its_own_header_but_never_one_of_energy(tmp_path):
    keys = {"start": "From", "available": "Left (MW)", "limit": "Limit (%)"}
    farm, notices, findings = read(tmp_path, table("From,Left (MW),Limit (%)", "@0,0.05,30"), **keys)
    assert declared(farm, notices, 0) == ([0.5] * 6, [0.3] * 6) and not findings
    with pytest.raises(DataError, match="states no unit"):
        read(tmp_path, table("From,Lost (kWh)", "@0,50"), start="From", unavailable="Lost (kWh)")


@pytest.mark.parametrize("end", ["9999-12-31 23:59:59", "31.12.9999"])
def test_the_year_9999_is_until_further_notice(tmp_path, end):
    farm, notices, _ = read_table(tmp_path, f"x,{at(0)},{at(2)},{end},50,,\n")
    assert declared(farm, notices, 0)[0] == [1, 1, 0.5, 0.5, 0.5, 0.5]


def test_part_of_a_step_counts_in_part(tmp_path):
    farm, notices, _ = read_table(tmp_path, f"x,{at(0)},{at(0.75)},{at(2.5)},0,,\n")
    assert declared(farm, notices, 0)[0] == [0.75, 0, 0.5, 1, 1, 1]


def test_losses_add_up_and_the_least_available_holds(tmp_path):
    rows = f"x,{at(0)},{at(0)},{at(2)},30,,\ny,{at(0)},{at(1)},{at(3)},20,,\n"
    farm, notices, _ = read_table(tmp_path, rows)
    assert declared(farm, notices, 0)[0] == [0.3, 0.2, 0.2, 1, 1, 1]
    farm, notices, _ = read_table(tmp_path, rows, available=None, unavailable="Left")
    assert declared(farm, notices, 0)[0] == [0.7, 0.5, 0.8, 1, 1, 1]


def test_a_notice_is_for_its_station_or_shared_by_all(tmp_path):
    rows = f"x,{at(0)},{at(0)},{at(1)},0.05,,b\ny,{at(0)},{at(1)},{at(2)},,0.1,\nz,{at(0)},{at(0)},,0,,c\n"
    capacity = {"capacity": {"a": "100 kW", "b": "300 kW"}}
    farm, notices, notes = read_table(tmp_path, rows, stations="ab", farm=capacity, station="Unit", unit="MW")
    assert declared(farm, notices, 0, "a") == ([1] * 6, [1, 0.25, 1, 1, 1, 1])
    assert declared(farm, notices, 0, "b") == (
        [pytest.approx(1 / 6, abs=1e-6), *[1] * 5],
        [1, 0.25, 1, 1, 1, 1],
    )
    assert "no station 'c'" in notes[0]


def test_notices_for_no_known_station_stop_a_fit_and_degrade_a_live_forecast(tmp_path):
    rows = f"x,{at(0)},{at(0)},{at(1)},0,,b\n"
    with pytest.raises(DataError, match="no station 'b'"):
        read_table(tmp_path, rows, station="Unit")
    _, notices, [finding] = read_table(tmp_path, rows, station="Unit", live=0)
    assert notices is None and finding.startswith("degraded")


def test_local_times_are_instants_whatever_the_meter_stamps(tmp_path):
    changes = {"timezone": "Europe/Berlin", "measurements.stamps": "end"}
    farm, notices, _ = read_table(tmp_path, f"x,{at(0)},{at(2)},{at(3)},0,,\n", farm=changes)
    assert declared(farm, notices, 0)[0] == [1, 0, 1, 1, 1, 1]


def test_a_table_without_rows_says_that_all_is_well(tmp_path):
    assert read_table(tmp_path, "")[1:] == (None, [])
    assert "lacks even a header" in read(tmp_path, "", **COLUMNS, limit="Limit")[2][0]
    assert "without an amount" in read_table(tmp_path, f"x,{at(0)},{at(1)},,,,\n")[2][0]


@pytest.mark.parametrize("text", [HEADER.strip(), HEADER + ",,,,,,\n\n# None today\n", "[]", '{"data": []}'])
def test_a_header_or_an_empty_list_says_that_all_is_well(tmp_path, text):
    assert read(tmp_path, text, **COLUMNS, limit="Limit")[1:] == (None, [])


@pytest.mark.parametrize("text", ["", " \n", "\ufeff", "Service unavailable", "Error 429, try later\n"])
def test_a_failed_download_does_not_say_that_all_is_well(tmp_path, text):
    files = {"notices-1": HEADER + f"x,{at(0)},{at(1)},{at(2)},0,,\n", "notices-2": text}
    farm, notices, findings = read(tmp_path, files, **COLUMNS, available="Left", live=0)
    assert declared(farm, notices, 0)[0] == [1, 0, 1, 1, 1, 1]
    assert findings[0].startswith("degraded") and "lacks even a header" in findings[0]


def test_a_last_notice_without_any_readable_time_is_not_taken_for_a_total(tmp_path):
    with pytest.raises(DataError, match="'soon' in 'From'"):
        read(tmp_path, table("From,To,kW", "@1,@2,0", "soon,,0"), start="From", end="To", available="kW")


@pytest.mark.parametrize("origin", ["parquet", "frame", "sql", "url"])
def test_a_status_is_heeded_wherever_the_table_comes_from(tmp_path, origin):
    text = table("Id,Published,Status,From,To,Left", "x,@-2,Active,@1,@3,0", "x,@0,Cancelled,,,")
    rows = pd.read_csv(io.StringIO(text), parse_dates=["Published", "From", "To"])
    rows.to_parquet(tmp_path / "rows.parquet")
    with closing(sqlite3.connect(tmp_path / "rows.db")) as database:
        rows.to_sql("notices", database)
    where = {
        "parquet": {"path": "rows.parquet"},
        "frame": {"frame": rows},
        "sql": {"sql": {"url": "sqlite:///rows.db", "query": "select * from notices"}},
        "url": {"path": (tmp_path / "rows.parquet").as_uri()},
    }
    farm, notices, findings = read(tmp_path, {}, **COLUMNS, available="Left", **where[origin])
    assert declared(farm, notices, -1)[0] == [1, 0, 0, 1, 1, 1]
    assert declared(farm, notices, 0)[0] == [1] * 6 and not findings


def test_a_query_without_rows_says_that_all_is_well(tmp_path):
    sql = {"url": "sqlite:///rows.db", "query": "select began, ended from stops"}
    with closing(sqlite3.connect(tmp_path / "rows.db")) as database:
        database.execute("create table stops (began, ended)")
    assert read(tmp_path, {}, sql=sql, start="began", end="ended")[1:] == (None, [])


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        (f"x,{at(0)},{at(2)},{at(1)},0,,", "before the notice's start"),
        (f"x,{at(0)},{at(1)},soon,0,,", "'soon' in 'To' is not a time"),
        (f"x,,{at(1)},,0,,", "'Published' is empty"),
        (f"x,{at(0)},{at(1)},,1x2,,", "'1x2' in 'Left'"),
        (f"x,{at(0)},{at(1)},,50000,,", "availability.unit"),
    ],
)
def test_a_bad_notice_is_refused_with_its_cause(tmp_path, row, cause):
    with pytest.raises(DataError, match=cause):
        read_table(tmp_path, f"ok,{at(0)},{at(1)},{at(2)},1,,\n{row}\n")


def test_a_farm_built_in_phases():
    farm = make_farm(
        {"phases": [{"until": at(4), "capacity": "0.06 MW"}, {"until": at(2), "capacity": "30 kW"}]}
    )
    assert declared(farm, None, -100)[0] == [0.3, 0.3, 0.6, 0.6, 1, 1]
    with pytest.raises(ValueError, match="above capacity"):
        make_farm({"phases": [{"until": at(4), "capacity": "1 MW"}]})


def message(asset, revision, published, left, **more):
    return {
        **{"mrid": asset, "revisionNumber": revision, "publishTime": f"{at(published)}Z", "assetId": asset},
        **{"normalCapacity": 0.05, "availableCapacity": left, "eventStatus": "Active"},
        **{"eventStartTime": f"{at(1)}Z", "eventEndTime": f"{at(4)}Z"},
    } | more


def test_remit_messages_add_up_over_units_and_follow_their_profiles(tmp_path):
    profile = [{"startTime": f"{at(a)}Z", "endTime": f"{at(a + 1)}Z", "capacity": a / 100} for a in (1, 2)]
    messages = [
        message("U1", 3, 2, 0, eventStatus="Dismissed"),
        message("U1", 1, 0, 0.03),
        message("U1", 2, 1, 0, outageProfile=profile),
        message("U2", 1, 0, 0),
    ]
    farm, notices, _ = read(tmp_path, json.dumps({"data": messages * 2}))
    assert declared(farm, notices, 0)[0] == [1, 0.3, 0.3, 0.3, 1, 1]
    assert declared(farm, notices, 1)[0] == [1, 0.1, 0.2, 0.5, 1, 1]
    assert declared(farm, notices, 2)[0] == [1, 0.5, 0.5, 0.5, 1, 1]


def test_remit_messages_of_other_plants_are_not_taken_for_ours(tmp_path):
    text = json.dumps([message(f"U{number}", 1, 0, 0) for number in range(5)])
    with pytest.raises(DataError, match=r"availability\.assets"):
        read(tmp_path, text)
    farm, notices, _ = read(tmp_path, text, assets=["U0"])
    assert min(declared(farm, notices, 0)[0]) == 0.5
    with pytest.raises(DataError, match="name its columns"):
        read(tmp_path, HEADER)
    with pytest.raises(ConfigError, match="capacity is in pu"):
        read(tmp_path, text, farm={"capacity": "1 pu", "measurements.unit": "pu"})


def test_remit_units_may_be_stations_and_a_misspelt_one_degrades(tmp_path):
    text = json.dumps([message("T_NORTH", 1, 0, 0), message("T_GAS", 1, 0, 0)])
    farm, notices, findings = read(tmp_path, text, stations="ab", assets={"T_NORTH": "b"})
    assert [min(declared(farm, notices, 0, each)[0]) for each in "ab"] == [1, 0.5] and not findings
    assert read(tmp_path, text, assets=["T_NORHT"])[2][0].startswith("degraded")
    assert read(tmp_path, text, assets=["E_WILLOW"])[2][0].startswith("note")
    assert read(tmp_path, '{"data": []}')[1:] == (None, [])


def test_remit_messages_come_from_a_url(tmp_path):
    (tmp_path / "remit").write_text(json.dumps({"data": [message("U1", 1, 0, 0)]}))
    with HTTPServer(("127.0.0.1", 0), partial(SimpleHTTPRequestHandler, directory=tmp_path)) as server:
        Thread(target=server.serve_forever, args=[0.01]).start()
        try:
            farm, notices, findings = read(tmp_path, {}, path=f"http://127.0.0.1:{server.server_port}/remit")
        finally:
            server.shutdown()
    assert declared(farm, notices, 0)[0] == [1, 0.5, 0.5, 0.5, 1, 1] and not findings


def test_a_bad_remit_message_costs_only_itself(tmp_path):
    text = json.dumps([message("U1", 1, 0, 0), message("GAS", 1, 0, None, normalCapacity=None)])
    farm, notices, findings = read(tmp_path, text, assets=["U1"])
    assert min(declared(farm, notices, 0)[0]) == 0.5 and not findings
    farm, notices, [finding] = read(tmp_path, text, live=0)
    assert min(declared(farm, notices, 0)[0]) == 0.5 and finding.startswith("degraded")
    with pytest.raises(DataError, match="message GAS"):
        read(tmp_path, text)


@pytest.mark.parametrize("day", ["2024-01-19 07:00", "2024-01-21", "2024-02-15", "2024-03-15", "2024-05-25"])
def test_hornsea_as_a_plain_reading_of_its_messages_gives_it(shared, day):
    path, origin = shared / "data/hornsea1/remit_messages.json", pd.Timestamp(day, tz="UTC")
    newest = {}
    for each in sorted(json.loads(path.read_text()), key=lambda each: each["revisionNumber"]):
        if pd.Timestamp(each["publishTime"]) <= origin:
            newest[each["mrid"]] = each
    lost = {}
    for each in (each for each in newest.values() if each["eventStatus"] == "Active"):
        for part in each.get("outageProfile", []):
            if pd.Timestamp(part["startTime"]) <= origin < pd.Timestamp(part["endTime"]):
                lost[each["assetId"]] = max(lost.get(each["assetId"], 0), 400 - part["capacity"])
    farm = load_farm(shared / "farms/hornsea1.yaml", {"availability.path": str(path)})
    step = Grid(farm).floor(origin)
    timeline = Timeline(farm, read_notices(farm, [farm.name])[0], farm.name)
    np.testing.assert_allclose(
        timeline.declared(step, step, step + 1).scale, 1 - sum(lost.values()) / 1200, atol=1e-6
    )
