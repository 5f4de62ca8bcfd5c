"""The status that a server shows of its farms."""

import time
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from windcast.config import load_farm
from windcast.evaluation.report.live_page import render_live_page
from windcast.findings import Finding
from windcast.operations.live_data import LiveData
from windcast.operations.status.farms import fleet_status, scored_rows

FRESH_SECONDS = 10.0  # a status reads every farm's files, which a burst of requests should do once


class StatusBoard:
    def __init__(self) -> None:
        self._fresh_until = -float("inf")

    def fleet(self, farm_files: Sequence[Path]) -> dict[str, Any]:
        if time.monotonic() > self._fresh_until:
            self._fleet = fleet_status(farm_files)
            self._fresh_until = time.monotonic() + FRESH_SECONDS
        return self._fleet


def chart_page(farm_file: Path, horizon: str | None, station: Sequence[str]) -> str:
    farm, findings = load_farm(farm_file).for_horizon(horizon), list[Finding]()
    live, now = LiveData(farm), pd.Timestamp.now("UTC")
    live.refresh(at=now)
    rows = scored_rows(farm, live, now, findings)
    shown = {name: rows[name] for name in rows if not station or name in station}
    return render_live_page(farm, shown, findings)
