"""A linear filter whose weights may differ from point to point, over many windows at once."""

import numpy as np

from windcast.decomposition.kernels.compiler import kernel


@kernel()
def add_filtered(
    weights: np.ndarray,  # all outputs' weights, end to end
    layout: np.ndarray,  # (outputs, 3): first weight, number of weights, first input
    stride: int,  # distance between the inputs of one output
    series: np.ndarray,  # (inputs, windows)
    result: np.ndarray,  # (outputs, windows)
) -> None:
    # SIMD runs across windows and nothing is reordered, so each window's sums round as they would alone.
    for output in range(layout.shape[0]):
        tap, point = layout[output, 0], layout[output, 2]
        stop = tap + layout[output, 1]
        while tap + 4 <= stop:  # four taps for each load and store of the result
            a, b, c, d = weights[tap], weights[tap + 1], weights[tap + 2], weights[tap + 3]
            for window in range(series.shape[1]):
                result[output, window] += (a * series[point, window] + b * series[point + stride, window]) + (
                    c * series[point + 2 * stride, window] + d * series[point + 3 * stride, window]
                )
            tap, point = tap + 4, point + 4 * stride
        while tap < stop:
            weight = weights[tap]
            for window in range(series.shape[1]):
                result[output, window] += weight * series[point, window]
            tap, point = tap + 1, point + stride
