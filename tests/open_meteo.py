"""A stand-in for Open-Meteo on loopback, with simulated wind, and the errors that the service documents."""

import json
import threading
from dataclasses import dataclass
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qsl, urlsplit

import numpy as np
import pandas as pd
import yaml

from windcast.data.simulation import power_curve

HOUR = pd.Timedelta("1h")
EPOCH = pd.Timestamp("2024-01-01", tz="UTC")


def utc(text):
    return pd.Timestamp(text, tz="UTC")


def error(status, reason):
    return status, json.dumps({"error": True, "reason": reason})


def true_wind(times):
    hours = np.asarray((times - EPOCH) / HOUR)
    return 8 + 3 * np.sin(hours / 7.3) + 2 * np.sin(hours / 17.1) + np.sin(hours / 2.9)


def run_wind(runs, times):
    """Each run is wrong in its own way."""
    return (true_wind(times) + 0.5 * np.sin(np.asarray((runs - EPOCH) / HOUR) * 1.7)).round(2)


def write_farm(folder, start, end, source=(), **keys):
    """Hourly power that follows the true wind, and a farm file whose weather is fetched."""
    times = pd.date_range(utc(start), utc(end), freq="1h", inclusive="left")
    noise = np.random.default_rng(0).normal(1, 0.01, len(times))
    power = (2000 * power_curve(true_wind(times)) * noise).clip(0, 2000).round(1)
    pd.DataFrame({"time": times, "power_kW": power}).to_csv(folder / "export.csv", index=False)
    farm = {
        "name": folder.name,
        "capacity": "2000 kW",
        "site": {"latitude": 54.02, "longitude": 7.71},
        "measurements": {"path": "export.csv", "time": "time", "power": "power_kW", "unit": "kW"},
        "weather": {"open_meteo": dict(source)},
        "forecast": {"step": "1h", "horizon": "24h", "every": "6h"},
        "recipe": "linear",
    }
    (folder / "farm.yaml").write_text(yaml.safe_dump(farm | keys))
    return folder / "farm.yaml"


@dataclass
class Asked:
    endpoint: str
    query: dict
    headers: dict


class Service:
    """`script` holds answers to give first. `always`, if set, answers everything after them."""

    def __init__(self):
        self.asked, self.script, self.always = [], [], None
        self.runs_since, self.previous_since, self.withheld = utc("2024-03-14"), utc("2024-01-01"), set()
        service = self

        class Handler(BaseHTTPRequestHandler):
            def do_GET(self):
                parts = urlsplit(self.path)
                asked = Asked(parts.path.split("/")[1], dict(parse_qsl(parts.query)), dict(self.headers))
                service.asked.append(asked)
                answer = service.script.pop(0) if service.script else service.always or service.answer
                status, body, *headers = answer(asked) if callable(answer) else answer
                if status:  # else it hangs up
                    self.send_response(status)
                    for header in headers:
                        self.send_header(*header)
                    self.end_headers()
                    self.wfile.write(body.encode())

            def log_message(self, *arguments):
                pass

        self.server = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
        self.url = f"http://127.0.0.1:{self.server.server_port}/{{endpoint}}"
        threading.Thread(target=self.server.serve_forever, args=(0.01,), daemon=True).start()

    def close(self):
        self.server.shutdown()
        self.server.server_close()

    @property
    def runs_asked(self):
        return [utc(each.query["run"]) for each in self.asked if "run" in each.query]

    def answer(self, asked):
        query = asked.query
        if asked.endpoint == "single-runs-api":
            if "start_date" in query:
                return error(400, "Parameter 'start_date' must not be set")
            if (run := utc(query["run"])) < self.runs_since or run in self.withheld:
                return error(400, f"The requested model run is not available. run: {query['run']}Z")
            times = pd.date_range(run, periods=int(query["forecast_hours"]), freq="1h")
        else:
            times = pd.date_range(utc(query["start_date"]), utc(query["end_date"]) + 23 * HOUR, freq="1h")
        units, hourly = {"time": "iso8601"}, {"time": list(times.strftime("%Y-%m-%dT%H:%M"))}
        for name in query["hourly"].split(","):
            days = name.partition("_previous_day")[2]
            wind = run_wind(run, times) if "run" in query else true_wind(times).round(2)
            if days:
                wind = run_wind((times - 24 * int(days) * HOUR).floor("6h"), times)
            units[name], values = _variable(name, wind, query.get("wind_speed_unit"))
            is_kept = not days or times[0] >= self.previous_since
            hourly[name] = values.round(2).tolist() if is_kept else [None] * len(times)
        place = {key: float(query[key]) for key in ("latitude", "longitude")}
        return 200, json.dumps(place | {"utc_offset_seconds": 0, "hourly_units": units, "hourly": hourly})


def _variable(name, wind, unit):
    if name.startswith("wind_speed"):
        speed = wind * (int(name.split("_")[2][:-1]) / 100) ** 0.14
        return ("m/s", speed) if unit == "ms" else ("km/h", 3.6 * speed)
    if name.startswith("wind_direction"):
        return "°", 200 + 5 * wind
    return ("°C", 15 - wind / 2) if name.startswith("temperature") else ("hPa", 1020 - wind)
