"""Posts each change in a farm's state to its webhook. The URL is a secret, so nothing here quotes it."""

import json
from base64 import b64encode
from collections.abc import Iterable, Sequence
from http.client import HTTPException
from typing import Any
from urllib.error import HTTPError
from urllib.request import HTTPRedirectHandler, Request, build_opener
from uuid import uuid4

import pandas as pd
from filelock import Timeout

from windcast._support.credentials import redact, split_login
from windcast.errors import WindcastError
from windcast.findings import Finding, troubles
from windcast.operations.status.records import Record, note, records_of
from windcast.storage.names import safe_name
from windcast.storage.store import Store

FORMAT = 1
FAILED, ALARM, DEGRADED, STALE, RECOVERED = "failed", "alarm", "degraded", "stale", "recovered"
_STATE_OF_KIND = {"alarm": ALARM, "stale_data": STALE, "late_meter": STALE, "overdue_run": STALE}
TOPIC = "webhook-"
POST_SECONDS, LOCK_SECONDS = 10, 60
UNSENT_KEPT = 20  # for each subject, the newest


def states_of(findings: Iterable[Finding]) -> list[str]:
    """The states that the findings amount to, the worst first."""
    found = {
        FAILED if finding.severity == "error" else _STATE_OF_KIND.get(finding.kind, DEGRADED)
        for finding in troubles(findings)
    }
    return [state for state in (FAILED, ALARM, DEGRADED, STALE) if state in found]


def announce_state(
    farm_name: str, url: str, subject: str, states: Sequence[str], detail: str
) -> list[Finding]:
    """`states` are all that is wrong with `subject` now, the worst first. It never raises.

    A change is written down before it is posted, and any later run of the farm posts what is still unsent.
    """
    findings: list[Finding] = []
    try:
        with Store.default().lock(f"webhooks/{safe_name(farm_name)}").acquire(timeout=LOCK_SECONDS):
            found = records_of(farm_name, findings)
            records = {topic: record for topic, record in found.items() if topic.startswith(TOPIC)}
            topic = TOPIC + safe_name(subject)
            last = records.get(topic, {"states": [], "unsent": []})
            if last["states"] != list(states):
                unsent = [*last["unsent"], _message(farm_name, subject, states, last["states"], detail)]
                records[topic] = {"states": list(states), "unsent": unsent[-UNSENT_KEPT:]}
                note(farm_name, topic, records[topic])
            _post_unsent(farm_name, url, records)
    except (Timeout, OSError, WindcastError) as error:
        text = f"The webhook has not been told yet: {error} The farm's next run tries again."
        findings.append(Finding("webhook_unsent", "note", "", text))
    return findings


def _message(farm: str, subject: str, states: Sequence[str], before: list[str], detail: str) -> Record:
    detail = redact(detail)[:1500] if states else ""
    text = f"windcast: {farm}, {subject}: {', '.join(states) or RECOVERED}. {detail}".strip()
    about = {"format": FORMAT, "id": uuid4().hex, "at": pd.Timestamp.now("UTC").isoformat(), "farm": farm}
    change = {"state": states[0] if states else RECOVERED, "states": list(states), "previous": before}
    return about | {"subject": subject} | change | {"detail": detail, "text": text}


def _post_unsent(farm_name: str, url: str, records: dict[str, Record]) -> None:
    """In the order in which things happened."""
    waiting = [(message["at"], topic) for topic, record in records.items() for message in record["unsent"]]
    for _, topic in sorted(waiting):
        states, unsent = records[topic]["states"], records[topic]["unsent"]
        _post(url, unsent.pop(0))
        note(farm_name, topic, {"states": states, "unsent": unsent})


class _NoRedirects(HTTPRedirectHandler):
    def redirect_request(self, *arguments: Any, **options: Any) -> None:
        """urllib would go on with a GET, and report success for a message that was dropped."""


def _post(url: str, message: Record) -> None:
    """With urllib, because httpx and requests log the URL."""
    url, login = split_login(url)
    headers = {"Content-Type": "application/json", "User-Agent": "windcast"}
    if login:
        headers["Authorization"] = f"Basic {b64encode(':'.join(login).encode()).decode()}"
    try:
        request = Request(url, json.dumps(message).encode(), headers)
        build_opener(_NoRedirects).open(request, timeout=POST_SECONDS).close()
    except HTTPError as error:
        error.close()
        raise WindcastError(f"it answered {error.code}.") from None
    except (OSError, HTTPException, ValueError) as error:
        cause = getattr(error, "reason", error)
        raise WindcastError(f"it cannot be reached ({type(cause).__name__}).") from None
