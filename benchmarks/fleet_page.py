"""How long the pages of 100 farms and their portfolio take to load in a browser.

python benchmarks/fleet_page.py FOLDER

The farms are simulated: a turbine each, with 120 days of readings, a model and a week of delivered
forecasts. Making them takes some minutes, and is resumed if FOLDER has a part. It needs Chromium.
"""

import json
import os
import shutil
import statistics
import subprocess
import sys
import time
from pathlib import Path

import pandas as pd
from playwright.sync_api import sync_playwright

import windcast
from windcast.data.simulation import simulate_farm
from windcast.runtime.prefect_server import prefect_api

FARMS, DAYS, DAYS_ISSUED = 100, 120, 7
VISITS, SECONDS_BETWEEN = 10, 4  # so that some visits fall into a check of all farms
DAY = pd.Timedelta(days=1)


def make_farms(folder: Path) -> Path:
    now = pd.Timestamp.now("UTC")
    keys = {
        "forecast": {"step": "1h", "at": "09:00", "covers": "tomorrow"},
        "deliver": "out/{farm}_{day}.csv",
    }
    start, until = (str((now - days * DAY).date()) for days in (DAYS, DAYS_ISSUED + 1))
    with prefect_api():
        for number in range(FARMS):
            own = folder / f"farm-{number:03}"
            if not (own / "done").exists():
                own.mkdir(parents=True, exist_ok=True)
                file = simulate_farm(1, DAYS + 1, start=start, seed=number).write(own, name=own.name, **keys)
                windcast.train(file, until, "xgboost", budget="quick")
                for days in range(DAYS_ISSUED, -1, -1):
                    windcast.forecast(file, now - days * DAY, deliver=True)
                (own / "done").touch()
    (book := folder / "book.yaml").write_text("name: book\nfarms: ['farm-*/farm.yaml']\n")
    windcast.forecast(book)
    return book


def main() -> None:
    folder = Path(sys.argv[1]).absolute()
    os.environ["WINDCAST_HOME"] = str(folder / "home")
    command = [sys.executable, "-m", "windcast", "serve", str(make_farms(folder)), "--port", "0", "--json"]
    began = time.perf_counter()
    with subprocess.Popen(command, stdout=subprocess.PIPE) as server, sync_playwright() as playwright:
        try:
            assert server.stdout
            url = json.loads(server.stdout.readline())["page"]
            print(f"The server started in {time.perf_counter() - began:.0f} s.\n")
            page = playwright.chromium.launch(executable_path=shutil.which("chromium")).new_page()
            times: dict[str, list[float]] = {"Fleet": [], "A farm": [], "Portfolio": []}
            for visit in range(VISITS):
                routes = "", f"chart?farm=farm-{visit:03}", "chart?farm=book"
                for own, route in zip(times.values(), routes, strict=True):
                    began = time.perf_counter()
                    answer = page.goto(url + route, timeout=600_000)
                    own.append(time.perf_counter() - began)
                    assert answer and answer.ok
                time.sleep(SECONDS_BETWEEN)
        finally:
            server.terminate()
    print("| Page | Median, s | Slowest, s |\n|---|---|---|")
    for name, own in times.items():
        print(f"| {name} | {statistics.median(own):.2f} | {max(own):.2f} |")


if __name__ == "__main__":
    main()
