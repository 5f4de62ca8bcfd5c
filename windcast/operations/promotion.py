"""Decides whether a new model becomes the champion."""

from dataclasses import dataclass, field

import pandas as pd

from windcast.config import Farm
from windcast.data.readings import Readings
from windcast.evaluation.scores import score
from windcast.tracking.registry import CHALLENGER, CHAMPION, Registry, Version


@dataclass(frozen=True)
class Decision:
    promoted: bool
    reason: str
    evidence: dict[str, float] = field(default_factory=dict)


def consider(
    registry: Registry, challenger: Version, table: pd.DataFrame, farm: Farm, readings: Readings
) -> Decision:
    """`table` holds one station's held-out forecasts, of the challenger's recipe and of persistence."""
    own, baseline = (
        score(table[table["recipe"] == name], farm)["pinball"]
        for name in (challenger.tags["windcast.recipe"], "persistence")
    )
    evidence = {"pinball": own, "persistence_pinball": baseline}
    registry.set_alias(challenger, CHALLENGER)
    if not own < baseline:
        return Decision(False, "it does not beat persistence", evidence)
    registry.set_alias(challenger, CHAMPION)
    return Decision(True, "it beats persistence", evidence)
