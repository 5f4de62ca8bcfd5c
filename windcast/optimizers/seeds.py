"""Random numbers that depend on a trial's number, not on what this process has drawn before.

A sampler with one running generator starts it afresh when a study is resumed, and repeats itself.
"""

import zlib

import numpy as np


def generator(seed: int, number: int, name: str = "") -> np.random.Generator:
    return np.random.default_rng([seed, number, zlib.crc32(name.encode())])


def derived_seed(seed: int, number: int, name: str = "") -> int:
    return int(generator(seed, number, name).integers(2**32))
