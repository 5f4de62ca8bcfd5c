"""Farm files for the public data sets that stand in for the papers' own."""

from pathlib import Path
from typing import Any

import yaml

from windcast.storage.atomic import write_text

ONE_STEP = {"step": "10min", "horizon": "10min", "every": "10min"}
DAY_AHEAD = {"step": "1h", "horizon": "24h", "every": "24h"}
_ZONES = {"path": "gefcom2014/Task15_W_Zone[123].csv", "time": "TIMESTAMP", "station": "ZONEID"}
_GEFCOM = {
    "hemisphere": "south",
    "capacity": "1 pu",
    "measurements": _ZONES | {"stamps": "end", "power": "TARGETVAR", "unit": "pu"},
}
FARMS: dict[str, dict[str, Any]] = {
    "la-haute-borne-turbines": {
        "timezone": "Europe/Paris",
        "capacity": "2050 kW",
        "measurements": {
            "path": "la_haute_borne/turbines.csv",
            "time": "Date_time",
            "station": "Wind_turbine_name",
            "power": "P_avg",
            "unit": "kW",
            "columns": {
                "wind_speed": "Ws_avg",
                "wind_direction": "Wa_avg",
                "temperature": "Ot_avg",
                "pitch": "Ba_avg",
                "nacelle_direction": "Ya_avg",
                "vane_angle": "Va_avg",
            },
        },
        "forecast": ONE_STEP,
    },
    "homer": {
        "capacity": "1300 kW",
        "measurements": {
            "path": "homer/scada.parquet",
            "time": "TimeStamp_StartFormat",
            "station": "TurbineName",
            "power": "ActivePowerMean",
            "unit": "kW",
            "columns": {
                "wind_speed": "WindSpeedMean",
                "wind_speed_spread": "WindSpeedSD",
                "power_spread": "ActivePowerSD",
                "temperature": "AmbientTemp",
                "pitch": "PitchAngleMean",
                "nacelle_direction": "YawAngleMean",
                "generator_speed": "GenRpmMean",
            },
        },
        "forecast": ONE_STEP,
    },
    "yalova": {
        "capacity": "3600 kW",
        "measurements": {
            "path": "yalova/T1.csv",
            "time": "Date/Time",
            "power": "LV ActivePower (kW)",
            "unit": "kW",
            "columns": {"wind_speed": "Wind Speed (m/s)", "wind_direction": "Wind Direction (°)"},
        },
        "forecast": {"step": "10min", "horizon": "1h", "every": "1h"},
    },
    "la-haute-borne": {
        "timezone": "Europe/Paris",
        "capacity": "8.2 MW",
        "measurements": {
            "path": "la_haute_borne/plant.csv",
            "time": "time_utc",
            "power": "net_energy_kwh",
            "unit": "kWh",
        },
        "forecast": DAY_AHEAD,
    },
    "la-haute-borne-scada": {
        "timezone": "Europe/Paris",
        "capacity": "2050 kW",
        "measurements": {
            "path": "la_haute_borne/turbines_hourly_partial.csv",
            "time": "Date_time",
            "station": "Wind_turbine_name",
            "power": "P_avg",
            "unit": "kW",
            "columns": {
                "wind_speed": "Ws_avg",
                "wind_direction": "Wa_avg",
                "temperature": "Ot_avg",
                "pitch": "Ba_avg",
                "rotor_speed": "Rs_avg",
                "torque": "Cm_avg",
            },
        },
        "forecast": DAY_AHEAD | {"every": "6h"},
    },
    "gefcom2014-next-hour": _GEFCOM | {"forecast": {"step": "1h", "horizon": "1h", "every": "1h"}},
    "gefcom2014": _GEFCOM
    | {
        "weather": _ZONES
        | {
            "issued_daily_at": "00:00",
            "columns": {"u10": "U10", "v10": "V10", "u100": "U100", "v100": "V100"},
        },
        "forecast": DAY_AHEAD,
    },
}


def write_farm(name: str, data: Path, folder: Path) -> Path:
    """The farm's file in `folder`, with its paths under `data`."""
    farm: dict[str, Any] = {"name": name, "timezone": "UTC"} | FARMS[name]
    for section in {"measurements", "weather"} & farm.keys():
        farm[section] = farm[section] | {"path": str(data.resolve() / farm[section]["path"])}
    farm["measurements"] |= {"delay": "0h"}  # the papers have each reading at once
    write_text(path := folder / f"{name}.yaml", yaml.safe_dump(farm, sort_keys=False))
    return path
