"""The five published systems on the closest public data: the tables of docs/replication.md.

    python benchmarks/papers.py --data DATA                   # every part of every paper
    python benchmarks/papers.py --data DATA --only lstm-sco   # one paper
    python benchmarks/papers.py --data DATA --budget standard --parts twins claim leaks
    python benchmarks/papers.py --data DATA --only timing     # `windcast train --budget quick`, from scratch

    twins        ridge regression in place of the network, with each leak
    claim        five seeds of the system and its main baselines, and the verdict
    leaks        five seeds of the system with each leak
    curve        five seeds at a quarter and at half of the trials and epochs
    ablations    one seed of the paper's whole study, with scatter and box plots
    horizon      that study 48 hours ahead (tpe-vmd-tft)
    sensitivity  rate, epochs, alpha and mu moved by 20 % (stl-iaoa-itransformer)
    cost         one trial at the `paper` budget; these run last, as one can take hours

Each finished trial and fit is cached in benchmarks/results/papers/, so a repeat continues, unless windcast's
code has changed. benchmarks/replication/verdicts.py has the rule for verdicts, and cases.py the data.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator, Sequence
from contextlib import nullcontext
from itertools import product
from pathlib import Path
from typing import Any

import pandas as pd
from paper_farms import write_farm
from replication.cases import CASES, SEEDS
from replication.runs import Runs
from replication.tables import PARTS, STUDIES, SUMMARY, Paper, markdown

from windcast.errors import WindcastError
from windcast.runtime.prefect_server import prefect_api

RESULTS = Path(__file__).parent / "results" / "papers"
NOT_RESULTS = " (tiny: a check of the machinery, not a result)"


def p_text(p: float) -> str:
    return "untested" if pd.isna(p) else "< 0.001" if p < 0.001 else f"{p:.3f}"


def paper_tables(wanted: dict[str, Sequence[str]], arguments: argparse.Namespace) -> Iterator[str]:
    """Part by part, so that every claim is known before the long runs start, and then a row a paper."""
    warning, papers = NOT_RESULTS * arguments.tiny, {}
    seeds = arguments.seeds or (2 if arguments.tiny else SEEDS)
    for name in wanted:
        farm_file = write_farm(CASES[name].farm, arguments.data, RESULTS)
        runs = Runs(CASES[name], farm_file, arguments.budget, seeds, arguments.tiny)
        papers[name] = Paper(runs, arguments.entrant or ())
    for part, name in product(PARTS, wanted):
        began = time.process_time()
        if part in wanted[name] and (table := getattr(papers[name], part)()):
            seconds = time.process_time() - began
            yield f"### {name}, {part}{warning}\n\n{table}\nTook {seconds:.0f} CPU seconds.\n"
    if rows := [list(paper.summary.values()) for name, paper in papers.items() if "claim" in wanted[name]]:
        yield f"### Summary{warning}\n\n{markdown(SUMMARY, rows)}"


def selection_tables(data: Path) -> Iterator[str]:
    """The p-values behind the inputs of the model that `windcast train --recipe bo-lstm` registers."""
    from windcast.config import load_farm
    from windcast.data.preparation import prepare
    from windcast.data.readings import Readings
    from windcast.data.splits import end_of_data, split_periods
    from windcast.forecasting.recipes import load_recipe
    from windcast.forecasting.training_set import TrainingSet

    recipe = load_recipe("bo-lstm")
    for name in ("la-haute-borne-turbines", "homer"):
        farm = load_farm(write_farm(name, data, RESULTS))
        prepared, cells = prepare(farm, recipe.cleaning, Readings.read(farm)), {}
        for station in sorted(prepared.series):
            periods = split_periods(prepared, [station], recipe, end_of_data(prepared, [station]))
            table = TrainingSet(prepared, [station], recipe, periods).builders[station].selection
            assert table is not None
            cells[station] = {
                f"`{row.input}`": ("**{}**" if row.selected else "{}").format(p_text(row.p_value))
                for row in table.itertuples()
            }
        frame = pd.DataFrame(cells)
        yield f"### Stepwise selection, {name}\n"
        yield markdown(["Channel", *frame.columns], frame.itertuples())


def timing_table(data: Path) -> str:
    """Each system in a new home, as a user would run it."""
    farm, rows = write_farm("yalova", data, RESULTS), []
    for system in CASES:
        with tempfile.TemporaryDirectory() as home:
            command = [sys.executable, "-m", "windcast"]
            options: dict[str, Any] = {"env": os.environ | {"WINDCAST_HOME": home}, "stdout": sys.stderr}
            before = os.times()
            subprocess.run(
                [*command, "train", farm, "--recipe", system, "--budget", "quick"], check=True, **options
            )
            spent = [after - earlier for after, earlier in zip(os.times(), before, strict=True)]
        rows.append([f"`{system}`", f"{spent[4]:.0f}", f"{spent[2] + spent[3]:.0f}"])
    return markdown(["System", "Seconds", "CPU seconds"], rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--data", type=Path, required=True, help="the folder of the data sets")
    parser.add_argument("--only", nargs="+", choices=[*CASES, "sensitivity", "selection", "timing"])
    parser.add_argument("--parts", nargs="+", choices=PARTS, default=PARTS)
    parser.add_argument("--seeds", type=int, choices=range(1, 21), metavar="N", help=f"default: {SEEDS}")
    parser.add_argument("--budget", choices=["quick", "standard", "paper"], default="quick")
    parser.add_argument("--entrant", action="append", help="only this entrant of the ablations; repeats")
    parser.add_argument("--tiny", action="store_true", help="check the machinery: 2 seeds, trials and epochs")
    arguments = parser.parse_args()
    only = arguments.only or ["selection", *CASES]
    RESULTS.mkdir(parents=True, exist_ok=True)
    if "timing" in only:
        print(timing_table(arguments.data), flush=True)
    if "selection" in only:
        print(*selection_tables(arguments.data), sep="\n", flush=True)
    wanted = {"stl-iaoa-itransformer": ["sensitivity"]} if "sensitivity" in only else {}
    wanted |= {name: arguments.parts for name in only if name in CASES}
    os.environ["WINDCAST_HOME"] = str(RESULTS / "home")
    os.environ["LOKY_MAX_CPU_COUNT"] = "1"  # a search's trials depend on how many run at a time
    needs_server = any(STUDIES.intersection(parts) for parts in wanted.values())
    try:
        with prefect_api() if needs_server else nullcontext():
            for table in paper_tables(wanted, arguments):
                print(table, flush=True)
    except WindcastError as error:
        sys.exit(str(error))


if __name__ == "__main__":
    main()
