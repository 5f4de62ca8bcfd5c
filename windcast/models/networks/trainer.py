"""The training loop of every network: Adam, a running average of the weights, and early stopping."""

import copy
import hashlib
import math
import threading
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal

import numpy as np
import torch
from pydantic import Field
from safetensors import SafetensorError, safe_open
from safetensors.torch import save
from torch import Tensor, nn
from torch.optim.swa_utils import get_ema_multi_avg_fn

from windcast.config.strict import Strict
from windcast.errors import ConfigError
from windcast.models.base import FitContext
from windcast.models.networks.encoding import Tensors
from windcast.storage.atomic import atomic_path

CPU = torch.device("cpu")
_LOCK = threading.RLock()

Loss = Callable[[Tensor, Tensor], Tensor]
FORMAT = 1
SECONDS_BETWEEN = 10.0
SCORED_AT_ONCE = 256
LONGEST_GRADIENT = 1.0
CURVES = ("train_loss", "validation_loss")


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


def make_loss(name: str, levels: Sequence[float] = (), bounded: bool = False) -> Loss:
    """`pinball`, `mse` or `mae`, as the mean over the known targets.

    If `bounded`, forecasts get clipped to [0, 1], so going past a target on that bound costs nothing.
    A network then finds calms and rated power exactly.
    """

    def loss(output: Tensor, target: Tensor) -> Tensor:
        known = ~target.isnan()
        actual = target.nan_to_num()[..., None]
        error = (actual - output) * known[..., None]
        if bounded:
            error = error.masked_fill((actual == 0) & (output < 0) | (actual == 1) & (output > 1), 0.0)
        if name == "pinball":
            cost = error * (error.new_tensor(levels) - (error < 0).to(error.dtype))
        else:
            cost = error.square() if name == "mse" else error.abs()
        return cost.sum() / (known.sum().clamp(min=1) * output.shape[-1])

    return loss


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


class TrainerSettings(Strict):
    learning_rate: float = Field(default=3e-3, gt=0, le=1)
    """Adam's rate."""
    l2: float = Field(default=0.0, ge=0)
    """The penalty on weights."""
    epochs: int = Field(default=50, ge=1)
    """The most that are run. The weights of the epoch with the least validation loss are kept."""
    batch_size: int | None = Field(default=None, ge=1)
    """By default a thirty-second of the epoch, from 32 to 256."""
    least_batches: int = Field(default=1, ge=1)
    """The fewest Adam steps of an epoch. A short series is passed over again until they are reached."""
    patience: int = Field(default=8, ge=1)
    """Training stops after this many epochs without a better validation loss."""
    averaging: float = Field(default=0.99, ge=0, lt=1)
    """Decay of the running average of weights that is validated and kept; 0 turns it off."""
    device: Literal["auto", "cpu", "cuda"] = "auto"
    """`auto` is CUDA where present. CUDA itself is untested."""
    threads: int = Field(default=1, ge=1)
    """Small networks gain nothing from more."""


@dataclass
class Trainer:
    """Trains a network that maps a batch (named tensors, one row a window) to what `loss` takes.

    Build the network inside `seeded`, so that its first weights repeat too.
    """

    network: nn.Module
    loss: Loss
    settings: TrainerSettings
    seed: int
    epoch_rows: int | None = None  # an epoch draws at most this many rows
    curves: dict[str, list[float]] = field(default_factory=lambda: {name: [] for name in CURVES})

    @property
    def best_epochs(self) -> int:
        """The length at which validation was best; without validation, the whole length."""
        losses = self.curves["validation_loss"]
        return losses.index(min(losses)) + 1 if losses else len(self.curves["train_loss"])

    def fit(self, train: Tensors, validation: Tensors | None, context: FitContext) -> None:
        """Leave the best weights in the network, on the CPU. Rows hold their `target`.

        Without `validation`, it runs all epochs and keeps the last weights.
        """
        self._device = choose_device(self.settings.device)
        with seeded(self.seed, self.settings.threads, self._device):
            checkpoint = self._checkpoint(train, validation, context)
            self._prepare()
            if checkpoint and (state := checkpoint.read()):
                self._restore(state)
            for epoch, loss in enumerate(self.curves["validation_loss"]):
                if context.report:
                    context.report(epoch, loss)
            while not self._finished:
                self._run_epoch(train, validation, context)
                if checkpoint and (checkpoint.due or self._finished):
                    checkpoint.write(self._state())
            self.network.load_state_dict(self._best.state_dict())
            self.network.to(CPU).eval().zero_grad()

    @property
    def _finished(self) -> bool:
        done = len(self.curves["train_loss"])
        return done >= self.settings.epochs or done - self.best_epochs >= self.settings.patience

    def _prepare(self) -> None:
        self._average, self._best = (copy.deepcopy(self.network).to(self._device).eval() for _ in range(2))
        self.network.to(self._device).train()
        self._optimizer = torch.optim.Adam(
            self.network.parameters(), self.settings.learning_rate, weight_decay=self.settings.l2, fused=True
        )

    def _run_epoch(self, train: Tensors, validation: Tensors | None, context: FitContext) -> None:
        epoch = len(self.curves["train_loss"])
        self.curves["train_loss"].append(self._descend(train, epoch))
        if validation is not None:
            self.curves["validation_loss"].append(self._score(validation))
        if not all(math.isfinite(curve[-1]) for curve in self.curves.values() if curve):
            raise ConfigError(f"Training diverged in epoch {epoch + 1}. Lower model.learning_rate.")
        if self.best_epochs == epoch + 1:
            self._best.load_state_dict(self._average.state_dict())
        if validation is not None and context.report:
            context.report(epoch, self.curves["validation_loss"][-1])

    def _descend(self, train: Tensors, epoch: int) -> float:
        reseed(self.seed, epoch + 1)  # so that a checkpoint needs no random state
        batches = self._draw(len(train["target"]))
        weights, averages = list(self.network.parameters()), list(self._average.parameters())
        total = torch.zeros((), device=self._device)
        for step, batch in enumerate(self._batches(train, batches), start=epoch * len(batches)):
            loss = self.loss(self.network(batch), batch["target"])
            self._optimizer.zero_grad()
            loss.backward()
            nn.utils.clip_grad_norm_(weights, LONGEST_GRADIENT, foreach=True)
            self._optimizer.step()
            with torch.no_grad():
                # The average forgets quickly at first, when the weights are still far off.
                decay = min(self.settings.averaging, step / (step + 5))
                get_ema_multi_avg_fn(decay)(averages, weights, step)
                total += loss
        for average, buffer in zip(self._average.buffers(), self.network.buffers(), strict=True):
            average.copy_(buffer)
        return float(total) / len(batches)

    def _draw(self, rows: int) -> tuple[Tensor, ...]:
        """An epoch's batches. No row comes twice before all have come once."""
        drawn = torch.randperm(rows)
        count = min(rows, self.epoch_rows or rows)
        size = min(count, self.settings.batch_size or min(max(count // 32, 32), 256))
        count = max(count, size * self.settings.least_batches)
        again = [torch.randperm(rows) for _ in range((count - 1) // rows)]
        return torch.cat([drawn, *again])[:count].split(size)

    @torch.no_grad()
    def _score(self, rows: Tensors) -> float:
        batches = self._batches(rows, torch.arange(len(rows["target"])).split(SCORED_AT_ONCE))
        output = torch.cat([self._average(batch) for batch in batches])
        return float(self.loss(output, rows["target"].to(self._device)))

    def _batches(self, rows: Tensors, batches: tuple[Tensor, ...]) -> Iterator[Tensors]:
        for batch in batches:
            yield {name: values.index_select(0, batch).to(self._device) for name, values in rows.items()}

    def _checkpoint(
        self, train: Tensors, validation: Tensors | None, context: FitContext
    ) -> Checkpoint | None:
        if context.checkpoints is None:
            return None
        given = {"train": train, "validation": validation or {}, "start": self.network.state_dict()}
        about = f"{self.settings!r} {self.seed} {self.epoch_rows} {self.network}"
        return Checkpoint(context.checkpoints, digest(_joined(given), about))

    @property
    def _copies(self) -> dict[str, nn.Module]:
        return {"current": self.network, "average": self._average, "best": self._best}

    def _state(self) -> Tensors:
        groups = {name: module.state_dict() for name, module in self._copies.items()}
        groups |= {f"adam{number}": state for number, state in self._optimizer.state_dict()["state"].items()}
        groups["curves"] = {name: torch.tensor(c, dtype=torch.float64) for name, c in self.curves.items()}
        return _joined(groups)

    def _restore(self, state: Tensors) -> None:
        groups: dict[str, Tensors] = {}
        for key, tensor in state.items():
            group, name = key.split("/", 1)
            groups.setdefault(group, {})[name] = tensor
        for name, module in self._copies.items():
            module.load_state_dict(groups.pop(name))
        self.curves = {name: curve.tolist() for name, curve in groups.pop("curves").items()}
        moments = {int(name.removeprefix("adam")): group for name, group in groups.items()}
        self._optimizer.load_state_dict(self._optimizer.state_dict() | {"state": moments})


def _joined(groups: dict[str, Tensors]) -> Tensors:
    return {
        f"{group}/{name}": tensor for group, tensors in groups.items() for name, tensor in tensors.items()
    }
