"""LightGBM and neuralforecast on the inputs and rows that `auto` gets, for benchmarks/accuracy.py."""

import logging
import sys
import warnings
from typing import Any

import numpy as np
import pandas as pd

from windcast.config.forecast import DECILES
from windcast.evaluation.metrics import pinball
from windcast.features.inputs import Inputs, Samples
from windcast.models.first_guess import thinned
from windcast.models.tabular import draw_cells, fit_standard, standardise, table

LIGHTGBM_ROWS = 100_000
ROUNDS, ROUND_STEPS, BATCH = 5, 150, 64
NETWORKS: dict[str, dict[str, Any]] = {"NHITS": {"mlp_units": 3 * [[256, 256]]}, "TiDE": {"hidden_size": 128}}


def lightgbm(train: Samples, validation: Samples, inputs: Inputs) -> np.ndarray:
    """(n, leads, 9) One model a decile with default trees, each stopped early on the validation period."""
    import lightgbm as lgb

    def rows(samples: Samples, reference: lgb.Dataset | None = None) -> lgb.Dataset:
        samples, cells = draw_cells(samples, LIGHTGBM_ROWS, 0)
        return lgb.Dataset(
            table(samples.inputs, cells).values, samples.target.ravel()[cells], reference=reference
        )

    fitted, everything = rows(train), rows(Samples.join([train, validation]))
    held_out, values, columns = rows(validation, fitted), table(inputs).values, []
    for level in DECILES:
        settings = {"objective": "quantile", "alpha": level, "num_threads": 1, "verbose": -1, "seed": 0}
        stopping: list[Any] = [lgb.early_stopping(15, verbose=False)]
        trees = lgb.train(settings, fitted, 400, valid_sets=[held_out], callbacks=stopping).best_iteration
        columns.append(lgb.train(settings, everything, trees).predict(values))
    return np.stack(columns, axis=-1).reshape(len(inputs), inputs.leads, -1)


def neuralforecast(train: Samples, validation: Samples, inputs: Inputs) -> np.ndarray:
    """(n, leads, 9) Validation picks NHITS or TiDE and a length of training, which then runs on all rows."""
    logging.disable(logging.INFO)  # Lightning announces every fit
    warnings.filterwarnings("ignore", module="pytorch_lightning|torch")
    windows, held_out, losses = _Windows(train.inputs), thinned(validation, 1000), {}
    fitted = windows.frame(train.inputs, train.target)
    for name in NETWORKS:
        network = windows.network(name)
        for rounds in range(1, ROUNDS + 1):
            network.fit(fitted)
            quantiles = np.sort(windows.predict(network, held_out.inputs)).clip(0, 1)
            losses[name, rounds] = pinball(
                held_out.target.ravel(), quantiles.reshape(-1, len(DECILES)), DECILES
            )
    name, rounds = min(losses, key=losses.__getitem__)
    print(f"neuralforecast: {name} for {rounds * ROUND_STEPS} steps", file=sys.stderr)
    everything, network = Samples.join([train, validation]), windows.network(name)
    fitted = windows.frame(everything.inputs, everything.target)
    for _ in range(rounds):
        network.fit(fitted)
    return windows.predict(network, inputs)


class _Windows:
    """Makes each window a series of its own, since overlapping weather runs give one time several values."""

    def __init__(self, like: Inputs) -> None:
        self.lookback, self.leads = like.past.shape[1], like.leads
        self.past = [f"past_{number}" for number in range(1, len(like.past_names))]
        self.future = [f"future_{number}" for number in range(len(like.future_names))]
        self.scales = [fit_standard(side.reshape(-1, side.shape[-1])) for side in (like.past, like.future)]

    def frame(self, inputs: Inputs, target: np.ndarray) -> pd.DataFrame:
        before = np.pad(standardise(inputs.past, self.scales[0])[..., 1:], ((0, 0), (0, self.leads), (0, 0)))
        after = np.pad(standardise(inputs.future, self.scales[1]), ((0, 0), (self.lookback, 0), (0, 0)))
        y = np.hstack([inputs.past[..., 0], target]).ravel()
        values = np.dstack([before, after]).reshape(len(y), -1).astype(np.float32)
        window, step = np.divmod(np.arange(len(y)), self.lookback + self.leads)
        columns = {
            "unique_id": window,
            "ds": step,
            "y": np.nan_to_num(y),
            "available_mask": 1.0 - np.isnan(y),
        }
        return pd.DataFrame(values, columns=self.past + self.future).assign(**columns)

    def network(self, name: str) -> Any:
        from neuralforecast import NeuralForecast, models
        from neuralforecast.losses.pytorch import MQLoss

        model = getattr(models, name)(
            h=self.leads,
            input_size=self.lookback,
            step_size=self.lookback + self.leads,  # no window that is shifted into the padding
            hist_exog_list=self.past,
            futr_exog_list=self.future,
            loss=MQLoss(quantiles=DECILES),
            max_steps=ROUND_STEPS,
            num_lr_decays=-1,
            batch_size=BATCH,
            windows_batch_size=None,
            logger=False,
            enable_progress_bar=False,
            enable_model_summary=False,
            **NETWORKS[name],
        )
        return NeuralForecast([model], freq=1)

    def predict(self, network: Any, inputs: Inputs) -> np.ndarray:
        asked = self.frame(inputs, np.zeros((len(inputs), self.leads)))
        past = asked["ds"] < self.lookback
        found = network.predict(asked[past], futr_df=asked[~past])
        return found.iloc[:, 2:].to_numpy(dtype=float).reshape(len(inputs), self.leads, -1)
