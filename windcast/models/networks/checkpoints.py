"""The state of a fit between two epochs, from which a killed one continues."""

import hashlib
import time
from collections.abc import Mapping
from pathlib import Path

from safetensors import SafetensorError, safe_open
from safetensors.torch import save
from torch import Tensor

from windcast.models.networks.encoding import Tensors
from windcast.storage.atomic import atomic_path

FORMAT = 1
SECONDS_BETWEEN = 10.0


def digest(tensors: Mapping[str, Tensor], text: str) -> str:
    summary = hashlib.sha256(f"{FORMAT} {text}".encode())
    for name, tensor in sorted(tensors.items()):
        summary.update(f"{name} {tuple(tensor.shape)}".encode())
        summary.update(tensor.detach().cpu().contiguous().numpy().data)
    return summary.hexdigest()


def on_cpu(tensors: Mapping[str, Tensor]) -> Tensors:
    """Copies that share no memory, as safetensors needs them."""
    return {name: tensor.detach().to("cpu", copy=True).contiguous() for name, tensor in tensors.items()}


class Checkpoint:
    """One file, sealed with a digest of its content and of the `fit` that it belongs to."""

    def __init__(self, folder: Path, fit: str) -> None:
        self._path, self._fit = folder / "checkpoint.safetensors", fit
        self._written = time.monotonic()

    @property
    def due(self) -> bool:
        return time.monotonic() - self._written >= SECONDS_BETWEEN

    def write(self, state: Tensors) -> None:
        state = on_cpu(state)
        with atomic_path(self._path) as draft:
            draft.write_bytes(save(state, {"seal": digest(state, self._fit)}))
        self._written = time.monotonic()

    def read(self) -> Tensors | None:
        """None if the file is missing, damaged or from another fit."""
        try:
            with safe_open(self._path, "pt") as file:
                state = {name: file.get_tensor(name).clone() for name in file.keys()}  # noqa: SIM118
                return state if (file.metadata() or {}).get("seal") == digest(state, self._fit) else None
        except (OSError, SafetensorError, TypeError):
            return None
