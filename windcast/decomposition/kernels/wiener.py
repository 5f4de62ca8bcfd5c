"""VMD's iteration on real cosine spectra."""

import numpy as np

from windcast.decomposition.kernels.compiler import kernel

# The reference code allows 500 iterates, counts the start as one and returns the last but one.
MAX_SWEEPS = 498
ZERO, ONE = np.float32(0), np.float32(1)


@kernel(fastmath={"reassoc", "contract", "nsz"})
def fit_modes(
    spectra: np.ndarray,  # (n, bins) float32; left holding what no mode explains
    frequencies: np.ndarray,  # (bins,) float32, times sqrt(alpha)
    centres: np.ndarray,  # (n, modes) float32, in the same unit; updated
    limits: np.ndarray,  # (n,) a window is done when its squared change in a sweep falls to this
    modes: np.ndarray,  # (n, modes, bins) float32 zeros; the result
) -> None:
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
