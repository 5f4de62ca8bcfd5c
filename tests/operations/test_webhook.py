import logging

import pytest

from tests.webhooks import SECRET, Receiver
from windcast._support.children import free_port
from windcast.config import load_farm
from windcast.errors import ConfigError
from windcast.findings import degraded, error, note
from windcast.flows.request import Request
from windcast.operations.webhook import announce, states_of

FINDINGS = {
    "failed": error("failure", "Why."),
    "alarm": degraded("alarm", "Why."),
    "degraded": degraded("fallback", "Why."),
    "stale": degraded("stale_data", "Old."),
}


def announce_state(url, subject, states):
    return announce("ridge", url, subject, [FINDINGS[state] for state in states])


@pytest.fixture
def receiver(tmp_path, monkeypatch):
    monkeypatch.setenv("WINDCAST_HOME", str(tmp_path))
    with Receiver() as receiver:
        yield receiver


def test_states_derive_from_findings():
    findings = [
        note("restriction", "-"),
        *(degraded(kind, "-") for kind in ("late_meter", "meter_feed", "alarm")),
    ]
    assert states_of(findings[:1]) == [] and states_of(findings[:2]) == ["stale"]
    assert states_of([*findings, error("failure", "-")]) == ["failed", "alarm", "degraded", "stale"]


def test_each_change_is_posted_once(receiver):
    for states in ([], ["stale"], ["stale"], ["degraded", "stale"], ["failed"], ["failed"], [], []):
        assert announce_state(receiver.url, "forecast", states) == []
    assert receiver.states == ["stale", "degraded", "failed", "recovered"]
    assert receiver.posts[1]["text"] == "windcast: ridge, forecast: degraded, stale. Why. Old."
    assert receiver.posts[-1]["previous"] == ["failed"]


@pytest.mark.parametrize("fault", [500, 302, "closed"])
def test_a_failed_post_is_sent_by_a_later_run_and_the_url_stays_secret(fault, receiver, tmp_path, caplog):
    caplog.set_level(logging.DEBUG)
    url = f"http://127.0.0.1:{free_port()}/{SECRET}" if fault == "closed" else receiver.url
    receiver.status = fault
    warnings = announce_state(url, "retrain", ["failed"])
    warnings += announce_state(url, "forecast", ["degraded"])
    assert len(warnings) == 2 and not receiver.posts
    kept = "".join(file.read_text() for file in tmp_path.rglob("*.json"))
    assert "Why." in kept and SECRET not in kept + caplog.text + repr(warnings)

    receiver.status = 200
    for _ in range(2):
        assert announce_state(receiver.url, "forecast", []) == []
    assert receiver.states == ["failed", "degraded", "recovered"]


def test_a_login_in_the_url_is_sent_as_one(receiver):
    announce_state(receiver.url.replace("//", "//Aladdin:open%20sesame@"), "monitor", ["alarm"])
    assert receiver.login == "Basic QWxhZGRpbjpvcGVuIHNlc2FtZQ=="


def test_the_url_is_in_no_dump_error_or_parameter(write_farm):
    url = f"http://127.0.0.1:1/{SECRET}"
    farm = load_farm(write_farm(monitor={"webhook": url}))
    assert farm.monitor.webhook == url and SECRET not in repr(farm) + farm.model_dump_json()
    for wrong in ([url], f"file:///{SECRET}", f"http://127.0.0.1:port/{SECRET}"):
        with pytest.raises(ConfigError, match=r"monitor\.webhook: give one URL") as refused:
            load_farm(write_farm(monitor={"webhook": wrong}))
        assert SECRET not in str(refused.value)
    for changes in ({"monitor.webhook": url}, {"monitor": {"webhook": url}}):
        with pytest.raises(ValueError, match="Put it in the farm file"):
            Request(farm_file="farm.yaml", changes=changes)
