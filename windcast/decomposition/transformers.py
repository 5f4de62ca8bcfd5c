"""The decompositions as causal sktime transformers."""

from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view
from sktime.transformations.base import BaseTransformer

from windcast.decomposition.base import Decomposer, check_count
from windcast.decomposition.registry import make_decomposer
from windcast.errors import InputError


class CausalTransformer(BaseTransformer):
    """Each row is the last point of the decomposition of the `window` rows that end there.

    The first value stands in for those before the series. Several columns give `<column>__<component>`.
    """

    _tags: ClassVar[dict[str, Any]] = {
        "authors": "windcast",
        "maintainers": "windcast",
        "X_inner_mtype": ["pd.DataFrame", "pd.Series"],
        "fit_is_empty": False,
        "transform-returns-same-time-index": True,
        "capability:multivariate": True,
        "capability:inverse_transform": True,
        "capability:categorical_in_X": False,
    }
    _method: ClassVar[str]

    def __init__(self, window: int) -> None:
        self.window = window
        super().__init__()

    @classmethod
    def get_test_params(cls, parameter_set: str = "default") -> list[dict[str, Any]]:
        """Settings for sktime's checks."""
        return [{"window": 16}, {"window": 9}]

    def _fit(self, X: pd.DataFrame | pd.Series, y: Any = None) -> Self:
        self.components_, self.columns_ = self._decomposer().names, pd.DataFrame(X).columns
        self._fitted_on_series = isinstance(X, pd.Series)
        return self

    def _decomposer(self) -> Decomposer:
        settings = self.get_params()
        check_count("window", settings.pop("window"))
        steps_per_day = settings.pop("steps_per_day", 0)  # only the seasonal methods have and use it
        decomposer = make_decomposer(self._method, settings, steps_per_day)
        decomposer.check_length(self.window)
        return decomposer

    def _transform(self, X: pd.DataFrame | pd.Series, y: Any = None) -> pd.DataFrame:
        X, decomposer = pd.DataFrame(X), self._decomposer()
        parts = []
        for column, series in X.items():
            values = series.to_numpy(np.float64, na_value=np.nan)
            if (unusable := ~np.isfinite(values)).any():
                raise InputError(f"Column {column!r} has no finite value at {X.index[unusable][0]}. Fill it.")
            windows = sliding_window_view(np.pad(values, (self.window - 1, 0), mode="edge"), self.window)
            ends = decomposer.tails(windows, 1, dtype=np.float64)[:, :, 0]
            prefix = f"{column}__" if X.shape[1] > 1 else ""
            parts.append(pd.DataFrame(ends, X.index, decomposer.names).add_prefix(prefix))
        return pd.concat(parts, axis=1)

    def inverse_transform(self, X: Any, y: Any = None) -> Any:
        """Sum the components. sktime would answer a frame with a frame even if a Series was fitted."""
        total = super().inverse_transform(X, y)
        is_one_column = isinstance(total, pd.DataFrame) and total.shape[1] == total.index.nlevels == 1
        return total.iloc[:, 0] if is_one_column and getattr(self, "_fitted_on_series", False) else total

    def _inverse_transform(self, X: pd.DataFrame | pd.Series, y: Any = None) -> pd.DataFrame:
        X, columns, components = pd.DataFrame(X), len(self.columns_), len(self.components_)
        if X.shape[1] != columns * components:
            raise InputError(f"Expected the {columns * components} columns of transform, not {X.shape[1]}.")
        return pd.DataFrame(X.to_numpy().reshape(-1, columns, components).sum(axis=2), X.index, self.columns_)


class VmdTransformer(CausalTransformer):
    """Causal variational mode decomposition; the settings are those of `vmd`.

    An sktime transformer: each row is the last point of the decomposition of the `window` rows that end
    there, and `inverse_transform` sums the components. Rows must be evenly spaced and without NaN. The first
    value stands in for the time before the series, and `fit` keeps no history, so pass `window - 1` earlier
    rows along with those you need. The other transformers work alike.

    Examples
    --------
    >>> import pandas as pd
    >>> from windcast.decomposition import VmdTransformer
    >>> VmdTransformer(window=16, modes=2).fit_transform(pd.Series(range(30))).columns.tolist()
    ['mode_1', 'mode_2', 'residual']
    """

    _method = "vmd"

    def __init__(
        self, window: int = 256, modes: int = 8, alpha: float = 2000.0, tolerance: float = 1e-7
    ) -> None:
        self.modes = modes
        self.alpha = alpha
        self.tolerance = tolerance
        super().__init__(window)


class EemdTransformer(CausalTransformer):
    """Causal ensemble empirical mode decomposition; the settings are those of `eemd`.

    Examples
    --------
    >>> import pandas as pd
    >>> from windcast.decomposition import EemdTransformer
    >>> EemdTransformer(window=16, modes=2).fit_transform(pd.Series(range(30))).columns.tolist()
    ['mode_1', 'mode_2', 'residual']
    """

    _method = "eemd"

    def __init__(
        self, window: int = 256, modes: int = 6, trials: int = 100, noise: float = 0.2, seed: int = 0
    ) -> None:
        self.modes = modes
        self.trials = trials
        self.noise = noise
        self.seed = seed
        super().__init__(window)


class StlTransformer(CausalTransformer):
    """Causal STL; the settings are those of `stl`.

    For data that are not hourly, give it `steps_per_day`, as for `MstlTransformer`.

    Examples
    --------
    >>> import pandas as pd
    >>> from windcast.decomposition import StlTransformer
    >>> StlTransformer(window=16, period=4).fit_transform(pd.Series(range(30))).columns.tolist()
    ['trend', 'season', 'residual']
    """

    _method = "stl"

    def __init__(
        self, window: int = 256, period: int | None = None, steps_per_day: int = 24, robust: bool = False
    ) -> None:
        self.period = period
        self.robust = robust
        self.steps_per_day = steps_per_day
        super().__init__(window)


class MstlTransformer(CausalTransformer):
    """Causal MSTL; the settings are those of `mstl`.

    Examples
    --------
    >>> import pandas as pd
    >>> from windcast.decomposition import MstlTransformer
    >>> MstlTransformer(window=16, periods=(3, 7)).fit_transform(pd.Series(range(30))).columns.tolist()
    ['trend', 'season_3', 'season_7', 'residual']
    """

    _method = "mstl"

    def __init__(
        self, window: int = 256, periods: tuple[int, ...] | None = None, steps_per_day: int = 24
    ) -> None:
        self.periods = periods
        self.steps_per_day = steps_per_day
        super().__init__(window)
