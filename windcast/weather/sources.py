"""Reads a farm's weather, of whatever kind: one row for each source, station, run and time.

Runs that are all zero or stuck are dropped, and the wind is brought to the height of the hubs.
"""

import numpy as np
import pandas as pd

from windcast.config import Farm
from windcast.config.references import ReferenceInput
from windcast.config.weather import WeatherSource
from windcast.errors import DataError, InputError
from windcast.findings import counted, degraded
from windcast.reading.clocks import DAY, HOUR
from windcast.reading.context import ALL_STATIONS, Context, Forecasts, WeatherContext
from windcast.reading.references import read_reference
from windcast.weather.grids.files import read_grids
from windcast.weather.open_meteo.archive import read_archive
from windcast.weather.points import sites_of
from windcast.weather.rows import read_tables
from windcast.weather.variables import NEUTRAL_SHEAR, WIND, possible_values, split_winds

# In a shorter run, a real calm or a steady wind can look the same once it is rounded.
FEWEST_VALUES = 4
SHORTEST_STUCK = 11 * HOUR
SHORTEST_ZERO_VECTOR = 5 * HOUR  # two components are zero by chance less often than a speed is
# A fit misses so many runs, or this share of them, no more than other gaps.
FEW_RUNS = 2
SMALL_SHARE = 0.05

LOWEST_SHEAR = -0.2  # the limits hold beyond the given heights, where the shear of a near calm would run away
HIGHEST_SHEAR = 0.6
CALM = 0.01  # m/s
_WIND_AT_A_HEIGHT = r"^(?:[uv]|wind_speed_|wind_direction_)[1-9]\d*$"


def read_weather(farm: Farm, live: bool = False) -> Forecasts | None:
    """All sources in one frame. Unless `weather` is the only one, the column `source` tells them apart.

    A source that cannot be read costs only itself, so long as another can.
    """
    if not farm.weather_sources:
        return None
    frames = []
    findings = []
    failures = []
    for source in farm.weather_sources:
        try:
            frame, found = read_source(farm, source, live)
        except (InputError, OSError) as error:
            failures.append(error)
            text = f"The weather source {source.name!r} cannot be read, so it is not used: {error}"
            findings.append(degraded("unread_weather", text))
            continue
        if farm.weather_sources != [farm.weather]:
            frame.insert(3, "source", source.name)
        frames.append(frame)
        findings += found
    if not frames:
        raise failures[0]
    return Forecasts(pd.concat(frames, ignore_index=True), findings)


def read_source(farm: Farm, source: WeatherSource, live: bool = False) -> Forecasts:
    """One source's sound runs, with the wind at hub height."""
    if isinstance(source, ReferenceInput):
        return read_reference(farm, source.reference, live=live)
    context = WeatherContext(
        farm, source, "weather" if source is farm.weather else f"weather.{source.name}", live
    )
    read = read_archive if source.open_meteo else read_grids if source.gridded else read_tables
    frame = read(context)
    if source.reanalysis:  # it is one series without runs, in which the last row for a time counts
        frame = frame.drop_duplicates(["station", "time"], keep="last")
        frame = frame.sort_values(["station", "time"], ignore_index=True)
        frame["issue_time"] = pd.Series(dtype=frame["time"].dtype)
    return Forecasts(with_hub_wind(without_bad_runs(frame, context), context), context.findings)


def without_bad_runs(frame: pd.DataFrame, context: Context) -> pd.DataFrame:
    """The rows of the sound runs. A run is judged by its speed nearest to a usual hub.

    Each verdict depends only on that run and earlier ones.
    """
    rows = frame.set_index(["station", "issue_time"])
    speeds, _, _ = split_winds(rows.filter(regex=WIND))
    if not speeds or frame.empty or frame["issue_time"].hasnans:
        return frame
    leads = pd.DataFrame({"lead": frame["time"] - frame["issue_time"]}).set_index(rows.index)
    runs = pd.concat(
        _describe(leads.assign(speed=speed).dropna(), f"u{height}" in frame)
        for height, speed in speeds.items()
    )
    runs = runs[~runs.index.duplicated()].sort_index()
    if len(runs) and runs["zero"].all():
        raise DataError(f"{context.section}: the wind of every run is all zero. Check the files.")
    # Standing still is a fault only in a source that has moved: one of daily means never does.
    moves = ~runs["flat"]
    has_moved = moves.groupby("station").cummax()
    digest = runs["digest"].where(moves)
    change = digest - digest.groupby("station").ffill().groupby("station").shift()
    has_changed = (abs(change) > 0).groupby("station").cummax()
    faults = {
        "is all zero": runs["zero"],
        "never changes": runs["long"] & ~moves & ~runs["zero"] & has_moved,
        "repeats the run before, lead for lead": runs["long"] & (change == 0) & has_changed,
    }
    is_bad = rows.index.isin(runs.index[sum(faults.values()) > 0])
    for fault, has_fault in faults.items():
        if not has_fault.any():
            continue
        bad = runs.index[has_fault]
        issues = bad.unique("issue_time").sort_values()
        dates = list(issues.strftime("%Y-%m-%d %H:%M"))
        if len(dates) > 4:
            dates[2:-2] = ["..."]
        stations = [name for name in bad.unique("station") if name != ALL_STATIONS]
        where = f" for {', '.join(stations[:3])}{' and others' * (len(stations) > 3)}" if stations else ""
        text = f"dropped {counted(len(issues), 'run')} whose wind {fault}{where}: {', '.join(dates)} UTC."
        # The newest run may not have arrived yet, so those of the day before it count as in use too.
        is_in_use = issues[-1] >= frame["issue_time"].max() - DAY
        if is_in_use if context.live else len(bad) > max(FEW_RUNS, SMALL_SHARE * len(runs)):
            context.degrade("bad_runs", text)
        else:
            context.note(text, kind="bad_runs")
    return frame[~is_bad].reset_index(drop=True)


def _describe(rows: pd.DataFrame, has_components: bool) -> pd.DataFrame:
    """Whether each run is `flat`, `zero` and `long`, and a `digest` of its speeds by lead."""
    # The upper half of each row's hash is enough, and its sum is exact.
    runs = rows.assign(hash=pd.util.hash_pandas_object(rows, index=False) // 2**32).groupby(rows.index.names)
    ranges = runs.max() - runs.min()
    span = ranges["lead"].where(runs.size() >= FEWEST_VALUES)
    flat = ranges["speed"] == 0
    shortest_zero = SHORTEST_ZERO_VECTOR if has_components else SHORTEST_STUCK
    zero = flat & (runs["speed"].max() == 0) & (span >= shortest_zero)
    return ranges.assign(flat=flat, zero=zero, long=span >= SHORTEST_STUCK, digest=runs["hash"].sum())


def with_hub_wind(frame: pd.DataFrame, context: WeatherContext) -> pd.DataFrame:
    """The frame with `wind_speed_hub` and `wind_direction_hub`, each row's from that row alone."""
    hubs = {
        name: site.hub_height for name, site in sites_of(context.farm).items() if site and site.hub_height
    }
    if not hubs or "wind_speed_hub" in frame:
        return frame
    hub_heights = list(hubs.values())
    if min(hub_heights) < max(hub_heights):  # each station without weather of its own gets a copy
        shared = frame[frame["station"] == ALL_STATIONS]
        present = frame["station"].unique()
        copies = [shared.assign(station=station) for station in hubs if station not in present]
        frame = pd.concat([frame, *copies], ignore_index=True)
    speeds, directions, _ = split_winds(possible_values(frame.filter(regex=_WIND_AT_A_HEIGHT)))
    heights = sorted(speeds)
    if not heights:
        if "wind_speed" in frame:
            advice = f"name it like wind_speed_100 under {context.key('columns')}"
            context.note(f"'wind_speed' has no height. To bring it to hub height, {advice}.")
        return frame
    if len(heights) == 1 and set(hub_heights) != set(heights):
        context.note(f"it has wind at {heights[0]} m only, so hub wind assumes a shear of 1/7.")
    # A station without a hub height of its own gets the farm's usual one.
    hub = frame["station"].map(hubs).fillna(np.median(hub_heights)).to_numpy(float)
    rises = np.log(hub / np.c_[heights])  # (heights, rows)
    rows = np.arange(len(frame))

    def nearest(by_height: dict, penalty: np.ndarray | int = 0) -> tuple[np.ndarray, np.ndarray]:
        """Each row's value at the nearest height that has one, and the rise from there to the hub."""
        values = pd.DataFrame(by_height, rows, heights, float).to_numpy().T
        chosen = np.where(np.isnan(values), np.inf, abs(rises) + penalty).argmin(axis=0)
        return values[chosen, rows], rises[chosen, rows]

    # The power law runs through the heights on both sides of the hub, or else through the nearest two.
    speed, rise = nearest(speeds)
    other, other_rise = nearest(speeds, 100 * (rises * rise > 0) + 1000 * (rises == rise))
    with np.errstate(invalid="ignore"):  # a row with one height gives 0 / 0
        shear = np.log(other.clip(CALM) / speed.clip(CALM)) / (rise - other_rise)
    shear = np.where(rise * other_rise > 0, shear.clip(LOWEST_SHEAR, HIGHEST_SHEAR), shear)
    frame = frame.assign(wind_speed_hub=speed * np.exp(np.nan_to_num(shear, nan=NEUTRAL_SHEAR) * rise))
    direction, _ = nearest(directions)
    return frame if np.isnan(direction).all() else frame.assign(wind_direction_hub=direction)
