"""The sections of a recipe that describe a search."""
# ruff: noqa: RUF012, since Pydantic copies a default list or mapping

from typing import Any, Literal

from pydantic import Field, NonNegativeInt, PositiveFloat

from windcast.config.strict import Faults, Strict


class Dimension(Strict):
    """A range, of integers if both ends are written as such, or a list of choices."""

    low: int | float | None = None
    """The least value. Write `0.0` and `1.0` for a share, since `0` and `1` give integers."""
    high: int | float | None = None
    """The greatest value."""
    log: bool = False
    """Search on a log scale."""
    choices: list[bool | int | float | str] | None = None
    """In place of a range."""

    def _faults(self) -> Faults:
        if self.choices:
            if self.low is not None or self.high is not None:
                yield "give either choices, or low and high."
        elif self.low is None or self.high is None or self.low > self.high:
            yield "give low and high, with low at most high; or choices."
        elif self.log and self.low <= 0:
            yield "a log range must start above zero."


class Search(Strict):
    """An optimizer, a space and a budget. The search ends at `trials` or `minutes`, whichever is first."""

    optimizer: str = "tpe"
    """An optimizer's name."""
    options: dict[str, Any] = {}
    """That optimizer's options."""
    trials: NonNegativeInt | None = None
    """Counted across resumes. A batch that has begun is finished. 0 turns the search off."""
    minutes: PositiveFloat | None = None
    """With it, results depend on the machine's speed. Without `trials`, 50 failures or repeats in a row end
    the search, or its turn."""
    space: dict[str, Dimension] = {}
    """A range or choices for each key. The recipe's own values are the first trial, where they lie in the
    space."""

    @property
    def enabled(self) -> bool:
        return bool(self.space and (self.minutes if self.trials is None else self.trials))


class Tuning(Search):
    """A search whose space is keyed by recipe settings, such as `model.hidden`."""

    objective: Literal["pinball", "mae", "rmse", "j"] = "pinball"
    """The validation loss to minimise."""
    j_weight: float = Field(0.6, ge=0, le=1)
    """The weight of MAE in `j`; WAPE has the rest."""
    strategy: Literal["joint", "alternating", "by-component"] = "joint"
    """`alternating` moves the keys of `decomposition` while the others are frozen at their best values, and
    then the reverse. Each turn has an equal share of the budget, but at least 6 trials, or half of them if
    that is fewer. Its sampler learns only from trials with the same frozen values. Where components are
    summed, `by-component` gives each one's model a search of its own, scored on that component."""
    rounds: int = Field(3, ge=1)
    """The most rounds of two turns. A round that finds nothing better is the last."""
    prune: bool = True
    """From its third report, stop a trial whose least loss is above the median of earlier batches' completed
    trials, of which three must have reached that step."""

    def _faults(self) -> Faults:
        if self.strategy == "by-component":
            if self.objective not in ("mae", "rmse"):
                yield "strategy 'by-component' needs the objective mae or rmse."
            for key in self.space:
                if not key.startswith("model.") or key == "model.name":
                    yield f"strategy 'by-component' searches a model's settings, not {key!r}."
