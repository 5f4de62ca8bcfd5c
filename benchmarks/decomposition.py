"""Speed, agreement, scaling and memory of the decompositions. Needs Linux and the `peers` extra.

    python benchmarks/decomposition.py --data DATA [--only vmd eemd seasonal scaling memory]

The process is pinned to one core, so that no library can use more than another.
"""

import argparse
import multiprocessing
import os
import re
import tempfile
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from windcast.decomposition import ComponentCache, eemd, emd, make_decomposer, mstl, stl, vmd
from windcast.decomposition.base import Decomposer
from windcast.storage.atomic import write_text

RESULTS = Path(__file__).parent / "results"
LENGTH, YEAR = 512, 8760
ALL_CORES = os.sched_getaffinity(0)
ONE_CORE = {min(ALL_CORES)}
PEER_HEADER = (
    "Method",
    "Peer",
    "Peer, ms a window",
    "windcast, ms a window",
    "Times faster",
    "Largest difference",
)
Rows = Iterator[tuple[str, ...]]


def read_column(file: Path, column: int) -> np.ndarray:
    return np.loadtxt(file, delimiter=",", skiprows=1, usecols=column, encoding="utf-8")


def yalova_power(data: Path) -> np.ndarray:
    return read_column(data / "yalova" / "T1.csv", 1) / 3600


def spread_windows(series: np.ndarray, count: int) -> np.ndarray:
    """Windows spread evenly over the series."""
    windows = sliding_window_view(series, LENGTH)
    return windows[np.linspace(0, len(windows) - 1, count).astype(int)]


def hourly_power(data: Path) -> np.ndarray:
    power = np.genfromtxt(
        data / "gefcom2014" / "Task15_W_Zone1.csv", delimiter=",", skip_header=1, usecols=[2]
    )
    return power[np.isfinite(power)]


def hourly_windows(data: Path, length: int, count: int) -> np.ndarray:
    return sliding_window_view(hourly_power(data), length)[:count]


def vmd_series(data: Path) -> dict[str, np.ndarray]:
    """Series in shares of capacity, on which VMD needs from tens to hundreds of sweeps."""
    hourly, steps, noise = hourly_power(data), np.arange(YEAR), np.random.default_rng(0).normal(size=YEAR)
    return {
        "Yalova": yalova_power(data),
        "zone 1": hourly,
        "zone 1 smoothed": np.convolve(hourly, np.hanning(13) / 6, "valid"),
        "zone 1 often zero": (hourly - np.median(hourly)).clip(min=0),
        "noise": 0.5 + 0.15 * noise,
        "two tones": 0.5 + 0.3 * np.sin(steps / 9) + 0.1 * np.sin(steps / 2.3) + 0.02 * noise,
    }


def timed(
    work: Callable[[], Any], repeats: int = 1, clock: Callable[[], float] = time.process_time
) -> tuple[float, Any]:
    """The least seconds of some runs, by default of CPU time, and the result."""
    seconds = []
    for _ in range(repeats):
        start = clock()
        result = work()
        seconds.append(clock() - start)
    return min(seconds), result


def each(
    peer: Callable[[np.ndarray], Any], windows: np.ndarray, repeats: int = 1
) -> tuple[float, np.ndarray]:
    """Seconds a window of a peer that takes one at a time, after a call to warm it up."""
    peer(windows[0].copy())
    seconds, results = timed(lambda: [peer(window.copy()) for window in windows], repeats)
    return seconds / len(windows), np.array(results)


def compared(
    method: str, peer: str, theirs: float, ours: float, difference: np.ndarray | None
) -> tuple[str, ...]:
    largest = "" if difference is None else f"{np.abs(difference).max():.1e}"
    return method, peer, f"{1e3 * theirs:.1f}", f"{1e3 * ours:.3f}", f"{theirs / ours:.0f}", largest


def vmd_rows(data: Path) -> Rows:
    import fast_vmdpy
    import vmdpy
    import vmdrs_py

    def peer_modes(peer: Any, window: np.ndarray) -> np.ndarray:
        return peer.VMD(window, 2867.0, 0, 8, 0, 1, 1e-7)[0]

    yield PEER_HEADER
    peers = {"fast-vmdpy": fast_vmdpy, "vmdrs-py": vmdrs_py}
    for label, series in vmd_series(data).items():
        windows = spread_windows(series, 96)
        for name, peer in (({"vmdpy": vmdpy} if label == "Yalova" else {}) | peers).items():
            ours, modes = timed(partial(vmd, windows, 8, 2867.0), repeats=10)  # the first may compile
            theirs, expected = each(partial(peer_modes, peer), windows, 1 if peer is vmdpy else 3)
            yield compared(f"VMD of {label}", name, theirs, ours / len(windows), modes[:, :-1] - expected)


def eemd_rows(data: Path) -> Rows:
    import pyemd_rs
    from PyEMD import EEMD, EMD

    def emd_signal(window: np.ndarray) -> None:
        width = 0.2 * window.std() / np.ptp(window)  # its noise is a share of the range
        peer = EEMD(trials=100, noise_width=width, parallel=False)
        peer.noise_seed(0)
        peer.eemd(window, max_imf=6)

    def rust_ensemble(window: np.ndarray) -> None:
        """pyemd-rs has EMD and CEEMDAN but no EEMD, so this averages its EMD."""
        total = np.zeros((6, LENGTH))
        for noise in np.random.default_rng(0).normal(0, 0.2 * window.std(), (100, LENGTH)):
            modes = pyemd_rs.emd(window + noise, max_imf=6)[0]
            total[: len(modes)] += modes / 100

    yield PEER_HEADER
    windows = spread_windows(yalova_power(data), 6)
    ours = timed(lambda: eemd(windows, modes=6, trials=100, noise=0.2), repeats=4)[0] / len(windows)
    yield compared("EEMD", "EMD-signal", each(emd_signal, windows)[0], ours, None)
    yield compared("EEMD", "pyemd-rs", each(rust_ensemble, windows, repeats=3)[0], ours, None)
    periods = np.random.default_rng(0).uniform([6, 25, 100], [12, 50, 200], (50, 3))
    tones = np.sin(2 * np.pi * np.arange(LENGTH) / periods[:, :, None]).sum(axis=1)
    ours, modes = timed(lambda: emd(tones, modes=3), repeats=3)
    theirs, expected = each(lambda window: EMD().emd(window, max_imf=3)[:3], tones)
    yield compared("EMD of three tones", "EMD-signal", theirs, ours / len(tones), modes[:, :3] - expected)


def seasonal_rows(data: Path) -> Rows:
    """windcast takes the whole year, set-up included; statsmodels takes every 100th origin."""
    from statsmodels.tsa.seasonal import MSTL, STL

    def parts(peer: Any, window: np.ndarray) -> np.ndarray:
        fit = peer(window).fit()
        return np.column_stack([fit.trend, fit.seasonal, fit.resid]).T

    yield PEER_HEADER
    windows = hourly_windows(data, LENGTH, YEAR)
    stl(windows[:1, :8], 2)  # loads the kernel, and prepares nothing for the timed length
    for name, method, peer in (
        ("STL", partial(stl, period=24), partial(STL, period=24)),
        ("MSTL", partial(mstl, periods=(24, 168)), partial(MSTL, periods=(24, 168))),
    ):
        ours, components = timed(partial(method, windows))
        theirs, expected = each(partial(parts, peer), windows[::100])
        yield compared(name, "statsmodels", theirs, ours / YEAR, components[::100] - expected)


def decompose_each(decomposer: Decomposer, batches: list[np.ndarray]) -> None:
    for windows in batches:
        decomposer.tails(windows, 24)


def scaling_rows(data: Path) -> Rows:
    cores = len(ALL_CORES)
    yield (
        "Method",
        "Origins",
        "A tenth, s",
        "All, s",
        "Ratio",
        f"All on {cores} cores, s",
        "A day more, cached, s",
    )
    for method, count in (("vmd", YEAR), ("eemd", 500), ("stl", YEAR), ("mstl", YEAR)):
        windows = hourly_windows(data, 256, count + 24)
        decomposer = make_decomposer(method, {}, steps_per_day=24)
        decomposer(windows[:1])
        # All ten tenths are timed, so that both figures cover the same windows and as long a time.
        tenths = [windows[k:count:10] for k in range(10)]
        tenth = timed(partial(decompose_each, decomposer, tenths), repeats=5)[0] / 10
        whole = timed(partial(decomposer.tails, windows[:count], 24), repeats=5)[0]
        os.sched_setaffinity(0, ALL_CORES)
        on_all_cores = partial(decomposer.tails, windows[:count], 24, threads=cores)
        threaded = timed(on_all_cores, 5, time.perf_counter)[0]
        with tempfile.TemporaryDirectory() as folder:
            cache = ComponentCache(decomposer, Path(folder))
            cache.tails(windows[:count], 24)
            os.sched_setaffinity(0, ONE_CORE)
            appended = timed(partial(cache.tails, windows, 24), clock=time.perf_counter)[0]
        figures = (tenth, whole, whole / tenth, threaded, appended)
        yield method.upper(), str(count), *(f"{figure:.3g}" for figure in figures)


def peak_megabytes(series: np.ndarray, length: int, keep: int) -> float:
    make_decomposer("vmd", {}, 144).tails(sliding_window_view(series, length), keep, dtype=np.float64)
    # Unlike getrusage, this figure does not inherit the parent's peak.
    return int(re.findall(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[0]) * 1024 / 1e6


def memory_rows(data: Path) -> Rows:
    yield "VMD of 52,560 points", "Peak of the whole process, MB"
    series = read_column(data / "la_haute_borne" / "plant.csv", 1)[:52_560] * 6 / 8200
    vmd(series[None, :8])  # the processes below then load the kernel from disk
    for name, length, keep in (
        ("Nothing but start-up", 0, 1),
        ("As one window", len(series), len(series)),
        ("The last point of every 512-point window", LENGTH, 1),
    ):
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
            peak = pool.submit(peak_megabytes, series if length else series[:8], length or 8, keep)
            yield name, f"{peak.result():.0f}"


SECTIONS = {
    "vmd": vmd_rows,
    "eemd": eemd_rows,
    "seasonal": seasonal_rows,
    "scaling": scaling_rows,
    "memory": memory_rows,
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument(
        "--data", type=Path, required=True, help="holds yalova, gefcom2014 and la_haute_borne"
    )
    parser.add_argument("--only", nargs="+", choices=SECTIONS, default=list(SECTIONS))
    arguments = parser.parse_args()
    os.sched_setaffinity(0, ONE_CORE)
    for section in arguments.only:
        header, *rows = SECTIONS[section](arguments.data)
        table = "".join(f"| {' | '.join(row)} |\n" for row in (header, ["---"] * len(header), *rows))
        print(table, flush=True)
        write_text(RESULTS / f"decomposition-{section}.md", table)


if __name__ == "__main__":
    main()
