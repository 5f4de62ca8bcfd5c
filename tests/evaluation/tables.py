"""Simulated farms and backtest tables whose true distribution is known."""

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter
from scipy.stats import norm

from windcast.config.farm import Farm
from windcast.evaluation.details import RunDetails
from windcast.findings import note

MEMORY, SPREAD, CENTRE = 0.9, 0.4, 0.35
MARKUP = '</script><script>window.ran = 1</script><img src=x onerror="window.ran = 1">'
HOSTILE = (MARKUP, "../x", "=1+1", r"_$\x$ {{ 7 * 7 }}", "风机 <!--")


def make_farm(capacity="2000 kW", stamps="start", timezone="Europe/Paris", hemisphere="north", **forecast):
    return Farm.model_validate(
        {
            "name": "Simulated farm",
            "timezone": timezone,
            "hemisphere": hemisphere,
            "capacity": capacity,
            "measurements": {"path": "x.csv", "time": "t", "power": "p", "unit": "kW", "stamps": stamps},
            "forecast": {"step": "1h", "horizon": "6h", "every": "3h"} | forecast,
        }
    )


def make_table(farm, origins=200, stations=("A",), recipes=("best",), start="2020-01-01", seed=0):
    """Power is a clipped AR(1) series. The first recipe is its ideal forecast, later ones are noisier."""
    rng = np.random.default_rng(seed)
    spec = farm.forecast
    stride, leads = spec.every // spec.step, np.arange(1, spec.leads + 1)
    last_known = np.repeat(np.arange(origins) * stride, len(leads))
    lead = np.tile(leads, origins)
    clock = pd.date_range(
        start, periods=origins * stride + len(leads), freq=spec.step, tz=farm.timezone, unit="us"
    )
    first_stamp = 0 if farm.measurements.stamps == "end" else -1
    keys = {"origin": clock[last_known], "time": clock[last_known + lead + first_stamp], "lead": lead}
    deviation = SPREAD * np.sqrt(1 - MEMORY ** (2 * lead))
    parts = []
    for station in stations:
        shocks = rng.normal(0, SPREAD * np.sqrt(1 - MEMORY**2), len(clock))
        state = lfilter([1], [1, -MEMORY], shocks)
        capacity = farm.capacity_of(station)
        centres = {
            recipe: state[last_known] * MEMORY**lead + rank * rng.normal(0, 0.1, origins).repeat(len(leads))
            for rank, recipe in enumerate(recipes)
        } | {"persistence": state[last_known]}
        for recipe, centre in centres.items():
            quantiles = (CENTRE + centre[:, None] + deviation[:, None] * norm.ppf(spec.quantiles)).clip(0, 1)
            parts.append(
                pd.DataFrame(
                    {"station": station}
                    | keys
                    | {"power": (CENTRE + centre).clip(0, 1) * capacity}
                    | dict(zip(spec.quantile_columns, quantiles.T * capacity, strict=True))
                    | {"source": "model", "recipe": recipe}
                    | {"actual": (CENTRE + state[last_known + lead]).clip(0, 1) * capacity}
                )
            )
    table = pd.concat(parts, ignore_index=True)
    if spec.total:
        sums = table.groupby(["recipe", *keys], as_index=False)[
            ["power", "actual", *spec.quantile_columns]
        ].sum()
        table = pd.concat([table, sums.assign(station="total", source="model")], ignore_index=True)
    return table


def make_details(farm, stations=("A",), name="wind_speed", **more):
    """Details with every part filled in. `name` is used wherever a user's own text can appear."""
    rng = np.random.default_rng(0)
    time = pd.date_range("2019-01-01", periods=4000, freq="2h", tz=farm.timezone, unit="us")
    parts = []
    for station in stations:
        wind = 8 * rng.weibull(2, len(time))
        power = (((wind - 3).clip(0) / 9) ** 2 + rng.normal(0, 0.02, len(time))).clip(0, 1)
        flag = np.full(len(time), "ok", dtype=object)
        start = rng.integers(3000)
        flag[start : start + 200], power[start : start + 200] = "missing", np.nan
        flag[3500:3580], power[3500:3580] = "stopped", 0
        flag[3700], power[3700] = "out_of_range", 1e6
        columns = {"time": time, "power": power * farm.capacity_of(station), "wind_speed": wind, "flag": flag}
        parts.append(pd.DataFrame(columns).assign(station=station))
    waves = {f"mode {n}": np.sin(np.arange(700) * n**2 / 40) / (4 * n) for n in (1, 2, 3)}
    trials = [
        {
            "number": number,
            "values": {name: rng.random(), "layers": 2},
            "value": None if number == 3 else 0.05 + rng.random() / (number + 10),
            "state": "failed" if number == 3 else "complete",
            "seconds": 1.5,
            "phase": "model" if number < 14 else name,
        }
        for number in range(24)
    ]
    return RunDetails(
        readings=pd.concat(parts),
        components=pd.DataFrame(waves | {name: rng.normal(0, 0.01, 700)}, index=time[-700:]),
        trials=trials,
        curves={"train_loss": list(0.04 + 0.1 / np.arange(1, 40)), name: list(0.05 + 0.1 / np.arange(1, 40))},
        explanations={
            name: pd.DataFrame({"name": [name, "power", "pitch"], "weight": [0.3, 0.6, 0.1]}),
            "attention": pd.DataFrame(rng.dirichlet(np.arange(1, 49), 24), columns=range(-48, 0)),
            "stepwise": pd.DataFrame({"input": [name, "pitch"], name: [1e-9, np.nan], "kept": [True, False]}),
        },
        **more,
    )


def hostile_run():
    """A table, farm and details in which every name that a user can choose is a hostile one."""
    farm = make_farm(total=True, timezone="Australia/Lord_Howe").model_copy(update={"name": MARKUP})
    table = make_table(farm, origins=80, stations=HOSTILE, recipes=HOSTILE[::-1], start="2020-03-30")
    details = make_details(
        farm, HOSTILE, " ".join(HOSTILE), findings=[note("hostile", text) for text in HOSTILE]
    )
    details.explanations["../../x"] = pd.DataFrame({"=1+1": ["=2+2"]})
    return table, farm, details


def awkward_runs():
    """Tables at the edges of what a backtest can give, each with its farm."""
    farm = make_farm()
    table = make_table(farm, origins=30)
    single, median = make_farm(horizon="1h"), make_farm(quantiles=[0.5], stamps="end", total=True)
    powers = dict.fromkeys(["actual", "power", *farm.forecast.quantile_columns], 0.0)
    return {
        "empty": (table.iloc[:0], farm),
        "no actuals": (table.assign(actual=np.nan), farm),
        "one row": (make_table(single, origins=1), single),
        "one lead": (make_table(single, origins=30), single),
        "all zero": (table.assign(**powers, ramp=0.0, ramp_actual=0.0), farm),
        "unknown ramps": (table.assign(ramp=np.nan, ramp_actual=np.nan), farm),
        "baseline alone": (table[table["recipe"] == "persistence"], farm),
        "median alone": (make_table(median, origins=30, stations=("A", "B")), median),
        "year 3912": (make_table(farm, origins=30, start="3912-12-30"), farm),
        "categories": (table.astype({"station": "category", "recipe": "category", "power": "float32"}), farm),
    }


# The garbage collector may report what any earlier test left behind.
no_warnings = pytest.mark.filterwarnings("error", "default::pytest.PytestUnraisableExceptionWarning")
