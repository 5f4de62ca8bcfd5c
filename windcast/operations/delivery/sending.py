"""Sends a live forecast's files: each on its own, again if it fails, and never over a better one."""

import json
import time
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path

import pandas as pd

from windcast._support.credentials import redact
from windcast.config import Farm
from windcast.config.delivery import Delivery, without_credentials
from windcast.config.forecast import TOTAL
from windcast.errors import InputError, WindcastError
from windcast.findings import Finding, degraded, error, note, worst_first
from windcast.operations.delivery.files import OutgoingFile, Record, outgoing_files
from windcast.operations.delivery.owners import Owners
from windcast.operations.delivery.records import DELIVERED, FAILED, PathHistory, last_delivered
from windcast.operations.delivery.replacing import better_in, is_later, lost_stations
from windcast.operations.forecasting import LiveForecast
from windcast.operations.messages import listed

MARKER = ".fallback"  # the ending of the file that marks a fallback where no column does
KEPT_BETTER = "kept_better"  # the kind of the finding about a file that was held back
MOST_LINES = 10  # of each kind in an error
_IN_A_MARKER = ("to", "origin", "day", "stations", "rows", "fallback", "sources", "sha256")
_JUDGED = ("origin", "sources", "fallback", "quality", "models", "hindsight")
_LABEL_BYTES = 3500  # ext4 gives a file's extended attributes 4 kB in all


class DeliveryError(WindcastError):
    """Some files could not be sent. The forecast was issued, and the other files went out."""

    def __init__(
        self, message: str, findings: Sequence[Finding] = (), delivered: Sequence[Record] = ()
    ) -> None:
        super().__init__(message)
        self.findings = list(findings)  # the forecast's, and an error for each file that failed
        self.delivered = list(delivered)  # the records of the files that did go out


def deliver(farm: Farm, live: LiveForecast, wanted: Sequence[str] = ()) -> list[Record]:
    """Send `live` as the farm's `deliver` says, and return a record of each file that went out.

    `wanted` are the stations that were asked for by hand, if not all. What is held back, and why, is
    added to `live.findings`. Raises DeliveryError, after all else is sent, if any file could not be.
    """
    if not farm.deliver or not live.issued:
        return []
    sender = _Sender(farm, live, wanted)
    sender.send([file for delivery in farm.deliver for file in sender.files_of(delivery)])
    if sender.failures:
        done = [f"Delivered {record['to']}" for record in sender.delivered]
        warnings = [f"Warning: {finding}" for finding in worst_first(live.findings)]
        lines = [
            *sender.failures[:MOST_LINES],
            "The forecast itself was issued.",
            *done[:MOST_LINES],
            *warnings,
        ]
        live.findings.extend(error("delivery_failed", text) for text in sender.failures)
        raise DeliveryError("\n".join(lines), live.findings, sender.delivered)
    return sender.delivered


class _Sender:
    def __init__(self, farm: Farm, live: LiveForecast, wanted: Sequence[str]) -> None:
        self.farm, self.live, self.by_hand = farm, live, bool(wanted)
        self.delivered: list[Record] = []
        self.failures: list[str] = []
        self._say, self._owners = live.findings.append, Owners(farm)
        self._of_the_forecast = list(live.findings)  # without those that sending adds

    def files_of(self, delivery: Delivery) -> list[OutgoingFile]:
        to, rows = without_credentials(delivery.to), self.live.table
        # `--total` must not change a recipient's file, and the total of some stations is not the farm's.
        if self.by_hand or not self.farm.forecast.total:
            rows = rows[rows["station"].isin(self.live.models)]
        if delivery.stations:
            rows = rows[rows["station"].isin(delivery.stations)]
        if missing := [station for station in delivery.stations if station not in set(rows["station"])]:
            hint = " A total needs forecast.total, and all stations." if TOTAL in missing else ""
            text = f"Not delivered to {to}: {listed(missing)}, which this forecast lacks.{hint}"
            if self.by_hand:
                self._say(note("not_delivered", text))
            elif len(rows) or (missing == [TOTAL] and self.farm.forecast.total):
                self._say(degraded("not_delivered", text))
            else:
                self.failures.append(text)
        try:
            return (
                outgoing_files(self.farm, delivery, self.live, rows, self._of_the_forecast)
                if len(rows)
                else []
            )
        except Exception as failure:  # the other deliveries still go out
            self.failures.append(redact(f"Could not make the file for {to}: {failure!r}"))
            return []

    def send(self, files: list[OutgoingFile]) -> None:
        """Every file has its first try before any has a second. What is refused outright has no second."""
        attempt = 0
        while files:
            attempt += 1
            failed, again = self._try_each(files), []
            for file, failure in failed:
                if attempt <= file.delivery.retries and not isinstance(failure, InputError):
                    again.append(file)
                    continue
                reason = file.destination.explain(failure)
                tries = f"{attempt} tries" if attempt > 1 else "1 try"
                self.failures.append(f"Could not deliver {file.destination} in {tries}: {reason}")
                self._keep(file, self._record(file, FAILED, reason))
            if files := again:
                time.sleep(
                    max(file.delivery.retry_delay for file in files).total_seconds() * 2 ** (attempt - 1)
                )

    def _try_each(self, files: list[OutgoingFile]) -> list[tuple[OutgoingFile, Exception]]:
        failed: list[tuple[OutgoingFile, Exception]] = []
        silent: dict[str, TimeoutError] = {}  # so that many stations do not each wait for one dead server
        for file in files:
            if file.delivery.to in silent:
                failed.append((file, silent[file.delivery.to]))
                continue
            try:
                self._send(file)
            except Exception as failure:  # each file system has errors of its own
                failed.append((file, failure))
                if isinstance(failure, TimeoutError):
                    silent[file.delivery.to] = failure
        return failed

    def _send(self, file: OutgoingFile) -> None:
        history = PathHistory(file.destination, self.farm.name)
        with ExitStack() as held:
            with self._despite_the_store(f"What was last sent to {file.destination} may not be known"):
                held.enter_context(history.lock())
                history.pull()
            earlier = history.since_last_delivered(self.live.findings)
            last = last_delivered(file.destination, earlier)
            self._owners.require_free(file, last)
            record = self._record(file, DELIVERED)
            if last and (objection := self._objection(last, file)):
                if last["sha256"] != record["sha256"]:
                    self._say(objection)
                    return
                # The same bytes again harm nothing, and are as good as they were.
                record = {key: value for key, value in record.items() if key not in _JUDGED}
                record |= {key: last[key] for key in _JUDGED if key in last}
            self._write(file, record, after_fallback=any(each["fallback"] for each in earlier))
            self._keep(file, record)
            self.delivered.append(record)
        self._warn_about(file)

    def _objection(self, last: Record, file: OutgoingFile) -> Finding | None:
        """Why the file that is there stays, if it does."""
        to, now = file.destination, pd.Timestamp.now("UTC")
        lost = lost_stations(self.farm, file.delivery, last, file.about) if self.by_hand else []
        better = f"{listed(lost)} too" if lost else better_in(self.farm, file.delivery, last, file.about, now)
        # A server may hide or collect what it is sent, so a file's absence there says little.
        may_be_removed = isinstance(to.target, Path) or bool(lost) or is_later(last, file.about)
        if not better or (may_be_removed and to.is_gone()):
            return None
        mend = " Remove it to send this one." if isinstance(to.target, Path) else ""
        return (note if lost else degraded)(KEPT_BETTER, f"{to} was left as it is: it holds {better}.{mend}")

    def _write(self, file: OutgoingFile, record: Record, after_fallback: bool) -> None:
        """The marker comes before a fallback and goes after it. No gate is missed for a marker's sake."""
        to, marker = file.destination, file.destination.with_ending(MARKER)
        if file.lacks("source") and record["fallback"]:
            try:
                self._owners.require_no_input(marker)
                summary = {key: record[key] for key in _IN_A_MARKER}
                marker.write(json.dumps(summary, ensure_ascii=False).encode() + b"\n")
            except TimeoutError:
                raise
            except Exception as failure:
                text = f"{to} is not marked as a fallback. Add 'source' to its columns. {marker} failed:"
                self._say(degraded("unmarked_fallback", f"{text} {marker.explain(failure)}"))
        to.write(file.content, _label(record, to.place))
        is_local = isinstance(to.target, Path)
        if file.lacks("source") and not record["fallback"] and (is_local or after_fallback):
            try:
                self._owners.require_no_input(marker)
                marker.remove()
            except Exception:
                if after_fallback:
                    text = f"{marker} could not be removed. Its sha256 is not that of the new file."
                    self._say(note("old_marker", text))

    def _warn_about(self, file: OutgoingFile) -> None:
        to, stations = file.destination, file.about["stations"]
        if file.about["fallback"]:
            self._say(degraded("fallback_sent", f"{to} holds a fallback."))
        if self.by_hand and not file.delivery.has_placeholder("station"):
            self._say(note("some_stations", f"{to} holds only what was asked for: {listed(stations)}."))
        if len(stations) > 1 and file.lacks("station"):
            text = f"{to} holds several stations and no station column. Add it, or name one under 'stations'."
            self._say(degraded("stations_unnamed", text))

    def _record(self, file: OutgoingFile, status: str, reason: str | None = None) -> Record:
        sent_at = pd.Timestamp.now(self.farm.timezone).isoformat()
        return file.about | {"status": status, "sent_at": sent_at, "error": reason}

    def _keep(self, file: OutgoingFile, record: Record) -> None:
        with self._despite_the_store(f"No copy of {file.destination} was kept"):
            PathHistory(file.destination, self.farm.name).add(record, file.content)

    @contextmanager
    def _despite_the_store(self, loss: str) -> Iterator[None]:
        """A gate does not wait for a store that is down."""
        try:
            yield
        except (OSError, WindcastError) as failure:
            self._say(degraded("store_down", redact(f"{loss}: {failure}")))


def _label(record: Record, place: str) -> Record:
    """The record, or as much of it as a file can carry."""
    label = record | {"place": place}
    if len(json.dumps(label)) > _LABEL_BYTES:
        label.pop("quality", None)
        label |= {"models": {}, "stations": label["stations"][:20]}
    return label
