"""Other people's power forecasts, pooled. Without forecast wind, they stand in for the power curve."""

import numpy as np
from scipy.special import ndtri

from windcast.config.references import parse_variable, variable_of
from windcast.data.asof import AsOf
from windcast.features.groups._base import Channels, Feature
from windcast.features.groups.power_curve import PowerCurve

# Shares of capacity: their power, and how far their quantiles lie from it for each unit of normal score.
CENTRE, BELOW, ABOVE = "references_power", "references_below", "references_above"
_SIDES = {BELOW: 0.1, ABOVE: 0.9}


class Reference(Feature):
    needs_weather = True
    scaled = False

    def fit(self, view: AsOf, target: np.ndarray) -> None:
        found = [parts for parts in map(parse_variable, view.weather_names) if parts]
        levels = {name: [at for own, at in found if own == name and at] for name, at in found if at is None}
        self.state = {}
        if levels:
            curve = PowerCurve(self.recipe)
            curve.fit(view, target)
            self.state = {"levels": levels, "curve": curve.state}

    def past(self, view: AsOf) -> Channels:
        if not self.state or self.state["curve"]:
            return {}
        return {"expected_power": self._pooled(view, -self.lookback - view.lag, -view.lag)[CENTRE]}

    def future(self, view: AsOf) -> Channels:
        if not self.state:
            return {}
        pooled = self._pooled(view, 0, view.grid.leads)
        if not self.state["curve"]:
            return pooled | {"expected_power": pooled[CENTRE]}
        from_wind = PowerCurve(self.recipe, self.state["curve"]).expected(view, 0, view.grid.leads)
        return pooled | {CENTRE: np.where(np.isnan(pooled[CENTRE]), from_wind, pooled[CENTRE])}

    def _pooled(self, view: AsOf, start: int, stop: int) -> Channels:
        """Each (n, stop - start): the mean over the references known at those steps after the origin."""
        variables, unknown = view.weather(start, stop), np.full((len(view), stop - start), np.nan)
        parts = {channel: [unknown] for channel in (CENTRE, *_SIDES)}
        for name, levels in self.state["levels"].items():
            power = variables.get(variable_of(name), unknown)
            parts[CENTRE].append(power)
            for side, aim in _SIDES.items():
                if on_side := [level for level in levels if (level - 0.5) * (aim - 0.5) > 0]:
                    level = on_side[np.abs(np.subtract(on_side, aim)).argmin()]
                    quantile = variables.get(variable_of(name, level), unknown)
                    parts[side].append((quantile - power) / ndtri(level))
        return {name: np.ma.masked_invalid(each).mean(axis=0).filled(np.nan) for name, each in parts.items()}


FEATURE = Reference
