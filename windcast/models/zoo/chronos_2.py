"""Chronos-2, a pretrained transformer that forecasts from a long past with covariates, without any training.

It needs the extra `pretrained`. Source: Ansari et al. (2025), Chronos-2: from univariate to universal
forecasting, arXiv:2510.15821.
"""

from functools import lru_cache
from pathlib import Path
from typing import Any, Literal

import numpy as np
from pydantic import Field, field_validator
from scipy.special import ndtri

from windcast._support.environment import default_threads
from windcast.config.strict import Strict
from windcast.errors import WindcastError
from windcast.features.inputs import Inputs, Samples
from windcast.models.base import FitContext, Model
from windcast.models.checkpoints import Checkpoint, fetch_checkpoint
from windcast.postprocessing.quantiles import read_at_scores
from windcast.storage.atomic import read_json, write_json
from windcast.storage.chunks import ChunkFolder
from windcast.storage.digests import digest_file, digest_value, library_version
from windcast.storage.store import Store

HORIZONS, LONGEST = 86, 2048  # of the default context
KEPT_AT_ONCE = 32  # forecasts; a killed run loses no more
ABOUT = "checkpoint.json"


class Chronos2(Model):
    class Settings(Strict):
        checkpoint: str = "amazon/chronos-2"
        """An id on the Hugging Face Hub, or a folder with `config.json` and safetensors."""
        context: int | None = Field(default=None, ge=16, le=8192)
        """Steps of history that it reads. By default 86 horizons, and at most 2,048."""
        device: Literal["auto", "cpu", "cuda"] = "auto"
        """`auto` takes CUDA where present."""

        @field_validator("checkpoint")
        @classmethod
        def _absolute(cls, name: str) -> str:
            """A stored model must find its folder from anywhere."""
            folder = Path(name).expanduser()
            return str(folder.absolute()) if folder.is_dir() else name

    is_network = is_pretrained = True
    weights: Checkpoint

    def context_steps(self, leads: int) -> int:
        return self.settings.context or min(HORIZONS * leads, LONGEST)

    def borrowed_digest(self) -> str:
        return fetch_checkpoint(self.settings.checkpoint).digest

    def fit(self, train: Samples | None, validation: Samples | None, context: FitContext) -> None:
        """It only notes which weights it has. On the hub, their folder is named after the revision."""
        self.weights = fetch_checkpoint(self.settings.checkpoint)
        self.about = {"revision": self.weights.folder.name, "digest": self.weights.digest}

    def save(self, folder: Path) -> None:
        write_json(folder / ABOUT, self.about | {"checkpoint": self.settings.checkpoint})

    def load(self, folder: Path) -> None:
        self.about = read_json(folder / ABOUT)
        name = self.settings.checkpoint
        try:
            self.weights = fetch_checkpoint(name, self.about["revision"])
            if self.weights.digest != self.about["digest"]:
                raise WindcastError(f"The pretrained weights {name!r} have changed since the training.")
        except WindcastError as error:
            self.unavailable = str(error)

    def predict(self, inputs: Inputs) -> np.ndarray:
        """Each forecast is kept in the store under its inputs' content, so none is computed twice."""
        if self.unavailable:
            raise WindcastError(self.unavailable)
        known = inputs.past.shape[1]
        # (n, steps, channels) Power comes first, and has no future.
        series = np.full(
            (len(inputs), known + inputs.leads, 1 + len(inputs.future_names)), np.nan, np.float32
        )
        series[:, :known] = inputs.past
        series[:, known:, 1:] = inputs.future
        series[np.isnan(series)] = np.nan  # a NaN's sign would change the key
        shape = inputs.leads, len(self.levels)
        code = digest_file(Path(__file__)), library_version("chronos-forecasting")
        digest = digest_value([self.weights.digest, code, known, shape, self.levels])
        kept = ChunkFolder(Store.default().component_cache / f"chronos-{digest}")

        def compute(batch: np.ndarray) -> np.ndarray:
            """One origin at a time, because a batch changes the rounding."""
            return np.stack([self._forecast(one[:known].T, one[known:].T) for one in batch], dtype=np.float32)

        return kept.results(series, compute, shape, KEPT_AT_ONCE)[0].astype(float)

    def _forecast(self, past: np.ndarray, future: np.ndarray) -> np.ndarray:
        """(leads, levels) From series (channels, steps). The time before the first reading is cut off."""
        from windcast.models.networks.trainer import seeded

        past = past[:, np.isfinite(past[0]).argmax() :]
        channels = [each for each in range(1, len(past)) if np.isfinite(past[each]).any()]
        task = {
            "target": past[0],
            "past_covariates": {str(each): past[each] for each in channels},
            "future_covariates": {str(each): future[each] for each in channels},
        }
        # Loading and forecasting touch torch's global state, so they take turns with fits in other threads.
        with seeded(0, default_threads()):
            pipeline = _pipeline(self.weights, self.settings.device)
            [quantiles] = pipeline.predict([task], future.shape[1])
        # The library would give its own outermost quantile for any level beyond it.
        return read_at_scores(quantiles[0].numpy().T.astype(float), pipeline.quantiles, ndtri(self.levels))


@lru_cache(2)
def _pipeline(weights: Checkpoint, device_name: str) -> Any:
    """The loaded network. It takes bfloat16 where the hardware has it, which is three times as fast."""
    import torch
    from chronos import BaseChronosPipeline
    from transformers.utils.logging import disable_progress_bar

    from windcast.models.networks.trainer import choose_device

    device = choose_device(device_name)
    disable_progress_bar()
    # It is cast afterwards, since loading in another type changes torch's default for all threads.
    pipeline = BaseChronosPipeline.from_pretrained(weights.folder, device_map=device, dtype=torch.float32)
    if device.type == "cuda" or torch.cpu.get_capabilities().get("avx512_bf16"):
        for parameter in pipeline.model.parameters():  # its buffers need their precision
            parameter.data = parameter.data.bfloat16()
    return pipeline


MODEL = Chronos2
