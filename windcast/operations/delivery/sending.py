"""Sends a live forecast's files: each on its own, again if it fails, and never over a better one."""

import json
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from itertools import count
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from windcast._support.credentials import redact
from windcast.config import Farm
from windcast.config.forecast import TOTAL
from windcast.config.grid import Grid
from windcast.config.operations import Delivery, without_credentials
from windcast.config.portfolio import Portfolio
from windcast.data.inputs import InputFiles
from windcast.errors import ConfigError, InputError, WindcastError
from windcast.findings import Finding, degraded, error, listed, note, troubles
from windcast.operations.candidates import BEST_SOURCE_FIRST
from windcast.operations.delivery import records
from windcast.operations.delivery.destination import Destination
from windcast.operations.delivery.files import OutgoingFile, outgoing_file
from windcast.operations.delivery.records import Sending
from windcast.operations.forecasting import LiveForecast
from windcast.operations.records import loaded_farms
from windcast.storage.store import Store

KEPT_BETTER, DELIVERY_FAILED = "kept_better", "delivery_failed"  # kinds of findings
ABANDONED_AFTER = pd.Timedelta(days=2)  # then another delivery may take a path over, for a later period
MARKER_FIELDS = {"to", "origin", "day", "stations", "rows", "fallback", "sources", "sha256"}
JUDGED_FIELDS = {"origin", "sources", "fallback", "quality", "models", "hindsight"}
LABEL_BYTES = 3500  # ext4 gives a file's extended attributes 4 kB in all


def deliver(live: LiveForecast, by_hand: bool = False) -> list[dict[str, Any]]:
    """Sends a forecast as the farm's `deliver` says, and returns the record of each file that went out.

    `by_hand` says that only some stations were asked for. What fails or is held back is added to
    `live.findings`.
    """
    if not live.farm.deliver:
        return []
    sender = _Sender(live, by_hand)
    sender.send_all([file for delivery in live.farm.deliver for file in sender.files_of(delivery)])
    live.findings.extend(sender.findings)
    return sender.delivered


class _Sender:
    def __init__(self, live: LiveForecast, by_hand: bool) -> None:
        self.farm, self.live, self.by_hand = live.farm, live, by_hand
        self.inputs = InputFiles(live.farm)
        self.troubles = live.troubles_by_station() | {TOTAL: troubles(live.findings)}
        self.findings: list[Finding] = []
        self.delivered: list[dict[str, Any]] = []
        self.first_at: dict[str, OutgoingFile] = {}  # by place, the first of this forecast's files
        self.say = self.findings.append

    def files_of(self, delivery: Delivery) -> list[OutgoingFile]:
        """One file, or one for each station if the path has {station}."""
        to, rows, has_total = without_credentials(delivery.to), self.live.own_rows, self.farm.forecast.total
        # `--total` must not change a recipient's file, and the total of some stations is not the farm's.
        if self.by_hand or not has_total:
            rows = rows[rows["station"].isin(self.live.stations)]
        if delivery.stations:
            rows = rows[rows["station"].isin(delivery.stations)]
        if missing := [station for station in delivery.stations if station not in set(rows["station"])]:
            hint = " A total needs forecast.total, and all stations." if TOTAL in missing else ""
            text = f"Not delivered to {to}: {listed(missing)}, which this forecast lacks.{hint}"
            if self.by_hand or len(rows) or (missing == [TOTAL] and has_total):
                self.say((note if self.by_hand else degraded)("not_delivered", text))
            else:
                self.say(error(DELIVERY_FAILED, text))
        parts = rows.groupby("station", sort=False) if delivery.has_placeholder("station") else [("", rows)]
        try:
            paths = self.live.paths(delivery.scenarios) if delivery.scenarios else None
            return [
                outgoing_file(self.live, delivery, part, paths, self.troubles)
                for _, part in parts
                if len(part)
            ]
        except Exception as failure:  # the other deliveries still go out
            self.say(error(DELIVERY_FAILED, redact(f"Could not make the file for {to}: {failure!r}")))
            return []

    def send_all(self, files: list[OutgoingFile]) -> None:
        """Gives every file its first try before any has a second. What is refused outright has no second."""
        for attempt in count(1):
            again = []
            silent: dict[str, TimeoutError] = {}  # so that many stations do not each wait for one dead server
            for file in files:
                try:
                    if file.delivery.to in silent:
                        raise silent[file.delivery.to]
                    self._send(file)
                except Exception as failure:  # each file system has errors of its own
                    if isinstance(failure, TimeoutError):
                        silent[file.delivery.to] = failure
                    if attempt <= file.delivery.retries and not isinstance(failure, InputError):
                        again.append(file)
                        continue
                    reason, tries = file.destination.explain(failure), "tries" if attempt > 1 else "try"
                    text = f"Could not deliver {file.destination} in {attempt} {tries}: {reason}"
                    self.say(error(DELIVERY_FAILED, text))
                    self._keep(file, status=records.FAILED, error=reason)
            if not again:
                return
            files = again
            time.sleep(max(file.delivery.retry_delay for file in files).total_seconds() * 2 ** (attempt - 1))

    def _send(self, file: OutgoingFile) -> None:
        to, new, inherited = file.destination, file.record, {}
        with ExitStack() as held:
            with self._despite_the_store(f"What was last sent to {to} may not be known"):
                held.enter_context(Store.default().lock(records.senders_folder(to)))
                records.pull_history(to, self.farm.name)
            old, had_fallback = records.last_sent(to, self.farm.name, self.findings)
            self._require_own_path(file, old)
            if old and (objection := self._objection(file, old)):
                if old.sha256 != new.sha256:
                    return self.say(objection)
                # The same bytes again harm nothing, and are as good as they were.
                inherited = old.model_dump(include=JUDGED_FIELDS)
            self._write(file, _ended(new, **inherited), had_fallback)
            self.delivered.append(self._keep(file, **inherited).as_json())
        if new.fallback:
            self.say(degraded("fallback_sent", f"{to} holds a fallback."))
        if self.by_hand and not file.delivery.has_placeholder("station"):
            self.say(note("some_stations", f"{to} holds only what was asked for: {listed(new.stations)}."))
        if len(new.stations) > 1 and file.lacks("station"):
            text = f"{to} holds several stations and no station column. Add it, or name one under 'stations'."
            self.say(degraded("stations_unnamed", text))

    def _require_own_path(self, file: OutgoingFile, old: Sending | None) -> None:
        """Refuses a path that is a farm's input or another delivery's file. `old` was last sent there."""
        to = file.destination
        self._require_no_input(to)
        if not old and isinstance(to.target, Path) and to.target.exists():
            for farm in loaded_farms().values():
                InputFiles(farm).require_apart(to.target)
        first = self.first_at.setdefault(to.place, file)
        if first is not file:
            old = first.record
        elif not old or not _is_anothers(self.farm, old, file.record) or to.is_gone():
            return
        raise ConfigError(
            f"it is the file of {_sender(old)}, and {_sender(file.record)} would erase it."
            " Give each a path of its own, with {farm}, {horizon} or {station} in it."
        )

    def _require_no_input(self, to: Destination) -> None:
        if isinstance(to.target, Path):
            self.inputs.require_apart(to.target)

    def _objection(self, file: OutgoingFile, old: Sending) -> Finding | None:
        """The finding that says why the `old` file stays; None if it is replaced."""
        to, new, lost = file.destination, file.record, _lost_stations(self.farm, file, old)
        is_later, left_out_by_hand = old.origin > new.origin, self.by_hand and lost
        # Two gates of one day give the same delivery day.
        same_period = old.origin == new.origin or (old.start == new.start and old.end == new.end)
        if is_later and not left_out_by_hand:
            better = f"the later forecast from {old.origin.isoformat()}"
        elif left_out_by_hand or (lost and same_period):
            better = f"{listed(lost)} too"
        else:
            better = _better_in(Grid(self.farm), old, new) if same_period else ""
        # A server may hide or collect what it is sent, so a file's absence there says little.
        may_be_removed = not to.url.scheme or left_out_by_hand or is_later
        if not better or (may_be_removed and to.is_gone()):
            return None
        mend = "" if to.url.scheme else " Remove it to send this one."
        text = f"{to} was left as it is: it holds {better}.{mend}"
        return (note if left_out_by_hand else degraded)(KEPT_BETTER, text)

    def _write(self, file: OutgoingFile, record: Sending, had_fallback: bool) -> None:
        """Writes the file. If it has no column `source`, a marker file beside it says that it is a fallback.

        The marker comes before a fallback and goes after it. No gate is missed for a marker's sake.
        """
        to, marker = file.destination, file.destination.with_ending(".fallback")
        if file.lacks("source") and record.fallback:
            try:
                self._require_no_input(marker)
                marker.write(
                    json.dumps(record.as_json(include=MARKER_FIELDS), ensure_ascii=False).encode() + b"\n"
                )
            except TimeoutError:
                raise
            except Exception as failure:
                text = f"{to} is not marked as a fallback. Add 'source' to its columns. {marker} failed:"
                self.say(degraded("unmarked_fallback", f"{text} {marker.explain(failure)}"))
        label = record.as_json() | {"place": to.place}
        if len(json.dumps(label)) > LABEL_BYTES:
            label |= {"models": {}, "stations": record.stations[:20]}
            del label["quality"]
        to.write(file.content, label)
        if file.lacks("source") and not record.fallback and (had_fallback or not to.url.scheme):
            try:
                self._require_no_input(marker)
                marker.remove()
            except Exception:
                if had_fallback:
                    text = f"{marker} could not be removed. Its sha256 is not that of the new file."
                    self.say(note("old_marker", text))

    def _keep(self, file: OutgoingFile, **changes: Any) -> Sending:
        """Stores a copy of the file, and returns its record."""
        record = _ended(file.record, **changes)
        with self._despite_the_store(f"No copy of {file.destination} was kept"):
            records.keep_copy(file.destination, record, file.content)
        return record

    @contextmanager
    def _despite_the_store(self, loss: str) -> Iterator[None]:
        """Turns a failure of the store into a finding, since a gate does not wait for it."""
        try:
            yield
        except (OSError, WindcastError) as failure:
            self.say(degraded("store_down", redact(f"{loss}: {failure}")))


def _ended(record: Sending, **changes: Any) -> Sending:
    """The record of a sending that ends now."""
    return record.model_copy(update={"sent_at": pd.Timestamp.now(record.sent_at.tz), "error": None} | changes)


def _is_anothers(farm: Farm, old: Sending, new: Sending) -> bool:
    """Whether the old file's sender still has its path. One that is idle, renamed or removed gives it up."""
    is_idle = pd.Timestamp.now("UTC") - old.sent_at > ABANDONED_AFTER
    if is_idle and max(old.origin, old.end) <= new.start:
        return False
    if old.farm != new.farm:
        sender = loaded_farms().get(old.farm)
        return not sender or sender.name == old.farm
    if old.horizon != new.horizon:
        return old.horizon in (None, *farm.horizons)
    return old.delivery != new.delivery and old.delivery in (
        without_credentials(each.to) for each in farm.deliver
    )


def _sender(record: Sending) -> str:
    horizon = f", horizon {record.horizon}" if record.horizon else ""
    delivery = f", to {record.delivery}" if record.delivery else ""
    return f"farm {record.farm!r} ({listed(record.stations)}{horizon}{delivery})"


def _lost_stations(farm: Farm, file: OutgoingFile, old: Sending) -> list[str]:
    """The stations that only the old file holds, also within its total, and that the farm file asks for."""
    new, chosen = file.record, file.delivery.stations

    def is_lost(station: str) -> bool:
        if station in new.stations or station in new.models:
            return False
        if isinstance(farm, Portfolio):
            exists = station in farm.groups
        elif station == TOTAL:
            exists = farm.forecast.total or station in old.models
        else:
            exists = isinstance(farm.capacity, str) or station in farm.capacity
        return exists and (not chosen or station in chosen or TOTAL in new.stations)

    return list(filter(is_lost, dict.fromkeys([*old.stations, *old.models])))


def _better_in(grid: Grid, old: Sending, new: Sending) -> str:
    """In words, what makes the old file of a period better than the new one; empty if nothing does."""
    steps_down = {name: _steps_down(old, new, name) for name in new.stations if name in old.stations}
    if worse := [name for name, steps in steps_down.items() if steps.max() > 0]:
        return f"a forecast from a better source for {listed(worse)}"
    improves = len(steps_down) < len(new.stations) or any(steps.any() for steps in steps_down.values())
    if _is_hindsight(grid, old, new, improves):
        return f"the forecast that was sent at {old.sent_at:%Y-%m-%dT%H:%M}, and this one is hindsight"
    troubled = []
    for name in steps_down:
        before, after = old.quality.get(name, {}), new.quality[name]
        if improves or set(after["restricted"]) - set(before.get("restricted", [])):
            return ""
        if set(after["troubles"]) > set(before.get("troubles", [])):
            troubled.append(name)
    return f"a healthier forecast for {listed(troubled)}" if troubled else ""


def _steps_down(old: Sending, new: Sending, station: str) -> np.ndarray:
    """For each row, how many places worse its new source is than its old."""
    before, after = _ranks(old, station), _ranks(new, station)
    # If the rows cannot be paired, the worst new one meets every old one.
    return after - before if old.quality and len(before) == len(after) else after.max() - before


def _ranks(record: Sending, station: str) -> np.ndarray:
    """For each row of the station, the place of its source in BEST_SOURCE_FIRST."""
    runs = record.quality[station]["sources"] if record.quality else [(each, 1) for each in record.sources]
    sources, lengths = zip(*runs, strict=True)
    return np.repeat([[*BEST_SOURCE_FIRST, source].index(source) for source in sources], lengths)


def _is_hindsight(grid: Grid, old: Sending, new: Sending, improves: bool) -> bool:
    """Whether the new file knows what a bid for its period could not, by the manual's rules."""

    def was_due(origin: pd.Timestamp, moment: pd.Timestamp) -> bool:
        return grid.last_scheduled(grid.floor(moment)) <= grid.floor(origin)

    now = pd.Timestamp.now("UTC")
    has_begun, sent_before_it = now >= new.start, old.sent_at < new.start
    newer_model_has_seen_it = new.hindsight and new.models != old.models
    if not was_due(new.origin, now):
        return newer_model_has_seen_it or (has_begun and (sent_before_it or was_due(old.origin, old.sent_at)))
    # A period that begins at its origin is always under way, and what is left of it can still be bettered.
    bidding_has_closed = new.origin < new.start and sent_before_it
    return has_begun and (
        bidding_has_closed or (newer_model_has_seen_it and not old.hindsight and not improves)
    )
