"""Weights for tests of pretrained models: a tiny random network, and the real one."""

import tempfile
from functools import cache
from pathlib import Path

import pytest

from windcast.errors import WindcastError
from windcast.models.checkpoints import fetch_checkpoint

REAL = "amazon/chronos-2"
_FOLDER = tempfile.TemporaryDirectory(prefix="windcast-checkpoints-")


@cache
def tiny_checkpoint(seed=0):
    """The folder of an untrained Chronos-2 with one small layer. Its forecasts depend on all its inputs."""
    import torch
    from chronos.chronos2 import Chronos2CoreConfig, Chronos2Model

    settings = {
        "context_length": 8192,
        "input_patch_size": 16,
        "input_patch_stride": 16,
        "output_patch_size": 16,
        "use_reg_token": True,
        "max_output_patches": 64,
        "quantiles": [0.01, *(level / 10 for level in range(1, 10)), 0.99],
    }
    config = Chronos2CoreConfig(
        d_model=16, d_kv=8, d_ff=16, num_layers=1, num_heads=2, initializer_factor=1.0
    )
    config.chronos_config, config.chronos_pipeline_class = settings, "Chronos2Pipeline"
    folder = Path(_FOLDER.name, f"tiny-{seed}")
    with torch.random.fork_rng():
        torch.manual_seed(seed)
        Chronos2Model(config).save_pretrained(folder)
    return str(folder)


def real_checkpoint():
    try:
        fetch_checkpoint(REAL)
    except WindcastError as error:
        if isinstance(error.__cause__, ImportError):
            raise
        pytest.skip(f"the hub refuses: {error}")
    return REAL
