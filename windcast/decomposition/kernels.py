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
LANES = 8
# Points of an envelope that are written at once. Most pieces fit, so the loop's end is easy to predict.
POINT_GROUP = 16
# Knots over which a determinant, which may halve with each, stays far from underflow.
KNOT_GROUP = 512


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
    starts: np.ndarray,  # (modes,) float32: the first centres, in the same unit
    limits: np.ndarray,  # (n,) a window is done when its squared change in a sweep falls to this
    modes: np.ndarray,  # (n, modes, bins) float32 zeros; the result
) -> None:
    """Run VMD's Wiener-filter sweeps on each window's cosine spectrum."""
    for window in range(spectra.shape[0]):
        centres = starts.copy()
        for _ in range(MAX_SWEEPS):
            change = ZERO
            for mode in range(modes.shape[1]):
                centre = centres[mode]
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
                    centres[mode] = centre + moment / energy
            if change <= limits[window]:
                break


# Turns alternate in kind, so one list holds the knots of both envelopes: a knot's neighbours lie two slots
# away. `points` has each knot's place in the window, and the rows of `knots` its time, value and scratch.
# Unsigned indices spare numba's test for negative ones, which would stop SIMD.
inner = kernel(no_cpython_wrapper=True, fastmath={"contract"}, _nrt=False)


@inner
def _padded(count: int, group: int = LANES) -> int:
    """The count in whole groups. A loop that runs on into spare room leaves SIMD no slow remainder."""
    return (count + group - 1) & -group


@inner
def _find_turns(signal: np.ndarray, points: np.ndarray, is_turn: np.ndarray) -> int:
    """List the extrema from points[MARGIN], and count them. A plateau counts at its middle."""
    has_plateau = False
    for index in range(len(signal) - 2):
        bend = (signal[index + 1] - signal[index]) * (signal[index + 1] - signal[index + 2])
        is_turn[index + 1] = bend > 0
        has_plateau |= bend == 0
    if has_plateau:
        start = 0
        for stop in range(len(signal) - 1):
            if signal[stop + 1] != signal[stop]:
                if start and (signal[start] - signal[start - 1]) * (signal[stop] - signal[stop + 1]) > 0:
                    is_turn[round((start + stop) / 2)] = 1
                start = stop + 1
    slot = np.uint64(MARGIN)
    for index in range(len(signal) - 2):
        # Always write and seldom advance: a branch on noise would be mispredicted half the time.
        points[slot] = index + 1
        slot += is_turn[index + 1]
    return int(np.int64(slot)) - MARGIN


@inner
def _mirror_end(signal: np.ndarray, points: np.ndarray, knots: np.ndarray, turns: int, end: int) -> None:
    """Fill the margin at one end with reflected turns (Rilling et al., 2003), or NaN for lack of them."""
    outer, inward = (MARGIN + turns - 1, -1) if end else (MARGIN, 1)
    nearest, second = points[outer], points[outer + inward]
    end_is_turn = (signal[end] - signal[second]) * (signal[nearest] - signal[second]) <= 0
    last_pair = points[outer + inward * (min(MARGIN, turns - 1) - 1)]
    about_nearest = not end_is_turn and abs(last_pair - nearest) >= abs(nearest - end)
    for place in range(1, MARGIN + 1):
        turn = place - 2 if not about_nearest and (end_is_turn or place % 2 == 0) else place
        time, value = end, np.nan
        if turn < turns:
            source = end if turn < 0 else points[outer + inward * turn]
            time, value = 2 * (nearest if about_nearest else end) - source, signal[source]
        slot = outer - inward * place
        knots[0, slot], knots[1, slot], points[slot] = time, value, min(max(time, 0), len(signal) - 1)


@inner
def _fit_slopes(knots: np.ndarray, count: int) -> None:
    """Solve for both envelopes as not-a-knot splines; one of three knots is a natural spline.

    A knot's equation is: its slope + lower * the slope before + upper * the slope after = `slope`.
    """
    time, value, secant, slope, lower, upper = knots[0], knots[1], knots[2], knots[3], knots[4], knots[5]
    for knot in range(_padded(count - 2)):
        secant[knot] = (value[knot + 2] - value[knot]) / (time[knot + 2] - time[knot])
    for knot in range(_padded(count - 4)):
        share = (time[knot + 2] - time[knot]) / (time[knot + 4] - time[knot])
        lower[knot + 2], upper[knot + 2] = (1 - share) / 2, share / 2
        slope[knot + 2] = 1.5 * ((1 - share) * secant[knot] + share * secant[knot + 2])
    for end in (0, 1, count - 2, count - 1):
        inward = 2 if end < 2 else -2
        lower[end] = upper[end] = slope[end] = 0
        end += inward * np.isnan(value[end])  # a missing knot is left with no slope
        outermost, fourth = min(end, end + inward), end + 3 * inward
        factor, slope[end] = 0.5, 1.5 * secant[outermost]
        if 0 <= fourth < count and not np.isnan(value[fourth]):
            factor = (time[end + 2 * inward] - time[end]) / (time[end + 2 * inward] - time[end + inward])
            near, far = secant[outermost], secant[outermost + inward]
            slope[end] = ((3 * factor - 1) * near + (factor - 1) ** 2 * far) / factor
        lower[end], upper[end] = factor * (inward < 0), factor * (inward > 0)
    # Thomas's algorithm, on the envelopes in turn. It carries `upper` as a fraction, which spares each knot
    # the wait for a division.
    above = other_above = carried = other_carried = 0.0
    below = other_below = 1.0
    for first in range(0, count, KNOT_GROUP):
        above, other_above, below, other_below = above / below, other_above / other_below, 1.0, 1.0
        for knot in range(np.uint64(first), np.uint64(min(first + KNOT_GROUP, count))):
            determinant = below - lower[knot] * above
            pivot = below / determinant
            above, other_above = other_above, upper[knot] * below
            below, other_below = other_below, determinant
            carried, other_carried = other_carried, (slope[knot] - lower[knot] * carried) * pivot
            upper[knot], slope[knot] = upper[knot] * pivot, other_carried
    for step in range(count):
        back = np.uint64(count - 1 - step)
        carried, other_carried = other_carried, slope[back] - upper[back] * carried
        slope[back] = other_carried


@inner
def _add_envelopes(signal: np.ndarray, points: np.ndarray, knots: np.ndarray, turns: int) -> None:
    """Write the sum of the two envelopes into the last row of `knots`. Between two turns it is one cubic."""
    count, last = turns + 2 * MARGIN, len(signal) - 1
    time, value, secant, slope, total = knots[0], knots[1], knots[2], knots[3], knots[-1]
    for knot in range(turns):
        point = points[knot + MARGIN]
        time[knot + MARGIN], value[knot + MARGIN] = point, signal[np.uint64(point)]
    for end in (0, last):
        _mirror_end(signal, points, knots, turns, end)
    _fit_slopes(knots, count)
    constants, linears, squares, cubes = knots[4], knots[5], knots[6], knots[7]
    for piece in range(_padded(count - 3)):
        constant = linear = square = cube = 0.0
        for knot in range(piece, piece + 2):  # each envelope's cubic, about the piece's first point
            per_width, offset = 1 / (time[knot + 2] - time[knot]), points[piece + 1] - time[knot]
            third = (slope[knot] + slope[knot + 2] - 2 * secant[knot]) * per_width**2
            second = (3 * secant[knot] - 2 * slope[knot] - slope[knot + 2]) * per_width
            constant += value[knot] + offset * (slope[knot] + offset * (second + offset * third))
            linear += slope[knot] + offset * (2 * second + 3 * offset * third)
            square += second + 3 * offset * third
            cube += third
        constants[piece], linears[piece], squares[piece], cubes[piece] = constant, linear, square, cube
    for piece in range(count - 3):
        start = points[piece + 1]
        # A knot on the last point starts a piece too, so that its value is exact and ties stay ties.
        if start == last and (time[piece + 1] > last or np.isnan(constants[piece])):
            break
        constant, linear, square, cube = constants[piece], linears[piece], squares[piece], cubes[piece]
        # What a piece writes beyond its end, the next ones overwrite.
        for step in range(np.uint64(_padded(points[piece + 2] - start + 1, POINT_GROUP))):
            total[np.uint64(start) + step] = constant + step * (linear + step * (square + step * cube))


@kernel(no_cpython_wrapper=True, fastmath={"contract", "reassoc"}, _nrt=False)
def _sift(signal: np.ndarray, points: np.ndarray, is_turn: np.ndarray, knots: np.ndarray) -> bool:
    """Turn `signal` into its fastest mode. False if it is only a trend."""
    turns = _find_turns(signal, points, is_turn)
    for _ in range(MAX_SIFTS):
        if turns < 3:
            return False
        _add_envelopes(signal, points, knots, turns)
        straddles = True  # no maximum is below zero, and no minimum above
        for knot in range(turns - 1):
            straddles &= knots[1, knot + MARGIN] * knots[1, knot + MARGIN + 1] <= 0
        energy = removed = 0.0
        for index in range(len(signal)):
            mean = knots[-1, index] / 2
            energy += signal[index] ** 2
            removed += mean**2
            signal[index] -= mean
        if energy < SILENCE * len(signal):
            return False
        turns = _find_turns(signal, points, is_turn)
        if straddles and removed < ENERGY_RATIO * energy:
            crossings = 0
            for index in range(len(signal) - 1):
                crossings += (signal[index] < 0) != (signal[index + 1] < 0)
            if abs(turns - crossings) < 2:
                break
    return turns > 2


@kernel()
def add_modes(trials: np.ndarray, total: np.ndarray) -> None:
    """Add each trial's modes to `total` (modes, length). `trials` (n, length) are left with their trends."""
    length = trials.shape[1]
    room = length + POINT_GROUP  # enough for the margins and a group of knots too
    points, is_turn, knots = np.empty(room, np.int64), np.empty(room, np.uint8), np.empty((9, room))
    for trial in range(len(trials)):
        for mode in range(len(total)):
            signal = trials[trial].copy()
            if not _sift(signal, points, is_turn, knots):
                break
            for index in range(length):
                total[mode, index] += signal[index]
                trials[trial, index] -= signal[index]
