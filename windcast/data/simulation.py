"""A simulated wind farm with enough physics to exercise every stage."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import yaml
from numpy.random import Generator, default_rng
from scipy.signal import lfilter
from scipy.special import ndtr

from windcast.config.strict import with_values
from windcast.data.writing import write_table
from windcast.storage.atomic import write_text

RATED_KW = 2000.0
CUT_IN = 3.0  # m/s, like the next two
RATED_SPEED = 12.0
CUT_OUT = 25.0
WEIBULL_SHAPE = 2.1
WEIBULL_SCALE = 8.2
RUN_EVERY_HOURS = 12
WORKING_ZONE = "Europe/Berlin"
DAY = pd.Timedelta("1D")


@dataclass(frozen=True)
class SimulatedFarm:
    """Tables of readings in kW, of weather runs, and perhaps of outage notices."""

    measurements: pd.DataFrame
    weather: pd.DataFrame
    step: str
    notices: pd.DataFrame | None = None

    @property
    def end(self) -> pd.Timestamp:
        """When the last reading's interval ended."""
        return self.measurements["time"].max() + pd.Timedelta(self.step)

    def write_tables(self, folder: str | Path, ending: str = "csv") -> None:
        """Write `measurements`, `weather` and any `notices` as files of those names."""
        for name, table in vars(self).items():
            if isinstance(table, pd.DataFrame):
                write_table(table, Path(folder, f"{name}.{ending}"))

    def write(self, folder: Path, ending: str = "parquet", **farm_keys: object) -> Path:
        """Write the tables and a farm file, whose path is returned. Dotted `farm_keys` are set on top."""
        self.write_tables(folder, ending)
        farm: dict = {
            "name": "simulated",
            "timezone": "UTC",
            "capacity": f"{RATED_KW:g} kW",
            "measurements": {
                "path": f"measurements.{ending}",
                "time": "time",
                "station": "station",
                "power": "power",
                "unit": "kW",
                "delay": "0h",
                "columns": {name: name for name in self.measurements.columns[3:]},
            },
            "weather": {
                "path": f"weather.{ending}",
                "issue_time": "issue_time",
                "time": "time",
                "delay": "0h",
                "columns": {name: name for name in self.weather.columns[2:]},
            },
            "forecast": {"step": self.step, "horizon": "24h", "every": "12h"},
        }
        if self.notices is not None:
            columns = {name: name for name in self.notices}
            farm["availability"] = {"path": f"notices.{ending}", **columns, "unit": "kW"}
        text = yaml.safe_dump(with_values(farm, farm_keys), sort_keys=False, allow_unicode=True)
        write_text(folder / "farm.yaml", f"# A simulated farm.\n{text}")
        return folder / "farm.yaml"


def simulate_farm(
    stations: int = 2,
    days: float = 240,
    step: str = "1h",
    start: str = "2024-01-01",
    seed: int = 0,
    run_hours: int = 48,
) -> SimulatedFarm:
    """Turbines that share one regional wind, and twice-daily weather runs of `run_hours` for it."""
    random = default_rng(seed)
    hours = pd.Timedelta(step).total_seconds() / 3600
    steps = round(days * 24 / hours)
    times = pd.date_range(start, periods=steps + round(run_hours / hours) + 1, freq=step, tz="UTC")
    regional = _persistent_noise(random, len(times), hours / 20)
    direction = (240 + 70 * _persistent_noise(random, len(times), hours / 40)) % 360
    measured = times[:steps], regional[:steps], direction[:steps]
    turbines = [_turbine(random, f"T{number + 1}", *measured, hours) for number in range(stations)]

    leads = np.arange(run_hours + 1)
    issues = np.arange(0, steps + 1, round(RUN_EVERY_HOURS / hours))
    valid = np.add.outer(issues, (leads / hours).round().astype(int)).ravel()
    error = np.tile(0.18 + 0.008 * leads, len(issues))  # in standard deviations, growing with lead
    noise, veer = _persistent_noise(random, (2, len(issues), len(leads)), 1 / 8).reshape(2, -1)
    speed = _wind_speed(np.sqrt(1 - error**2) * regional[valid] + error * noise, times[valid])
    angle = np.radians(direction[valid] + 50 * error * veer)
    weather = pd.DataFrame({"issue_time": times[issues].repeat(len(leads)), "time": times[valid]})
    weather["u100"], weather["v100"] = np.round(-speed * [np.sin(angle), np.cos(angle)], 2)
    return SimulatedFarm(pd.concat(turbines, ignore_index=True), weather, step)


def simulate_working_farm(days: int = 300, now: str | pd.Timestamp | None = None) -> SimulatedFarm:
    """Two turbines whose data ends `now`, with announced outages of T2: one past, and one tomorrow.

    `now` is the present by default. Tomorrow's outage lasts from 10:00 to 18:00 in Europe/Berlin.
    """
    end = pd.to_datetime(now or "now", utc=True).floor("h")
    today = end.floor("D")
    # The same days are simulated whatever the date, and are then moved to end today.
    farm = simulate_farm(days=days + 1, run_hours=72)
    shift = today + DAY - farm.end
    readings = farm.measurements
    weather = farm.weather
    readings["time"] += shift
    weather[["issue_time", "time"]] += shift

    tomorrow = end.tz_convert(WORKING_ZONE).date() + DAY
    service = [pd.Timestamp(f"{tomorrow} {hour}:00", tz=WORKING_ZONE).tz_convert("UTC") for hour in (10, 18)]
    broken = today - days // 2 * DAY
    repair = [broken, broken + 5 * DAY]
    notices = pd.DataFrame([repair, service], columns=["start", "end"]).assign(station="T2", available=0)
    notices["known_at"] = notices["start"] - 3 * DAY

    stopped = (readings["station"] == "T2") & readings["time"].between(*repair, "left")
    readings.loc[stopped, ["power", "pitch", "rotor_speed"]] = 0.0, 90.0, 0.0
    return SimulatedFarm(
        readings[readings["time"] < end], weather[weather["issue_time"] <= end], farm.step, notices
    )


def power_curve(speed: np.ndarray) -> np.ndarray:
    """Share of rated power: cubic from cut-in to rated speed, zero past cut-out."""
    share = (speed**3 - CUT_IN**3) / (RATED_SPEED**3 - CUT_IN**3)
    return np.where(speed < CUT_OUT, share.clip(0, 1), 0.0)


def _persistent_noise(random: Generator, shape: int | tuple, decay: float) -> np.ndarray:
    """Standard normal AR(1) noise along the last axis, correlated exp(-decay) from step to step."""
    memory = np.exp(-decay)
    shocks = random.standard_normal(shape)
    shocks[..., 1:] *= np.sqrt(1 - memory**2)
    return lfilter([1.0], [1.0, -memory], shocks)


def _wind_speed(score: np.ndarray, times: pd.DatetimeIndex) -> np.ndarray:
    """Weibull speeds from normal scores, stronger in the afternoon and in winter."""
    daily = 0.10 * np.cos(2 * np.pi * (times.hour + times.minute / 60 - 15) / 24)
    seasonal = 0.15 * np.cos(2 * np.pi * (times.day_of_year - 15) / 365.25)
    return WEIBULL_SCALE * np.asarray(1 + daily + seasonal) * (-np.log(ndtr(-score))) ** (1 / WEIBULL_SHAPE)


def _turbine(
    random: Generator,
    name: str,
    times: pd.DatetimeIndex,
    regional: np.ndarray,
    direction: np.ndarray,
    hours: float,
) -> pd.DataFrame:
    """One turbine's log, with its stops and the gaps of its logger."""
    steps = len(times)

    def outside_spells(every_days: float) -> np.ndarray:
        """Whether each step is outside the spells, of about 8 hours, that come so often on average."""
        outside = np.ones(steps, bool)
        for begin in np.flatnonzero(random.random(steps) < hours / 24 / every_days):
            outside[begin : begin + 1 + int(random.exponential(8) / hours)] = False
        return outside

    score = 0.97 * regional + np.sqrt(1 - 0.97**2) * _persistent_noise(random, steps, hours / 2)
    wake = 1 - 0.12 * np.exp(4 * (np.cos(np.radians(direction - random.uniform(0, 360))) - 1))
    speed = _wind_speed(score, times) * wake
    running = outside_spells(every_days=45) & (speed < CUT_OUT)
    share = (power_curve(speed) * random.normal(1, 0.02, steps)).clip(0, 1) * running
    frame = pd.DataFrame(
        {
            "station": name,
            "time": times,
            "power": RATED_KW * share,
            "wind_speed": abs(speed + random.normal(0, 0.15, steps)),
            "wind_direction": (direction + random.normal(0, 4, steps)) % 360,
            "pitch": np.where(running, 6.5 * np.sqrt((speed - RATED_SPEED).clip(0)), 90.0),
            "rotor_speed": np.where(running & (speed > CUT_IN), (1.45 * speed).clip(6, 16), 0.0),
        }
    )
    logged = outside_spells(every_days=60) & (random.random(steps) > 0.002)
    logged[-round(24 / hours) :] = True  # the newest day is whole, so that a forecast has fresh data
    return frame[logged].round(dict.fromkeys(frame.columns[2:], 2))
