"""Times each feature through each way in: python benchmarks/interfaces.py FOLDER

The farms are simulated, with day-ahead weather and data that ends today, and have the recipe `auto`. Python's
time is that of a call in a process that has made another before. HTTP's is that of a warm server at a new
origin. A scheduled flow's runs from its being due on a worker to its end. No training is cached. FOLDER keeps
each farm's figures, so a run that was stopped goes on. Run it on an idle machine.
"""

import argparse
import json
import os
import shutil
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager
from multiprocessing import get_context
from pathlib import Path

import httpx
import pandas as pd

import windcast
from windcast.data.simulation import simulate_farm
from windcast.runtime.prefect_server import prefect_api

# Stations, days and the step.
FARMS = {
    "small, hourly": (2, 150, "1h"),
    "small, 15 min": (2, 150, "15min"),
    "large, hourly": (48, 300, "1h"),
    "large, 15 min": (48, 300, "15min"),
}
TODAY = pd.Timestamp.now("UTC").floor("D")
WINDCAST = [sys.executable, "-m", "windcast"]
Figures = dict[str, float]  # seconds by feature


def days_ago(days: int) -> str:
    return (TODAY - pd.Timedelta(days=days)).strftime("%Y-%m-%dT%H:%M")


def features(way: int) -> dict[str, tuple[str, dict]]:
    """Each feature's function and arguments. They differ by `way`, so that nothing is found cached."""
    at = days_ago(1 + way)
    return {
        "check": ("check", {}),
        "train": ("train", {"until": days_ago(8 - way)}),
        "backtest": ("backtest", {"start": days_ago(30 + way)}),
        "forecast": ("forecast", {"at": at}),
        "forecast --per day": ("forecast", {"at": at, "per": "day"}),
        "scenarios": ("scenarios", {"at": at, "count": 100}),
        "monitor": ("monitor", {}),
        "status": ("status", {}),
    }


def seconds_of(work: Callable[[], object]) -> float:
    began = time.perf_counter()
    work()
    return time.perf_counter() - began


def run(*arguments: object) -> None:
    done = subprocess.run([*WINDCAST, *map(str, arguments)], capture_output=True, text=True)
    if done.returncode not in (0, 3) and arguments[0] != "status":  # these are the codes with a result
        raise SystemExit(done.stderr)


@contextmanager
def lasting(*arguments: object) -> Iterator[dict]:
    """What a worker or server says once it is ready."""
    with subprocess.Popen([*WINDCAST, *map(str, arguments), "--json"], stdout=subprocess.PIPE) as process:
        try:
            yield json.loads(process.stdout.readline())
        finally:
            process.terminate()


def by_command(file: Path) -> Figures:
    figures = {}
    for name, (command, arguments) in features(0).items():
        flags = [f"--{'from' if key == 'start' else key}={value}" for key, value in arguments.items()]
        flags += [f"--out={file.with_name('paths.parquet')}"] * (command == "scenarios")
        figures[name] = seconds_of(lambda: run(command, file, *flags))  # noqa: B023
    return figures


def by_python(file: Path) -> Figures:
    windcast.forecast(file, at=days_ago(9))
    return {
        name: seconds_of(lambda: getattr(windcast, function)(file, **arguments))  # noqa: B023
        for name, (function, arguments) in features(1).items()
    }


def by_http(file: Path) -> Figures:
    routes = {
        "forecast": f"forecast?at={days_ago(3)}",
        "forecast --per day": f"forecast?at={days_ago(4)}&per=day",
        "scenarios": f"scenarios?at={days_ago(5)}&count=100",
        "status": "status",
    }
    with lasting("serve", file, "--port", 0) as server, httpx.Client(timeout=600) as client:

        def ask(route: str) -> float:
            answer = client.get(server["url"].removesuffix("forecast") + route)
            return answer.raise_for_status().elapsed.total_seconds()

        ask("forecast")
        return {name: ask(route) for name, route in routes.items()}


def by_schedule(file: Path) -> Figures:
    from prefect.deployments import run_deployment

    def finish(job: str) -> None:
        ended = run_deployment(f"windcast-{job}/simulated", poll_interval=0.1)
        if not ended.state.is_completed():
            raise SystemExit(f"{job}: {ended.state.message}")

    jobs = {"train": "retrain", "forecast": "forecast", "monitor": "monitor"}
    with lasting("worker", "--tag", "cpu"):
        run("deploy", file, "--forecasts", file.with_name("out"))
        with prefect_api():
            return {name: seconds_of(lambda: finish(job)) for name, job in jobs.items()}  # noqa: B023


WAYS = {"Command": by_command, "Python": by_python, "HTTP": by_http, "Schedule": by_schedule}


def time_farm(folder: Path, stations: int, days: int, step: str) -> dict[str, Figures]:
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir(parents=True)
    os.environ["WINDCAST_HOME"] = str(folder / "home")
    farm = simulate_farm(stations, days, step, days_ago(days), seed=7, run_hours=72)
    file = farm.write(folder, forecast={"step": step, "at": "00:00", "covers": "tomorrow"})
    run("train", file, "--until", days_ago(10), "--budget", "quick")  # a home's first run sets it up
    run("forecast", file)  # something for monitoring to read
    figures = {}
    for name, way in WAYS.items():
        with ProcessPoolExecutor(1, get_context("spawn")) as process:
            figures[name] = process.submit(way, file).result()
    return figures


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--farm", action="append", choices=FARMS)
    options = parser.parse_args()
    found = {}
    for name in options.farm or FARMS:
        folder = options.folder.absolute() / name.replace(", ", "-").replace(" ", "")
        if not (kept := folder.with_suffix(".json")).exists():
            kept.write_text(json.dumps(time_farm(folder, *FARMS[name])))
        found[name] = json.loads(kept.read_text())
    print("Seconds for: " + "; ".join(found))
    print("| Feature | " + " | ".join(WAYS) + " |\n" + "|---" * (1 + len(WAYS)) + "|")
    for feature in features(0):
        cells = [
            "/".join(
                f"{own[way][feature]:.{int(own[way][feature] < 10)}f}"
                for own in found.values()
                if feature in own[way]
            )
            for way in WAYS
        ]
        print(f"| {feature} | " + " | ".join(cells) + " |")


if __name__ == "__main__":
    main()
