"""The five published systems on the closest public data: their studies, audits, selection and cost.

    python benchmarks/papers.py --data DATA                  # all scores
    python benchmarks/papers.py --data DATA --only lstm-sco  # some parts
    python benchmarks/papers.py --data DATA --only timing    # `windcast train --budget quick`, from scratch

Finished trials and fits are cached in benchmarks/results/papers/, so a repeat continues. Timing starts anew.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd
from paper_farms import write_farm

from windcast.flows.embedded import prefect_api
from windcast.flows.request import Request

RESULTS = Path(__file__).parent / "results" / "papers"
LONGER = "audit at the standard budget, untuned"  # a quick TFT trains too briefly to learn a leak
Result = dict[str, Any]


@dataclass(frozen=True)
class Case:
    farm: str
    start: str
    stop: str
    loss: str  # of the test of significance: that of the paper's headline figure
    stations: tuple[str, ...] = ()
    audits: tuple[str, ...] = ()


CASES = {
    "bo-lstm": Case("la-haute-borne-turbines", "2014-01-13", "2014-01-19", "mae"),
    "ngo-vmd-isao-lstm": Case("yalova", "2018-10-20", "2019-01-01", "rmse", audits=("audit",)),
    "tpe-vmd-tft": Case("la-haute-borne", "2014-09-15", "2015-01-01", "mae", audits=("audit", LONGER)),
    "lstm-sco": Case("gefcom2014-next-hour", "2013-05-01", "2013-12-01", "rmse"),
    "stl-iaoa-itransformer": Case("gefcom2014", "2013-06-01", "2013-12-01", "rmse", ("1",), ("audit",)),
    "sensitivity": Case("gefcom2014", "2013-06-01", "2013-12-01", "rmse", ("1",)),
}
SYSTEMS = [name for name in CASES if name != "sensitivity"]


def markdown(headers: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    lines = [headers, ["---"] * len(headers), *rows]
    return "\n".join("| " + " | ".join(map(str, line)) + " |" for line in lines) + "\n"


def p_text(p: float) -> str:
    return "untested" if pd.isna(p) else "< 0.001" if p < 0.001 else f"{p:.3f}"


def run(kind: str, name: str, arguments: argparse.Namespace) -> Result:
    """A study or an audit, with the tests of all its pairs."""
    from windcast.flows.audit import audit
    from windcast.flows.study import study

    case, began = CASES[name], time.process_time()
    request = Request(
        farm_file=str(write_farm(case.farm, arguments.data, RESULTS)),
        recipes=[] if kind == "study" else [name],
        stations=list(case.stations),
        budget="standard" if kind == LONGER else arguments.budget,
        changes={"tuning.trials": 0} if kind == LONGER else {},
    )
    if kind != "study":
        result = audit(request, case.start, case.stop)
    else:
        result = study(request, name, case.start, case.stop, only=arguments.entrant)
    if result.get("failed"):
        sys.exit(f"Entrants of {name} failed: {result['failed']}")
    tests = pd.read_csv(Path(result["report"]).with_name("diebold_mariano.csv"))
    spent = time.process_time() - began
    return result | {"tests": tests.to_dict("records"), "budget": request.budget, "cpu_seconds": spent}


def standing(result: Result, recipe: str, against: str, loss: str) -> str:
    """How `recipe` stands to `against` in the Diebold-Mariano test."""
    for test in result["tests"]:
        if test["metric"] == loss and {test["recipe"], test["against"]} == {recipe, against}:
            flipped = {"better": "worse", "worse": "better"} if test["recipe"] != recipe else {}
            return f"{flipped.get(test['result'], test['result'])} ({p_text(test['p_value'])})"
    return ""


def score_table(result: Result, system: str, loss: str) -> str:
    rows = [
        [
            f"`{row['recipe']}`",
            *(f"{100 * row[key]:.2f}" for key in ("nmae", "nrmse", "wape")),
            f"{row['pinball']:.4f}",
            *(standing(result, row["recipe"], other, loss) for other in (system, "persistence")),
        ]
        for row in sorted(result["leaderboard"], key=lambda row: row[f"n{loss}"])
    ]
    tested = [f"{loss.upper()} against {other} (p)" for other in ("the system", "persistence")]
    return markdown(["Entrant", "nMAE %", "nRMSE %", "WAPE %", "Pinball", *tested], rows)


def score_tables(name: str, arguments: argparse.Namespace) -> Iterator[str]:
    case, system = CASES[name], name if name in SYSTEMS else "stl-iaoa-itransformer"
    for kind in ("study", *case.audits):
        result = run(kind, name, arguments)
        board = result["leaderboard"][0]
        yield (
            f"### {name}, {kind}\n\n{case.farm}, {case.start} to {case.stop}, budget {result['budget']}:"
            f" {board['rows']:,} rows, {result['cpu_seconds']:.0f} CPU seconds.\n"
        )
        yield score_table(result, system, case.loss)


def selection_tables(data: Path) -> Iterator[str]:
    """The p-values behind the inputs of the model that `windcast train --recipe bo-lstm` registers."""
    from windcast.config import load_farm
    from windcast.data.preparation import prepare
    from windcast.data.readings import Readings
    from windcast.models.periods import end_of_data, split_periods
    from windcast.models.recipes import load_recipe
    from windcast.models.training_set import TrainingSet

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
    for system in SYSTEMS:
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
    parser.add_argument("--only", nargs="+", choices=[*CASES, "selection", "timing"])
    parser.add_argument("--budget", choices=["quick", "standard", "paper"], default="quick")
    parser.add_argument("--entrant", action="append", help="only this entrant of a study; repeats")
    arguments = parser.parse_args()
    parts = arguments.only or ["selection", *CASES]
    RESULTS.mkdir(parents=True, exist_ok=True)
    if "timing" in parts:
        print(timing_table(arguments.data), flush=True)
    if "selection" in parts:
        print(*selection_tables(arguments.data), sep="\n", flush=True)
    if cases := [name for name in parts if name in CASES]:
        os.environ["WINDCAST_HOME"] = str(RESULTS / "home")
        os.environ["LOKY_MAX_CPU_COUNT"] = "1"  # a search's trials depend on how many run at a time
        with prefect_api():
            for name in cases:
                print(*score_tables(name, arguments), sep="\n", flush=True)


if __name__ == "__main__":
    main()
