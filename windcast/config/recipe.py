"""The recipe, which says how to forecast, and the study, which ranks variants of one."""
# ruff: noqa: RUF012, since Pydantic copies a default list or mapping

from collections.abc import Mapping
from datetime import timedelta
from itertools import product
from pathlib import Path
from typing import Any, Literal

from pydantic import Field, NonNegativeFloat

from windcast.config.quantities import Duration, Fraction
from windcast.config.search import Search, Tuning
from windcast.config.strict import Faults, Strict, parse, with_values
from windcast.config.yaml_files import read_yaml
from windcast.errors import ConfigError, suggest

BUILT_IN = Path(__file__).parent / "recipes"
Budget = Literal["quick", "standard", "paper"]
BUILT_IN_STUDIES = Path(__file__).parent / "studies"


class Cleaning(Strict):
    """Cleaning changes what models see, and never what is scored. `check` and each run count:

    - `out_of_range`: outside physical limits, and dropped.
    - `clipped`: power slightly below zero or above capacity, and moved onto the limit.
    - `frozen`: power or wind that stands still, and is dropped. Zero and rated power may stand still.
    - `curtailed`: steady power at a stated limit, or in a measured wind that moves and could give as much. No
      model learns from it.
    - `stopped`: at most 1 % of capacity in a measured wind of 6 m/s or more.
    - `filled` and `missing`: steps in gaps up to `max_gap`, and in longer ones.
    """

    outliers: Literal["physical", "boxplot"] = "physical"
    """`boxplot` also replaces inputs beyond 1.5 quartile ranges by the value before."""
    fill: Literal["carry", "linear"] = "carry"
    """`carry` repeats the last value. `linear` interpolates gaps that ended before the origin."""
    stops: Literal["flag", "drop", "keep"] = "flag"
    """With `flag`, an input marks stops. `drop` removes them from inputs and targets, and `keep` does
    neither."""
    max_gap: Duration = timedelta(hours=3)
    """The longest gap that is filled. Training leaves out windows whose look-back touches a longer one. A
    forecast just after one repeats the first new reading in place of the older ones."""
    frozen_after: Duration = timedelta(hours=3)
    """A sensor is frozen once it has not changed for this long, and for six readings."""


class Features(Strict):
    lookback: int = Field(24, ge=1, le=4096)
    """Steps of history that a model sees. A fit needs 100 usable steps, and this plus eight horizons; with
    less, the station is young."""
    scaling: Literal["zscore", "minmax", "none"] = "zscore"
    """Fitted on training rows. Networks also standardise a channel that then reaches beyond ±10."""
    covariates: list[str] | None = None
    """The keys of `measurements.columns` to use; by default all."""
    weather: bool = True
    """False forecasts from history alone."""
    history: bool = True
    """False forecasts from weather alone."""
    selection: Literal["none", "stepwise-p", "stepwise-aic"] = "none"
    """Stepwise regression picks among a station's measured channels, by p-value or by AIC."""
    extras: list[str] = []
    """Further inputs:

    - `wind-context`: forecast wind up to 4 hours before and after each lead, and its means up to 12 hours
      away.
    - `nearby-weather`: forecast wind at up to 10 sites, where stations have weather of their own.
    - `nearby-power`: how the 4 stations that move most like this one have stood to it lately.
    - `local-curve`: a ridge regression for each station that corrects the power curve for direction, time of
      day, shear, air density, the wind nearby, and the change since the runs of 12 and 24 hours before.
      Gaussian kernels around 100 training hours catch their combinations, and two terms follow the bias of
      the last 30 days. A row's weight halves every 240 days.
    - `site-curve`: the same without kernels, earlier runs and bias. The fallbacks use it.
    - `time-of-year`: it needs years of history.

    In a large farm, neighbours are picked from the 20 stations next to each by name, so cost stays linear. If
    a neighbour's data is absent, the station's own stands in.
    """
    stride: Duration | None = None
    """Time between training origins. By default the scheduled origins if there is weather, else every step.
    """
    max_windows: int = Field(20_000, ge=50)
    """Training origins a station; more are thinned evenly. Over ten stations share ten allowances."""


class WithSettings(Strict, extra="allow"):
    """A section whose further keys belong to a plug-in, which checks them itself."""

    @property
    def settings(self) -> dict[str, Any]:
        return dict(self.model_extra or {})


class Decomposition(WithSettings):
    method: str = "none"
    """`none`, or a decomposition's name. Its own settings stand beside it."""
    window: int = Field(256, ge=8, le=16_384)
    """Steps before each origin that are decomposed."""
    use: Literal["inputs", "sum"] = "inputs"
    """`inputs` gives the components to one model. `sum` forecasts each with a model of its own."""
    search: Search = Search(optimizer="ngo")
    """A search for the settings of least permutation entropy. Its optimizer is `ngo` if the section is left
    out."""

    @property
    def enabled(self) -> bool:
        return self.method != "none"

    @property
    def summed(self) -> bool:
        return self.enabled and self.use == "sum"


class ModelChoice(WithSettings):
    name: str
    """A model's name. Its own settings stand beside it."""


class Member(Strict):
    """A further member of a blend. Without `features` and `decomposition` it has the blend's inputs.

    In place of `model`, `recipe` may name any recipe that is no blend. It brings its model, features and
    decomposition as they are written, and its searches are not run. Cleaning, split and scope are the
    blend's, and under `scope: farm` there is no stepwise selection.
    """

    model: ModelChoice
    """The member's model."""
    features: Features | None = None
    """Its own inputs."""
    decomposition: Decomposition | None = None
    """Its own decomposition."""
    weight: NonNegativeFloat = 0.5
    """Its weight before validation has a say. The recipe's own model has 1."""
    only_with: Literal["references"] | None = None
    """It joins only where the farm has such inputs."""


class Calibration(Strict):
    enabled: bool = True
    """Calibrate quantiles by lead on held-out rows."""
    adapt: Duration = timedelta(0)
    """Also use the errors of this much time before each origin. The replay is thinned to about 3,000 rows,
    and the span is cut where that would leave fewer than every fifth origin."""
    track_coverage: bool = False
    """With `adapt`, also widen or narrow by how often the calibrated q10 to q90 held in that time. The replay
    then goes twice as far back."""
    ties: Literal["lenient", "shared"] = "lenient"
    """How an actual at zero or capacity counts. `shared` aims at the score `coverage`, and `lenient` a third
    of the way from it to `coverage_inclusive`."""

    spread: Literal["pooled", "regression"] = "pooled"
    """How a model that gives one number gets quantiles: from held-out errors of forecasts of like size, or by
    a regression of its errors, in all history, on that size, the last reading and the recent unrest."""

    @property
    def lenient(self) -> bool:
        return self.ties == "lenient"


class Split(Strict):
    """Shares of the history, taken from its end."""

    test: float = Field(0.15, gt=0, le=0.5)
    """What `train` holds out for its scores."""
    calibration: float = Field(0.1, gt=0, le=0.4)
    """What each fit calibrates its intervals on."""
    validation: float = Field(0.1, gt=0, le=0.4)
    """What early stopping and tuning see."""


class NamedFile(Strict):
    """The keys with which both a recipe and a study begin."""

    version: Literal[1] = 1
    """The file's format."""
    name: str
    """Left out, it is the file's name."""
    description: str = ""
    """For people."""


class Recipe(NamedFile):
    """A recipe says how to forecast. It is YAML, and unknown keys are refused.

    `--recipe` takes a built-in name, a model's name or a file. `--set KEY=VALUE` changes a key for one run.
    Beside the keys below, `budgets` holds the dotted keys that `quick` and `paper` change, as in `budgets:
    {quick: {tuning.trials: 4}}`.
    """

    scope: Literal["station", "farm"] = "station"
    """`farm` fits one model for all chosen stations. Each is still registered on its own."""
    cleaning: Cleaning = Cleaning()
    """What is done to faulty readings."""
    features: Features = Features()
    """A model's inputs."""
    decomposition: Decomposition = Decomposition()
    """How each past window is split into components."""
    model: ModelChoice
    """The model and its settings."""
    components: dict[str, dict[str, Any]] = {}
    """Where components are summed, the model's settings that differ for one, as in `mode_1: {hidden: 8}`."""
    members: dict[str, Member | None] = {}
    """Further models to blend with it, by name. Null takes one out."""
    tuning: Tuning = Tuning()
    """A search for better settings."""
    calibration: Calibration = Calibration()
    """How quantiles are corrected."""
    split: Split = Split()
    """How history is split."""
    refit: bool = False
    """After validation and calibration, fit again on all history."""
    budget: Budget = "standard"
    """Or `--budget`."""
    seed: int = Field(0, ge=0, lt=2**31)
    """Or `--seed`. The same seed gives the same forecast on one machine."""
    detect_outages: bool = True
    """Find stops, ceilings and deratings that no notice announced."""
    curve_prior: NonNegativeFloat = 0
    """The horizons of history at which a physical power curve has half the weight."""

    def _faults(self) -> Faults:
        decomposition = self.decomposition
        if decomposition.enabled and self.features.lookback > decomposition.window:
            yield "features.lookback must not exceed decomposition.window."
        if "method" not in decomposition.model_fields_set:
            for key in decomposition.settings:
                yield f"decomposition.{key} needs a decomposition.method."
        if self.components and not decomposition.summed:
            yield "components needs a decomposition with 'use: sum'."
        if self.scope == "farm" and self.features.selection != "none":
            yield "features.selection picks inputs for one station; use it with 'scope: station'."

    @property
    def longest_window(self) -> int:
        """The most steps before an origin that it or a member reads."""
        recipes = (self, *self.member_recipes().values())
        return max(
            each.decomposition.window if each.decomposition.enabled else each.features.lookback
            for each in recipes
        )

    def member_recipes(self) -> dict[str, "Recipe"]:
        """Each further member as a recipe of its own."""
        shared = self.model_dump(mode="json", exclude={"members", "tuning", "components"})
        # What the blend may not use, no member may.
        limits: dict[str, Any] = {
            f"features.{key}": False for key in ("weather", "history") if not getattr(self.features, key)
        }
        if self.scope == "farm":
            limits["features.selection"] = "none"
        recipes = {}
        for name, member in self.members.items():
            if member:
                sections = set(member._given("model", "features", "decomposition"))
                title = f"{self.name}, member {name}"
                own = member.model_dump(mode="json", include=sections) | {"name": title}
                recipes[name] = parse(Recipe, with_values(shared | own, limits), f"recipe {title}")
        return recipes

    def with_values(self, changes: Mapping[str, Any]) -> "Recipe":
        """This recipe with dotted keys such as `model.hidden` set."""
        return parse(Recipe, with_values(self.model_dump(mode="json"), changes), f"recipe {self.name}")


class Variant(WithSettings):
    """Dotted keys of a recipe with their values, and further ones under each budget."""

    budgets: dict[Budget, dict[str, Any]] = {}
    """Further dotted keys for `quick` or `paper`."""


class Sensitivity(Strict):
    """Each of `keys` is moved down and up by `share` of its value, while the others stay."""

    share: Fraction = 0.2
    """A whole number moves by at least 1."""
    keys: list[str] = Field(min_length=1)
    """Each moves from its tuned value. A key of the search itself, such as `tuning.options.mu`, searches
    again."""

    @property
    def moves(self) -> dict[str, tuple[str, float]]:
        """The key and its factor, by the name of the entrant."""
        return {
            f"{key}{100 * change:+g}%": (key, 1 + change)
            for key in self.keys
            for change in (-self.share, self.share)
        }


class Study(NamedFile):
    """A study ranks variants of one recipe. It has exactly one of `entrants`, `grid` and `sensitivity`."""

    recipe: str
    """A name, or a path from the study's file."""
    entrants: dict[str, Variant] = {}
    """The dotted keys that each entrant changes, after the recipe's own budget. A whole section starts afresh
    and leaves the search space. A new `model.name` keeps the settings that it shares with the old."""
    grid: list[dict[str, Variant]] = []
    """A list of such mappings. Each combination is an entrant, with the names joined by `-`."""
    sensitivity: Sensitivity | None = None
    """Moves settings down and up."""

    def _faults(self) -> Faults:
        if len(self._given("entrants", "grid", "sensitivity")) != 1 or not all(self.grid):
            yield "give exactly one of entrants, grid and sensitivity, and leave no part empty."
        if "persistence" in self.entrants:
            yield "persistence is in every leaderboard. Give the entrant another name."

    @property
    def entrant_names(self) -> list[str]:
        return [*self.variants("standard"), *(self.sensitivity.moves if self.sensitivity else ())]

    def variants(self, budget: Budget) -> dict[str, dict[str, Any]]:
        """Each entrant's changes to the recipe. A sensitivity study has the recipe itself at its centre."""
        if self.sensitivity:
            return {Path(self.recipe).stem: {}}
        variants: dict[str, dict[str, Any]] = {}
        for parts in product(*(axis.items() for axis in self.grid or [self.entrants])):
            changes = variants["-".join(name for name, _ in parts)] = {}
            for _, variant in parts:
                changes |= variant.settings | variant.budgets.get(budget, {})
        return variants


def study_names() -> list[str]:
    return sorted(path.stem for path in BUILT_IN_STUDIES.glob("*.yaml"))


def study_file(name: str) -> Path:
    """The file of a built-in study, or the YAML file that `name` is."""
    if name.lower().endswith((".yaml", ".yml")):
        return Path(name).expanduser()
    if name not in study_names():
        raise ConfigError(f"Unknown study {name!r}. {suggest(name, study_names())}")
    return BUILT_IN_STUDIES / f"{name}.yaml"


def load_study(name: str) -> Study:
    path = study_file(name)
    return parse(Study, {"name": path.stem} | read_yaml(path), f"study {name}")
