"""A switching filter: from hourly output, the odds that a station is stopped, limited or derated.

Its states are what is declared, free, stopped, each of many ceilings and each of many deratings. It starts
afresh at fixed times, three weeks before the hours that it judges, so a verdict does not depend on how much
history was read.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from windcast.notices.timeline import Restriction
from windcast.postprocessing.availability.expectation import SHARES, UNKNOWN, Expectation, positions

DECLARED, FREE, STOPPED, LIMITED, DERATED = range(5)  # the kinds of state
WARM_UP, BLOCK = 21 * 24, 7 * 24  # hours
ONSETS = {FREE: 2e-4, STOPPED: 5e-6, LIMITED: 3e-6, DERATED: 5e-6}  # per hour; low, against false alarms
END, DRIFT = 1 / 400, 0.002  # per hour: a spell ends; a ceiling moves by a hundredth
BELIEF_IN_NEWS = 0.9  # when the declaration changes
INDEPENDENCE = 0.12  # errors last, so an hour counts as this much of an independent one
TOLERANCES = (0.005, 0.02)  # of a sharp ceiling, and of a loose one
FLAT, FLAT_EVIDENCE = 0.003, 1.0  # output that stays this level on a state's ceiling speaks for it
MARGIN, EXCESS_EVIDENCE = 0.03, -4.0  # output this far above its ceiling speaks against it
CALM_DOUBT = 0.3  # without a signal, no output may be a calm, and those last for days
HIGHEST = 0.85  # of the station's usual peak; a milder restriction cannot be told from a poor day


@dataclass(frozen=True)
class Belief:
    """After each hour's reading."""

    weights: np.ndarray  # (hours, kinds)
    limit: np.ndarray  # (hours,) given that it is limited
    scale: np.ndarray  # (hours,) given that it is derated


@dataclass(frozen=True)
class SwitchingFilter:
    expectation: Expectation
    peak: float  # the share of capacity that the station reaches in strong wind

    def beliefs(self, power: np.ndarray, classes: np.ndarray, declared: Restriction) -> Belief:
        """The arrays hold WARM_UP hours and then whole blocks. The result is for the blocks."""
        likelihood = np.exp(self._evidence(power, classes, declared))
        changes = np.abs(np.diff([declared.scale, declared.limit], prepend=1)).max(axis=0) > MARGIN
        firsts, (kinds, states) = np.arange(0, len(power) - WARM_UP, BLOCK), self._states
        odds, kept = np.tile(np.eye(len(kinds))[0], (len(firsts), 1)), []
        for hour in range(WARM_UP + BLOCK):
            news = BELIEF_IN_NEWS * changes[firsts + hour, None]
            odds = (odds @ self._transitions) * (1 - news)
            odds[:, :1] += news
            odds *= likelihood[firsts + hour]
            odds /= odds.sum(axis=1, keepdims=True)
            if hour >= WARM_UP:
                kept.append(odds)
        odds = np.stack(kept, axis=1).reshape(-1, len(kinds))
        weights = odds @ np.eye(DERATED + 1)[kinds]
        limit, scale = (
            odds @ (values * (kinds == kind)) / np.maximum(weights[:, kind], 1e-300)
            for kind, values in ((LIMITED, states.limit), (DERATED, states.scale))
        )
        return Belief(weights.round(6), limit.round(4), scale.round(4))

    @cached_property
    def _states(self) -> tuple[np.ndarray, Restriction]:
        """Each state's kind and restriction. The first stands for what is declared."""
        limits = np.arange(0.05, HIGHEST * self.peak, 0.01)
        # Without a signal, a derating looks like a ceiling or like a calm.
        scales = np.arange(0.1, HIGHEST - 0.04, 0.02) if self.expectation.curves else np.zeros(0)
        kinds = np.array([DECLARED, FREE, STOPPED, *[LIMITED] * len(limits), *[DERATED] * len(scales)])
        scale, limit = np.ones(len(kinds)), np.ones(len(kinds))
        scale[kinds == STOPPED], scale[kinds == DERATED], limit[kinds == LIMITED] = 0.0, scales, limits
        return kinds, Restriction(scale, limit)

    @cached_property
    def _transitions(self) -> np.ndarray:
        kinds = self._states[0]
        onsets = np.array([ONSETS.get(kind, 0.0) / (kinds == kind).sum() for kind in kinds])
        moves = np.tile(onsets, (len(kinds), 1))
        moves[FREE + 1 :] *= 3  # trouble that has begun often changes its shape
        moves[1:, 0] = END
        limited = np.flatnonzero(kinds == LIMITED)
        moves[limited[1:], limited[:-1]] = moves[limited[:-1], limited[1:]] = DRIFT
        np.fill_diagonal(moves, 0.0)
        return moves + np.diag(1 - moves.sum(axis=1))

    @cached_property
    def _table(self) -> np.ndarray:
        """(classes, SHARES, states)"""
        classes = np.arange(len(self.expectation.below))[:, None, None]
        return self._log_likelihood(SHARES[:, None], classes, self._states[1])

    def _evidence(self, power: np.ndarray, classes: np.ndarray, declared: Restriction) -> np.ndarray:
        """(hours, states) Nothing, for an hour without a reading."""
        place, states = positions(np.nan_to_num(power)), self._states[1]
        evidence = self._table[classes, place]
        evidence[:, 0] = self._log_likelihood(SHARES[place], classes, declared)
        evidence[(classes == UNKNOWN) & (power <= MARGIN)] *= CALM_DOUBT
        flat = np.flatnonzero((np.abs(np.diff(power, prepend=np.nan)) <= FLAT) & (power > MARGIN))
        tops = np.tile(states.applied_to(np.array(self.peak)), (len(flat), 1))
        tops[:, 0] = declared[flat].applied_to(np.array(self.peak))
        evidence[flat] += FLAT_EVIDENCE * (np.abs(power[flat, None] - tops) <= MARGIN / 2)
        return np.where(np.isnan(power)[:, None], 0.0, evidence)

    def _log_likelihood(self, power: np.ndarray, classes: np.ndarray, state: Restriction) -> np.ndarray:
        def at_most(share: np.ndarray) -> np.ndarray:
            below = self.expectation.below[classes, positions(share / np.maximum(state.scale, 1e-9))]
            return np.where(share < 0, 0.0, np.where(share >= state.ceiling, 1.0, below))

        densities = [(at_most(power + each) - at_most(power - each - 1e-9)) / each for each in TOLERANCES]
        too_high = power > state.ceiling + MARGIN
        return INDEPENDENCE * np.log(np.mean(densities, axis=0) + 0.02) + EXCESS_EVIDENCE * too_high
