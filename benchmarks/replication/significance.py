"""The size and power of the Diebold-Mariano test, and the coverage of skill intervals, on simulated losses.

python -m benchmarks.replication.significance [REPEATS]
"""

import math
import sys
from typing import NamedTuple

import numpy as np
from scipy.signal import lfilter
from statsmodels.tsa.stattools import diebold_mariano_test

from windcast.evaluation.significance import diebold_mariano, ratio_interval

from .seeds import ratio_interval_over_seeds

LEVEL, RATIO, SEEDS = 0.05, 0.8, 5
WARM_UP = 200


class Setting(NamedTuple):
    origins: int
    overlap: int  # each forecast shares all but one of its shocks with the next
    memory: float = 0.0  # the shocks' own autocorrelation

    def errors(self, random: np.random.Generator, *shape: int) -> np.ndarray:
        """(*shape, origins) Normal, with a variance of 1."""
        weights = np.ones(self.overlap), [1, -self.memory]
        response = lfilter(*weights, np.eye(1, WARM_UP)[0])
        shocks = random.normal(size=(*shape, WARM_UP + self.origins))
        return lfilter(*weights, shocks)[..., WARM_UP:] / np.linalg.norm(response)

    def losses(self, random: np.random.Generator, ratio: float) -> tuple[np.ndarray, np.ndarray]:
        """Squared errors of two forecasts that share half their variance. Their means stand as `ratio`."""
        shared, *own = self.errors(random, 3)
        first, second = (shared + own) ** 2
        return ratio * first, second


SETTINGS = [
    *(Setting(30, 1), Setting(180, 1), Setting(180, 4), Setting(120, 24), Setting(720, 24)),
    *(Setting(180, 1, 0.5), Setting(180, 1, 0.8), Setting(180, 1, 0.9), Setting(180, 4, 0.8)),
    *(Setting(720, 1, 0.95), Setting(720, 24, 0.9), Setting(2000, 6, 0.9)),
]


def rejections(setting: Setting, repeats: int, ratio: float = 1.0) -> float:
    """The share of tests on squared errors that tell the two apart."""
    random = np.random.default_rng(0)
    differences = (np.subtract(*setting.losses(random, ratio)) for _ in range(repeats))
    return float(np.mean([diebold_mariano(each, setting.overlap)[1] < LEVEL for each in differences]))


def rejections_of_lasting_differences(setting: Setting, repeats: int) -> float:
    """Where the differences themselves have the setting's autocorrelation, which squaring shortens."""
    differences = setting.errors(np.random.default_rng(0), repeats)
    return float(np.mean([diebold_mariano(each, setting.overlap)[1] < LEVEL for each in differences]))


def rejections_by_statsmodels_defaults(setting: Setting, repeats: int) -> float:
    random, truth = np.random.default_rng(0), np.zeros(setting.origins)
    errors = (np.sqrt(setting.losses(random, 1.0)) for _ in range(repeats))
    tests = (diebold_mariano_test(truth, *pair, harvey_adj=True, horizon=setting.overlap) for pair in errors)
    return float(np.mean([test.pvalue < LEVEL for test in tests]))


def coverage(setting: Setting, repeats: int) -> float:
    random = np.random.default_rng(0)
    bounds = (ratio_interval(*setting.losses(random, RATIO), setting.overlap) for _ in range(repeats))
    return float(np.mean([low < RATIO < high for low, high in bounds]))


def coverage_over_seeds(setting: Setting, repeats: int, spread: float = 0.1) -> float:
    """Each seed scales all its losses by a factor of its own, whose logarithm has this `spread`."""
    random, held = np.random.default_rng(0), []
    for _ in range(repeats):
        factors = np.exp(random.normal(0, spread, (2, SEEDS, 1)))
        losses = factors * np.array(setting.losses(random, RATIO))[:, None]
        low, high = ratio_interval_over_seeds(*losses, setting.overlap)
        held.append(low < RATIO < high)
    return float(np.mean(held))


def main() -> None:
    repeats = int(sys.argv[1]) if sys.argv[1:] else 2000
    columns = {
        "Size": rejections,
        "Size, lasting differences": rejections_of_lasting_differences,
        "Size, statsmodels' defaults": rejections_by_statsmodels_defaults,
        "Power at half the loss": lambda *arguments: rejections(*arguments, ratio=0.5),
        "Coverage": coverage,
        f"Coverage, {SEEDS} seeds": coverage_over_seeds,
    }
    print("| Origins | Overlap | Memory |", " | ".join(columns), "|\n" + "|---" * (3 + len(columns)) + "|")
    for setting in SETTINGS:
        shares = [f"{100 * measure(setting, repeats):.1f}" for measure in columns.values()]
        print("|", " | ".join([*map(str, setting), *shares]), "|", flush=True)
    error = 100 * math.sqrt(LEVEL * (1 - LEVEL) / repeats)
    print(f"\nIn per cent of {repeats} repeats. A size or coverage has a standard error of {error:.1f}.")


if __name__ == "__main__":
    main()
