"""Three simulated farms under one wind, each with its own layout, and a portfolio of them."""

import pandas as pd
import yaml

from windcast.data.simulation import RATED_KW, simulate_farm

FORECAST = {"step": "1h", "horizon": "12h", "every": "12h"}
PRICES = {"short": 40, "long": 15, "currency": "EUR"}
MEGAWATTS = RATED_KW / 1000  # of one turbine


def write_portfolio(folder, name, start="2024-01-01", days=70, **keys):
    """`north` has two turbines in kW. `east-1` is in MW, and `east-2` has stamps at the end and another zone.

    Each farm's name begins with that of the portfolio.
    """
    simulated = simulate_farm(4, days=days, start=start)
    readings, weather = simulated.measurements[["station", "time", "power"]].dropna(), simulated.weather
    layouts = {
        "north": (["T1", "T2"], "kW", "start", "UTC"),
        "east/east-1": (["T3"], "MW", "start", "UTC"),
        "east/east-2": (["T4"], "kW", "end", "Atlantic/Reykjavik"),
    }
    for place, (stations, unit, stamps, zone) in layouts.items():
        file, scale = folder / f"{place}.yaml", 1000 if unit == "MW" else 1
        file.parent.mkdir(exist_ok=True)
        rows, shift = readings[readings["station"].isin(stations)], pd.Timedelta(hours=int(stamps == "end"))
        rows = rows.assign(power=rows["power"] / scale, time=rows["time"] + shift)
        rows.to_csv(file.with_suffix(".csv"), index=False)
        weather.assign(time=weather["time"] + shift).to_parquet(file.with_suffix(".parquet"))
        meter = {"time": "time", "station": "station", "power": "power", "unit": unit, "stamps": stamps}
        runs = {"issue_time": "issue_time", "time": "time", "columns": {"u100": "u100", "v100": "v100"}}
        farm = {
            "name": f"{name}-{file.stem}",
            "timezone": zone,
            "capacity": f"{RATED_KW / scale} {unit}",
            "measurements": meter | {"path": f"{file.stem}.csv", "delay": "0h"},
            "weather": runs | {"path": f"{file.stem}.parquet", "delay": "0h"},
            "forecast": FORECAST,
            "recipe": "linear",
        }
        file.write_text(yaml.safe_dump(farm))
    book = {"name": name, "farms": ["north.yaml", "east/*.yaml"], "prices": PRICES}
    book["groups"] = {"coast": [f"{name}-north", f"{name}-east-1"]}
    (folder / "book.yaml").write_text(yaml.safe_dump(book | keys))
    return folder / "book.yaml"


def edit(file, **keys):
    file.write_text(yaml.safe_dump(yaml.safe_load(file.read_text()) | keys))
