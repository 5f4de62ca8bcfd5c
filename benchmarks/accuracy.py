"""`auto` and `best` against persistence and open libraries: python benchmarks/accuracy.py --farms FARMS

With --recipe, those recipes against persistence instead, each after its searches.

Each forecast table is kept in benchmarks/results/. Those of windcast are made again when its code changes,
the peers' when their inputs do.
"""

import argparse
import hashlib
import os
import sys
import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import peers

from windcast.config import Farm, Recipe, load_farm
from windcast.config.forecast import DECILES
from windcast.data.dataset import FarmData
from windcast.data.preparation import prepare
from windcast.data.readings import Readings
from windcast.data.splits import split_periods
from windcast.data.writing import write_table
from windcast.evaluation.reliability import reliability
from windcast.evaluation.scores import score, scores_by
from windcast.evaluation.significance import diebold_mariano_by_lead, skill_interval
from windcast.features import context
from windcast.features.builder import InputBuilder
from windcast.features.inputs import Inputs
from windcast.forecasting.fitting import fit_forecasters, station_groups
from windcast.forecasting.forecaster import Forecaster
from windcast.forecasting.predictor import Predictor
from windcast.forecasting.recipes import load_recipe
from windcast.forecasting.totals import farm_table
from windcast.forecasting.training_set import TrainingSet
from windcast.models.base import FitContext
from windcast.models.registry import make_model
from windcast.models.zoo import chronos_2
from windcast.storage.atomic import read_json, write_json
from windcast.storage.digests import code_version, digest_file, digest_value
from windcast.tasks.group import GroupJob
from windcast.tuning.searches import searched_recipe
from windcast.tuning.settings import NO_SEARCH

RESULTS = Path(__file__).parent / "results" / "accuracy"
PEERS = {"LightGBM": peers.lightgbm, "neuralforecast": peers.neuralforecast}
AUTO, BEST, PERSISTENCE, CHRONOS = "auto", "best", "persistence", "Chronos-2"
QUICK = "auto at quick"
MARKS = {
    QUICK: ("v", "#0072b2"),
    AUTO: ("o", "#0072b2"),
    BEST: ("^", "#0072b2"),
    "LightGBM": ("s", "#d55e00"),
    "neuralforecast": ("D", "#cc79a7"),
    CHRONOS: ("P", "#009e73"),
}
CPU_SECONDS: dict[str, float] = {}  # by case and forecast, for its fit and all its origins


@dataclass(frozen=True)
class Case:
    farm: str
    start: str  # the fit ends and the origins begin here
    stop: str
    ramp_within: str = "3h"
    only: str | None = None  # one station, without any other's power or weather
    with_peers: bool = True
    delays: tuple[str, str] | None = None  # of the weather and the meter, in place of the farm file's


CASES = {
    "zone-1": Case("gefcom2014", "2013-06-01", "2013-12-01", only="1", with_peers=False),
    "gefcom2012": Case("gefcom2012", "2010-09-01", "2011-01-01"),
    "gefcom2012-late": Case("gefcom2012", "2010-09-01", "2011-01-01", with_peers=False, delays=("8h", "1h")),
    "yalova": Case("yalova", "2018-10-01", "2019-01-01", ramp_within="1h"),
    "la-haute-borne": Case("la-haute-borne", "2014-09-01", "2015-01-01"),
    "ten-zones": Case("gefcom2014", "2013-06-01", "2013-12-01", with_peers=False),
}


def load(folder: Path, case: Case, recipe: Recipe | None = None) -> tuple[FarmData, np.ndarray]:
    changes: dict[str, object] = {"forecast.ramp": {"share": 0.3, "within": case.ramp_within}}
    if case.delays:
        changes |= dict(zip(("weather.delay", "measurements.delay"), case.delays, strict=True))
    farm = load_farm(folder / f"{case.farm}.yaml", changes)
    data = prepare(farm, (recipe or load_recipe(AUTO)).cleaning, Readings.read(farm))
    if case.only:
        data = FarmData(data.farm, {case.only: data.series[case.only]}, {case.only: data.weather[case.only]})
    forecast = farm.forecast.model_copy(update={"total": len(data.series) > 1})
    data = replace(data, farm=data.farm.model_copy(update={"forecast": forecast}))
    ends = (data.grid.floor(pd.Timestamp(day, tz=farm.timezone)) for day in (case.start, case.stop))
    return data, data.grid.scheduled(*ends)


def kept(name: str, key: object, make: Callable[[], pd.DataFrame]) -> pd.DataFrame:
    path = RESULTS / f"{name}-{digest_value(key)}.parquet"
    if not path.exists():
        began = time.process_time()
        table = make()
        write_json(path.with_suffix(".json"), time.process_time() - began)
        write_table(table, path)
    CPU_SECONDS[name] = read_json(path.with_suffix(".json"))
    print(f"{name}: {CPU_SECONDS[name]:.0f} CPU seconds", file=sys.stderr, flush=True)
    return pd.read_parquet(path)


def backtest(data: FarmData, origins: np.ndarray, recipe: Recipe) -> pd.DataFrame:
    forecasters: dict[str, Forecaster] = {}
    for group in station_groups(list(data.series), recipe):
        forecasters |= fit_forecasters(
            data, group, searched_recipe(data, group, recipe, origins[0]), origins[0]
        )
    return farm_table(data, forecasters, dict.fromkeys(forecasters, origins), recipe.name)


def peer_tables(title: str, data: FarmData, origins: np.ndarray, like: pd.DataFrame) -> list[pd.DataFrame]:
    """The peers get auto's own inputs, features included, and the same history."""
    recipe, stations = load_recipe(AUTO), list(data.series)
    periods = split_periods(data, stations, recipe, origins[0])
    training = TrainingSet(data, stations, recipe, periods)
    samples = training.train(), training.samples(periods.validation, periods.stop)
    inputs = Inputs.join([builder.inputs(data, origins) for builder in training.builders.values()])
    arrays = [array for each in (samples[0].inputs, inputs) for array in (each.past, each.future)]
    key = [digest_file(Path(peers.__file__)), *(hashlib.sha256(a.tobytes()).hexdigest() for a in arrays)]
    rows = like[like["station"].isin(stations)].drop(columns=["ramp", "ramp_actual", "source"])
    capacity = rows["station"].map(data.farm.capacity_of).to_numpy()[:, None]

    def table(name: str) -> pd.DataFrame:
        quantiles = np.sort(PEERS[name](*samples, inputs)).clip(0, 1).reshape(len(rows), -1) * capacity
        columns = dict(zip(data.farm.forecast.quantile_columns, quantiles.T, strict=True))
        return rows.assign(recipe=name, power=columns["q50"], **columns)

    return [kept(f"{title}-{name}", key, partial(table, name)) for name in PEERS]


def chronos_table(title: str, data: FarmData, origins: np.ndarray, like: pd.DataFrame) -> pd.DataFrame:
    """Chronos-2's own quantiles, without calibration or any other correction."""
    rows = like[like["station"].isin(data.series)].drop(columns=["ramp", "ramp_actual", "source"])
    capacity = rows["station"].map(data.farm.capacity_of).to_numpy()[:, None]

    def table() -> pd.DataFrame:
        recipe = load_recipe("chronos-2")
        model = make_model(recipe, tuple(DECILES))
        model.refit(None, FitContext())
        builders = [InputBuilder(recipe, data.grid, name, bool(data.weather)) for name in data.series]
        parts = [Predictor(builder, model, None).predict(data, origins)[1] for builder in builders]
        quantiles = np.concatenate(parts).reshape(len(rows), -1) * capacity
        columns = dict(zip(data.farm.forecast.quantile_columns, quantiles.T, strict=True))
        return rows.assign(recipe=CHRONOS, power=columns["q50"], **columns)

    code = [digest_file(Path(module.__file__)) for module in (chronos_2, context)]
    return kept(f"{title}-{CHRONOS}", [CASES[title], code], table)


def table_of(title: str, data: FarmData, origins: np.ndarray, recipe: Recipe) -> pd.DataFrame:
    contents = [hashlib.sha256(series.actual.tobytes()).hexdigest() for series in data.series.values()]
    key = [contents, CASES[title], recipe.model_dump(), code_version("config", *GroupJob.packages)]
    return kept(f"{title}-{recipe.name}", key, partial(backtest, data, origins, recipe))


def print_against_persistence(titles: list[str], folder: Path, recipes: list[Recipe]) -> None:
    print("| Data | Recipe | Pinball | Of persistence | Skill % | Coverage % |\n" + "|---" * 6 + "|")
    for title in titles:
        data, origins = load(folder, CASES[title])
        baseline = table_of(title, data, origins, load_recipe(PERSISTENCE))
        for recipe in recipes:
            own = table_of(title, *load(folder, CASES[title], recipe), recipe)
            skill = skill_interval(pd.concat([own, baseline]), data.farm, recipe.name, PERSISTENCE, "pinball")
            scores, bar = score(own, data.farm), score(baseline, data.farm)["pinball"]
            cells = [title, recipe.name, f"{scores['pinball']:.4f}", f"{bar:.4f}", skill_text(skill)]
            print("| " + " | ".join(cells) + f" | {100 * scores['coverage']:.1f} |", flush=True)


def skill_text(skill: tuple[float, float, float]) -> str:
    return "{:+.1f} ({:+.1f} to {:+.1f})".format(*100 * np.array(skill))


def tables_of(title: str, folder: Path, with_peers: bool, pretrained: bool) -> tuple[pd.DataFrame, Farm]:
    data, origins = load(folder, CASES[title])
    tables = [table_of(title, data, origins, load_recipe(name)) for name in (AUTO, PERSISTENCE)]
    quick = load_recipe(AUTO, budget="quick").with_values({"name": QUICK})
    tables.append(table_of(title, data, origins, quick))
    if pretrained:
        os.environ["WINDCAST_HOME"] = str(RESULTS / title)  # a cache that no other case has filled
        tables.append(chronos_table(title, data, origins, tables[0]))
        tables.append(table_of(title, data, origins, load_recipe(BEST)))
        CPU_SECONDS[f"{title}-{BEST}"] += CPU_SECONDS[f"{title}-{CHRONOS}"]  # whose forecasts it found cached
    if with_peers and CASES[title].with_peers:
        tables += peer_tables(title, data, origins, tables[0])
    table = pd.concat(tables, ignore_index=True)
    table["cost"] = table["recipe"].map(lambda name: CPU_SECONDS[f"{title}-{name}"])
    return table, data.farm


def accuracy_rows(table: pd.DataFrame, farm: Farm) -> list[list[str]]:
    rows = []
    for name, own in table.groupby("recipe", sort=False):
        scores = score(own, farm)
        skills = [skill_interval(table, farm, AUTO, str(name), metric) for metric in ("pinball", "mae")]
        texts = ["" if name == AUTO else skill_text(skill) for skill in skills]
        cells = [f"{scores['pinball']:.4f}", f"{100 * scores['nmae']:.2f}", *texts]
        rows.append([str(name), *cells, f"{own['cost'].iloc[0]:.0f}"])
    return rows


def best_rows(table: pd.DataFrame, farm: Farm) -> list[list[str]]:
    if BEST not in set(table["recipe"]):
        return []
    skills = [skill_text(skill_interval(table, farm, BEST, name, "pinball")) for name in (AUTO, CHRONOS)]
    return [[*skills, f"{100 * score(table[table['recipe'] == BEST], farm)['coverage']:.1f}"]]


def lead_rows(table: pd.DataFrame, farm: Farm) -> list[list[str]]:
    both, row = table[table["recipe"].isin([AUTO, PERSISTENCE])], []
    for metric in ("pinball", "mae"):
        results = diebold_mariano_by_lead(both, farm, metric=metric)["result"]
        row.append(" / ".join(str((results == word).sum()) for word in ("better", "tie", "worse")))
    return [row]


def quarter_rows(table: pd.DataFrame, farm: Farm) -> list[list[str]]:
    own = table[table["recipe"] == AUTO]
    parts = own.groupby((own["lead"] - 1) * 4 // farm.forecast.leads)
    return [[" / ".join(f"{score(part, farm)['pinball']:.4f}" for _, part in parts)]]


def interval_rows(table: pd.DataFrame, farm: Farm) -> list[list[str]]:
    own, rows = table[table["recipe"] == AUTO], []
    for total in (False, True)[: 1 + farm.forecast.total]:
        scores = score(own, farm, total=total)
        spans = [scores_by(own, farm, by, total=total) for by in ("station", "lead")]
        spans[0] = spans[0][(spans[0]["station"] == "total") == total]
        rows.append(
            ["total" if total else "stations"]
            + [f"{100 * scores[name]:.1f}" for name in ("coverage", "coverage_inclusive")]
            + [f"{100 * each['coverage'].min():.1f} to {100 * each['coverage'].max():.1f}" for each in spans]
            + [f"{100 * scores[name]:.1f}" for name in ("ramp_rate", "ramp_brier_skill")]
        )
    return rows


def reliability_rows(table: pd.DataFrame, farm: Farm) -> list[list[str]]:
    own = table[table["recipe"] == AUTO]
    by_lead, by_season = reliability(own, farm, "lead"), reliability(own, farm, "season")
    third = (by_lead["lead"] - 1) * 3 // farm.forecast.leads
    groups = {f"leads {part['lead'].min()}-{part['lead'].max()}": part for _, part in by_lead.groupby(third)}
    groups |= {str(season): part for season, part in by_season.groupby("season", sort=False)}
    rows = []
    for name, part in groups.items():
        counts = part.assign(below=part["observed"] * part["rows"]).groupby("level")[["below", "rows"]].sum()
        shares = (100 * counts["below"] / counts["rows"]).iloc[::2]
        rows.append([name, f"{counts['rows'].iloc[0]:,}", *(f"{share:.0f}" for share in shares)])
    return rows


def mean_rows(table: pd.DataFrame, farm: Farm) -> list[list[str]]:
    own = table[(table["recipe"] == AUTO) & (table["station"] != "total")]
    capacity, month = own["station"].map(farm.capacity_of), own["time"].dt.month
    row = []
    for column in ("mean", "power"):
        error = 100 * (own[column] - own["actual"]) / capacity
        bias = error.groupby(month).mean()[month.value_counts() > 100]
        row += [f"{(error**2).mean() ** 0.5:.2f}", f"{bias.min():+.1f} to {bias.max():+.1f}"]
    restricted = (
        own.reindex(columns=["possible"])["possible"].notna().groupby([own["station"], own["origin"]])
    )
    return [[*row, f"{100 * restricted.any().mean():.2f}"]]


SECTIONS = {
    "Forecast | Pinball | nMAE % | Skill of auto, pinball % | Skill of auto, MAE % | CPU s": accuracy_rows,
    "Skill of best over auto, pinball % | Over Chronos-2 | Coverage %": best_rows,
    "Leads better / tie / worse than persistence, pinball | The same by MAE": lead_rows,
    "Pinball of auto in each quarter of the horizon": quarter_rows,
    "Of | Coverage % | Inclusive % | By station | By lead | Ramp rows % | Brier skill %": interval_rows,
    "Mean: nRMSE % | Monthly bias % | Median: nRMSE % | Monthly bias % | Outage alarms %": mean_rows,
    "Part | Rows | % below q10 | q30 | q50 | q70 | q90": reliability_rows,
}


def draw_costs(results: dict[str, tuple[pd.DataFrame, Farm]], file: Path) -> None:
    """Pinball against CPU seconds, in a panel for each data set that the peers ran on."""
    from matplotlib.figure import Figure

    shown = {title: result for title, result in results.items() if CASES[title].with_peers}
    figure = Figure((3.6 * len(shown), 3.6), dpi=130, layout="constrained")
    panels = figure.subplots(1, len(shown), squeeze=False)[0]
    for axes, (title, (table, farm)) in zip(panels, shown.items(), strict=True):
        points = {
            name: (own["cost"].iloc[0], score(own, farm)["pinball"]) for name, own in table.groupby("recipe")
        }
        axes.plot(
            *np.transpose([points[name] for name in (QUICK, AUTO, BEST) if name in points]), color="0.8"
        )
        for name, (marker, colour) in MARKS.items():
            if name in points:
                axes.plot(*points[name], marker, color=colour, markersize=8, label=name)
        axes.set(title=title, xscale="log", xlabel="CPU seconds, fit and all forecasts")
        axes.xaxis.set_major_formatter("{x:g}")
        axes.xaxis.set_minor_formatter("")
        axes.margins(0.15)
        axes.grid(alpha=0.3)
    panels[0].set_ylabel("Pinball, share of capacity")
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=6, frameon=False)
    figure.savefig(file)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--farms", type=Path, required=True, help="the folder with the farm files")
    parser.add_argument("--case", action="append", choices=list(CASES), help="by default all")
    parser.add_argument("--no-peers", action="store_true", help="needs neither LightGBM nor neuralforecast")
    parser.add_argument("--pretrained", action="store_true", help="also Chronos-2 and best, which take long")
    parser.add_argument("--recipe", action="append", help="score it against persistence, in place of auto")
    parser.add_argument("--untuned", action="store_true", help="skip the searches of each --recipe")
    parser.add_argument("--picture", type=Path, metavar="FILE", help="draw pinball against CPU seconds")
    options = parser.parse_args()
    if options.recipe:
        recipes = [load_recipe(name, changes=NO_SEARCH if options.untuned else {}) for name in options.recipe]
        print_against_persistence(options.case or list(CASES), options.farms, recipes)
        return
    results = {
        title: tables_of(title, options.farms, not options.no_peers, options.pretrained)
        for title in options.case or CASES
    }
    if options.picture:
        draw_costs(results, options.picture)
    for header, rows_of in SECTIONS.items():
        print(f"| Data | {header} |\n" + "|---" * (header.count("|") + 2) + "|")
        for title, (table, farm) in results.items():
            for row in rows_of(table, farm):
                print("| " + " | ".join([title, *row]) + " |")
        print()


if __name__ == "__main__":
    main()
