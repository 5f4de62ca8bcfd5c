"""The training of every network: seeds, losses, Adam, averaged weights, early stopping and checkpoints."""

import copy
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import chain
from pathlib import Path
from typing import Literal

import joblib
import numpy as np
import torch
from pydantic import Field, NonNegativeFloat
from safetensors.torch import load, save
from torch import Tensor, nn
from torch.optim.adam import adam
from torch.optim.swa_utils import get_ema_multi_avg_fn

from windcast._support.environment import set_defaults
from windcast.config.strict import Strict
from windcast.errors import ConfigError
from windcast.models.base import Count, FitContext, Share
from windcast.storage.atomic import atomic_path

CPU = torch.device("cpu")
SECONDS_BETWEEN = 10.0  # from one checkpoint to the next, at least
SCORED_AT_ONCE = 256
LONGEST_GRADIENT = 1.0
ADAM: dict = {"beta1": 0.9, "beta2": 0.999, "eps": 1e-8, "amsgrad": False, "maximize": False, "fused": True}
_LOCK = threading.RLock()

Tensors = dict[str, Tensor]  # named, with one row for each window
Loss = Callable[[Tensor, Tensor], Tensor]  # of an output and its target


def choose_device(name: str) -> torch.device:
    if name != "cpu" and torch.cuda.is_available():
        return torch.device("cuda", torch.cuda.current_device())
    if name == "cuda":
        raise ConfigError("model.device is 'cuda', but torch finds no CUDA device here. Use 'auto' or 'cpu'.")
    return CPU


def seed_of(*numbers: int) -> int:
    return int(np.random.SeedSequence(numbers).generate_state(1)[0])


@contextmanager
def limited_to(threads: int) -> Iterator[None]:
    """Hold the calling thread's work in torch to that many threads."""
    before = torch.get_num_threads()
    torch.set_num_threads(threads)
    try:
        yield
    finally:
        torch.set_num_threads(before)


@contextmanager
def seeded(seed: int, threads: int = 1, device: torch.device = CPU) -> Iterator[None]:
    """Seed torch's random numbers and lock them, as all threads share them. The old state comes back.

    On CUDA it also allows only deterministic kernels, without which one seed gives different fits.
    """
    with _LOCK, torch.random.fork_rng(devices=[] if device == CPU else [device]), limited_to(threads):
        mode = torch.get_deterministic_debug_mode()
        if device != CPU:
            set_defaults(CUBLAS_WORKSPACE_CONFIG=":4096:8")
            torch.set_deterministic_debug_mode("error")
        torch.manual_seed(seed_of(seed))
        try:
            yield
        finally:
            torch.set_deterministic_debug_mode(mode)


def make_loss(name: str, levels: Sequence[float] = (), bounded: bool = False) -> Loss:
    """`pinball`, `mse` or `mae`, of an output (n, leads, levels), as the mean over the known targets.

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


class TrainerSettings(Strict):
    learning_rate: Share = 3e-3
    """Adam's rate."""
    l2: NonNegativeFloat = 0.0
    """The penalty on weights."""
    epochs: Count = 50
    """The most that are run. The weights of the epoch with the least validation loss are kept."""
    batch_size: int | None = Field(default=None, ge=1)
    """By default a thirty-second of the epoch, from 32 to 256."""
    least_batches: Count = 1
    """The fewest Adam steps of an epoch. A short series is passed over again until they are reached."""
    patience: Count = 8
    """Training stops after this many epochs without a better validation loss."""
    averaging: float = Field(default=0.99, ge=0, lt=1)
    """Decay of the running average of weights that is validated and kept; 0 turns it off."""
    device: Literal["auto", "cpu", "cuda"] = "auto"
    """`auto` is CUDA where present, with deterministic kernels. CUDA has had only a short trial."""
    threads: Count = 1
    """Small networks gain nothing from more."""


@dataclass
class Trainer:
    """Trains a network that maps a batch (named tensors, one row a window) to what `loss` takes.

    Build the network inside `seeded`, so that its first weights repeat too. If it draws all its random
    numbers from an attribute `generator`, it gets one of its own on the CPU, and fits can run side by side.
    """

    network: nn.Module
    loss: Loss
    settings: TrainerSettings
    seed: int
    epoch_rows: int | None = None  # an epoch draws at most this many rows

    def __post_init__(self) -> None:
        self.train_losses: list[float] = []
        self.validation_losses: list[float] = []
        self.curves = {"train_loss": self.train_losses, "validation_loss": self.validation_losses}
        self._device = choose_device(self.settings.device)
        self._average, self._best = (copy.deepcopy(self.network).eval() for _ in range(2))
        copies = {"current": self.network.train(), "average": self._average, "best": self._best}
        self._copies = nn.ModuleDict(copies).to(self._device)
        self._generator = None
        if hasattr(self.network, "generator") and self._device == CPU:
            self._generator = self.network.generator = torch.Generator()  # type: ignore[assignment]
        self._weights: list[Tensor] = list(self.network.parameters())
        # Adam's two moments and its count of steps. Its class would import torch's compiler, for a second.
        self._moments = [list(map(torch.zeros_like, self._weights)) for _ in range(2)]
        self._steps = [weight.new_zeros(()) for weight in self._weights]

    @property
    def best_epochs(self) -> int:
        """The length at which validation was best; without validation, the whole length."""
        losses = self.validation_losses
        return losses.index(min(losses)) + 1 if losses else len(self.train_losses)

    def fit(self, train: Tensors, validation: Tensors | None, context: FitContext) -> None:
        """Leave the best weights in the network, on the CPU. Rows hold their `target`.

        Without `validation`, it runs all epochs and keeps the last weights.
        """
        report = context.report or (lambda epoch, loss: None)
        checkpoint = context.checkpoints and context.checkpoints / "checkpoint"
        threads = self.settings.threads
        with limited_to(threads) if self._generator else seeded(self.seed, threads, self._device):
            if checkpoint:
                identity = self._identity(train, validation or {})
                self._resume(checkpoint, identity)
            for epoch, loss in enumerate(self.validation_losses):
                report(epoch, loss)
            written = time.monotonic()
            while not self._finished:
                self._run_epoch(train, validation, report)
                if checkpoint and (self._finished or time.monotonic() >= written + SECONDS_BETWEEN):
                    self._write(checkpoint, identity)
                    written = time.monotonic()
        self.network.load_state_dict(self._best.state_dict())
        self.network.to(CPU).eval()

    @property
    def _finished(self) -> bool:
        done = len(self.train_losses)
        return done >= self.settings.epochs or done - self.best_epochs >= self.settings.patience

    def _run_epoch(self, train: Tensors, validation: Tensors | None, report: Callable) -> None:
        epoch = len(self.train_losses)
        self.train_losses.append(self._descend(train, epoch))
        if validation:
            self.validation_losses.append(self._score(validation))
        if not np.isfinite(self.train_losses + self.validation_losses).all():
            raise ConfigError(f"Training diverged in epoch {epoch + 1}. Lower model.learning_rate.")
        if self.best_epochs == epoch + 1:
            self._best.load_state_dict(self._average.state_dict())
        if validation:
            report(epoch, self.validation_losses[-1])

    def _descend(self, train: Tensors, epoch: int) -> float:
        """Take one epoch's steps, and give their mean loss."""
        # Each epoch has its own seed, so that a checkpoint needs no random state.
        (self._generator or torch).manual_seed(seed_of(self.seed, epoch + 1))
        batches = self._draw(len(train["target"]))
        averages = list(self._average.parameters())
        total = torch.zeros((), device=self._device)
        for step, rows in enumerate(batches, start=epoch * len(batches)):
            batch = self._batch(train, rows)
            loss = self.loss(self.network(batch), batch["target"])
            self._step(torch.autograd.grad(loss, self._weights, materialize_grads=True))
            # The average forgets quickly at first, when the weights are still far off.
            decay = min(self.settings.averaging, step / (step + 5))
            get_ema_multi_avg_fn(decay)(averages, self._weights, step)
            total += loss.detach()
        for average, buffer in zip(self._average.buffers(), self.network.buffers(), strict=True):
            average.copy_(buffer)
        return float(total) / len(batches)

    @torch.no_grad()
    def _step(self, gradients: Sequence[Tensor]) -> None:
        """One step of Adam, with the gradient cut to LONGEST_GRADIENT."""
        gradients = [gradient.contiguous() for gradient in gradients]
        length = nn.utils.get_total_norm(gradients, foreach=True)
        means, squares = self._moments
        adam(
            self._weights,
            gradients,
            means,
            squares,
            [],
            self._steps,
            grad_scale=(length / LONGEST_GRADIENT).clamp(min=1),
            lr=self.settings.learning_rate,
            weight_decay=self.settings.l2,
            **ADAM,
        )

    def _draw(self, rows: int) -> tuple[Tensor, ...]:
        """An epoch's batches. No row comes twice before all have come once."""
        count = min(rows, self.epoch_rows or rows)
        size = min(count, self.settings.batch_size or min(max(count // 32, 32), 256))
        count = max(count, size * self.settings.least_batches)
        passes = [torch.randperm(rows, generator=self._generator) for _ in range(0, count, rows)]
        return torch.cat(passes)[:count].split(size)

    @torch.no_grad()
    def _score(self, validation: Tensors) -> float:
        batches = torch.arange(len(validation["target"])).split(SCORED_AT_ONCE)
        output = torch.cat([self._average(self._batch(validation, rows)) for rows in batches])
        return float(self.loss(output, validation["target"].to(self._device)))

    def _batch(self, tensors: Tensors, rows: Tensor) -> Tensors:
        return {name: values.index_select(0, rows).to(self._device) for name, values in tensors.items()}

    def _identity(self, train: Tensors, validation: Tensors) -> str:
        """A digest of all that decides the fit: settings, layers, first weights and rows."""
        tensors = *train.values(), *validation.values(), *self.network.state_dict().values()
        about = f"{self.settings!r} {self.seed} {self.epoch_rows} {self.network}"
        return joblib.hash([about, [tensor.numpy(force=True) for tensor in tensors]])

    def _state(self) -> list[Tensor]:
        """All tensors that training changes."""
        return [*self._copies.state_dict().values(), *chain(*self._moments), *self._steps]

    def _write(self, checkpoint: Path, identity: str) -> None:
        """Store the state and the curves, after a line with their digest for this fit."""
        curves = {name: torch.tensor(curve, dtype=torch.float64) for name, curve in self.curves.items()}
        # Copies, as safetensors refuses tensors that share memory.
        state = {
            str(number): each.to(CPU, copy=True).contiguous() for number, each in enumerate(self._state())
        }
        content = save(state | curves)
        with atomic_path(checkpoint) as draft:
            draft.write_bytes(f"{joblib.hash([identity, content])}\n".encode() + content)

    def _resume(self, checkpoint: Path, identity: str) -> None:
        """Go on from what `_write` stored, unless that is missing, damaged or from another fit."""
        try:
            digest, content = checkpoint.read_bytes().split(b"\n", 1)
        except (OSError, ValueError):
            return
        if digest != joblib.hash([identity, content]).encode():
            return
        stored = load(content)
        for number, tensor in enumerate(self._state()):
            tensor.copy_(stored[str(number)])
        for name, curve in self.curves.items():
            curve += stored[name].tolist()
