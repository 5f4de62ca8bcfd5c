"""Each update against values worked out from the published equations."""

import math

import numpy as np
import optuna
import pytest
from optuna.distributions import CategoricalDistribution, FloatDistribution, IntDistribution

from windcast.optimizers import make_sampler, sco
from windcast.optimizers.samplers._population import Move, Population
from windcast.optimizers.samplers.isao import mantegna_sigma
from windcast.optimizers.samplers.sao import elite_pool, melt_rate
from windcast.optimizers.space import from_unit, to_unit

# The mean is 0.5, the better half's centroid 0.7 and the elite pool's mean 0.625.
POPULATION = Population(
    positions=np.array([[0.2], [0.8], [0.6], [0.4]]),
    losses=np.array([4.0, 1.0, 2.0, 3.0]),
    best=np.array([0.8]),
    best_number=1,
)


class Draws:
    """A generator that gives the listed numbers in turn."""

    def __init__(self, *numbers):
        self.numbers = list(numbers)

    def random(self, shape=()):
        return np.full(shape, self.numbers.pop(0))

    standard_normal = random

    def integers(self, *bounds):
        return self.numbers.pop(0)

    uniform = integers


def proposed(name, draws, member=0, stage=0, progress=0.5, generation=1, **options):
    sampler = make_sampler(name, population=4, **options)
    return sampler.propose(POPULATION, Move(member, generation, progress, stage, 4 + member), Draws(*draws))[
        0
    ]


def test_ngo():
    # About the centre, member 0 is at -0.3, member 1 at 0.3 and member 2 at 0.1.
    assert proposed("ngo", [0.5, 1, 2]) == pytest.approx(0.2 + 0.5 * (0.3 + 2 * 0.3))
    assert proposed("ngo", [0.5, 1], member=1) == pytest.approx(0.8 + 0.5 * (0.3 - 0.1))
    assert proposed("ngo", [1.0], member=1, stage=1) == pytest.approx(0.8 + 0.01 * 0.3)


def test_sao():
    assert [melt_rate(0), melt_rate(0.5), melt_rate(1)] == pytest.approx([0.35, 0.269533, 0.6 / math.e], 1e-5)
    assert elite_pool(POPULATION)[:, 0] == pytest.approx([0.8, 0.6, 0.4, 0.7])
    assert proposed("sao", [3, 0.25, -1], generation=3) == pytest.approx(0.7 - (0.25 * 0.6 + 0.75 * 0.3))
    sampler = make_sampler("sao", population=4)
    melting = next(member for member in range(4) if not sampler.explores(sampler.move_of(4 + member)))
    x = POPULATION.positions[melting, 0]
    expected = 0.5 + 0.269533 * 0.3 + 0.1 * (-0.5 * (0.8 - x) + 1.5 * (0.5 - x))
    assert proposed("sao", [-0.5, 0.1], member=melting) == pytest.approx(expected, 1e-5)


def test_sao_moves_one_member_a_generation_to_the_explorers():
    sampler = make_sampler("sao", n_trials=100, population=6)
    explores = np.reshape([sampler.explores(sampler.move_of(number)) for number in range(6, 36)], (5, 6))
    assert explores.sum(axis=1).tolist() == [3, 4, 5, 6, 6]


def test_isao():
    assert mantegna_sigma(1.5) == pytest.approx(0.696575, 1e-5)
    assert mantegna_sigma(1.0) == pytest.approx(1.0)
    expected = 0.2 + 0.5 * (0.01 * 2 * 0.696575 / 4) * (0.625 - 0.2)
    assert proposed("isao", [2, -8, 0.5], generation=3, levy_scale=0.01) == pytest.approx(expected)


def test_isao_starts_on_an_orbit_of_the_sine_map_that_covers_the_range():
    orbit = np.array([make_sampler("isao", population=300).initial(number, "x") for number in range(300)])
    assert orbit[1:] == pytest.approx(2.3 * np.sin(np.pi * orbit[:-1]) % 1)
    assert np.histogram(orbit, bins=5, range=(0, 1))[0].min() > 20


@pytest.mark.parametrize(
    ("r1", "r2", "expected"), [(0.9, 0.1, 0.8), (0.9, 0.9, 0.2), (0.2, 0.1, 0.55), (0.2, 0.9, 1.05)]
)
def test_aoa(r1, r2, expected):
    # At t / T = 1 / 32, MOP is 0.5 and MOA 0.225.
    assert proposed("aoa", [r1, r2], progress=1 / 32) == pytest.approx(expected)


def test_iaoa():
    # At t / T = 1 / 3: b = 0.5, so MOA = 0.6 and MOP = 0.129449; the weight is 0.769763.
    base = 0.5 + 0.769763 * 0.3
    assert proposed("iaoa", [0.59, 0.9], progress=1 / 3) == pytest.approx(base + 0.129449 / 2, 1e-5)
    assert proposed("iaoa", [0.61, 0.9], progress=1 / 3) == pytest.approx(base * 0.129449 / 2, 1e-5)
    assert proposed("iaoa", [2, 0.5, 0.25], stage=1) == pytest.approx(0.2 + 0.5 * 0.6 + 0.25 * 0.4)


@pytest.mark.parametrize(
    ("iteration", "failures", "draws", "expected"),
    [
        (25, 5, [0.1], -2 + 2 * math.exp(-(0.6**2.4))),  # phase one never jumps
        (50, 4, [0.25, 0.9], -2 - 2.5 * math.exp(-(1.2**2.4))),
        (50, 5, [0.25, 0.1], 0.5),
        (50, 6, [0.25, 0.9], -2 - 2.5 * math.exp(-(1.2**2.4))),  # the count starts again after a jump
        (50, 5, [0.9, 0.9], -2),  # out of bounds
    ],
)
def test_sco(iteration, failures, draws, expected):
    point = sco.candidate(np.array([-2.0]), -5, 5, iteration, 100, failures, sco.Constants(), Draws(*draws))
    assert point[0] == pytest.approx(expected)


def test_the_papers_ngo_budget_gives_its_population_and_generations():
    sampler = make_sampler("ngo", n_trials=10 + 2 * 10 * 30)
    assert (sampler.size, sampler.generations) == (10, 30)
    assert [sampler.move_of(number).generation for number in (10, 29, 30, 609, 610)] == [1, 1, 2, 30, 1]


@pytest.mark.parametrize(("greedy", "expected"), [(True, [0.1, 0.3]), (False, [0.9, 0.3])])
def test_only_a_greedy_member_refuses_a_worse_position(greedy, expected):
    sampler = make_sampler("sao", population=2, greedy=greedy)
    study = optuna.create_study(sampler=sampler)
    for x in (0.1, 0.5, 0.9, 0.3):
        study.enqueue_trial({"x": x})
    study.optimize(lambda trial: trial.suggest_float("x", 0, 1), n_trials=5)
    population = sampler._population(study.best_trial.distributions)
    assert population.positions[:, 0].tolist() == expected
    assert population.best.tolist() == [0.1]


def test_the_unit_interval_gives_each_value_an_equal_share():
    units = (np.arange(600) + 0.5) / 600
    for distribution in (IntDistribution(2, 8, step=3), CategoricalDistribution([4, 5, 6])):
        values, counts = np.unique([from_unit(distribution, unit) for unit in units], return_counts=True)
        assert counts.tolist() == [200, 200, 200]
        assert [to_unit(distribution, value) for value in values] == pytest.approx([1 / 6, 1 / 2, 5 / 6])
    rate = FloatDistribution(1e-4, 1e-2, log=True)
    assert [from_unit(rate, unit) for unit in (-1, 0.5, 2)] == pytest.approx([1e-4, 1e-3, 1e-2])
