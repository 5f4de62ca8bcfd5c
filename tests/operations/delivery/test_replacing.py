import json

import pytest

from tests.operations.delivery.forecasts import GATE, farm_with, held_back, send
from windcast.findings import at_station, degraded, note

BOTH = {"stations": "ab"}
LOST_NOTICES = degraded("notices", "They cannot be read.")


def replaces(farm, old, new):
    """Whether the file changed. It is said if, and only if, it did not."""
    [record], _ = send(farm, **old)
    before = (file := farm.folder / record["to"]).read_bytes()
    findings = held_back(farm, extra=1, **new)
    changed = file.read_bytes() != before
    assert [finding.severity for finding in findings] == ([] if changed else ["degraded"])
    return changed


@pytest.mark.parametrize(
    ("better", "worse"),
    [
        ({}, {"source": "history_only"}),
        ({}, {"source": "earlier_champion"}),
        ({"source": "weather_only"}, {"source": "climatology"}),
        ({"source": {"a": ["history_only"]}}, {"source": {"a": ["history_only"] * 2}}),
        (
            BOTH | {"source": {"a": ["climatology"]}},
            BOTH | {"source": {"a": ["climatology"], "b": ["weather_only"]}},
        ),
        ({}, {"findings": [LOST_NOTICES]}),
        (BOTH, {}),
        (BOTH | {"total": True}, BOTH),
    ],
)
def test_the_better_of_two_forecasts_of_one_origin_ends_up_in_the_file(tmp_path, better, worse):
    keys = {"forecast.total": True}
    assert not replaces(farm_with(tmp_path, "one.csv", **keys), better, worse)
    assert replaces(farm_with(tmp_path, "other.csv", **keys), worse, better)


def test_one_stations_gain_does_not_pay_for_anothers_loss(tmp_path):
    old, new = BOTH | {"source": {"a": ["climatology"] * 96}}, BOTH | {"source": {"b": ["history_only"]}}
    assert not replaces(farm_with(tmp_path, "out.csv"), old, new)


def test_a_total_is_not_replaced_by_one_of_fewer_stations(tmp_path):
    farm = farm_with(tmp_path, {"to": "sum.csv", "stations": "total"}, **{"forecast.total": True})
    assert not replaces(farm, BOTH | {"total": True}, {"total": True})


@pytest.mark.parametrize(
    "new",
    [{}, {"findings": [note("gaps", "Some.")]}, {"stopped": 8}, {"stopped": 8, "findings": [LOST_NOTICES]}],
)
def test_a_forecast_that_is_as_good_or_knows_a_new_outage_replaces(tmp_path, new):
    assert replaces(farm_with(tmp_path, "out.csv"), {}, new)


def test_a_station_that_the_farm_file_no_longer_asks_for_may_go(tmp_path):
    send(farm_with(tmp_path, "out.csv", **{"forecast.total": True}), stations="abc", total=True)
    assert not held_back(farm_with(tmp_path, "out.csv"), stations="abc")
    assert not held_back(farm_with(tmp_path, "out.csv", capacity={"a": "1 MW", "b": "1 MW"}), stations="ab")
    assert not held_back(farm_with(tmp_path, {"to": "out.csv", "stations": "a"}), stations="ab")


def test_one_stations_trouble_holds_back_only_its_own_file(tmp_path):
    send(farm := farm_with(tmp_path, "{station}.csv"), stations=["T1", "T10"])
    trouble = degraded("stale_data", "It is late.", at_station("T10"))
    records, _ = send(
        farm, stations=["T1", "T10"], extra=1, findings=[trouble, degraded("no_total", "Left out.")]
    )
    assert [record["stations"] for record in records] == [["T1"]]


def test_a_later_fallback_replaces_another_days_file_but_not_its_own_days(tmp_path):
    fallback = {"source": "climatology"}
    assert replaces(farm_with(tmp_path, "latest.csv"), BOTH, fallback | {"day": "2024-06-20"})
    two_gates = {"forecast": GATE | {"at": ["09:00", "11:00"]}}
    assert not replaces(farm_with(tmp_path, "{day}.csv", **two_gates), {}, fallback | {"gate": "11:00"})
    assert replaces(farm_with(tmp_path, "x{day}.csv", **two_gates), {}, {"gate": "11:00"})


def test_the_same_bytes_go_again_and_stay_as_good_as_they_were(tmp_path):
    send(farm := farm_with(tmp_path, "out.csv"))
    assert len(send(farm, findings=[LOST_NOTICES])[0]) == 1
    assert held_back(farm, extra=1, findings=[LOST_NOTICES])


def test_a_removed_file_makes_way_and_a_held_back_fallback_leaves_no_marker(tmp_path):
    send(farm := farm_with(tmp_path, {"to": "out/bid.csv", "columns": ["power"]}))
    assert held_back(farm, source="climatology", extra=1)
    assert [file.name for file in (tmp_path / "out").iterdir()] == ["bid.csv"]
    (tmp_path / "out/bid.csv").unlink()
    assert not held_back(farm, source="climatology", extra=1)


def test_a_record_of_the_last_release_still_guards_its_file(tmp_path):
    send(farm := farm_with(tmp_path, f"memory://{tmp_path.name}/out.csv"))
    [file] = (tmp_path / "store").rglob("*.json")
    new_keys = ("farm", "delivery", "account", "start", "end", "hindsight", "quality")
    file.write_text(json.dumps({k: v for k, v in json.loads(file.read_text()).items() if k not in new_keys}))
    assert held_back(farm, source={"a": ["history_only"]})
    assert held_back(farm, hindsight=True, version=2, extra=1)
    assert not held_back(farm, extra=1)


SEEN = {"hindsight": True, "version": 2}
DAY_FROM_THE_GATE = {"step": "1h", "at": "09:00", "horizon": "24h"}


@pytest.mark.parametrize(
    ("spec", "first", "old", "again", "new", "expected"),
    [
        (GATE, "19T09:01", {}, "19T10:00", SEEN, True),  # trained just after the gate
        (GATE, "19T09:01", {}, "20T02:00", {}, False),  # the delivery day has begun
        (GATE, "19T09:01", {"source": "climatology"}, "25T12:00", {}, False),
        (GATE, "20T02:00", SEEN, "20T02:05", SEEN | {"stopped": 8}, True),  # the tutorial, at night
        (GATE, "25T12:00", {}, "25T13:00", SEEN, False),  # a past origin, sent late both times
        (GATE, "25T12:00", SEEN | {"source": "history_only"}, "25T13:00", SEEN, True),
        (DAY_FROM_THE_GATE, "19T08:59:30", {}, "19T09:10", {}, True),
        (DAY_FROM_THE_GATE, "19T09:01", {}, "19T20:00", SEEN, False),
        (DAY_FROM_THE_GATE, "19T09:01", {"source": "climatology"}, "19T10:00", SEEN, True),
        (DAY_FROM_THE_GATE, "19T09:01", {}, "20T09:30", {}, False),
    ],
)
def test_hindsight_does_not_replace_the_real_bid(tmp_path, clock, spec, first, old, again, new, expected):
    clock(f"2024-06-{first}")
    send(farm := farm_with(tmp_path, "{day}.csv", forecast=spec), **old)
    clock(f"2024-06-{again}")
    records, warnings = send(farm, extra=1, **new)
    assert (bool(records), "this one is hindsight" in warnings) == (expected, not expected)
