"""Chronos-2 alone and as a member. Only the slow tests have its real weights."""

import json
import os
import shutil
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal
from scipy.special import ndtri

from tests.checkpoints import REAL, real_checkpoint, tiny_checkpoint
from windcast.config import load_farm
from windcast.data.asof import AsOf
from windcast.data.preparation import prepare
from windcast.data.readings import Readings
from windcast.data.simulation import simulate_farm
from windcast.errors import ConfigError, WindcastError
from windcast.evaluation.scores import score
from windcast.features.context import context_inputs
from windcast.forecasting.fitting import fit_forecasters
from windcast.forecasting.forecaster import Forecaster
from windcast.forecasting.pretrained import with_pretrained
from windcast.forecasting.recipes import check_recipe, load_recipe
from windcast.models.checkpoints import fetch_checkpoint
from windcast.models.networks.trainer import seeded
from windcast.models.zoo.chronos_2 import Chronos2, _pipeline
from windcast.operations.forecasting import live_forecast
from windcast.operations.live_data import LiveFarm
from windcast.operations.promotion import champion_findings
from windcast.tracking.packaging import pinned_requirements
from windcast.tracking.registry import Registry

FORECAST = {"step": "1h", "horizon": "12h", "every": "12h"}


def as_member(checkpoint):
    return {"members.chronos-2": {"model": {"name": "chronos-2", "checkpoint": checkpoint}}}


@pytest.fixture(autouse=True)
def own_home(tmp_path, monkeypatch):
    monkeypatch.setenv("WINDCAST_HOME", str(tmp_path / "home"))


@pytest.fixture(scope="module")
def data(tmp_path_factory):
    farm = load_farm(simulate_farm(1, days=100).write(tmp_path_factory.mktemp("farm"), forecast=FORECAST))
    return prepare(farm, load_recipe("linear").cleaning, Readings.read(farm))


@pytest.fixture
def weights(tmp_path):
    return shutil.copytree(tiny_checkpoint(), tmp_path / "weights")


@pytest.fixture
def computed(monkeypatch):
    """The context of each forecast that the network has computed."""
    contexts, forecast = [], Chronos2._forecast

    def counted(model, past, future):
        contexts.append(past.tobytes())
        return forecast(model, past, future)

    monkeypatch.setattr(Chronos2, "_forecast", counted)
    return contexts


def after(data, days):
    return data.grid.last_scheduled(data.series["T1"].start + days * 24)


def fitted(data, recipe, days=80):
    return fit_forecasters(data, ["T1"], recipe, after(data, days))["T1"]


def test_best_is_auto_with_one_more_member():
    for budget in ("quick", "standard"):
        best, auto = (load_recipe(name, budget).model_dump() for name in ("best", "auto"))
        assert best["members"].pop("chronos-2")["model"] == {"name": "chronos-2"}
        assert best | {"name": "auto", "description": auto["description"]} == auto


def test_the_context_keeps_gaps_open_and_ends_where_a_late_meter_does(data):
    origin, series = after(data, 50), data.series["T1"]
    power = series.values["power"].copy()
    power[origin - series.start - 40 : origin - series.start - 10] = np.nan
    late = replace(
        data,
        farm=data.farm.with_meter_delay(pd.Timedelta("2h")),
        series={"T1": replace(series, values=series.values | {"power": power})},
    )
    view = AsOf(late, "T1", np.array([origin]))
    inputs = context_inputs(view, 100, uses_weather=True)
    assert view.lag == 2
    np.testing.assert_allclose(inputs.past[0, :, 0], power[origin - series.start - 102 :][:100], rtol=1e-6)
    np.testing.assert_array_equal(inputs.channels("future")["speed"][:, 2:], view.weather()["speed"])
    assert context_inputs(view, 100, uses_weather=False).past_names == ("power",)


def test_no_origin_is_computed_twice(data, weights, computed):
    recipe = load_recipe("linear", changes=as_member(str(weights)) | {"calibration.adapt": "3d"})
    model = fitted(data, recipe)
    origins = data.grid.scheduled(after(data, 80), after(data, 86))
    backtest = model.table(data, origins)
    assert 0 < len(computed) == len(set(computed))
    computed.clear()
    live = fitted(data, recipe).table(data.until(data.known_until(origins[-1])), origins[-1:])
    assert_frame_equal(live, backtest.tail(12).reset_index(drop=True))
    assert not computed


def test_its_weight_starts_high_for_a_young_station_and_follows_the_evidence(data, weights, monkeypatch):
    monkeypatch.setattr(Chronos2, "_forecast", lambda *_: np.tile(np.linspace(0.7, 0.9, 9), (12, 1)))
    recipe = load_recipe("linear", changes=as_member(str(weights)) | {"curve_prior": 30})
    young, old = fitted(data, recipe, days=4), fitted(data, recipe)
    assert young.curve_share == 1
    assert young.pretrained.weights[:, 1].min() > 0.5
    assert old.pretrained.weights[:, 1].mean() < 0.15  # from over a third, as it is sure and wrong


def test_the_surer_forecast_counts_more(data, weights):
    blend = fitted(data, load_recipe("linear", changes=as_member(str(weights))), days=4).pretrained
    member, origins = blend.members["chronos-2"], np.array([after(data, 5)])
    own, weight = member.predict(data, origins)[1], blend.weights[:, 1]
    for half_width in (0.01, 0.5):
        raw = np.broadcast_to(np.linspace(0.5 - half_width, 0.5 + half_width, 9), own.shape)
        precisions = np.array([1 - weight, weight]) / (np.ptp([raw[0], own[0]], axis=-1) + 0.03) ** 2
        expected = np.average([raw[0, :, 4], own[0, :, 4]], axis=0, weights=precisions)
        np.testing.assert_allclose(with_pretrained(blend, raw, data, origins)[0, :, 4], expected)


def test_a_young_station_gets_the_pretrained_model_alone_once_it_has_readings(data, weights):
    recipe = load_recipe("chronos-2", changes={"model.checkpoint": str(weights)})
    model = fitted(data, recipe, days=1)
    origins = np.array([after(data, -1), after(data, 4)])
    raw = model.predict(data, origins, np.full((2, 12), "model"))[1]
    np.testing.assert_allclose(raw[0], model.curve.quantiles(data, origins, model.levels)[0])
    np.testing.assert_allclose(
        raw[1], model.pretrained.members["chronos-2"].predict(data, origins)[1][1], atol=1e-9
    )


def test_a_stored_model_names_its_weights_and_notices_other_ones(data, weights, tmp_path):
    model = fitted(data, load_recipe("linear", changes=as_member(str(weights))))
    model.save(folder := tmp_path / "model")
    about = json.loads(next(folder.rglob("checkpoint.json")).read_text())
    assert (about["checkpoint"], about["digest"]) == (str(weights), fetch_checkpoint(str(weights)).digest)
    assert not list(folder.rglob("*.safetensors"))
    origins = np.array([after(data, 81)])
    assert_frame_equal(Forecaster.load(folder).table(data, origins), model.table(data, origins))

    shutil.copytree(tiny_checkpoint(seed=1), weights, dirs_exist_ok=True)
    forecast = Forecaster.load(folder).forecast(data, origins)
    [finding] = [each for each in forecast.findings if each.severity == "degraded"]
    assert "have changed" in finding.text
    np.testing.assert_allclose(
        forecast.quantiles, replace(model, pretrained=None).forecast(data, origins).quantiles
    )


@pytest.mark.parametrize("alone", [False, True])
def test_a_live_forecast_goes_on_without_the_weights_and_recovers(site, weights, alone):
    changes = {"model.checkpoint": str(weights)} if alone else as_member(str(weights))
    version, _, _ = site.train(recipe="chronos-2" if alone else "linear", changes=changes)
    Registry().promote(version)
    live, at = LiveFarm(site.farm), pd.Timestamp("2024-03-16", tz="UTC")

    def about_weights():
        forecast = live_forecast(live, at, ["T1"])
        assert forecast.table["power"].notna().all()
        assert (set(forecast.table["source"]) == {"model"}) == (weights.exists() or not alone)
        return [each.severity for each in forecast.findings if "pretrained weights" in each.text]

    moved = weights.rename(weights.with_name("moved"))
    assert about_weights() == ["degraded"]
    moved.rename(weights)
    at += pd.Timedelta("12h")
    assert about_weights() == []


def test_loading_the_network_leaves_a_fit_in_another_thread_alone(data, weights, monkeypatch):
    import torch
    from chronos import BaseChronosPipeline

    load, loading, types = BaseChronosPipeline.from_pretrained, threading.Event(), []
    monkeypatch.setattr(
        BaseChronosPipeline, "from_pretrained", lambda *a, **k: loading.set() or load(*a, **k)
    )
    monkeypatch.setattr(torch, "set_default_dtype", types.append)
    model = fitted(data, load_recipe("chronos-2", changes={"model.checkpoint": str(weights)}), days=4)
    with ThreadPoolExecutor(1) as pool:
        with seeded(0):  # as a fit holds it
            forecast = pool.submit(model.table, data, np.array([after(data, 4)]))
            assert not loading.wait(1)
        forecast.result()
    assert loading.is_set()
    assert set(types) <= {torch.float32}


def test_a_hub_that_is_down_is_asked_once_for_all_stations(monkeypatch):
    asked = []

    def refuse(local_files_only=False, **_):
        asked.append(not local_files_only)
        raise ConnectionError("Connection refused")

    monkeypatch.setattr("huggingface_hub.snapshot_download", refuse)
    for _ in range(3):
        with pytest.raises(WindcastError, match="Connection refused"):
            fetch_checkpoint("nobody/nothing")
    assert sum(asked) == 1


def test_a_champion_without_its_weights_is_reported_and_not_scored(site, weights):
    version, _, _ = site.train(changes=as_member(str(weights)))
    Registry().promote(version)
    shutil.rmtree(weights)
    [finding] = champion_findings(Registry(), site.farm, "T1")
    assert (finding.severity, "pretrained weights" in finding.text) == ("degraded", True)
    _, decision, _ = site.train(until="2024-03-25")
    assert decision.promoted
    assert "pretrained weights" in decision.evidence["fault"]
    assert "champion_pinball" not in decision.evidence


def test_levels_beyond_the_networks_own_are_extrapolated(weights):
    model = Chronos2(Chronos2.Settings(checkpoint=str(weights)), (0.001, 0.01, 0.1, 0.5), 0)
    model.fit(None, None, None)
    past, future = np.random.default_rng(0).random((1, 64), np.float32), np.empty((1, 6), np.float32)
    far, near, decile, median = model._forecast(past, future).T
    slope = (decile - near) / (ndtri(0.1) - ndtri(0.01))
    np.testing.assert_allclose(far, near + slope * (ndtri(0.001) - ndtri(0.01)), atol=1e-6)
    [own], _ = _pipeline(model.weights, "auto").predict_quantiles([{"target": past[0]}], 6, [0.5])
    np.testing.assert_allclose(median, own[0, :, 0], atol=1e-6)


def test_training_stops_without_the_weights(tmp_path):
    recipe = load_recipe("best", changes={"members.chronos-2.model.checkpoint": str(tmp_path)})
    with pytest.raises(WindcastError, match=r"cannot be had.*lacks config\.json"):
        check_recipe(recipe, 24)


@pytest.mark.parametrize(
    "change",
    [{"features.history": False}, {"decomposition.method": "vmd"}, {"members.x.model.name": "linear"}],
)
def test_it_refuses_what_it_would_ignore(change):
    with pytest.raises(ConfigError, match="plain history"):
        check_recipe(load_recipe("chronos-2", changes=change), 24)


def test_only_a_model_that_needs_the_extra_requires_it():
    for pretrained in (False, True):
        assert (
            any(line.startswith("chronos-forecasting==") for line in pinned_requirements(pretrained))
            == pretrained
        )


@pytest.mark.slow
def test_the_real_weights_read_the_weather_from_a_week_of_history(data):
    real_checkpoint()
    origins = data.grid.scheduled(after(data, 7), after(data, 17))

    def pinball(name, **changes):
        model = fitted(data, load_recipe(name, changes=changes), days=7)
        return score(model.forecast(data, origins).scored_table(data, name), data.farm)["pinball"]

    assert pinball("chronos-2") < 0.8 * pinball("persistence")


@pytest.mark.slow
def test_the_first_download_says_its_size_and_the_second_needs_no_hub(tmp_path):
    real_checkpoint()
    code = (
        f"from windcast.models.checkpoints import fetch_checkpoint; print(fetch_checkpoint({REAL!r}).digest)"
    )

    def fetch(**variables):
        environment = os.environ | {"HF_HUB_CACHE": str(tmp_path / "hub")} | variables
        return subprocess.run([sys.executable, "-c", code], env=environment, capture_output=True, text=True)

    assert "cannot be had" in fetch(HF_HUB_OFFLINE="1").stderr
    first, second = fetch(), fetch(HF_HUB_OFFLINE="1")
    assert "478 MB" in first.stderr
    assert "100%" in first.stderr
    assert (second.stdout, second.stderr) == (first.stdout, "")
    shutil.rmtree(tmp_path / "hub")
