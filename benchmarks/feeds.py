"""Simulated faults in real farms' feeds, and false alarms: python benchmarks/feeds.py --farms FARMS

The guard's settings were chosen on the periods before those that are scored here, and on simulated farms.
"""

import argparse
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
from working_farm import DAY, SITES, Site, show

from windcast.config import load_farm
from windcast.config.recipe import Cleaning
from windcast.data.asof import AsOf
from windcast.data.preparation import prepare
from windcast.data.readings import Readings
from windcast.errors import DataError
from windcast.forecasting.feeds.guard import learn_profiles, require_sound_feeds, screen_feeds
from windcast.forecasting.feeds.meter import meter_breaks

BREAK_DAYS, LASTS, SETTLED = range(4, 90, 14), 30 * DAY, 3 * DAY
UNITS = {"km/h": 3.6, "knots": 1.944}
FAULTS = [*UNITS, "swapped heights", "MW", "stuck"]
# Where the fit ends. All later origins count.
HEALTHY = {
    "gefcom2014": "2013-06-01",
    "gefcom2012": "2010-09-01",
    "yalova": "2018-10-01",
    "la-haute-borne": "2014-09-01",
    "hornsea1": "2024-01-01",
}


def broken(site: Site, fault: str, since: pd.Timestamp, lost: bool = False) -> Site:
    """With the fault from `since` on; or with the feed `lost` from then."""
    if fault in ("MW", "stuck"):
        rows = site.readings.measurements
        later = rows["time"] > since
        last = rows["power"][~later].dropna().iloc[-1]
        faulty = np.nan if lost else rows["power"] / 1000 if fault == "MW" else last
        return replace(
            site,
            readings=replace(
                site.readings, measurements=rows.assign(power=rows["power"].mask(later, faulty))
            ),
        )
    runs = site.readings.weather.copy()
    later, winds = (
        runs["issue_time"] >= since,
        [name for name in ("u10", "v10", "u100", "v100") if name in runs],
    )
    swapped = runs.loc[later, winds[2:] + winds[:2]].to_numpy()
    runs.loc[later, winds] = runs.loc[later, winds] * UNITS[fault] if fault in UNITS else swapped
    return replace(site, readings=replace(site.readings, weather=runs[~(later & lost)]))


def faults(site: Site) -> Iterator[list[str]]:
    truth = site.readings.measurements.set_index("time")["power"]
    for fault in FAULTS:
        if fault == "swapped heights" and "u100" not in site.readings.weather:
            continue
        ratios, flagged, stopped = [], [], []
        for day in BREAK_DAYS:
            since = site.start + day * DAY
            faulty, lacking = (broken(site, fault, since, lost) for lost in (False, True))
            first = since if fault == "km/h" else since + SETTLED
            tables = [replace(each, start=first).backtest(LASTS, like=site) for each in (faulty, lacking)]
            actual = truth.reindex(tables[0]["time"]).to_numpy()
            ratios.append(np.divide(*(site.pinball(table.assign(actual=actual)) for table in tables)))

            data, model = prepare(site.farm, Cleaning(), faulty.readings), site.fitted[site.station]
            origins = data.grid.scheduled(data.grid.floor(first), data.grid.floor(first + LASTS))
            flagged += [bool(model.feed_findings(data, origin)) for origin in origins]
            try:
                require_sound_feeds(data, [site.station], origins[-1], weather=True)
                stopped.append(False)
            except DataError as error:
                stopped.append(any(f"{since + shift * DAY:%Y-%m-%d}" in str(error) for shift in (-1, 0, 1)))
        shares = [f"{100 * np.mean(flagged):.1f}", f"{sum(stopped)} of {len(stopped)}"]
        yield [fault, f"{np.mean(ratios):.3f}", f"{np.max(ratios):.3f}", *shares]


def false_alarms(folder: Path) -> Iterator[list[str]]:
    for name, start in HEALTHY.items():
        farm = load_farm(folder / f"{name}.yaml")
        data = prepare(farm, Cleaning(), Readings.read(farm))
        until, flagged, winds = data.grid.floor(pd.Timestamp(start, tz="UTC")), [], []
        for station, series in data.series.items():
            profiles = learn_profiles(data.until(until), [station], until)
            origins, meters = data.grid.scheduled(until, series.stop), meter_breaks(data, [station])
            for _, findings, run in screen_feeds(data, origins, station, meters, [station], profiles, until):
                flagged += [bool(findings)] * len(run)
            speed = AsOf(data, station, origins).weather().get("speed", np.zeros((len(origins), 1)))
            winds += list(np.nan_to_num(speed).max(axis=1))
        stormy = np.array(flagged)[np.array(winds) > np.quantile(winds, 0.99)]
        notes = require_sound_feeds(
            data, list(data.series), max(each.stop for each in data.series.values()), True
        )
        storms = f"{stormy.sum()} of {len(stormy)}" if len(stormy) else ""
        yield [name, f"{len(flagged):,}", f"{100 * np.mean(flagged):.2f}", storms, str(len(notes))]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--farms", type=Path, required=True, help="the folder with the farm files")
    parser.add_argument("--site", action="append", choices=list(SITES), help="by default all")
    parser.add_argument("--recipe", default="auto")
    options = parser.parse_args()
    header = "Data | Origins | Flagged % | Of the windiest 1 % | Short breaks left out of a fit"
    show(header, false_alarms(options.farms))
    sites = {
        name: Site.read(options.farms / f"{farm}.yaml", station, HEALTHY[farm], options.recipe)
        for name, (farm, station, *_) in SITES.items()
        if name in (options.site or SITES)
    }
    header = "Data | Fault | Pinball / without the feed | Worst | Origins flagged % | Training names the date"
    show(header, ([name, *row] for name, site in sites.items() for row in faults(site)))


if __name__ == "__main__":
    main()
