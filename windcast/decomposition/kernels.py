"""The compiled loops: a linear filter, VMD's iteration on real cosine spectra, and EMD's sifting.

Methods import them on first use, because numba is slow to import. They share a file because numba's disk
cache notices changes only in a function's own file.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from numba import njit

# The reference code allows 500 iterates, counts the start as one and returns the last but one.
MAX_SWEEPS = 498
ZERO, ONE = np.float32(0), np.float32(1)
MAX_SIFTS = 200
# A mode may be accepted once a sift removes less than this share of its energy.
ENERGY_RATIO = 0.2
# Below this mean square, a remainder of a window with unit peak is rounding noise.
SILENCE = 1e-24
# Knots added beyond each end: two for either envelope.
MARGIN = 4
EMPTY = -1


def kernel(**options: Any) -> Callable:
    """Compile a function that releases the GIL, and keep the machine code on disk where possible."""

    def compile_lazily(function: Callable) -> Any:
        shared = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True, **options}
        try:
            return njit(cache=True, **shared)(function)
        except RuntimeError:  # neither the install nor the user's cache folder is writable
            return njit(**shared)(function)

    return compile_lazily


@kernel()
def add_filtered(
    weights: np.ndarray,  # all outputs' weights, end to end
    layout: np.ndarray,  # (outputs, 3): first weight, number of weights, first input
    stride: int,  # distance between the inputs of one output
    series: np.ndarray,  # (inputs, windows)
    result: np.ndarray,  # (outputs, windows)
) -> None:
    """Add a linear filter, whose weights may differ from point to point, of many windows at once."""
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


@kernel(fastmath={"reassoc", "contract", "nsz"})
def fit_modes(
    spectra: np.ndarray,  # (n, bins) float32; left holding what no mode explains
    frequencies: np.ndarray,  # (bins,) float32, times sqrt(alpha)
    centres: np.ndarray,  # (n, modes) float32, in the same unit; updated
    limits: np.ndarray,  # (n,) a window is done when its squared change in a sweep falls to this
    modes: np.ndarray,  # (n, modes, bins) float32 zeros; the result
) -> None:
    """Run VMD's Wiener-filter sweeps on each window's cosine spectrum."""
    for window in range(spectra.shape[0]):
        for _ in range(MAX_SWEEPS):
            change = ZERO
            for mode in range(modes.shape[1]):
                centre = centres[window, mode]
                energy = moment = ZERO
                for index in range(spectra.shape[1]):
                    old = modes[window, mode, index]
                    target = spectra[window, index] + old
                    distance = frequencies[index] - centre
                    new = target / (ONE + distance * distance)
                    modes[window, mode, index] = new
                    spectra[window, index] = target - new
                    power = new * new
                    energy += power
                    # Summing the shift of the centre, not the centre, keeps float32's digits for it.
                    moment += power * distance
                    change += (new - old) * (new - old)
                if energy > ZERO:
                    centres[window, mode] = centre + moment / energy
            if change <= limits[window]:
                break


inner = kernel(no_cpython_wrapper=True, fastmath={"contract"}, _nrt=False)


@inner
def _find_turns(signal: np.ndarray, sources: np.ndarray) -> int:
    """List the extrema, which alternate in kind, from sources[MARGIN]. A plateau counts at its middle."""
    start = 1
    while start < len(signal) and signal[start] == signal[0]:
        start += 1
    if start == len(signal):
        return 0
    slot, level_since, was_rising = np.uint64(MARGIN), start, signal[start] > signal[0]
    for index in range(start + 1, len(signal)):
        step = signal[np.uint64(index)] - signal[np.uint64(index - 1)]
        if step != 0:
            # Always write and seldom advance: a branch on noise would be mispredicted half the time.
            doubled = level_since + index - 1
            sources[slot] = (doubled + (doubled >> 1 & 1)) >> 1  # a half rounds to the even point
            slot += np.uint64((step > 0) != was_rising)
            level_since, was_rising = index, step > 0
    return int(np.int64(slot)) - MARGIN


@inner
def _mirror_end(signal: np.ndarray, sources: np.ndarray, count: int, end: int) -> int:
    """Fill the margin at one end with the points to reflect, and return the axis (Rilling et al., 2003)."""
    outer, inward = (MARGIN, 1) if end == 0 else (MARGIN + count - 1, -1)
    nearest, second = sources[outer], sources[outer + inward]
    end_is_turn = (signal[end] - signal[second]) * (signal[nearest] - signal[second]) <= 0
    last_pair = sources[outer + inward * (min(MARGIN, count - 1) - 1)]
    about_nearest = not end_is_turn and abs(last_pair - nearest) >= abs(nearest - end)
    for place in range(1, MARGIN + 1):
        turn = place - 2 if not about_nearest and (end_is_turn or place % 2 == 0) else place
        source = sources[outer + inward * turn] if turn < count else EMPTY
        sources[outer - inward * place] = end if turn < 0 else source
    return nearest if about_nearest else end


@inner
def _fit_slopes(knots: np.ndarray, count: int) -> None:
    """Solve for a not-a-knot spline (natural if there are three knots).

    Rows of `knots`: time, value, and the results: slope, secant to the next knot, scratch.
    """
    time, value, slope, secant, factor = knots[0], knots[1], knots[2], knots[3], knots[4]
    last = count - 1
    for knot in range(last):
        secant[knot] = (value[knot + 1] - value[knot]) / (time[knot + 1] - time[knot])
    factor[0], slope[0] = 0.5, 1.5 * secant[0]
    end_factor, end_slope = 0.5, 1.5 * secant[last - 1]
    if count > 3:
        near, far = time[1] - time[0], time[2] - time[1]
        factor[0] = (near + far) / far
        slope[0] = ((3 * near + 2 * far) * secant[0] + near * near / far * secant[1]) / (near + far)
        near, far = time[last] - time[last - 1], time[last - 1] - time[last - 2]
        end_factor = (near + far) / far
        end_slope = (3 * near + 2 * far) * secant[last - 1] + near * near / far * secant[last - 2]
        end_slope /= near + far
    carried_factor, carried = factor[0], slope[0]
    for knot in range(1, last):
        before, after = time[knot] - time[knot - 1], time[knot + 1] - time[knot]
        pivot = 1 / (2 * (before + after) - after * carried_factor)
        carried = (3 * (after * secant[knot - 1] + before * secant[knot]) - after * carried) * pivot
        carried_factor = before * pivot
        factor[knot], slope[knot] = carried_factor, carried
    carried = (end_slope - end_factor * carried) / (1 - end_factor * carried_factor)
    slope[last] = carried
    for knot in range(last - 1, -1, -1):
        carried = slope[knot] - factor[knot] * carried
        slope[knot] = carried


@inner
def _add_half_spline(knots: np.ndarray, count: int, mean: np.ndarray) -> None:
    time, value, slope, secant = knots[0], knots[1], knots[2], knots[3]
    for knot in range(count - 1):
        per_width = 1 / (time[knot + 1] - time[knot])
        bend = (slope[knot] + slope[knot + 1] - 2 * secant[knot]) * per_width
        constant, linear = 0.5 * value[knot], 0.5 * slope[knot]
        square = 0.5 * ((secant[knot] - slope[knot]) * per_width - bend)
        cube = 0.5 * bend * per_width
        start = max(int(time[knot]), 0)
        stop = min(int(time[knot + 1]) + (knot == count - 2), len(mean))
        offset = start - time[knot]
        for index in range(start, stop):
            mean[np.uint64(index)] += constant + offset * (linear + offset * (square + offset * cube))
            offset += 1


@inner
def _envelope_mean(
    signal: np.ndarray, sources: np.ndarray, turns: int, knots: np.ndarray, mean: np.ndarray
) -> bool:
    """Write the mean of the two envelopes. True if no maximum is below zero and no minimum above."""
    left = _mirror_end(signal, sources, turns, np.int64(0))
    right = _mirror_end(signal, sources, turns, len(signal) - 1)
    for index in range(len(mean)):
        mean[index] = 0
    sign = 1.0 if signal[sources[MARGIN]] > signal[sources[MARGIN + 1]] else -1.0
    straddles = True
    for parity in range(2):
        count = np.int64(0)
        for slot in range(parity, turns + 2 * MARGIN, 2):
            source = time = sources[slot]
            if source == EMPTY:
                continue
            if slot < MARGIN:
                time = 2 * left - source
            elif slot >= MARGIN + turns:
                time = 2 * right - source
            knots[0, count], knots[1, count] = time, signal[source]
            straddles &= sign * signal[source] >= 0
            count += 1
        _fit_slopes(knots, count)
        _add_half_spline(knots, count, mean)
        sign = -sign
    return straddles


@kernel(no_cpython_wrapper=True, fastmath={"contract", "reassoc"}, _nrt=False)
def _sift(signal: np.ndarray, sources: np.ndarray, knots: np.ndarray, mean: np.ndarray) -> bool:
    """Turn `signal` into its fastest mode. False if it is only a trend."""
    turns = _find_turns(signal, sources)
    for _ in range(MAX_SIFTS):
        if turns < 3:
            return False
        straddles = _envelope_mean(signal, sources, turns, knots, mean)
        energy = removed = 0.0
        for index in range(len(signal)):
            energy += signal[index] * signal[index]
            removed += mean[index] * mean[index]
            signal[index] -= mean[index]
        if energy < SILENCE * len(signal):
            return False
        turns = _find_turns(signal, sources)
        if straddles and removed < ENERGY_RATIO * energy:
            crossings = 0
            for index in range(len(signal) - 1):
                crossings += (signal[index] < 0) != (signal[index + 1] < 0)
            if abs(turns - crossings) < 2:
                break
    return turns > 2


@kernel(_nrt=False)
def add_modes(
    trials: np.ndarray,  # (trials, length); left holding each trial's trend
    total: np.ndarray,  # (modes, length), to which each trial's modes are added
    sources: np.ndarray,  # scratch, int64 (length + 2 MARGIN,): the point that each knot takes its value from
    scratch: np.ndarray,  # float64 (7, length + 2 MARGIN)
) -> None:
    """Sift each trial into modes, with cubic envelopes and mirrored ends."""
    length = trials.shape[1]
    signal, mean, knots = scratch[0][:length], scratch[1][:length], scratch[2:]
    for trial in range(trials.shape[0]):
        for mode in range(total.shape[0]):
            for index in range(length):
                signal[index] = trials[trial, index]
            if not _sift(signal, sources, knots, mean):
                break
            for index in range(length):
                total[mode, index] += signal[index]
                trials[trial, index] -= signal[index]
