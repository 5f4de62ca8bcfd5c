from typing import Any

from windcast.cli import options
from windcast.cli.output import finish, progress_bars, say
from windcast.cli.summaries import show_scores


def demo(
    recipe: options.RecipeName = None,
    station: options.Stations = None,
    seed: options.Seed = None,
    budget: options.Budget = None,
    changes: options.Changes = None,
    as_json: options.Json = False,
) -> None:
    """The whole job on a simulated farm: train, register and forecast."""
    from windcast.data.simulation import simulate_farm
    from windcast.data.writing import write_table
    from windcast.flows.embedded import prefect_api
    from windcast.operations.forecasting import live_forecast
    from windcast.storage.home import home

    folder = home() / "demo"
    farm_file = simulate_farm().write(folder, "csv", name="simulated-demo", recipe="vmd-xgboost")
    request = options.make_request(farm_file, recipe, station, None, seed, budget or "quick", changes)
    farm, _ = request.resolve()
    with progress_bars(), prefect_api("windcast.flows.train", "mlflow"):
        from windcast.flows.train import train

        result = train(request)
        write_table(live_forecast(farm, None, request.stations).table, folder / "forecast.csv")
    finish(result | {"farm_file": farm_file, "forecast": folder / "forecast.csv"}, as_json, _show)


def _show(result: dict[str, Any]) -> None:
    show_scores(result)
    say(f"\nThe farm is simulated. Its farm file and data: {result['farm_file']}")
    say(f"Its next day: {result['forecast']}")
