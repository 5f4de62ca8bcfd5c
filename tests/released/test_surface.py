"""Every module, name, argument, flag and route of each release still works."""

import json
import pickle
import subprocess
import sys
from dataclasses import replace
from importlib import import_module
from pathlib import Path

import numpy as np
import pytest

from tests.released import surface

RELEASES = [json.loads(file.read_text()) for file in sorted(Path(__file__).parent.glob("surface-*.json"))]


def takes_every_call_of(then, now):
    """The old arguments keep their names, places and defaults, and new ones are optional."""
    if then is None:
        return True
    if now is None:
        return False
    (old_places, old_keywords), (places, keywords) = (split_at_star(each) for each in (then, now))
    kept = all(new in (old, f"{old}=") for old, new in zip(old_places, places, strict=False))
    today = {*places, *keywords}
    added = today - {*old_places, *old_keywords} - {f"{old}=" for old in then.split()}
    return (
        kept
        and len(places) >= len(old_places)
        and all(old in today or f"{old}=" in today or old == "*" for old in old_keywords)
        and all(new.endswith("=") or new.startswith("*") for new in added)
    )


def split_at_star(arguments):
    words = arguments.split()
    star = next((number for number, word in enumerate(words) if word.startswith("*")), len(words))
    return words[:star], words[star:]


def faults_of(value, then):
    if not isinstance(then, dict):
        if then is not None and not takes_every_call_of(
            then, surface.arguments_of(getattr(value, "fn", value))
        ):
            yield "takes other arguments"
        return
    if not takes_every_call_of(then["arguments"], surface.arguments_of(value)):
        yield "is built from other arguments"
    fields = {name for base in value.__mro__ for name in vars(base).get("__annotations__", {})}
    for name, arguments in then["members"].items():
        if not hasattr(value, name) and name not in fields:
            yield f"lacks {name}"
        elif arguments and not takes_every_call_of(arguments, surface.arguments_of(getattr(value, name))):
            yield f"{name} takes other arguments"


@pytest.mark.parametrize("release", RELEASES)
def test_released_names_take_their_arguments(release):
    faults = []
    for path, names in release["modules"].items():
        module = import_module(path)
        for name, then in names.items():
            found = faults_of(getattr(module, name), then) if hasattr(module, name) else ["is gone"]
            faults += [f"{path}.{name} {fault}" for fault in found]
    assert faults == []


@pytest.mark.parametrize("release", RELEASES)
@pytest.mark.parametrize("kind", ["flags", "routes"])
def test_released_flags_and_routes_are_there(release, kind):
    today = getattr(surface, kind)()
    assert {name: set(own) - set(today[name]) for name, own in release[kind].items()} == {
        name: set() for name in release[kind]
    }


@pytest.mark.parametrize(
    ("then", "now", "works"),
    [
        ("a b=", "a= b= c=", True),
        ("a * b=", "a b=", True),
        ("a b", "b a", False),
        ("a b=", "a b", False),
        ("a", "a b", False),
        ("a b=", "a * b=", False),
        ("a * b=", "a", False),
    ],
)
def test_the_check_tells_a_break(then, now, works):
    assert takes_every_call_of(then, now) is works


def test_a_program_in_the_old_words_runs():
    from tests.farms import make_data
    from windcast.models import calibration
    from windcast.models.fitting import fit_forecasters
    from windcast.models.recipes import load_recipe

    data, start = make_data(50 + 40 * np.sin(np.arange(300) / 7))
    forecaster = fit_forecasters(data, ["a"], load_recipe("linear"), start + 280)["a"]
    origins = np.array([start + 285])
    assert forecaster.standbys is forecaster.fallbacks
    assert replace(forecaster, standbys={}).fallbacks == {}
    tally = forecaster.tally(data, origins, 1.0).total()
    assert isinstance(tally, calibration.Tally)
    deciles, levels = forecaster.deciles(data, origins), forecaster.levels
    np.testing.assert_array_equal(
        calibration.recalibrate(deciles, levels, tally=tally, wanted=[0.5]),
        calibration.recalibrate(deciles, levels, tally, [0.5]),
    )
    assert pickle.loads(b"cwindcast.models.calibration\nTally\n.") is type(tally)


def test_an_old_path_is_the_same_module_and_a_wrong_one_is_missing():
    assert import_module("windcast.models.features.history") is import_module(
        "windcast.features.groups.history"
    )
    with pytest.raises(ModuleNotFoundError):
        import_module("windcast.models.features.nothing")


def test_a_running_worker_of_the_release_can_restart_its_processes():
    command = [sys.executable, "-m", "windcast.children", "this"]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as child:
        assert "Zen" in child.stdout.read()
