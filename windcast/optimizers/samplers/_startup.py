"""The option that the model-based samplers share."""

from pydantic import Field

from windcast.config.strict import Strict


class StartupOptions(Strict):
    n_startup_trials: int | None = Field(default=None, ge=1)
    """Random trials at first; by default a third of all, from 3 to 10."""

    def startup_trials(self, n_trials: int) -> int:
        """Random trials before the model takes over. Optuna's ten would be all of a short search."""
        return self.n_startup_trials or min(10, max(3, n_trials // 3))
