"""What an audit is asked to do, checked before any server starts."""

from dataclasses import dataclass
from typing import Literal

from windcast.config import Farm, Recipe
from windcast.config.calendar import parse_instant
from windcast.data.dataset import FarmData
from windcast.data.periods import end_of_data, require_history, scoring_start
from windcast.errors import ConfigError
from windcast.evaluation.audit.measured_inputs import leaked_columns
from windcast.evaluation.audit.whole_series import require_auditable
from windcast.flows.plan import BacktestPlan, Plan
from windcast.flows.plans.request import Request


def leaks_of(farm: Farm, recipe: Recipe) -> list[Literal["whole_series", "measured_inputs"]]:
    """Those that an audit measures. It takes a recipe that decomposes, or picks its measured channels."""
    decomposes, features = recipe.decomposition.enabled, recipe.features
    if recipe.member_recipes() or not (decomposes or features.covariates or features.selection != "none"):
        return []
    if not leaked_columns(farm, recipe):
        return ["whole_series"] if decomposes else []
    return ["whole_series", "measured_inputs"] if decomposes else ["measured_inputs"]


def resolve_audit(request: Request, start: str | None, stop: str | None) -> tuple[Farm, Recipe]:
    """The farm and the recipe, checked as far as can be without reading data."""
    farm, recipes = request.resolve()
    if len(recipes) > 1:
        raise ConfigError("audit takes one recipe. Run it once for each.")
    if not leaks_of(farm, recipes[0]):
        require_auditable(recipes[0])
    for option, text in {"--from": start, "--to": stop}.items():
        if text is not None:
            parse_instant(text, farm.timezone, option)
    if start is not None and stop is not None:
        BacktestPlan(farm, start, stop)
    return farm, recipes[0]


@dataclass(frozen=True)
class AuditPlan:
    """A backtest that ends with the data, and covers the recipe's `split.test`, unless told otherwise."""

    start: str | None
    stop: str | None

    def __call__(self, data: FarmData, stations: list[str], recipe: Recipe) -> Plan:
        grid, everyone = data.grid, list(data.series)
        start, stop = self.start, self.stop
        if start is None:
            known = data.until(grid.ceil(parse_instant(stop, grid.timezone, "--to"))) if stop else data
            require_history(known, stations, recipe)
            start = grid.instant(scoring_start(known, everyone, recipe)).isoformat()
        if stop is None:
            first = grid.ceil(parse_instant(start, grid.timezone, "--from"))
            stop = grid.instant(max(end_of_data(data, everyone), first + 1)).isoformat()
        return BacktestPlan(data.farm, start, stop)(data, stations, recipe)
