"""`windcast.demo`, which is also the command of that name."""

from typing import Any

from windcast.api.arguments import File, OneOrMore, Settings, make_request, served_flow
from windcast.api.calls import api_call
from windcast.api.results import Result
from windcast.findings import as_keys, findings_in

_FARM_KEYS: dict[str, Any] = {
    "name": "simulated-demo",
    "recipe": "vmd-xgboost",
    "weather.delay": "5h",
    "forecast": {"step": "1h", "at": "00:00", "covers": "tomorrow"},  # a gate that has passed at any hour
    "deliver": [{"to": "out/{farm}_{day}.csv", "unit": "kWh"}],
}


@api_call()
def demo(
    recipe: File | None = None,
    station: OneOrMore[str] = None,
    seed: int | None = None,
    budget: str | None = None,
    set: Settings = None,
) -> Result:
    """The whole job on a simulated farm: train, register, forecast and deliver.

    The farm has two turbines whose data ends now, and weather runs that arrive five hours late. It is
    forecast from last midnight for tomorrow, when one turbine has an announced outage. Its files go to
    `demo/` in the home.

    Args:
        recipe, station, seed, budget, set: As for `train`. The defaults are vmd-xgboost and quick.

    Returns:
        What `train` does, with the paths of the simulated `farm_file` and of its next day's `forecast`, and
        in `next_day` what `windcast forecast --json` gives.

    Raises:
        ConfigError: An argument is wrong.
        WindcastError: A server cannot be reached, or the disk is full.

    Example:
        >>> result = windcast.demo(recipe="linear")
        >>> result.forecast.name, len(result.next_day["delivered"])
        ('forecast.csv', 1)
        >>> [row["station"] for row in result.next_day["forecast"] if row["q90"] == 0]  # the outage
        ['T2', 'T2', 'T2', 'T2', 'T2', 'T2', 'T2', 'T2']
    """
    from windcast.data.simulation import WORKING_ZONE, simulate_working_farm
    from windcast.data.writing import write_table
    from windcast.flows.plan import make_plan
    from windcast.operations.forecasting import live_forecast
    from windcast.operations.issuing import issue
    from windcast.storage.home import home

    folder, simulated = home() / "demo", simulate_working_farm()
    farm_file = simulated.write(folder, "csv", timezone=WORKING_ZONE, **_FARM_KEYS)
    request = make_request(farm_file, recipe, station, None, seed, budget or "quick", set)
    gate = simulated.end.tz_convert(WORKING_ZONE).normalize()
    plan = make_plan("train", request, until=gate.isoformat())
    with served_flow("train") as flow:
        trained = flow(plan)
    live = live_forecast(plan.farm, gate, request.stations, deliver=True)
    write_table(live.table, forecast := folder / "forecast.csv")
    delivered = issue(live, farm_file, request.stations, [])
    found = as_keys([*findings_in(trained), *live.findings])
    next_day = live.summary() | {"forecast": live.table.to_dict("records"), "delivered": delivered}
    return Result(trained | found, farm_file=farm_file, forecast=forecast, next_day=next_day)
