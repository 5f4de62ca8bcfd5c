"""Spares a command the imports that it has no use for."""

import sys
import traceback
from typing import Any

from windcast._support.plugins import installed


class _XgboostWithoutSklearn:
    """xgboost imports scikit-learn if it can, which takes seconds, for wrappers that our models never use."""

    def find_spec(self, name: str, *_: Any) -> None:
        if name != "sklearn":
            return
        callers = (frame.f_globals.get("__name__") for frame, _ in traceback.walk_stack(None))
        if "xgboost.compat" in callers and not installed("model"):
            raise ModuleNotFoundError("scikit-learn is left out of xgboost", name=name)


def travel_light() -> None:
    sys.meta_path.insert(0, _XgboostWithoutSklearn())
