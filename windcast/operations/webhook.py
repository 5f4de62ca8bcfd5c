"""Tells a farm's webhooks of each change in its state. Their URLs are secrets, so nothing quotes them."""

import json
import logging
import re
from contextlib import suppress
from http.client import HTTPException
from typing import Any
from urllib.error import HTTPError
from urllib.request import HTTPRedirectHandler, build_opener
from uuid import uuid4

import pandas as pd

from windcast._support.credentials import redact
from windcast.config.operations import is_http_url
from windcast.config.sources import as_list
from windcast.errors import WindcastError
from windcast.findings import Finding, degraded, note, troubles
from windcast.operations import records
from windcast.operations.delivery.destination import http_request
from windcast.storage.digests import digest_value
from windcast.storage.home import safe_name
from windcast.storage.store import Store

STATE_OF_KIND = {"alarm": "alarm", "stale_data": "stale", "late_meter": "stale", "overdue_run": "stale"}
POST_SECONDS, LOCK_SECONDS = 10, 60
UNSENT_KEPT = 20  # for each subject, the newest
UNSENT = "The webhook has not been told yet, and the farm's next run tries again."
MISTYPED = "is no URL that windcast or Apprise can send to. Mend it, and percent-encode any space."
# The URLs that Slack, Google Chat and Teams Workflows hand out. They show nothing of our JSON, or refuse it.
_CHAT_URL = re.compile(
    r"(?i)https://(hooks\.slack(-gov)?\.com/|chat\.googleapis\.com/"
    r"|[\w.-]+\.(logic\.azure|powerplatform|appsplatform)\.[\w.:-]+/.*/triggers/manual/).*(?<!#json)"
)
Urls = str | list[str] | None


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


def mistyped(urls: Urls) -> list[Finding]:
    """A finding for each URL that cannot be sent to. It may import Apprise, so no forecast asks."""
    return [
        degraded("mistyped_webhook", f"URL {number} of monitor.webhook {MISTYPED}")
        for number, url in enumerate(as_list(urls), 1)
        if not (_takes_json(url) or _service(url))
    ]


def announce(farm_name: str, urls: Urls, subject: str, findings: list[Finding]) -> list[Finding]:
    """Posts the states of `subject` if its `findings` change them. A failure is returned as a note.

    A change is written down before it is posted, and any later run of the farm posts what is still unsent.
    A message is unsent until every URL has it, and lists under `told` the digests of those that do.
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
            about_posting += _send_unsent(farm_name, noted, as_list(urls))
    except (OSError, WindcastError) as error:  # the lock's Timeout is an OSError
        about_posting.append(note("webhook_unsent", f"{UNSENT} {error}"))
    return about_posting


def _send_unsent(farm_name: str, noted: dict[str, records.Record], urls: list[str]) -> list[Finding]:
    """Sends each URL what it lacks, in the order in which things happened, until its first failure."""
    waiting = [(topic, each) for topic in noted for each in noted[topic].get("unsent", [])]
    digests, failures = [digest_value(url)[:6] for url in urls], []
    for number, (url, digest) in enumerate(zip(urls, digests, strict=True), 1):
        try:
            for topic, message in sorted(waiting, key=lambda each: each[1]["at"]):
                if digest not in (told := message.setdefault("told", [])):
                    (_post if _takes_json(url) else _notify)(url, message)
                    told.append(digest)
                if set(told) >= set(digests) and message in noted[topic]["unsent"]:
                    noted[topic]["unsent"].remove(message)
                records.note(farm_name, topic, noted[topic])
        except WindcastError as error:
            failures.append(note("webhook_unsent", f"{UNSENT} URL {number}: {error}"))
    return failures


class _NoRedirects(HTTPRedirectHandler):
    def redirect_request(self, *arguments: Any, **options: Any) -> None:
        """Follows none: urllib would go on with a GET, and report success for a message that was dropped."""


def _takes_json(url: str) -> bool:
    return url.isascii() and " " not in url and is_http_url(url) and not _CHAT_URL.fullmatch(url)


def _post(url: str, message: dict[str, Any]) -> None:
    body = json.dumps({key: value for key, value in message.items() if key != "told"})
    try:
        request = http_request("POST", url, body.encode(), {"Content-Type": "application/json"})
        build_opener(_NoRedirects).open(request, timeout=POST_SECONDS).close()
    except HTTPError as error:
        error.close()
        raise WindcastError(f"it answered {error.code}.") from None
    except (OSError, HTTPException, ValueError) as error:
        cause = getattr(error, "reason", error)
        raise WindcastError(f"it cannot be reached ({type(cause).__name__}).") from None


def _service(url: str) -> Any:
    """Apprise with this one URL; None if it does not know the URL."""
    from apprise import Apprise, AppriseAsset

    for name in ("apprise", "urllib3"):  # both would log the URL
        logging.getLogger(name).setLevel(logging.CRITICAL)
    # After a redirect it would go on with a GET. Its pictures would be fetched from a third party.
    asset = AppriseAsset(app_id="windcast", image_url_mask="", http_redirects=False)
    with suppress(Exception):  # each of its plugins reads URLs in its own way
        if " " not in url and (service := Apprise.instantiate(url, asset)) is not None:
            return Apprise(service, asset)
    return None


def _notify(url: str, message: dict[str, Any]) -> None:
    if not (service := _service(url)):
        raise WindcastError(f"it {MISTYPED}")
    # Apprise escapes each service's markup in plain text, but leaves mentions such as @everyone.
    text = message["text"].replace("@", "@\N{ZERO WIDTH SPACE}")
    title = f"{safe_name(message['farm'])}: {message['state']}"
    if not service.notify(text, title, body_format="text", timeout=POST_SECONDS):
        raise WindcastError("it cannot be reached, or refused the message.")
