import pandas as pd
import pytest

from tests.references import add_vendor
from windcast.data.simulation import simulate_farm
from windcast.errors import ConfigError
from windcast.findings import degraded
from windcast.flows.partitions import plan_partitions, summary
from windcast.flows.plan import make_plan
from windcast.flows.request import Request
from windcast.tracking.runs import Tracker


def backfill_plan(site, start=None, stop=None, recipe="linear"):
    request = Request(farm_file="", given=site.farm, recipes=[recipe], stations=["T1"])
    return make_plan("backfill", request, start, stop)


def plan(site, seasons=(), years=(), start=None, stop=None, recipe="linear"):
    return plan_partitions(backfill_plan(site, start, stop, recipe), seasons, years, force=False)


def test_seasons_follow_the_farms_zone_and_hemisphere(site):
    site.simulated = simulate_farm(1, days=400)
    site.write(timezone="Australia/Sydney", hemisphere="south")
    first, second = plan(site, ["Summer"])
    assert (first.year, first.status) == (2024, "too_little_data")
    assert (second.year, second.status) == (2025, "pending")
    assert (second.start.isoformat(), second.stop.isoformat()) == (
        "2024-12-01T00:00:00+11:00",
        "2025-03-01T00:00:00+11:00",
    )
    assert [each.season for each in plan(site, years=[2024])] == ["summer", "autumn", "winter", "spring"]
    clipped = plan(site, start="2024-05-10", stop="2024-06-20")
    assert [f"{each.start:%m-%d} {each.stop:%m-%d}" for each in clipped] == ["05-10 06-01", "06-01 06-20"]
    with pytest.raises(ConfigError, match="No season"):
        plan(site, years=[1999])
    with pytest.raises(ConfigError, match="Did you mean 'winter'"):
        plan(site, ["wintr"])


def test_a_fingerprint_survives_appended_data_but_not_a_correction(site):
    site.simulated = simulate_farm(2, days=200)
    whole = site.simulated

    def fingerprints(**options):
        site.write()
        return [each.fingerprint for each in plan(site, ["spring", "summer"], **options)]

    spring, summer = fingerprints()
    end = pd.Timestamp("2024-06-20", tz="UTC")
    cut = (
        whole.measurements[whole.measurements["time"] < end],
        whole.weather[whole.weather["issue_time"] < end],
    )
    site.simulated = type(whole)(*cut, whole.step)
    assert [now == then for now, then in zip(fingerprints(), (spring, summer), strict=True)] == [True, False]
    assert fingerprints(recipe="climatology")[0] != spring
    site.simulated.measurements.iloc[5, 2] += 1
    assert fingerprints()[0] != spring


def test_a_fingerprint_follows_the_notices_known_in_its_season(site):
    def spring(*notices, **keys):
        (site.folder / "outages.csv").write_text("\n".join(["start,end,available", *notices]))
        columns = {name: name for name in ("start", "end", "available")}
        site.write(availability={"path": "outages.csv", "unit": "kW"} | columns, **keys)
        return plan(site, ["spring"])[0].fingerprint

    march = "2024-03-20 00:00,2024-03-21 00:00,"
    first = spring(march + "500")
    assert spring(march + "500", "2024-08-20 00:00,2024-08-21 00:00,0") == first
    assert spring(march + "900") != first
    assert spring(march + "500", phases=[{"until": "2024-01-20", "capacity": "1000 kW"}]) != first


def test_a_fingerprint_follows_the_delay_the_site_and_the_references_of_its_season(site):
    def winter(**keys):
        site.write(**keys)
        return plan(site, ["winter"])[0].fingerprint

    plain = winter()
    assert winter(site={"latitude": 54.0, "longitude": 7.7}) != plain
    late = site.farm.measurements.model_copy(update={"delay": pd.Timedelta("2h")})
    site.write()
    site.farm = site.farm.model_copy(update={"measurements": late})
    assert plan(site, ["winter"])[0].fingerprint != plain

    references = add_vendor(site.folder, site.simulated.measurements, 2000)
    first, vendor = winter(references=references), pd.read_csv(file := site.folder / "vendor.csv")
    assert first != plain
    for day, is_same in (("2024-03-20", True), ("2024-02-20", False)):
        vendor.loc[vendor["time"].str.startswith(day), "kW"] /= 2
        vendor.to_csv(file, index=False)
        assert (winter(references=references) == first) == is_same


@pytest.mark.parametrize(("neighbours", "status"), [([], "skipped"), (["T2"], "pending")])
def test_a_correction_at_another_station_redoes_only_a_model_that_read_it(site, neighbours, status):
    [spring], tracker = plan(site, ["spring"]), Tracker.for_farm(site.farm.name)
    tracker.end(tracker.start("done", {"windcast.kind": "backfill"} | spring.fingerprint_tags(neighbours)))
    assert plan(site, ["spring"])[0].status == "skipped"
    rows = site.simulated.measurements
    rows.loc[rows.index[rows["station"] == "T2"][5], "power"] += 1
    site.write()
    assert plan(site, ["spring"])[0].status == status


def test_a_skipped_partition_stays_degraded(site):
    [partition], tracker = plan(site, ["spring"]), Tracker.for_farm(site.farm.name)
    run_id = tracker.start("backfill", {"windcast.kind": "backfill"} | partition.fingerprint_tags([]))
    tracker.log_findings(run_id, [degraded("weather_feed", "km/h?")])
    tracker.end(run_id)
    result = summary(backfill_plan(site), plan(site), dry_run=True)
    assert result["counts"] == {"too_little_data": 1, "skipped": 1} and result["degraded"]
    assert [finding["kind"] for finding in result["findings"]] == ["weather_feed", "too_little_data"]
