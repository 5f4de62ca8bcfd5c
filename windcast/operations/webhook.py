"""Posts each change in a farm's state to its webhook. The URL is a secret, so nothing here quotes it."""

import json
from http.client import HTTPException
from typing import Any
from urllib.error import HTTPError
from urllib.request import HTTPRedirectHandler, build_opener
from uuid import uuid4

import pandas as pd

from windcast._support.credentials import redact
from windcast.errors import WindcastError
from windcast.findings import Finding, note, troubles
from windcast.operations import records
from windcast.operations.delivery.destination import http_request
from windcast.storage.home import safe_name
from windcast.storage.store import Store

STATE_OF_KIND = {"alarm": "alarm", "stale_data": "stale", "late_meter": "stale", "overdue_run": "stale"}
POST_SECONDS, LOCK_SECONDS = 10, 60
UNSENT_KEPT = 20  # for each subject, the newest


def states_of(findings: list[Finding]) -> list[str]:
    """The states that a run's findings amount to, the worst first. A sound run has none."""
    found = {
        "failed" if finding.severity == "error" else STATE_OF_KIND.get(finding.kind, "degraded")
        for finding in troubles(findings)
    }
    return [state for state in ("failed", "alarm", "degraded", "stale") if state in found]


def detail_of(findings: list[Finding]) -> str:
    """A run's troubles as one text, without secrets."""
    return redact(" ".join(map(str, troubles(findings))))


def announce(farm_name: str, url: str, subject: str, findings: list[Finding]) -> list[Finding]:
    """Posts the states of `subject` if its `findings` change them. A failure is returned as a note.

    A change is written down before it is posted, and any later run of the farm posts what is still unsent.
    """
    own_topic, states, about_posting = f"webhook-{safe_name(subject)}", states_of(findings), list[Finding]()
    try:
        with Store.default().lock(f"webhooks/{safe_name(farm_name)}").acquire(timeout=LOCK_SECONDS):
            noted = records.records_of(farm_name, about_posting)
            last = noted.get(own_topic, {"states": [], "unsent": []})
            if last["states"] != states:
                detail, said = detail_of(findings)[:1500], states or ["recovered"]
                message = {
                    "format": 1,
                    "id": uuid4().hex,
                    "at": pd.Timestamp.now("UTC").isoformat(),
                    "farm": farm_name,
                    "subject": subject,
                    "state": said[0],
                    "states": states,
                    "previous": last["states"],
                    "detail": detail,
                    "text": f"windcast: {farm_name}, {subject}: {', '.join(said)}. {detail}".strip(),
                }
                noted[own_topic] = {"states": states, "unsent": [*last["unsent"], message][-UNSENT_KEPT:]}
                records.note(farm_name, own_topic, noted[own_topic])
            waiting = [(each["at"], topic) for topic in noted for each in noted[topic].get("unsent", [])]
            for _, topic in sorted(waiting):  # in the order in which things happened
                _post(url, noted[topic]["unsent"].pop(0))
                records.note(farm_name, topic, noted[topic])
    except (OSError, WindcastError) as error:  # the lock's Timeout is an OSError
        text = f"The webhook has not been told yet: {error} The farm's next run tries again."
        about_posting.append(note("webhook_unsent", text))
    return about_posting


class _NoRedirects(HTTPRedirectHandler):
    def redirect_request(self, *arguments: Any, **options: Any) -> None:
        """Follows none: urllib would go on with a GET, and report success for a message that was dropped."""


def _post(url: str, message: dict[str, Any]) -> None:
    try:
        request = http_request(
            "POST", url, json.dumps(message).encode(), {"Content-Type": "application/json"}
        )
        build_opener(_NoRedirects).open(request, timeout=POST_SECONDS).close()
    except HTTPError as error:
        error.close()
        raise WindcastError(f"it answered {error.code}.") from None
    except (OSError, HTTPException, ValueError) as error:
        cause = getattr(error, "reason", error)
        raise WindcastError(f"it cannot be reached ({type(cause).__name__}).") from None
