"""Weather runs that end before the horizon does: python benchmarks/short_runs.py --farms FARMS

After one fit on whole runs, each run loses its last hours. `--trial` runs on the periods before.
"""

import argparse
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from working_farm import HOUR, SITES, Site, show

MISSING_HOURS = (1, 2, 3, 4, 6, 12)


def losses(site: Site) -> Iterator[str]:
    """The pinball loss of the leads without weather, times what they have with it."""
    whole, runs, leads = site.backtest(), site.readings.weather, site.farm.forecast.leads
    for hours in MISSING_HOURS:
        shorter = runs[runs["time"] - runs["issue_time"] <= (leads - hours) * HOUR]
        cut = replace(site, readings=replace(site.readings, weather=shorter)).backtest(like=site)
        bare = cut["lead"] > leads - hours
        yield f"{site.pinball(cut[bare]) / site.pinball(whole[bare]):.2f}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--farms", type=Path, required=True, help="the folder with the farm files")
    parser.add_argument("--trial", action="store_true")
    options = parser.parse_args()
    rows = (
        [name, *losses(Site.read(options.farms / f"{farm}.yaml", station, starts[options.trial], "auto"))]
        for name, (farm, station, *starts) in SITES.items()
    )
    show(" | ".join(["Hours missing", *map(str, MISSING_HOURS)]), rows)


if __name__ == "__main__":
    main()
