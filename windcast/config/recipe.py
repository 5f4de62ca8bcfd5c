"""The recipe: how to forecast."""

from collections.abc import Mapping
from datetime import timedelta
from pathlib import Path
from typing import Any, Literal, Self

from pydantic import ConfigDict, Field, model_validator

from windcast.config.quantities import Duration
from windcast.config.search import Search, Tuning
from windcast.config.strict import Strict, parse, with_values

BUILT_IN = Path(__file__).parent / "recipes"
Budget = Literal["quick", "standard", "paper"]
_SOURCES = ("weather", "history")


class Cleaning(Strict):
    outliers: Literal["physical", "boxplot"] = "physical"
    fill: Literal["carry", "linear"] = "carry"
    stops: Literal["flag", "drop", "keep"] = "flag"
    max_gap: Duration = timedelta(hours=3)
    frozen_after: Duration = timedelta(hours=3)


class Features(Strict):
    lookback: int = Field(default=24, ge=1, le=4096)
    scaling: Literal["zscore", "minmax", "none"] = "zscore"
    covariates: list[str] | None = None
    weather: bool = True
    history: bool = True  # false: no measurement is an input, so forecasts need the weather alone
    selection: Literal["none", "stepwise-p", "stepwise-aic"] = "none"
    extras: list[str] = Field(default_factory=list)
    stride: Duration | None = None
    max_windows: int = Field(default=20_000, ge=50)


class WithSettings(Strict):
    """A section whose further keys belong to a plug-in, which checks them itself."""

    model_config = ConfigDict(extra="allow")

    @property
    def settings(self) -> dict[str, Any]:
        return dict(self.model_extra or {})


class Decomposition(WithSettings):
    method: str = "none"
    window: int = Field(default=256, ge=8, le=16_384)
    use: Literal["inputs", "sum"] = "inputs"
    search: Search = Search(optimizer="ngo")

    @property
    def enabled(self) -> bool:
        return self.method != "none"


class ModelChoice(WithSettings):
    name: str


class Member(Strict):
    """A further member of a blend. Without `features` and `decomposition` it has the blend's inputs."""

    model: ModelChoice
    features: Features | None = None
    decomposition: Decomposition | None = None
    weight: float = Field(default=0.5, ge=0)  # before validation has a say; the recipe's own model has 1


class Calibration(Strict):
    enabled: bool = True
    adapt: Duration = timedelta(0)


class Split(Strict):
    """Shares of the history, taken from its end."""

    test: float = Field(default=0.15, gt=0, le=0.5)
    calibration: float = Field(default=0.1, gt=0, le=0.4)
    validation: float = Field(default=0.1, gt=0, le=0.4)


class Recipe(Strict):
    version: Literal[1] = 1
    name: str
    description: str = ""
    scope: Literal["station", "farm"] = "station"
    cleaning: Cleaning = Cleaning()
    features: Features = Features()
    decomposition: Decomposition = Decomposition()
    model: ModelChoice
    members: dict[str, Member | None] = Field(default_factory=dict)  # null takes one out
    tuning: Tuning = Tuning()
    calibration: Calibration = Calibration()
    split: Split = Split()
    refit: bool = False
    budget: Budget = "standard"
    seed: int = Field(default=0, ge=0, lt=2**31)

    @model_validator(mode="after")
    def _parts_fit(self) -> Self:
        if self.decomposition.enabled and self.features.lookback > self.decomposition.window:
            raise ValueError("features.lookback must not exceed decomposition.window.")
        if (
            self.decomposition.settings
            and not self.decomposition.enabled
            and "method" not in self.decomposition.model_fields_set
        ):
            raise ValueError(
                f"decomposition.{next(iter(self.decomposition.settings))} needs a decomposition.method."
            )
        if self.scope == "farm" and self.features.selection != "none":
            raise ValueError("features.selection picks inputs for one station; use it with 'scope: station'.")
        return self

    def member_recipes(self) -> dict[str, "Recipe"]:
        """Each further member as a recipe of its own."""
        shared = self.model_dump(mode="json", exclude={"members", "tuning"})
        recipes = {}
        for name, member in self.members.items():
            if member is not None:
                own = {key: value for key, value in member.model_dump(mode="json").items() if value}
                values = shared | own | {"name": f"{self.name}, member {name}"}
                values.pop("weight", None)
                # What the blend may not use, no member may.
                barred = {f"features.{key}": False for key in _SOURCES if not getattr(self.features, key)}
                alike = {"features.selection": "none"} if self.scope == "farm" else {}
                recipes[name] = parse(Recipe, with_values(values, barred | alike), f"recipe {values['name']}")
        return recipes

    def with_values(self, changes: Mapping[str, Any]) -> "Recipe":
        """This recipe with dotted keys such as `model.hidden` set."""
        return parse(Recipe, with_values(self.model_dump(mode="json"), changes), f"recipe {self.name}")
