"""A young station that is refitted every week: python benchmarks/young_station.py --farms FARMS

It starts with 7 or 30 days of history, which then grows. `--trial` runs on earlier periods.

Each week's forecast table is kept in benchmarks/results/, and made again when the code changes.
"""

import argparse
import os
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path

import pandas as pd
from accuracy import RESULTS, kept
from working_farm import DAY, SITES, Site, show

from windcast.evaluation.scores import score
from windcast.forecasting.recipes import load_recipe
from windcast.storage.digests import code_version
from windcast.tasks.group import GroupJob

HISTORIES = (7, 30)  # days at the first fit
WEEKS, WEEK = 8, 7 * DAY


def weekly_refits(name: str, site: Site, days: int) -> pd.DataFrame:
    """The forecasts of all weeks, each from a fit at the week's start."""
    young = site.since(site.start - days * DAY)
    key = [str(site.start), load_recipe(site.recipe).model_dump(), code_version("config", *GroupJob.packages)]
    tables = []
    for week in range(WEEKS):
        refitted = replace(young, start=site.start + week * WEEK)
        title = f"young-{name}-{days}-days-week-{week + 1}-{site.recipe}"
        tables.append(kept(title, key, partial(refitted.backtest, WEEK)))
    return pd.concat(tables, ignore_index=True)


def rows(folder: Path, names: list[str], recipes: list[str], trial: bool) -> Iterator[list[str]]:
    for name in names:
        farm, station, *starts = SITES[name]
        site = Site.read(folder / f"{farm}.yaml", station, starts[trial], recipes[0])
        for days in HISTORIES:
            for recipe in recipes:
                scores = score(weekly_refits(name, replace(site, recipe=recipe), days), site.farm)
                yield [name, str(days), recipe, f"{scores['pinball']:.4f}", f"{100 * scores['coverage']:.1f}"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--farms", type=Path, required=True, help="the folder with the farm files")
    parser.add_argument("--site", action="append", choices=list(SITES), help="by default all")
    parser.add_argument("--recipe", action="append", help="by default auto")
    parser.add_argument("--trial", action="store_true")
    options = parser.parse_args()
    os.environ["WINDCAST_HOME"] = str(RESULTS / "young")  # for the cache of a pretrained model's forecasts
    results = rows(options.farms, options.site or list(SITES), options.recipe or ["auto"], options.trial)
    show("Data | Days at the start | Recipe | Pinball | Coverage %", results)


if __name__ == "__main__":
    main()
