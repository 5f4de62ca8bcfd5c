"""Spares a process the import of scikit-learn, which takes longer than a forecast."""

import sys
from contextlib import suppress
from importlib import import_module

from windcast._support.plugins import installed


def import_xgboost_alone() -> None:
    """Import xgboost without its wrappers for scikit-learn, which only a plug-in's model might use."""
    if "sklearn" not in sys.modules and "--help" not in sys.argv and not installed("model"):
        sys.modules["sklearn"] = None  # type: ignore[assignment]  # Python's way to say that it is missing
        with suppress(Exception):  # if it is broken, a model that needs it will say so
            import_module("xgboost")
        del sys.modules["sklearn"]
