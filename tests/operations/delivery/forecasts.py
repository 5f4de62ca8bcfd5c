"""Live forecasts with known numbers: each row's power is 10 kW times its place in the delivery day."""

import numpy as np
import pandas as pd

from tests.farms import make_farm
from windcast.config.grid import Grid
from windcast.operations.candidates import Candidate
from windcast.operations.delivery.sending import deliver
from windcast.operations.forecasting import LiveForecast
from windcast.operations.issuing import require_delivered
from windcast.tracking.registry import Version

GATE = {"step": "15min", "at": "09:00", "covers": "tomorrow", "quantiles": [0.1, 0.9]}


def farm_with(folder, *deliveries, **changes):
    (folder / "unused.csv").write_text("readings")
    keys = {"folder": folder, "timezone": "Europe/Berlin", "capacity": "2000 kW", "forecast": GATE}
    return make_farm(keys | {"deliver": list(deliveries)} | changes)


def forecast_of(
    farm, day="2024-06-19", stations=("a",), source="model", total=False, gate="09:00", extra=0.0, **about
):
    """`source` is for all rows, or a mapping from station to the sources of its first rows."""
    grid = Grid(farm)
    origin = grid.last_scheduled(grid.floor(pd.Timestamp(f"{day}T{gate}", tz=farm.timezone)))
    leads = np.flatnonzero(grid.covered(np.array([origin])))
    power = 10.0 * np.arange(1, len(leads) + 1) + extra
    rows = {"origin": grid.instant(origin), "time": grid.stamps(origin + leads), "lead": leads + 1}
    rows |= {"power": power, "q10": power / 2, "q90": power * 2, "source": "model", "mean": power + 1}
    names = [*stations, *["total"] * total]
    table = pd.concat([pd.DataFrame({"station": name} | rows) for name in names], ignore_index=True)
    if isinstance(source, str):
        table["source"] = source
    else:
        for station, sources in source.items():
            table.loc[table.index[table["station"] == station][: len(sources)], "source"] = sources
    if stopped := about.pop("stopped", 0):
        table["possible"] = table["power"].where(table.index < stopped)
        table.loc[: stopped - 1, "power"] = 0.0
    fitted_until = grid.instant(origin + about.get("hindsight", False)).isoformat()
    version = Version("m", about.get("version", 1), "", "", {"windcast.fitted_until": fitted_until})
    chosen = dict.fromkeys(stations, Candidate(None, "model", version))
    findings, issued = list(about.get("findings", [])), about.get("issued", True)
    return LiveForecast(farm, table, grid.instant(origin), chosen, findings, {}, issued)


def delivered(live, wanted=()):
    """The records of the files that went out. It raises as `issue` does, but records no forecast."""
    records = deliver(live, by_hand=bool(wanted))
    require_delivered(live, records)
    return records


def send(farm, wanted=(), **about):
    """The records, and the warnings as one text."""
    live = forecast_of(farm, **about)
    return delivered(live, wanted), " ".join(live.summary()["warnings"])


def held_back(farm, wanted=(), **about):
    """The findings about the files that were left as they are."""
    delivered(live := forecast_of(farm, **about), wanted)
    return [finding for finding in live.findings if finding.kind == "kept_better"]
