"""Simulated events laid over real farms: python benchmarks/working_farm.py --farms FARMS [--only PART]

`--trial` runs on the earlier periods, on which the design was chosen.
"""

import argparse
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.signal import lfilter

from windcast.config import Farm, load_farm
from windcast.data.preparation import prepare
from windcast.data.readings import Readings
from windcast.evaluation.scores import score
from windcast.forecasting.fitting import fit_forecasters
from windcast.forecasting.forecaster import Forecaster
from windcast.forecasting.recipes import load_recipe
from windcast.forecasting.totals import farm_table
from windcast.notices.notices import COLUMNS

DAY, HOUR = pd.Timedelta("1D"), pd.Timedelta("1h")
# The farm file, the one station that is read, and where the fit ends: for the report, and for a trial.
SITES = {
    "zone-1": ("gefcom2014", "1", "2013-06-01", "2012-07-01"),
    "zone-5": ("gefcom2014", "5", "2013-06-01", "2012-07-01"),
    "wf2": ("gefcom2012", "wf2", "2010-07-01", "2010-01-01"),
}
SCORED, AFTERMATH = 183 * DAY, 3 * DAY
# The first day, the days that it lasts, the share that can run, and the limit.
EVENTS = {"limit": (15.3, 28, 1.0, 0.4), "derating": (75.6, 35, 0.5, 1.0), "stop": (140.4, 21, 0.0, 1.0)}

# The standard deviation of a limit that wanders, as a share of capacity, and the hours that it remembers.
WANDERS = {"exact": (0.0, 1), "restless": (0.01, 2), "drifting": (0.02, 48)}


@dataclass(frozen=True)
class Site:
    farm: Farm
    readings: Readings
    station: str
    start: pd.Timestamp
    recipe: str = "auto"

    @classmethod
    def read(cls, path: Path, station: str, start: str, recipe: str) -> "Site":
        farm = load_farm(path)
        whole = Readings.read(farm)
        rows, weather = (each[each["station"] == station] for each in (whole.measurements, whole.weather))
        readings = replace(whole, measurements=rows, weather=weather)
        return cls(farm, readings, station, pd.Timestamp(start, tz="UTC"), recipe)

    @cached_property
    def fitted(self) -> dict[str, Forecaster]:
        data = prepare(self.farm, (recipe := load_recipe(self.recipe)).cleaning, self.readings)
        return fit_forecasters(data, [self.station], recipe, data.grid.floor(self.start))

    def backtest(self, span: pd.Timedelta = SCORED, like: "Site | None" = None) -> pd.DataFrame:
        """With the model of `like`, whose history is the same."""
        data = prepare(self.farm, load_recipe(self.recipe).cleaning, self.readings)
        origins = data.grid.scheduled(data.grid.floor(self.start), data.grid.floor(self.start + span))
        return farm_table(data, (like or self).fitted, {self.station: origins}, self.recipe)

    def restriction(self, times: pd.Series, events: list[tuple]) -> tuple[np.ndarray, np.ndarray]:
        """Scale and limit of the hours that end at `times`."""
        scale, limit = np.ones(len(times)), np.ones(len(times))
        for event in events:
            first, last = self.span(event)
            inside = ((times > first) & (times <= last)).to_numpy()
            scale[inside], limit[inside] = event[2:]
        return scale, limit

    def span(self, event: tuple) -> tuple[pd.Timestamp, pd.Timestamp]:
        first = (self.start + event[0] * DAY).floor("h")
        return first, first + event[1] * DAY

    def under(self, events: list[tuple], announced: bool) -> "Site":
        rows = self.readings.measurements
        scale, limit = self.restriction(rows["time"], events)
        rows, notices = rows.assign(power=np.minimum(rows["power"] * scale, limit)), None
        if announced:
            notices = pd.DataFrame(
                [(*self.span(event), *event[2:]) for event in events],
                columns=["start", "end", "available", "limit"],
            )
            notices = notices.assign(station=self.station, known_at=notices["start"] - 3 * DAY)
            notices = notices.reindex(columns=list(COLUMNS)).astype({"replaced_at": notices["start"].dtype})
        return replace(self, readings=replace(self.readings, measurements=rows, notices=notices))

    def since(self, first: pd.Timestamp) -> "Site":
        rows = self.readings.measurements
        return replace(self, readings=replace(self.readings, measurements=rows[rows["time"] > first]))

    def pinball(self, table: pd.DataFrame) -> float:
        return score(table, self.farm)["pinball"]


def events(site: Site) -> Iterator[list[str]]:
    healthy, laid = site.backtest(), list(EVENTS.values())
    scale, limit = site.restriction(healthy["time"], laid)
    powers = ["power", "actual", *site.farm.forecast.quantile_columns]
    ideal = healthy.assign(**{name: np.minimum(healthy[name] * scale, limit) for name in powers})
    during = {
        name: healthy["time"].between(site.span(event)[0], site.span(event)[1] + AFTERMATH, "right")
        for name, event in EVENTS.items()
    }
    pooled = np.any(list(during.values()), axis=0)
    for announced in (True, False):
        table = site.under(laid, announced).backtest(like=site)
        ratios = [site.pinball(table[rows]) / site.pinball(ideal[rows]) for rows in (pooled, ~pooled)]
        each = [
            f"{site.pinball(table[rows]):.4f} / {site.pinball(ideal[rows]):.4f}" for rows in during.values()
        ]
        yield ["announced" if announced else "unannounced", *(f"{ratio:.3f}" for ratio in ratios), *each]


def wander(site: Site) -> Iterator[list[str]]:
    """A limit of 40 % of capacity for 120 days, which the meter follows only roughly."""
    event = (15.3, 120, 1.0, 0.4)
    rows = site.readings.measurements
    capacity = site.farm.capacity_of(site.station)
    _, limit = site.restriction(rows["time"], [event])
    noise = np.random.default_rng(0).standard_normal(len(rows))
    for name, (size, hours) in WANDERS.items():
        memory = np.exp(-rows["time"].diff().median() / HOUR / hours)
        level = limit + size * lfilter([np.sqrt(1 - memory**2)], [1, -memory], noise)
        limited = rows.assign(power=rows["power"].clip(upper=np.where(limit < 1, level * capacity, np.inf)))
        for announced in (True, False):
            notices = site.under([(*event[:3], event[3] * capacity)], announced).readings.notices
            readings = replace(site.readings, measurements=limited, notices=notices)
            table = replace(site, readings=readings).backtest(like=site)
            scores = score(table[table["time"].between(*site.span(event), "right")], site.farm)
            notice = "announced" if announced else "unannounced"
            yield [name, notice, f"{scores['pinball']:.5f}", f"{100 * scores['coverage']:.1f}"]


def history(site: Site) -> Iterator[list[str]]:
    healthy, days = (
        site.pinball(site.backtest()),
        (site.start - site.readings.measurements["time"].min()).days,
    )
    cases = {
        "limit of 40 % for 8 weeks, announced": ((-70, 56, 1.0, 0.4), True),
        "the same, unannounced": ((-70, 56, 1.0, 0.4), False),
        "half the capacity until 30 days before": ((-days - 1, days - 29, 0.5, 1.0), True),
    }
    for name, (event, announced) in cases.items():
        yield [name, f"{site.pinball(site.under([event], announced).backtest()) / healthy:.3f}"]


def young(site: Site) -> Iterator[list[str]]:
    full = site.pinball(site.backtest(61 * DAY))
    for days in (0, 7, 30):
        short = site.since(site.start - days * DAY)
        scores = score(short.backtest(61 * DAY), site.farm)
        persistence = site.pinball(replace(short, recipe="persistence").backtest(61 * DAY))
        ratio = scores["pinball"] / full
        yield [
            str(days),
            f"{scores['pinball']:.4f}",
            f"{ratio:.2f}",
            f"{100 * scores['coverage']:.1f}",
            f"{persistence:.4f}",
        ]


def late(site: Site) -> Iterator[list[str]]:
    """Hourly origins, six hours ahead, with each reading two hours late."""
    forecast = site.farm.forecast.model_copy(update={"horizon": 6 * HOUR, "every": HOUR})
    prompt = replace(site, farm=site.farm.model_copy(update={"forecast": forecast}))
    meter = site.farm.measurements.model_copy(update={"delay": 2 * HOUR})
    declared = replace(prompt, farm=prompt.farm.model_copy(update={"measurements": meter}))
    for name, model in (("fitted with the delay", declared), ("fitted without it, and widened", prompt)):
        table = declared.backtest(92 * DAY, like=model)
        origin = table["origin"].iloc[len(table) // 2]
        known = replace(declared, readings=site.readings.known_at(declared.farm, origin), start=origin)
        columns = ["power", *forecast.quantile_columns]
        gap = (
            known.backtest(HOUR, like=model)[columns]
            - table.loc[table["origin"] == origin, columns].to_numpy()
        )
        coverages = [score(table[table["lead"] == lead], declared.farm)["coverage"] for lead in (1, 2)]
        yield [name, f"{gap.abs().max(axis=None):.0e}", *(f"{100 * each:.1f}" for each in coverages)]


def hornsea(folder: Path, trial: bool, recipe: str) -> Iterator[list[str]]:
    start, stop = ("2023-01-19", "2023-12-31") if trial else ("2024-01-19", "2024-06-04")
    for name, changes in {
        "none": {},
        "REMIT": {"availability.path": "../data/hornsea1/remit_messages.json"},
    }.items():
        farm = load_farm(folder / "hornsea1.yaml", changes)
        site = Site(farm, Readings.read(farm), farm.name, pd.Timestamp(start, tz="UTC"), recipe)
        scores = score(site.backtest(pd.Timestamp(stop) - pd.Timestamp(start)), farm)
        yield [name, f"{scores['pinball']:.4f}", f"{100 * scores['coverage']:.1f}"]


PARTS = {
    "events": (events, "Notice | Events / ideal | Between / ideal | Limit | Derating | Stop"),
    "wander": (wander, "Limit | Notice | Pinball | Coverage %"),
    "history": (history, "In the history | Pinball / healthy history's"),
    "young": (young, "Days | Pinball | Times the full history's | Coverage % | Persistence"),
    "late": (late, "Model | Live less backtest | Coverage % at lead 1 | At lead 2"),
}


def show(header: str, rows: Iterator[list[str]]) -> None:
    print(f"\n| {header} |\n" + "|---" * (header.count("|") + 1) + "|")
    for row in rows:
        print("| " + " | ".join(row) + " |", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--farms", type=Path, required=True, help="the folder with the farm files")
    parser.add_argument("--only", action="append", choices=[*PARTS, "hornsea"], help="by default all")
    parser.add_argument("--site", action="append", choices=list(SITES), help="by default all")
    parser.add_argument("--recipe", default="auto")
    parser.add_argument("--trial", action="store_true")
    options = parser.parse_args()
    sites = {
        name: Site.read(options.farms / f"{farm}.yaml", station, starts[options.trial], options.recipe)
        for name, (farm, station, *starts) in SITES.items()
        if name in (options.site or SITES)
    }
    for part, (run, header) in PARTS.items():
        if part in (options.only or PARTS):
            show(f"Data | {header}", ([name, *row] for name, site in sites.items() for row in run(site)))
    if "hornsea" in (options.only or ["hornsea"]):
        show("Notices | Pinball | Coverage %", hornsea(options.farms, options.trial, options.recipe))


if __name__ == "__main__":
    main()
