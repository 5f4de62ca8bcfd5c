"""Every sampler against random search on shifted test functions, at equal numbers of evaluations.

    python benchmarks/optimizers.py --evaluations 50
    python benchmarks/optimizers.py --evaluations 300 --without gp

Finished runs are kept in benchmarks/results/, so a repeat continues.
"""

import argparse
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import optuna
from scipy.optimize import rosen
from scipy.stats import wilcoxon

from windcast.optimizers import make_sampler, sampler_names
from windcast.storage.atomic import read_json, write_json
from windcast.storage.digests import code_version

RESULTS = Path(__file__).parent / "results"
DIMENSIONS = 5
SEEDS = range(10)
# These tell ISAO's own ideas apart from the choices that its defaults add to the paper.
VARIANTS: dict[str, dict[str, Any]] = {"sao": {"greedy": True}, "isao": {"greedy": False, "levy_scale": 0.01}}


def sphere(x: np.ndarray) -> float:
    return x @ x


def rosenbrock(x: np.ndarray) -> float:
    return rosen(x + 1)


def rastrigin(x: np.ndarray) -> float:
    return np.sum(x**2 + 10 - 10 * np.cos(2 * np.pi * x))


def ackley(x: np.ndarray) -> float:
    return 20 + np.e - 20 * np.exp(-0.2 * np.sqrt(np.mean(x**2))) - np.exp(np.mean(np.cos(2 * np.pi * x)))


# Each has its least value, zero, at the origin; the number is half the width of its usual box.
FUNCTIONS: dict[str, tuple[Callable[[np.ndarray], float], float]] = {
    "Sphere": (sphere, 5.12),
    "Rosenbrock": (rosenbrock, 2.048),
    "Rastrigin": (rastrigin, 5.12),
    "Ackley": (ackley, 32.768),
}


def least_value(sampler: str, options: dict[str, Any], function: str, seed: int, evaluations: int) -> float:
    formula, reach = FUNCTIONS[function]
    # Several methods drift to a corner or the centre, so each seed puts the optimum somewhere else.
    optimum = np.random.default_rng([1, seed]).uniform(-0.8, 0.8, DIMENSIONS) * reach

    def objective(trial: optuna.Trial) -> float:
        point = np.array([trial.suggest_float(f"x{axis}", -reach, reach) for axis in range(DIMENSIONS)])
        return formula(point - optimum)

    study = optuna.create_study(sampler=make_sampler(sampler, seed=seed, n_trials=evaluations, **options))
    study.optimize(objective, n_trials=evaluations)
    return study.best_value


def cell(values: np.ndarray, yardstick: np.ndarray) -> str:
    """The median, the seeds won, and a mark where a two-sided signed-rank test gives p < 0.05."""
    text = f"{np.median(values):.3g}"
    if np.array_equal(values, yardstick):
        return text
    mark = ""
    if wilcoxon(values, yardstick).pvalue < 0.05:
        mark = " better" if np.median(values - yardstick) < 0 else " worse"
    return f"{text} ({np.sum(values < yardstick)}{mark})"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--evaluations", type=int, default=50)
    parser.add_argument("--without", nargs="*", default=[], choices=sampler_names(), help="samplers to skip")
    arguments = parser.parse_args()
    optuna.logging.set_verbosity(optuna.logging.WARNING)

    file = RESULTS / f"optimizers-{arguments.evaluations}-{code_version('optimizers')[:8]}.json"
    results: dict[str, dict[str, list[float]]] = read_json(file) if file.exists() else {}
    samplers = ["random", *(name for name in sampler_names() if name not in ("random", *arguments.without))]
    print(f"| Sampler | {' | '.join(FUNCTIONS)} |\n|---|{'---|' * len(FUNCTIONS)}")
    rows: list[tuple[str, dict[str, Any]]] = [(name, {}) for name in samplers]
    rows += [row for row in VARIANTS.items() if row[0] in samplers]
    for sampler, options in rows:
        label = ", ".join([sampler, *(f"{key}={value}" for key, value in options.items())])
        row = results.setdefault(label, {})
        for function in FUNCTIONS:
            if function not in row:
                row[function] = [
                    least_value(sampler, options, function, seed, arguments.evaluations) for seed in SEEDS
                ]
                write_json(file, results)
        cells = [cell(np.array(row[name]), np.array(results["random"][name])) for name in FUNCTIONS]
        print(f"| `{label}` | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
