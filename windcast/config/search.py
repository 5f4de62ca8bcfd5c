"""The sections of a recipe that describe a search."""

from typing import Any, Literal, Self

from pydantic import Field, model_validator

from windcast.config.strict import Strict


class Dimension(Strict):
    """A range, of integers if both ends are written as such, or a list of choices."""

    low: int | float | None = None
    high: int | float | None = None
    log: bool = False
    choices: list[bool | int | float | str] | None = None

    @model_validator(mode="after")
    def _is_range_or_choices(self) -> Self:
        if self.choices:
            if self.low is not None or self.high is not None:
                raise ValueError("give either choices, or low and high.")
        elif self.low is None or self.high is None or self.low > self.high:
            raise ValueError("give low and high, with low at most high; or choices.")
        elif self.log and self.low <= 0:
            raise ValueError("a log range must start above zero.")
        return self


class Search(Strict):
    """An optimizer, a space and a budget. The search ends at `trials` or `minutes`, whichever is first."""

    optimizer: str = "tpe"
    options: dict[str, Any] = Field(default_factory=dict)
    trials: int | None = Field(default=None, ge=0)
    minutes: float | None = Field(default=None, gt=0)
    space: dict[str, Dimension] = Field(default_factory=dict)

    @property
    def enabled(self) -> bool:
        return bool(self.space) and self.trials != 0 and bool(self.trials or self.minutes)


class Tuning(Search):
    """A search whose space is keyed by recipe settings, such as `model.hidden`."""

    objective: Literal["pinball", "mae", "rmse", "j"] = "pinball"
    j_weight: float = Field(default=0.6, ge=0, le=1)
    strategy: Literal["joint", "alternating"] = "joint"
    rounds: int = Field(default=3, ge=1)
    prune: bool = True
