"""The examples in the docstrings of the interfaces for models, optimizers and decompositions run."""

import doctest
from importlib import import_module

import pytest

INTERFACES = [
    "models.base",
    "optimizers",
    "optimizers.samplers._population",
    "decomposition.base",
    "decomposition.registry",
]


@pytest.mark.parametrize("module", INTERFACES)
def test_the_example_gives_what_it_shows(module):
    failed, attempted = doctest.testmod(import_module(f"windcast.{module}"))
    assert attempted and not failed
