"""What a user asks a fitting flow to do. Plain values, so that a deployment can carry it."""

from datetime import timedelta
from pathlib import Path
from typing import Annotated, Any

from pydantic import Field, PlainSerializer, field_validator
from pydantic.json_schema import SkipJsonSchema

from windcast._support.credentials import stored_form
from windcast.config import Farm, Recipe
from windcast.config.farm import SOURCE_KEYS, FarmLike
from windcast.config.operations import is_url
from windcast.config.portfolio import OWN_KEYS, Portfolio, changes_for_farms, require_whole
from windcast.config.strict import Strict
from windcast.errors import ConfigError
from windcast.forecasting.recipes import load_recipe
from windcast.operations.records import load
from windcast.storage.store import Store
from windcast.tracking.client import artifact_root, sqlite_file, tracking_uri

_FARM_KEYS = {*Farm.model_fields, *OWN_KEYS} - set(Recipe.model_fields)
_MODEL_KEYS = ("timezone", *SOURCE_KEYS, "forecast")


class Request(Strict):
    farm_file: str  # empty for a farm that has none
    # A dict or a Farm in its place. It may hold rows and passwords, so Prefect is not told of it.
    given: SkipJsonSchema[Any] = Field(default=None, exclude=True, repr=False)
    recipes: list[str] = Field(default_factory=list)  # none: the farm file's
    stations: list[str] = Field(default_factory=list)  # none: all
    horizon: str | None = None
    seed: int | None = None
    budget: str | None = None
    # Dotted keys of the farm file or the recipe. Prefect is told of them without passwords and rows.
    changes: Annotated[dict[str, Any], PlainSerializer(stored_form)] = Field(default_factory=dict)
    mounts: list[str] | None = None  # for a run in a container of its own, the folders that outlast it

    @field_validator("changes")
    @classmethod
    def _no_webhook(cls, changes: dict[str, Any]) -> dict[str, Any]:
        section = changes.get("monitor")
        if changes.get("monitor.webhook") or (isinstance(section, dict) and section.get("webhook")):
            raise ValueError("Prefect would store and show monitor.webhook. Put it in the farm file.")
        return changes

    @property
    def _written(self) -> FarmLike:
        return self.farm_file if self.given is None else self.given

    def farm(self) -> Farm:
        changes = {key: value for key, value in self.changes.items() if key.partition(".")[0] in _FARM_KEYS}
        farm = load(self._written, changes).for_horizon(self.horizon)
        # Each run asks again, as the farm file may be edited, and a pool may drop a deployment's variables.
        require_lasting(farm, self.mounts)
        return farm

    def written_farm(self) -> Farm | None:
        """The farm as its file has it; None if only the changes make it a valid one."""
        try:
            return load(self._written).for_horizon(self.horizon)
        except ConfigError:
            return None

    def changed_keys(self, interval: timedelta) -> list[str]:
        """The keys whose change makes this run's models other than the farm file's.

        Any recipe may compete for a farm, so its keys do not count. `interval` is the meter's.
        """
        if not _FARM_KEYS & {key.partition(".")[0] for key in self.changes}:
            return []
        if (written := self.written_farm()) is None:
            return list(self.changes)
        asked, stated = (
            farm.with_meter_delay(farm.meter_delay(interval)).model_dump(mode="json")
            for farm in (self.farm(), written)
        )
        return [key for key in _MODEL_KEYS if asked[key] != stated[key]]

    @property
    def recipe_changes(self) -> dict[str, Any]:
        return {key: value for key, value in self.changes.items() if key.partition(".")[0] not in _FARM_KEYS}

    def each_horizon(self) -> list["Request"]:
        """This request, and one for each further horizon of the farm file unless it names a horizon."""
        further = [] if self.horizon else self.farm().horizons
        return [self, *(self.replaced(horizon=name) for name in further)]

    def of_farms(self) -> list["Request"]:
        """This request for each farm of a portfolio; none for a farm."""
        portfolio, changes = self.farm(), changes_for_farms(self.changes)
        if not isinstance(portfolio, Portfolio):
            return []
        require_whole(self.stations)
        return [
            self.replaced(farm_file=str(each), given=None, changes=changes)
            if isinstance(each, Path | str)
            else self.replaced(farm_file="", given=each, changes=changes)
            for each in portfolio.given
        ]

    def replaced(self, **keys: Any) -> "Request":
        """A copy with other values for these keys."""
        return self.model_copy(update=keys)

    def load_recipes(self, farm: Farm) -> list[Recipe]:
        """The recipes that were named, or else the farm file's, with the budget, seed and changes."""
        names = dict.fromkeys(self.recipes or [farm.recipe])
        folder = Path() if self.recipes else farm.folder
        recipes = []
        for name in names:
            # Persistence stays as it is when it is only there to be compared with.
            changes = {} if name == "persistence" and len(names) > 1 else self.recipe_changes
            recipes.append(load_recipe(name, self.budget, self.seed, changes, folder))
        return recipes


def require_lasting(farm: Farm, mounts: list[str] | None, *further: Path | None) -> None:
    """Refuse what would lie on a container's own disk. `mounts` is None where there is no container."""
    if mounts is None:
        return
    tracker = tracking_uri()
    shared = Store.default().location, sqlite_file(tracker), artifact_root(tracker)
    for place in filter(None, (farm.file, *farm.local_paths, *further, *shared)):
        path = str(place).removeprefix("file://")
        if not (is_url(path) or any(map(Path(path).is_relative_to, mounts))):
            raise ConfigError(
                f"{path} is on the local disk, and a container's own is lost with it. The farm file, its data"
                " and deliveries, WINDCAST_STORE, MLFLOW_TRACKING_URI and MLflow's artifacts must each be at"
                " a URL, or on a volume that the pool mounts."
            )
