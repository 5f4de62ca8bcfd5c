"""What windcast knows about columns by their name."""

import re

import numpy as np

# Readings outside these ranges are sensor faults. Power is a share of capacity.
LIMITS = {
    "power": (-0.1, 1.25),
    "wind_speed": (0.0, 75.0),
    "wind_direction": (-360.0, 720.0),
    "nacelle_direction": (-1080.0, 1080.0),
    "vane_angle": (-360.0, 360.0),
    "pitch": (-20.0, 180.0),
    "rotor_speed": (-1.0, 100.0),
    "generator_speed": (-10.0, 4000.0),
    "humidity": (0.0, 105.0),
    "air_density": (0.6, 1.7),
    "wind_component": (-75.0, 75.0),
}
SPIKES_ALLOWED = 0.02  # more readings than this far above capacity mean a wrong unit, not a faulty sensor
# These come in either of two units: Celsius or kelvin, hectopascal or pascal.
TWO_RANGES = {
    "temperature": ((-70.0, 70.0), (203.0, 343.0)),
    "pressure": ((450.0, 1100.0), (45_000.0, 110_000.0)),
}
DIRECTIONS = ("wind_direction", "nacelle_direction", "vane_angle")


def kind_of(column: str) -> str:
    """The name without its height: `wind_speed_80` is a `wind_speed`, `u100` a `wind_component`."""
    if re.fullmatch(r"[uv]\d+", column):
        return "wind_component"
    return re.sub(r"^(wind_speed|wind_direction)_\d+$", r"\1", column)


def is_direction(column: str) -> bool:
    return kind_of(column) in DIRECTIONS


def valid_ranges(column: str) -> tuple[tuple[float, float], ...]:
    """The physically possible ranges; none for a plain covariate."""
    kind = kind_of(column)
    return (LIMITS[kind],) if kind in LIMITS else TWO_RANGES.get(kind, ())


def out_of_range(column: str, values: np.ndarray) -> np.ndarray:
    ranges = valid_ranges(column) or ((-1e30, 1e30),)
    possible = np.any([(values >= low) & (values <= high) for low, high in ranges], axis=0)
    return ~possible & ~np.isnan(values)
