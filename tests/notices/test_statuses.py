"""Cancelled notices, row filters, and logs of stops."""

import pytest

from tests.notices.reading import declared, read, table
from windcast.errors import DataError

KEYS = {"start": "From", "end": "To", "known_at": "Published", "notice": "Id", "available": "kW"}
LOG = {"start": "From", "end": "To"}
FREE, STOPPED = [1] * 6, [1, 0, 0, 1, 1, 1]


def revised(second, status="Status"):
    return table(f"Id,Published,{status},From,To,kW", "x,@-4,Active,@1,@3,0", second)


def assert_withdrawn_at_minus_two(folder, text, **keys):
    farm, notices, findings = read(folder, text, **KEYS | keys)
    assert declared(farm, notices, -3)[0] == STOPPED
    assert declared(farm, notices, -2)[0] == FREE and not findings


@pytest.mark.parametrize(
    ("column", "word"),
    [
        ("Status", "Cancelled"),
        ("eventStatus", "DISMISSED"),
        ("State", " withdrawn "),
        ("Message status", "canceled."),
        ("docStatus", "A09"),
        ("Statut", "Annulé"),
        ("Zustand", "Zurückgezogen"),
        ("Estado", "Cancelada"),
    ],
)
def test_a_cancellation_counts_from_its_own_publication(tmp_path, column, word):
    assert_withdrawn_at_minus_two(tmp_path, revised(f"x,@-2,{word},@1,@3,0", column))


@pytest.mark.parametrize("cells", [",,", "-,-,-", "@1,,", "@3,@1,0"])
def test_a_cancellation_needs_no_times_or_amounts(tmp_path, cells):
    assert_withdrawn_at_minus_two(tmp_path, revised(f"x,@-2,Cancelled,{cells}"))


def test_a_cancellation_may_stand_alone_in_a_later_download(tmp_path):
    files = {"notices-1": revised(""), "notices-2": table("Id,Published,Status,From,To,kW", "x,@-2,Void,,,")}
    assert_withdrawn_at_minus_two(tmp_path, files)


@pytest.mark.parametrize("revision", ["1", "2", ""])
def test_a_cancellation_needs_no_new_revision_number(tmp_path, revision):
    lines = [f"x,{revision},@-2,Cancelled,@2,@3,0", "x,1,@-4,Active,@1,@3,0"]
    assert_withdrawn_at_minus_two(tmp_path, table("Id,Revision,Published,Status,From,To,kW", *lines))


@pytest.mark.parametrize(
    ("word", "column", "keys"),
    [
        ("Cancelled", "Status", {"except_rows": {"status": "cancelled"}}),
        ("Cancelled", "Status", {"only_rows": {"Status": "Active"}}),
        ("Postponed", "Status", {"only_rows": {"Status": "Active"}}),
        ("Deleted", "Action", {"except_rows": {"Action": "Deleted"}}),
        ("", "Action", {"only_rows": {"Action": "Active"}}),
        ("Cancelled", "Action", {"status": "Action"}),
        ("Postponed", "Status", {"statuses": {"postponed": "withdraws"}}),
    ],
)
def test_filtering_a_cancellation_out_does_not_revive_the_notice(tmp_path, word, column, keys):
    assert_withdrawn_at_minus_two(tmp_path, revised(f"x,@-2,{word},@1,@3,0", column), **keys)


def test_the_rows_of_another_plant_neither_withdraw_nor_stop_anything(tmp_path):
    lines = ["Ours,x,@-4,Active,@1,@3,0", "Theirs,x,@-2,Cancelled,@1,@3,0", "Theirs,y,@-2,Odd,soon,,5x"]
    text = table("Plant,Id,Published,Status,From,To,kW", *lines)
    farm, notices, findings = read(tmp_path, text, **KEYS, only_rows={"Plant": "ours"})
    assert declared(farm, notices, 0)[0] == STOPPED and not findings


def test_a_misspelt_filter_does_not_say_that_all_is_well(tmp_path):
    [finding] = read(tmp_path, revised(""), **KEYS, only_rows={"Status": "Activ"})[2]
    assert finding.startswith("degraded") and "Did you mean 'Active'?" in finding
    for keys in ({"only_rows": {"Stauts": "Active"}}, {"status": "Stauts"}):
        with pytest.raises(DataError, match="no column 'Stauts'"):
            read(tmp_path, revised(""), **KEYS | keys)
    warnings = table("From,To,Status", "@1,@2,Warning")
    assert read(tmp_path, warnings, **LOG, only_rows={"Status": "Stop"})[1:] == (None, [])


def test_a_cancellation_in_the_same_minute_comes_last_unless_it_is_another_part(tmp_path):
    for cells, expected in (("@1,@3,0", FREE), (",,", FREE), ("@4,@5,0", STOPPED)):
        farm, notices, _ = read(tmp_path, revised(f"x,@-4,Cancelled,{cells}"), **KEYS)
        assert declared(farm, notices, 0)[0] == expected


def test_a_notice_may_be_taken_up_again(tmp_path):
    farm, notices, _ = read(tmp_path, revised("x,@-3,Cancelled,,,\nx,@-2,Active,@1,@3,0"), **KEYS)
    assert [declared(farm, notices, hour)[0] for hour in (-4, -3, -2)] == [STOPPED, FREE, STOPPED]


@pytest.mark.parametrize("live", [None, 0])
@pytest.mark.parametrize("cells", [",,", "@1,@3,0"])
def test_without_a_publication_time_a_cancelled_notice_never_holds(tmp_path, cells, live):
    text = table("Id,Status,From,To,kW", "x,Active,@1,@3,0", "y,Active,@4,@5,0", f"x,Cancelled,{cells}")
    farm, notices, findings = read(tmp_path, text, **KEYS | {"known_at": None}, live=live)
    assert declared(farm, notices, 2)[0][:4] == FREE[:4] and not findings
    assert declared(farm, notices, 6)[0] == [1, 1, 1, 1, 0, 1]


def test_a_cancellation_without_a_station_is_for_all_of_its_notice(tmp_path):
    lines = [f"{notice},@-4,Active,@1,@3,0,{station}" for notice, station in ("xa", "xb", "yc")]
    text = table("Id,Published,Status,From,To,kW,Unit", *lines, "x,@-2,Cancelled,,,,")
    farm, notices, _ = read(tmp_path, text, stations="abc", station="Unit", **KEYS)
    assert [declared(farm, notices, 0, station)[0] for station in "abc"] == [FREE, FREE, STOPPED]


def test_a_cancellation_without_an_id_degrades_if_it_may_mean_another_row(tmp_path):
    keys = KEYS | {"notice": None}
    assert "'availability.notice'" in read(tmp_path, revised("x,@-2,Cancelled,@1,@3,"), **keys)[2][0]
    farm, notices, findings = read(tmp_path, revised("y,@-2,Cancelled,@4,@5,0"), **keys)
    assert declared(farm, notices, 0)[0] == STOPPED and not findings


@pytest.mark.parametrize("row", ["x,@-2,Planned,@1,@3,0", "x,@-2,Completed,@1,@3,0", "x,@3,Inactive,@1,@3,0"])
def test_planned_and_past_notices_hold(tmp_path, row):
    farm, notices, findings = read(tmp_path, revised(row), **KEYS)
    assert declared(farm, notices, 6)[0] == STOPPED and not findings


@pytest.mark.parametrize(
    ("word", "end"), [("Postponed", "@3"), ("Inactive", "@3"), ("Closed", ""), ("Warning", "@3")]
)
def test_an_unclear_status_stops_a_fit_and_holds_in_a_live_forecast(tmp_path, word, end):
    text = revised(f"x,@-2,{word},@1,{end},50")
    with pytest.raises(DataError, match=f"row 3: .*{{'{word}': withdraws}}"):
        read(tmp_path, text, **KEYS)
    farm, notices, [finding] = read(tmp_path, text, **KEYS, live=0)
    assert declared(farm, notices, 0)[0][1] == 0.5 and finding.startswith("degraded")
    for meaning, scale in {"holds": 0.5, "withdraws": 1, "ignored": 0}.items():
        farm, notices, findings = read(tmp_path, text, **KEYS, statuses={word: meaning})
        assert declared(farm, notices, 0)[0][1] == scale and not findings


def test_a_column_that_only_looks_like_a_status_can_be_disowned(tmp_path):
    farm, notices, findings = read(tmp_path, revised("x,@-2,Texas,@1,@3,0", "State"), **KEYS, status=False)
    assert declared(farm, notices, 0)[0] == STOPPED and not findings


@pytest.mark.parametrize(
    ("lines", "keys"),
    [
        (["From,To", "@1,@3", "@4,@4", "@1,@2"], {}),
        (["From,To,Cause,Lost kWh", "@1,@3,Power cut,80"], {}),
        (["From,To,Status,Message", "@0,@5,Warning,Fan", "@1,@3,Stop,Yaw", "@4,-,Informational,Test"], {}),
        (["From,To,Status,IEC category", "@1,@3,Stop,Requested shutdown"], {}),
        (["From,To,Status,Type", "@0,@5,Closed,Warning", "@1,@3,Closed,Fault"], {}),
        (["From,To,Art", "@0,@5,Warnung", "@1,@3,Stopp"], {}),
        (["From,To,Sort", "@0,@5,Warning", "@1,@3,Stop"], {}),
        (["From,To,Class", "@0,@5,B", "@1,@3,A"], {"only_rows": {"class": "A"}}),
        (["From,To,Code", "@0,@5,7", "@1,@3,12"], {"only_rows": {"Code": 12}}),
        (["From,To,Type,Rated kW", "@1,@3,Gearbox,100"], {"all_stops": True}),
    ],
)
def test_during_a_logged_stop_nothing_is_available(tmp_path, lines, keys):
    for live, hour in ((None, 6), (0, 0)):
        farm, notices, findings = read(tmp_path, table(*lines), **LOG | keys, live=live)
        assert declared(farm, notices, hour)[0] == STOPPED and not findings


@pytest.mark.parametrize(
    ("lines", "advice"),
    [
        (["From,To,Left (MW)", "@1,@3,0.05"], "Name it under available"),
        (["From,To,Status,available", "@1,@3,Stop,50"], "Name it under available"),
        (["From,To,Set-point", "@1,@3,50"], "Name it under available"),
        (["From,To,Turbine", "@1,@3,T7"], "Name it under station"),
        (["From,To,Status", "@1,@3,Stop", "@4,@5,Curtailment"], "'Curtailment' holds"),
        (["From,To,Event type", "@1,@3,Gearbox", "@4,@5,Fan"], "only_rows"),
        (["From,To,Text", "@1,@3,Emergency stop", "@4,@5,Oil level warning"], "only_rows"),
    ],
)
def test_a_table_that_may_hold_more_than_full_stops_is_refused(tmp_path, lines, advice):
    with pytest.raises(DataError, match=advice):
        read(tmp_path, table(*lines), **LOG)
    assert read(tmp_path, table(*lines), **LOG, live=0)[2][0].startswith("degraded")


@pytest.mark.parametrize("end", ["", "-"])
def test_a_stop_without_an_end_goes_on_at_its_own_station(tmp_path, end):
    text = table("Turbine,From,To", f"a,@2,{end}", "b,@3,@4")
    farm, notices, findings = read(tmp_path, text, stations="ab", station="Turbine", **LOG)
    assert declared(farm, notices, 1, "a")[0] == FREE
    assert declared(farm, notices, 6, "a")[0] == [1, 1, 0, 0, 0, 0]
    assert declared(farm, notices, 6, "b")[0] == [1, 1, 1, 0, 1, 1] and not findings


def test_a_stop_that_stays_open_while_later_ones_end_degrades(tmp_path):
    [finding] = read(tmp_path, table("From,To", "@0,-", "@1,@3"), **LOG)[2]
    assert finding.startswith("degraded") and "row 2: this stop has no end" in finding


def test_a_later_download_ends_the_stop_that_an_earlier_one_left_open(tmp_path):
    files = {"notices-1": table("From,To", "@1,"), "notices-2": table("From,To", "@1,@3")}
    farm, notices, findings = read(tmp_path, files, **LOG)
    assert declared(farm, notices, 6)[0] == STOPPED and not findings
