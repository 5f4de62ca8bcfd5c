"""Sends a live forecast's files: each on its own, again if it fails, and never over a better one."""

import json
import time
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from functools import partial
from typing import Any

import pandas as pd

from windcast._support.credentials import redact
from windcast.config import Farm
from windcast.config.delivery import Delivery, without_credentials
from windcast.config.forecast import TOTAL
from windcast.data.reading.files import files_of
from windcast.errors import WindcastError
from windcast.findings import Finding, degraded, error, note
from windcast.operations.delivery.destination import within
from windcast.operations.delivery.files import OutgoingFile, outgoing_files
from windcast.operations.delivery.records import DELIVERED, FAILED, ID_LENGTH, PathHistory
from windcast.operations.forecasting import CLOCK_SLACK, LiveForecast
from windcast.operations.messages import listed

MARKER = ".fallback"  # the ending of the file that marks a fallback where no column does
MOST_LINES = 10  # of each kind in an error


class DeliveryError(WindcastError):
    """Some files could not be sent. The forecast was issued, and the other files went out."""

    def __init__(
        self, message: str, findings: Sequence[Finding] = (), delivered: Sequence[dict[str, Any]] = ()
    ) -> None:
        super().__init__(message)
        self.findings = list(findings)  # the forecast's, and an error for each file that failed
        self.delivered = list(delivered)  # the records of the files that did go out


def deliver(farm: Farm, live: LiveForecast, wanted: Sequence[str] = ()) -> list[dict[str, Any]]:
    """Send `live` as the farm's `deliver` says, and return a record of each file that went out.

    `wanted` are the stations that were asked for by hand, if not all. What is held back, and why, is
    added to `live.findings`. Raises DeliveryError, after all else is sent, if any file could not be.
    """
    if not farm.deliver or not live.issued:
        return []
    if live.origin > pd.Timestamp.now("UTC") + CLOCK_SLACK:
        live.findings.append(
            note("not_delivered", "Nothing was delivered, since the origin has not come yet.")
        )
        return []
    sender = _Sender(farm, live, wanted)
    sender.send([file for delivery in farm.deliver for file in sender.files_of(delivery)])
    if sender.failures:
        done = [f"Delivered {record['to']}" for record in sender.delivered]
        notes = [f"Warning: {warning}" for warning in live.findings]
        lines = [
            *sender.failures[:MOST_LINES],
            "The forecast itself was issued.",
            *done[:MOST_LINES],
            *notes[:MOST_LINES],
        ]
        live.findings.extend(error("delivery_failed", text) for text in sender.failures)
        raise DeliveryError("\n".join(lines), live.findings, sender.delivered)
    return sender.delivered


class _Sender:
    def __init__(self, farm: Farm, live: LiveForecast, wanted: Sequence[str]) -> None:
        self.farm, self.live, self.by_hand = farm, live, bool(wanted)
        self.delivered: list[dict[str, Any]] = []
        self.failures: list[str] = []
        self._inputs = {path.resolve() for _, path in files_of(farm.measurements, farm.folder)}

    def files_of(self, delivery: Delivery) -> list[OutgoingFile]:
        to, rows = without_credentials(delivery.to), self.live.table
        # `--total` must not change a recipient's file, and the total of some stations is not the farm's.
        if self.by_hand or not self.farm.forecast.total:
            rows = rows[rows["station"].isin(self.live.models)]
        if delivery.stations:
            rows = rows[rows["station"].isin(delivery.stations)]
        if missing := [station for station in delivery.stations if station not in set(rows["station"])]:
            hint = " A total needs forecast.total, and all stations." if TOTAL in missing else ""
            notes = self.live.findings if self.by_hand or len(rows) else self.failures
            notes.append(f"Not delivered to {to}: {listed(missing)}, which this forecast lacks.{hint}")
        try:
            return outgoing_files(self.farm, delivery, rows) if len(rows) else []
        except Exception as error:  # the other deliveries still go out
            self.failures.append(redact(f"Could not make the file for {to}: {error!r}"))
            return []

    def send(self, files: list[OutgoingFile]) -> None:
        """Every file has its first try before any has a second."""
        attempt = 0
        while files:
            attempt += 1
            errors, again = self._try_each(files), []
            for file, error in errors:
                if attempt <= file.delivery.retries:
                    again.append(file)
                    continue
                reason = file.destination.explain(error)
                tries = f"{attempt} tries" if attempt > 1 else "1 try"
                self.failures.append(f"Could not deliver {file.destination} in {tries}: {reason}")
                self._record(file, FAILED, reason)
            if files := again:
                time.sleep(
                    max(file.delivery.retry_delay for file in files).total_seconds() * 2 ** (attempt - 1)
                )

    def _try_each(self, files: list[OutgoingFile]) -> list[tuple[OutgoingFile, Exception]]:
        errors: list[tuple[OutgoingFile, Exception]] = []
        silent: dict[str, TimeoutError] = {}  # so that many stations do not each wait for one dead server
        for file in files:
            if file.delivery.to in silent:
                errors.append((file, silent[file.delivery.to]))
                continue
            try:
                self._send(file)
            except Exception as error:  # each file system has errors of its own
                errors.append((file, error))
                if isinstance(error, TimeoutError):
                    silent[file.delivery.to] = error
        return errors

    def _send(self, file: OutgoingFile) -> None:
        if not isinstance(target := file.destination.target, str) and target.resolve() in self._inputs:
            self.failures.append(f"{target} holds the farm's measurements. Deliver to another path.")
            return
        history, last, limit = PathHistory(self.farm, file), None, file.delivery.timeout
        with ExitStack() as held:
            with self._despite_the_store(f"What was last sent to {file.destination} is not known"):
                held.enter_context(history.lock())
                last = history.last_delivered(self.live.findings)
            if last and (better := self._better_in(last, file)) and within(limit, file.destination.exists):
                self.live.findings.append(
                    degraded("kept_better", f"{file.destination} was left as it is: it holds {better}.")
                )
                return
            within(limit, partial(_write, file))
            self.delivered.append(self._record(file, DELIVERED))
        self._warn_about(file)

    def _better_in(self, last: dict[str, Any], file: OutgoingFile) -> str | None:
        if pd.Timestamp(last["origin"]) > file.origin:
            return f"the later forecast from {last['origin']}"
        lost = [station for station in last["stations"] if station not in file.stations]
        return f"{listed(lost)} too" if lost and self.by_hand else None

    def _warn_about(self, file: OutgoingFile) -> None:
        to, warn = file.destination, self.live.findings.append
        if file.fell_back:
            mark = to.with_ending(MARKER) if file.lacks("source") else "its source column"
            warn(f"{to} holds a fallback, as {mark} says.")
        if self.by_hand and not file.delivery.has_placeholder("station"):
            warn(f"{to} holds only what was asked for: {listed(file.stations)}.")
        if len(file.stations) > 1 and file.lacks("station"):
            warn(f"{to} holds several stations and no station column. Add it, or name one under 'stations'.")

    def _record(self, file: OutgoingFile, status: str, error: str | None = None) -> dict[str, Any]:
        record = {
            "id": file.sha256[:ID_LENGTH],
            "status": status,
            "sent_at": pd.Timestamp.now(self.farm.timezone).isoformat(),
            "horizon": self.farm.horizon_name,
            **file.summary(),
            "unit": file.delivery.unit or self.farm.unit,
            "models": {s: name for s, name in self.live.models.items() if {s, TOTAL} & set(file.stations)},
            "error": error,
        }
        with self._despite_the_store(f"No copy of {file.destination} was kept"):
            PathHistory(self.farm, file).add(record)
        return record

    @contextmanager
    def _despite_the_store(self, loss: str) -> Iterator[None]:
        """A gate does not wait for a store that is down."""
        try:
            yield
        except (OSError, WindcastError) as error:
            self.live.findings.append(redact(f"{loss}: {error}"))


def _write(file: OutgoingFile) -> None:
    """In this order, a fallback is never there without its marker."""
    marker = file.destination.with_ending(MARKER)
    if file.lacks("source") and file.fell_back:
        marker.write(json.dumps(file.summary(), ensure_ascii=False).encode() + b"\n")
    file.destination.write(file.content)
    if file.lacks("source") and not file.fell_back:
        marker.remove()
