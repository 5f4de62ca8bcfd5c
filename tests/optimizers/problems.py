"""A small tuning problem that worker processes can import."""

from dataclasses import replace

from windcast.config.search import Tuning

SPACE = {
    "decomposition.modes": {"low": 2, "high": 9},
    "decomposition.alpha": {"low": 100.0, "high": 5000.0, "log": True},
    "model.dropout": {"low": 0, "high": 0.5},
    "model.cell": {"choices": ["lstm", "gru"]},
}
START = {"decomposition.modes": 8, "decomposition.alpha": 2000, "model.dropout": 0.4, "model.cell": "lstm"}


def tuning(**settings):
    return Tuning(**{"space": SPACE, "trials": 16} | settings)


def loss(values, report):
    value = (values["decomposition.modes"] - 4) ** 2 / 10 + abs(values["decomposition.alpha"] - 900) / 2000
    value += abs(values["model.dropout"] - 0.1) + (values["model.cell"] == "lstm") / 5
    for epoch in range(6):
        report(epoch, value + 1 / (epoch + 1))
    return value


def untimed(result):
    return [replace(trial, seconds=0) for trial in result.trials]
