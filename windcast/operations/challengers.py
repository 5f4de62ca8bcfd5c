"""Records each challenger's forecast beside the issued one. It is never delivered.

The work is done in another process once all files are out, so a challenger that crashes or hangs harms no
gate. This module is that process's program too.
"""

import json
import os
import pickle
import subprocess
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import partial
from typing import NamedTuple

import pandas as pd

from windcast._support.time_limits import within
from windcast.config import Farm
from windcast.findings import Finding, at_horizon, note
from windcast.operations import records
from windcast.operations.failures import message_of
from windcast.operations.forecasting import live_forecast
from windcast.operations.issued import OF_CHALLENGERS, keep
from windcast.operations.live_data import LiveFarm
from windcast.tracking.quick import QuickRegistry
from windcast.tracking.registry import CHALLENGER

WAIT_SECONDS = 10  # after these the caller goes on, and so do the challengers
LIMIT_SECONDS = 900  # for one farm's challengers


class Issued(NamedTuple):
    """A forecast that has been recorded."""

    farm: Farm
    origin: pd.Timestamp
    stations: list[str]


@contextmanager
def challengers_afterwards(findings: list[Finding]) -> Iterator[list[Issued]]:
    """A list for the forecasts that the block issues. However it ends, their challengers then forecast."""
    recorded: list[Issued] = []
    try:
        yield recorded
    finally:
        findings += record_challengers(recorded)


def record_challengers(forecasts: Sequence[Issued]) -> list[Finding]:
    """Has the challengers forecast the same origins. A failure is a note, as it changes no issued number."""
    due = []
    for each in forecasts:
        with suppress(Exception):  # the forecast has said that MLflow cannot be read
            challenged = QuickRegistry().challengers(each.farm)
            if stations := [station for station in each.stations if station in challenged]:
                due.append(each._replace(stations=stations))
    if not due:
        return []
    # -P keeps files in the working folder from being taken for modules.
    program = partial(subprocess.run, [sys.executable, "-Pm", __name__], capture_output=True, check=True)
    try:
        ended = within(lambda: program(input=pickle.dumps(due)), WAIT_SECONDS)
        return [Finding(**fields) for fields in json.loads(ended.stdout.splitlines()[-1])]
    except TimeoutError:
        return [note("slow_challenger", "The challenger is still forecasting, in the background.")]
    except Exception as error:
        return [note("challenger_failed", f"The challenger's forecast failed: {message_of(error)}")]


def _record(farm: Farm, origin: pd.Timestamp, stations: list[str]) -> None:
    live = live_forecast(LiveFarm(farm, fetches=False, version=CHALLENGER), origin, stations, deliver=False)
    keep(live, live.table, OF_CHALLENGERS)


def _main() -> None:
    """Records the forecasts that stdin names, and prints its findings. The page shows the last failure."""
    os.nice(5)
    findings = []
    for each in pickle.load(sys.stdin.buffer):
        farm, failure = each.farm, ""
        try:
            within(partial(_record, *each), LIMIT_SECONDS)
        except Exception as error:
            failure = f"The challenger's forecast failed: {message_of(error)}"
            findings.append(
                at_horizon(note("challenger_failed", failure), farm.horizon_name).within(farm.name)
            )
        records.note(farm.name, records.topic_of(CHALLENGER, farm.horizon_name), {"failure": failure})
    try:
        print(json.dumps(list(map(vars, findings))), flush=True)
    finally:
        os._exit(0)  # a challenger that is out of time may still be running


if __name__ == "__main__":
    _main()
