"""Turns what callers pass into the plain values that flows take, and runs a flow."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from datetime import date, timedelta
from importlib import import_module
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias, TypeVar, Union

from windcast.api.results import Result
from windcast.errors import ConfigError

if TYPE_CHECKING:
    from windcast.config import Farm
    from windcast.flows.plan import Plan
    from windcast.flows.request import Request

T = TypeVar("T")
File = str | PathLike[str]
FarmLike: TypeAlias = Union[File, Mapping[str, Any], "Farm"]
Time = str | date  # a datetime and a Timestamp are dates too
OneOrMore: TypeAlias = T | Iterable[T] | None
Settings: TypeAlias = Mapping[str, Any] | OneOrMore[str]


def texts(given: OneOrMore[Any]) -> list[str]:
    if isinstance(given, Iterable) and not isinstance(given, str):
        return [str(each) for each in given]
    return [] if given is None else [str(given)]


def farms_in(given: OneOrMore[FarmLike]) -> list[FarmLike]:
    """One farm or several as a list. A dict and a Farm can be iterated, but each is one farm."""
    from windcast.config import Farm

    if isinstance(given, Iterable) and not isinstance(given, str | Mapping | Farm):
        return list(given)
    return [] if given is None else [given]


def iso(time: Time | None) -> Any:
    """Text, or None for None."""
    return time.isoformat() if isinstance(time, date) else None if time is None else str(time)


def zoned(time: Time | None, request: "Request", option: str) -> Any:
    """The time as text with its offset, so that a portfolio's farms all take it for the same instant."""
    from windcast.config.grid import parse_instant

    return None if time is None else iso(parse_instant(iso(time), request.farm().timezone, option))


def settings(given: Settings) -> dict[str, Any]:
    from windcast.config.yaml_files import parse_setting

    return dict(given if isinstance(given, Mapping) else map(parse_setting, texts(given)))


def destination(out: File | None, *farms: "Farm") -> Path | None:
    """Refuses a table's path before any work is spent, as it does an input or a delivery of the `farms`."""
    from windcast.data.inputs import require_not_input
    from windcast.data.writing import check_destination
    from windcast.operations.delivery.files import require_not_deliverable, require_not_delivered

    if out is not None:
        check_destination(out := Path(out))
        for farm in farms:
            require_not_input(out, farm)
            require_not_deliverable(out, farm)
        require_not_delivered(out)
    return out


def make_request(
    farm: FarmLike,
    recipes: OneOrMore[File],
    stations: OneOrMore[str],
    horizon: str | None,
    seed: int | None,
    budget: str | None,
    changes: Settings,
) -> "Request":
    from windcast.config.farm import file_of
    from windcast.config.strict import parse
    from windcast.flows.request import Request

    file = file_of(farm)
    written = {"farm_file": str(file)} if file else {"farm_file": "", "given": farm}
    names = {"recipes": texts(recipes), "stations": texts(stations)}
    choices = {"horizon": horizon, "seed": seed, "budget": budget, "changes": settings(changes)}
    return parse(Request, written | names | choices, "The arguments")


_NEEDED_TO_FIT = "prefect_dask", "great_expectations", "matplotlib.figure", "mlflow.pyfunc", "scipy.optimize"


@contextmanager
def served_flow(name: str) -> Iterator[Any]:
    """The flow of that name, with a Prefect server to run it. It is imported while the server starts."""
    from windcast.runtime.prefect_server import prefect_api

    module = f"windcast.flows.{name}"
    with prefect_api(module, "mlflow", at_first=() if name == "monitor" else _NEEDED_TO_FIT):
        yield getattr(import_module(module), name)


def own_farm(given: FarmLike) -> "Farm":
    """The farm or portfolio. Refuses one whose name belongs to another."""
    from windcast.config.farm import file_of
    from windcast.operations.records import load, require_own_name

    farm = load(given)
    require_own_name(farm, file_of(given))
    return farm


def destination_for(out: File | None, request: "Request") -> Path | None:
    """As `destination`. A farm at a further horizon no longer knows the main one's deliveries."""
    return None if out is None else destination(out, request.replaced(horizon=None).farm())


def run_scoring_flow(name: str, out: File | None, plan: "Plan", *arguments: Any) -> Result:
    """Run the flow of that name. Its table is kept from pruning until `out` is written."""
    from windcast.storage.store import Store

    out = destination_for(out, plan.request)
    with Store.default().in_use(), served_flow(name) as flow:
        return Result(flow(plan, *arguments)).written(out)


def duration(given: str | timedelta, option: str) -> timedelta:
    from windcast.config.quantities import parse_duration

    try:
        return parse_duration(given)
    except ValueError as error:
        raise ConfigError(f"{option}: {error}") from None
