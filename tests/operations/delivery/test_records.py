import pytest

from tests.operations.delivery.forecasts import farm_with, send
from windcast.operations.delivery.records import failed_deliveries
from windcast.operations.issuing import DeliveryError


def fail(farm, blocked, **about):
    (farm.folder / blocked).mkdir()
    with pytest.raises(DeliveryError):
        send(farm, **about)
    (farm.folder / blocked).rmdir()


def failures(farm):
    return [record.to.rpartition("/")[2] for record in failed_deliveries(farm, [])]


def test_only_a_success_at_its_own_path_makes_a_failure_good(tmp_path):
    farm = farm_with(tmp_path, {"to": "{station}.csv", "retries": 0}, "all.csv")
    fail(farm, "a.csv", stations="ab")
    send(farm, ["b"], stations="b", day="2024-06-20")
    assert failures(farm) == ["a.csv"]
    send(farm, stations="ab", day="2024-06-20")
    assert failures(farm) == []


def test_a_dated_failure_lapses_when_its_day_is_over_and_its_delivery_works_again(tmp_path, clock):
    farm = farm_with(tmp_path, {"to": "{day}.csv", "retries": 0})
    clock("2024-06-19T09:01")
    fail(farm, "2024-06-20.csv")
    clock("2024-06-23T09:00")
    assert failures(farm) == ["2024-06-20.csv"]
    clock("2024-06-20T09:05")
    send(farm, day="2024-06-20")
    assert failures(farm) == ["2024-06-20.csv"]
    clock("2024-06-21T00:01")
    assert failures(farm) == []


def test_a_mended_path_makes_the_mistyped_one_good(tmp_path):
    fail(farm_with(tmp_path, {"to": "typo.csv", "retries": 0}), "typo.csv")
    mended = farm_with(tmp_path, "bid.csv")
    assert failures(mended) == ["typo.csv"]
    send(mended)
    assert failures(mended) == []


@pytest.mark.parametrize("damage", ["{", "[]", "{}"])
def test_a_damaged_record_is_degraded_and_stops_no_delivery(tmp_path, damage):
    send(farm := farm_with(tmp_path, "bid.csv"))
    next((tmp_path / "store").rglob("*.json")).write_text(damage)
    findings = []
    assert failed_deliveries(farm, findings) == []
    assert [(each.kind, each.severity) for each in findings] == [("damaged_record", "degraded")]
    assert send(farm, day="2024-06-20")[0]
