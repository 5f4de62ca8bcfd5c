"""What a flow is to fit and score. Making a plan checks the arguments, before any server starts."""

from collections.abc import Sequence
from datetime import datetime
from itertools import pairwise
from typing import Annotated, Literal, TypeVar

import pandas as pd
from pydantic import Field, SkipValidation
from pydantic.json_schema import SkipJsonSchema

from windcast.config import Farm, Recipe
from windcast.config.grid import Grid, parse_instant
from windcast.config.strict import Strict
from windcast.data.dataset import FarmData
from windcast.data.source_files import source_files
from windcast.data.splits import end_of_data, require_history, require_start, scoring_start
from windcast.errors import ConfigError, TooLittleDataError
from windcast.flows.request import Request
from windcast.forecasting.recipes import check_recipe, load_recipe
from windcast.tuning.entrants import study_entrants

REFITS = {"never": None, "weekly": "W-MON", "monthly": "MS", "quarterly": "QS"}
Kind = Literal["train", "backtest", "audit", "backfill"]
T = TypeVar("T")
# Prefect stores and shows a flow's parameters, and a farm may hold passwords and rows.
NotShown = Annotated[T, SkipValidation, SkipJsonSchema(), Field(exclude=True, repr=False)]


class Plan(Strict):
    kind: Kind
    request: Request
    farm: NotShown[Farm]
    recipes: NotShown[list[Recipe]]
    until: datetime | None = None  # a training knows nothing that came later
    start: datetime | None = None  # the other kinds replay the origins in [start, stop)
    stop: datetime | None = None
    refit: str = "never"

    def periods(self, data: FarmData, stations: Sequence[str], recipe: Recipe) -> list[tuple[int, int]]:
        """The first origin and the end of each stretch that one fit answers for, as steps of the grid.

        A training holds out the recipe's `split.test`, and so does an audit that has no `start`.
        """
        if self.kind == "train":
            require_start(data, stations, recipe)
            return [(scoring_start(data, stations, recipe), end_of_data(data, stations))]
        grid, end = data.grid, end_of_data(data, list(data.series))
        if self.start:
            start = grid.ceil(self.start)
        else:
            known = data.until(grid.ceil(self.stop)) if self.stop else data
            require_history(known, stations, recipe)
            start = scoring_start(known, list(data.series), recipe)
        if start >= end:
            raise TooLittleDataError(
                f"The data ends at {grid.instant(end)}, before --from. Choose an earlier one."
            )
        # Past the data there is nothing to score, however far --to lies.
        stop = min(grid.ceil(self.stop), end + 1) if self.stop else end
        bounds = [start, *_refit_origins(grid, start, stop, self.refit), stop]
        periods = [period for period in pairwise(bounds) if len(grid.scheduled(*period))]
        if not periods:
            raise ConfigError(
                f"No origin falls between --from and --to; origins follow {self.farm.forecast.origins_key}."
                " Widen the range."
            )
        return periods


def make_plan(
    kind: Kind,
    request: Request,
    start: str | None = None,
    stop: str | None = None,
    refit: str = "never",
    until: str | None = None,
    entrants: list[Recipe] | None = None,
) -> Plan:
    """Load and check all that can be without reading data. A study gives its `entrants` as the recipes."""
    farm = request.farm()
    if farm.members:
        raise ConfigError(
            f"{farm.name!r} is a portfolio, and here only a farm will do. Give one of its farms."
        )
    source_files(farm)
    recipes = entrants or request.load_recipes(farm)
    if len(recipes) > 1 and kind != "backtest":
        raise ConfigError(f"{kind} takes one recipe. To compare several, use `windcast backtest`.")
    names = [recipe.name for recipe in recipes]
    for recipe in recipes:
        if names.count(recipe.name) > 1:
            raise ConfigError(f"Two entrants are named {recipe.name!r}. Give each its own 'name'.")
        check_recipe(recipe, Grid(farm).steps_per_day)
    if refit not in REFITS:
        raise ConfigError(f"--refit must be one of {', '.join(REFITS)} (got {refit!r}).")
    first, last, cut_off = (
        None if text is None else parse_instant(text, farm.timezone, option)
        for text, option in ((start, "--from"), (stop, "--to"), (until, "--until"))
    )
    if first and last and first >= last:
        raise ConfigError(f"--from ({first}) must be before --to ({last}).")
    return Plan(
        kind=kind,
        request=request,
        farm=farm,
        recipes=recipes,
        until=cut_off,
        start=first,
        stop=last,
        refit=refit,
    )


def plan_study(
    request: Request, name: str, only: Sequence[str], start: str, stop: str, refit: str = "never"
) -> tuple[Plan, str, dict[str, tuple[str, float]]]:
    """The arguments of the study flow. The request's recipes join the entrants, or those in `only`."""
    entrants = study_entrants(name, request.budget, request.seed, request.recipe_changes, only)
    further = [load_recipe(each, request.budget, request.seed) for each in dict.fromkeys(request.recipes)]
    plan = make_plan("backtest", request, start, stop, refit, entrants=entrants.recipes + further)
    return plan, entrants.study, entrants.around_tuned


def _refit_origins(grid: Grid, start: int, stop: int, refit: str) -> list[int]:
    """The local midnights between the two steps at which a new week, month or quarter begins."""
    if REFITS[refit] is None:
        return []
    first, last = (grid.instant(step).tz_localize(None) for step in (start, stop))
    days = pd.date_range(first.normalize(), last, freq=REFITS[refit])
    midnights = days.tz_localize(grid.timezone, ambiguous=[True] * len(days), nonexistent="shift_forward")
    return [step for step in map(grid.ceil, midnights) if start < step < stop]
