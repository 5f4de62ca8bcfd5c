"""Simulated samples whose best forecast is known, and models to fit on them."""

import numpy as np
from scipy.signal import lfilter

from windcast.config import Recipe
from windcast.config.forecast import DECILES
from windcast.features.inputs import Inputs, Samples
from windcast.models.base import FitContext
from windcast.models.registry import make_model

HISTORY_EFFECT, WEATHER_EFFECT, MEMORY = 0.15, 0.12, 0.97


def known_signal(count, lookback=6, leads=3, seed=0, stations=1):
    """Power follows a slow measured covariate a step later, plus a forecast wind that has no memory."""
    random, steps = np.random.default_rng(seed), lookback + leads
    shocks = random.normal(size=(count, steps + 1))
    shocks[:, 1:] *= np.sqrt(1 - MEMORY**2)
    gust, wind = lfilter([1], [1, -MEMORY], shocks), random.normal(size=(count, steps))
    power = 0.5 + HISTORY_EFFECT * gust[:, :-1] + WEATHER_EFFECT * wind
    angle = random.uniform(0, 2 * np.pi, (count, 1)) + 2 * np.pi * np.arange(leads) / 24
    lead = np.broadcast_to(np.arange(1, leads + 1) / leads, angle.shape)
    station = np.arange(count) % stations
    inputs = Inputs(
        origins=np.arange(count) * steps,
        past=np.stack([(power[:, :lookback] - 0.5) / 0.2, gust[:, 1 : lookback + 1]], -1, dtype=np.float32),
        future=np.stack([wind[:, lookback:], np.sin(angle), np.cos(angle), lead], -1, dtype=np.float32),
        static=np.stack([0.5 + 0.01 * station, np.full(count, 0.2)], -1, dtype=np.float32),
        station=station,
        last=power[:, lookback - 1],
        past_names=("power", "gust"),
        future_names=("weather_speed", "day_sin", "day_cos", "lead"),
        static_names=("mean_power", "power_spread"),
        stations=stations,
    )
    return Samples(inputs, power[:, lookback:])


def unfitted(name, levels=tuple(DECILES), seed=0, **settings):
    recipe = Recipe(name=name, model={"name": name, **settings}, budget="quick", seed=seed)
    return make_model(recipe, levels)


def fitted(name, train, validation=None, context=None, **options):
    model = unfitted(name, **options)
    model.fit(train, train if validation is None else validation, context or FitContext())
    return model


def median(model, inputs):
    output = model.predict(inputs)
    return np.sort(output)[..., model.levels.index(0.5)] if model.gives_quantiles else output
