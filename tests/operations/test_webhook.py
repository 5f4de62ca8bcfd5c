import email.policy
import json
import logging
import re
import socket
import subprocess
import sys
import time
from types import SimpleNamespace

import pytest
import requests
from aiosmtpd.controller import Controller

import windcast
from tests.webhooks import SECRET, Receiver
from windcast._support.children import free_port
from windcast.config import load_farm
from windcast.findings import degraded, error, note
from windcast.flows.request import Request
from windcast.operations import records, webhook
from windcast.operations.webhook import announce, mistyped, states_of

FINDINGS = {
    "failed": error("failure", "Why."),
    "alarm": degraded("alarm", "Why."),
    "degraded": degraded("fallback", "Why."),
    "stale": degraded("stale_data", "Old."),
}

TOKEN = SECRET.replace("-", "")
SLACK = f"https://hooks.slack.com/services/T1/B2/{TOKEN}"
GOOGLE = f"https://chat.googleapis.com/v1/spaces/AAA/messages?token={TOKEN}%3D&key=k"
_QUERY = f"api-version=1&sp=%2Ftriggers%2Fmanual%2Frun&sv=1.0&sig={TOKEN}"
_TRIGGER = f"workflows/a1/triggers/manual/paths/invoke?{_QUERY}"
TEAMS = (
    f"https://default1.e2.environment.api.powerplatform.com:443/powerautomate/automations/direct/{_TRIGGER}"
)
OLDER_TEAMS = f"https://prod-1.westeurope.logic.azure.com:443/{_TRIGGER}"
NAME = "<!channel> <users/all> <at>Bo</at> @everyone [Ø](http://x)\nBcc: x"


def announce_state(url, subject, states):
    return announce("ridge", url, subject, [FINDINGS[state] for state in states])


@pytest.fixture
def receiver(tmp_path, monkeypatch):
    monkeypatch.setenv("WINDCAST_HOME", str(tmp_path))
    with Receiver() as receiver:
        yield receiver


@pytest.fixture
def chats(receiver, monkeypatch):
    """Takes the place of the transport of requests and of `_post`, so that nothing leaves this machine."""
    sent = SimpleNamespace(by_apprise=[], as_json=[])

    def answer(adapter, request, **options):
        sent.by_apprise.append((request.url, json.loads(request.body)))
        response = requests.Response()
        response.status_code, response._content = 200, b"ok"
        return response

    monkeypatch.setattr(requests.adapters.HTTPAdapter, "send", answer)
    monkeypatch.setattr(webhook, "_post", lambda url, message: sent.as_json.append(url))
    return sent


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
    farm = load_farm(write_farm(monitor={"webhook": [url, SLACK]}))
    assert farm.monitor.webhook == [url, SLACK] and SECRET not in repr(farm) + farm.model_dump_json()
    for changes in ({"monitor.webhook": url}, {"monitor": {"webhook": url}}):
        with pytest.raises(ValueError, match="Put it in the farm file"):
            Request(farm_file="farm.yaml", changes=changes)


def text_for_slack(body):
    assert body["mrkdwn"] is False
    return body["attachments"][0]["text"]


def text_for_google(body):
    assert set(body) == {"text"}  # it answers 400 to a key that it does not know
    return body["text"]


def text_for_teams(body):
    [card] = body["attachments"]
    assert (body["type"], card["contentType"]) == ("message", "application/vnd.microsoft.card.adaptive")
    assert card["content"]["type"] == "AdaptiveCard" and "entities" not in card["content"]["msteams"]
    _title, block = card["content"]["body"]
    assert "[Ø](" not in block["text"]
    return block["text"]


@pytest.mark.parametrize(
    ("url", "goes_to", "text_of"),
    [
        (SLACK, SLACK, text_for_slack),
        (f"slack://T1/B2/{TOKEN}", SLACK, text_for_slack),
        (GOOGLE, GOOGLE, text_for_google),
        (f"gchat://AAA/k/{TOKEN}%3D", GOOGLE, text_for_google),
        (TEAMS, TEAMS, text_for_teams),
        (OLDER_TEAMS, OLDER_TEAMS, text_for_teams),
    ],
)
def test_a_chat_gets_its_own_format_and_a_name_stays_text(url, goes_to, text_of, chats):
    for _ in range(2):
        assert mistyped(url) + announce(NAME, url, "forecast", [FINDINGS["failed"]]) == []
    [(address, body)] = chats.by_apprise
    text = text_of(body)
    assert address == goes_to and "forecast: failed" in text and "Why" in text and "Ø" in text
    assert not re.search(r"(?<!\\)<|@everyone", json.dumps(body)) and not chats.as_json


def test_every_other_web_address_gets_our_json(chats):
    urls = [
        f"{OLDER_TEAMS}#json",
        OLDER_TEAMS.replace("/manual/", "/request/"),
        "https://hooks.slack.com.test/",
    ]
    urls.append(f"https://discord.com/api/webhooks/1234567890/{'a' * 64}")  # Apprise knows this one too
    assert announce_state(urls, "forecast", ["failed"]) == []
    assert chats.as_json == urls and not chats.by_apprise


def test_an_e_mail_is_plain_text_with_the_state_in_its_subject(receiver):
    mails = []

    class Inbox:
        async def handle_DATA(self, server, session, envelope):
            mails.append(
                (envelope.rcpt_tos, email.message_from_bytes(envelope.content, policy=email.policy.default))
            )
            return "250 OK"

    (server := Controller(Inbox(), "127.0.0.1", free_port(), server_hostname="localhost")).start()
    try:
        url = f"mailto://127.0.0.1:{server.port}?from=windcast@example.com&to=desk@example.com"
        assert announce(NAME, url, "monitor", [FINDINGS["alarm"]]) == []
    finally:
        server.stop()
    [(recipients, mail)] = mails
    assert recipients == ["desk@example.com"] and mail["Subject"].endswith(": alarm") and not mail["Bcc"]
    assert mail.get_content_type() == "text/plain" and "<at>Bo</at>" in mail.get_content()


@pytest.mark.parametrize("fault", [500, 302])
def test_a_url_that_is_down_costs_the_others_nothing(fault, receiver, tmp_path, caplog):
    caplog.set_level(logging.DEBUG)
    with Receiver() as down:
        down.status, urls = fault, [down.url.replace("http", "json"), receiver.url]
        notes = [
            note
            for states in (["failed"], ["failed"], [])
            for note in announce_state(urls, "forecast", states)
        ]
        assert len(notes) == 3 and "URL 1: it cannot be reached, or refused" in notes[0].text
        assert receiver.states == ["failed", "recovered"] and "told" not in receiver.posts[0]
        kept = "".join(file.read_text() for file in tmp_path.rglob("*.json"))
        assert SECRET not in kept + caplog.text + repr(notes)

        down.status = 200
        for _ in range(2):
            assert announce_state(urls[::-1], "forecast", []) == []
    assert [post["title"] for post in down.posts] == ["ridge: failed", "ridge: recovered"]
    assert len(receiver.posts) == 2 and not records.records_of("ridge", [])["webhook-forecast"]["unsent"]


def test_a_service_that_hangs_is_given_up_in_time(receiver, monkeypatch):
    monkeypatch.setattr(webhook, "POST_SECONDS", 0.3)
    with socket.create_server(("127.0.0.1", 0)) as silent:
        url = f"json://127.0.0.1:{silent.getsockname()[1]}/?rto=60"
        started = time.monotonic()
        [unsent] = announce_state([url, receiver.url], "forecast", ["failed"])
    assert time.monotonic() - started < 30 and "URL 1" in unsent.text and receiver.states == ["failed"]


def test_what_an_earlier_release_left_unsent_is_sent(receiver):
    message = {"format": 1, "id": "1", "at": "2025-01-01T00:00:00+00:00", "state": "failed", "text": "Why."}
    records.note("ridge", "webhook-retrain", {"states": ["failed"], "unsent": [message]})
    for _ in range(2):
        assert announce_state(receiver.url, "forecast", []) == []
    assert receiver.posts == [message]


@pytest.mark.parametrize(
    "wrong",
    [
        f"slak://T1/B2/{SECRET}",
        f"slack://{SECRET}",
        f"https://hooks.slack.com/{SECRET}",
        f"file:///{SECRET}",
        f"http://127.0.0.1:port/{SECRET}",
        f"{SLACK}, {GOOGLE}",
        {"slack": SECRET},
        "",
    ],
)
def test_a_mistyped_url_loads_and_is_reported_without_being_quoted(wrong, chats, write_farm, caplog):
    caplog.set_level(logging.DEBUG)
    urls = load_farm(write_farm(monitor={"webhook": [GOOGLE, wrong]})).monitor.webhook
    [fault], [unsent] = mistyped(urls), announce_state(urls, "forecast", ["failed"])
    assert fault.severity == "degraded" and "URL 2" in fault.text and "URL 2: it is no URL" in unsent.text
    assert len(chats.by_apprise) == 1 and SECRET not in fault.text + unsent.text + caplog.text


def test_a_forecast_is_delivered_despite_a_mistyped_url_and_imports_no_apprise(site):
    site.write(recipe="linear", monitor={"webhook": ["slak://a/b/c", "no URL"]}, deliver="bid.csv")
    site.train()
    script = "import sys, windcast; windcast.forecast(sys.argv[1], station='T1', deliver=True)"
    subprocess.run(
        [sys.executable, "-c", f"{script}; sys.exit('apprise' in sys.modules)", site.file], check=True
    )
    assert site.file.with_name("bid.csv").exists()
    assert [each["kind"] for each in windcast.check(site.file).findings].count("mistyped_webhook") == 2
