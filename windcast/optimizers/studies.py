"""Creates Optuna studies without Optuna's announcement of each."""

import threading
from typing import Any

import optuna

_VERBOSITY_LOCK = threading.Lock()


def quiet_study(**arguments: Any) -> optuna.Study:
    with _VERBOSITY_LOCK:
        verbosity = optuna.logging.get_verbosity()
        optuna.logging.set_verbosity(max(verbosity, optuna.logging.WARNING))
        try:
            return optuna.create_study(**arguments)
        finally:
            optuna.logging.set_verbosity(verbosity)
