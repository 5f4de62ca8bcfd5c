"""What the steps of drafting share: the user's hints, the draft, and reading with it."""

import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypeVar

from windcast.config.farm import Farm
from windcast.config.sources import ReadingKeys
from windcast.config.strict import parse
from windcast.data.guessing.draft import Draft
from windcast.data.reading.context import UnsettledError
from windcast.data.reading.times.zone_names import fixed_zone, standard_offset
from windcast.errors import AmbiguousError, DataError

ResultT = TypeVar("ResultT")
# They stand in until the data has been read and shows the real ones.
_PLACEHOLDERS: dict[str, Any] = {"capacity": "1 kW", "forecast": {"step": "1h", "horizon": "1h"}}
_STANDBY = {
    "duplicates": ("last", "some stamps have two different rows; the later one counts"),
    "bad_rows": ("skip", "a few rows cannot be read; `windcast check` names the first"),
    "repeated_hour": ("skip", "unsorted rows don't tell the two passes of a repeated hour apart"),
    "day_one": ("2020-01-01", "days are only numbered; this date is a placeholder"),
}


@dataclass(frozen=True)
class Hints:
    timezone: str | None = None
    capacity: str | None = None
    power: Sequence[str] = ()  # several make a wide table
    changes: Mapping[str, Any] = field(default_factory=dict)  # dotted keys of the farm file
    ask: Callable[[str, str | None], str] | None = None  # a question and its default; None if nobody listens


@dataclass
class Job:
    draft: Draft
    hints: Hints
    folder: Path  # of the farm file
    patterns: dict[str, list[Path]]  # as the user gave them, with their files
    settled: dict[str, DataError] = field(default_factory=dict)  # what each fallback value has silenced
    measured: list[Path] = field(default_factory=list)  # the files with the measurements

    def keys(self, section: str = "measurements") -> ReadingKeys:
        values = {
            key: value
            for key, value in self.draft.section(section).items()
            if key in ReadingKeys.model_fields
        }
        return parse(ReadingKeys, values, "--set", f"{section}.")

    def farm(self, with_weather: bool = False) -> Farm:
        tree = self.draft.tree()
        unit = "kWh" if tree["measurements"].get("counter") else "pu"
        values = _PLACEHOLDERS | tree | {"measurements": {"unit": unit} | tree["measurements"]}
        if "step" not in values["forecast"] or not {"horizon", "covers"} & values["forecast"].keys():
            values["forecast"] = _PLACEHOLDERS["forecast"]
        if not with_weather:
            values.pop("weather", None)
        return parse(Farm, values | {"folder": self.folder}, "The drafted farm file")

    def path_to(self, files: Sequence[Path]) -> str | list[str]:
        """The files as the farm file names them. A glob stays one, so that it finds later exports too."""
        names = []
        for pattern, matches in self.patterns.items():
            used = [path for path in matches if path in files]
            names += [Path(pattern).expanduser()] if used == matches and "*" in pattern else used
        written = list(dict.fromkeys(map(self._from_folder, names)))
        return written[0] if len(written) == 1 else written

    def _from_folder(self, path: Path) -> str:
        absolute = path.parent.resolve() / path.name
        if absolute.anchor == self.folder.anchor:
            relative = Path(os.path.relpath(absolute, self.folder)).as_posix()
            if not relative.startswith("../" * min(3, len(self.folder.parents) or 1)):
                return f"./{relative}" if relative.startswith("~") else relative
        return absolute.as_posix()

    def confirm(self, key: str, question: str) -> None:
        """Let someone at a terminal accept or replace a guess."""
        if self.hints.ask and key in self.draft.guesses and isinstance(guess := self.draft.get(key), str):
            self.draft.set(key, self.hints.ask(f"{question} ({self.draft.guesses[key]})", guess))

    def choose(self, key: str, problem: str, choices: Sequence[str], flag: str) -> str:
        """Ask which of several close readings is right, or stop and name the `flag` that says it."""
        if self.hints.ask:
            return self.hints.ask(f"{problem}\n{key}", choices[0] if choices else None)
        error = AmbiguousError(f"{problem} Settle it with {flag}.")
        error.key, error.choices = key, list(choices)
        raise error

    def settle(self, section: str, read: Callable[[], ResultT]) -> ResultT:
        """Read, giving each key that turns out to be needed a marked guess, or else the user's answer."""
        while True:
            try:
                return read()
            except UnsettledError as error:
                key = f"{section}.{error.key}"
                if self.draft.get(key) is not None:
                    raise
                if fallback := self._fallback(error, section):
                    self.draft.guess(key, *fallback)
                    self.settled[key] = error
                elif self.hints.ask:
                    self.draft.set(key, self.hints.ask(f"{error}\n{key}", None))
                else:
                    raise with_option(error, key) from None

    def _fallback(self, error: UnsettledError, section: str) -> tuple[str, str] | None:
        if error.is_undeclared_zone:
            # The measurements' header has been weighed against their clock changes. The weather's has not.
            overruled = (self.draft.get("timezone"), "the stamps follow it, though the file names another")
            return overruled if section == "measurements" else None
        if error.likely:
            return error.likely, "as the numbers suggest"
        if error.key != "timezone":
            return _STANDBY.get(error.key)
        standard = fixed_zone(standard_offset(self.draft.get("timezone")))
        return standard, "the stamps ignore daylight saving; they may also be in UTC"


def with_option(error: DataError, key: str) -> DataError:
    return DataError(f"{error} With init, add --set {key}=VALUE.")
