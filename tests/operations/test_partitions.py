import pandas as pd
import pytest

from windcast.data.simulation import simulate_farm
from windcast.errors import ConfigError
from windcast.models.recipes import load_recipe
from windcast.operations.partitions import Selection, plan_partitions


def plan(site, seasons=(), years=(), start=None, stop=None, recipe="linear"):
    selection = Selection.parse(site.farm, seasons, years, start, stop)
    return plan_partitions(site.farm, load_recipe(recipe), ["T1"], selection)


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
