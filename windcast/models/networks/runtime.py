"""Devices, threads and random numbers: the state that torch keeps for the whole process."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
import torch

from windcast.errors import ConfigError

CPU = torch.device("cpu")
_LOCK = threading.RLock()


def choose_device(name: str) -> torch.device:
    if name != "cpu" and torch.cuda.is_available():
        return torch.device("cuda", torch.cuda.current_device())
    if name == "cuda":
        raise ConfigError("model.device is 'cuda', but torch finds no CUDA device here. Use 'auto' or 'cpu'.")
    return CPU


def reseed(*numbers: int) -> None:
    torch.manual_seed(int(np.random.SeedSequence(numbers).generate_state(1)[0]))


@contextmanager
def seeded(seed: int, threads: int = 1, device: torch.device = CPU) -> Iterator[None]:
    """Sole use of torch's random numbers, which all threads share. The caller's state comes back after."""
    with _LOCK, torch.random.fork_rng(devices=[] if device == CPU else [device]):
        before = torch.get_num_threads()
        torch.set_num_threads(threads)
        reseed(seed)
        try:
            yield
        finally:
            torch.set_num_threads(before)
