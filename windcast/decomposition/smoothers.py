"""The smoothers of STL as fixed linear filters along the first axis of (points, windows)."""

from dataclasses import dataclass

import numpy as np

from windcast.decomposition.base import aligned_zeros


@dataclass(frozen=True)
class Filter:
    weights: np.ndarray
    layout: np.ndarray  # (outputs, 3): first weight, number of weights, first input
    stride: int = 1

    def __call__(self, series: np.ndarray) -> np.ndarray:
        from windcast.decomposition.kernels import add_filtered

        result = aligned_zeros((len(self.layout), series.shape[1]), np.float64)
        add_filtered(self.weights, self.layout, self.stride, series, result)
        return result


def matrix_filter(matrix: np.ndarray) -> Filter:
    outputs, inputs = matrix.shape
    return Filter(matrix.ravel(), _layout(np.arange(outputs) * inputs, inputs, 0))


def triple_average(length: int, period: int) -> Filter:
    """Moving averages of `period`, `period` and 3 points in one: length + 2 period points -> length."""
    box = np.full(period, 1 / period)
    weights = np.convolve(np.convolve(box, box), np.full(3, 1 / 3))
    return Filter(weights, _layout(0, len(weights), np.arange(length)))


def loess(length: int, span: int, beyond: int = 0, moment: int | None = None) -> Filter:
    """Local lines through `span` neighbours, at each point and at `beyond` more past either end.

    With `moment`, it is instead their tricube-weighted sum, each times its offset to that power.
    """
    taps = min(span, length)
    positions = np.arange(-beyond, length + beyond)
    starts = np.clip(positions - span // 2, 0, length - taps)
    # Away from the ends, all points share one row of weights.
    offsets, rows = np.unique(positions - starts, return_inverse=True)
    weights = [_loess_weights(offset, taps, span, length, moment) for offset in offsets]
    return Filter(np.concatenate(weights), _layout(rows * taps, taps, starts))


def cycle_loess(length: int, period: int, span: int, moment: int | None = None) -> Filter:
    """Loess over each phase's points, extended by a cycle either way: length points -> length + 2 period."""
    cycles, longer_phases = divmod(length, period)
    short, long = (loess(count, span, beyond=1, moment=moment) for count in (cycles, cycles + 1))
    layout = np.empty((length + 2 * period, 3), np.int64)
    for phase in range(period):
        own, first_weight = (long, len(short.weights)) if phase < longer_phases else (short, 0)
        layout[phase::period] = own.layout * (1, 1, period) + (first_weight, 0, phase)
    return Filter(np.concatenate([short.weights, long.weights]), layout, stride=period)


def _loess_weights(position: int, taps: int, span: int, length: int, moment: int | None) -> np.ndarray:
    """Weights on `taps` points that give their tricube-weighted line at `position`, or that moment about it.

    The cut-offs at a thousandth are those of Cleveland's STL program, which statsmodels keeps.
    """
    points = np.arange(taps)
    reach = max(position, taps - 1 - position) + max(span - length, 0) // 2
    distance = np.abs(points - position)
    weights = np.where(distance <= 0.999 * reach, (1 - (distance / reach) ** 3) ** 3, 0)
    weights[distance <= 0.001 * reach] = 1
    if moment is not None:
        return weights * (points - position) ** moment
    weights /= weights.sum()
    centre = (weights * points).sum()
    variance = (weights * (points - centre) ** 2).sum()
    if np.sqrt(variance) > 0.001 * (length - 1):
        weights *= 1 + (position - centre) * (points - centre) / variance
    return weights


def _layout(first_weights: np.ndarray | int, taps: int, first_inputs: np.ndarray | int) -> np.ndarray:
    return np.column_stack(np.broadcast_arrays(first_weights, taps, first_inputs)).astype(np.int64)
