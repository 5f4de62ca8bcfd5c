"""A farm file in the making: its values, the reason for each, and its text."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

from windcast.config.strict import with_values

_ORDER = (
    *("name", "timezone", "hemisphere", "capacity", "site", "measurements", "weather", "forecast"),
    *(
        "path",
        *("only_rows", "except_rows", "tags"),
        "station",
        "station_in_name",
        "time",
        "issue_time",
        "lead_hours",
        "issued_daily_at",
        "reanalysis",
    ),
    *(
        "stamps",
        "interval",
        "delay",
        "power",
        "unit",
        "counter",
        "scale",
        "step",
        "horizon",
        "every",
        "latitude",
        "longitude",
    ),
)
_PLAIN = re.compile(
    r"(?!(?i:null|true|false|yes|no|on|off|y|n)$)"
    r"(?:[A-Za-z_/]|\.\.?/|\d[\d.]* ?[A-Za-df-z]+$)[\w./-]*(?: [\w./-]+)*",
    re.A,
)


@dataclass
class Draft:
    """Keys are dotted, as in `--set`. What the user has given is never replaced by a guess."""

    given: Mapping[str, Any] = field(default_factory=dict)
    found: dict[str, Any] = field(default_factory=dict)
    guesses: dict[str, str] = field(default_factory=dict)  # the reason for each
    remarks: dict[str, str] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    weather_is_off: bool = False  # written as comments, for the user to complete
    sources: list[dict[str, Any]] = field(default_factory=list)  # whole, in place of the keys under weather

    def get(self, key: str) -> Any:
        return self.given.get(key, self.found.get(key))

    def set(self, key: str, value: Any, remark: str = "") -> None:
        if key not in self.given:
            self.found[key], self.remarks[key] = value, remark
            self.guesses.pop(key, None)

    def guess(self, key: str, value: Any, reason: str) -> None:
        if key not in self.given:
            self.set(key, value, f"guess: {reason}")
            self.guesses[key] = reason

    def section(self, name: str) -> dict[str, Any]:
        return self.tree().get(name, {})

    def tree(self) -> dict[str, Any]:
        tree = with_values(with_values({}, self.found), self.given)
        if self.sources:
            tree["weather"] = self.sources if len(self.sources) > 1 else self.sources[0]
        return tree

    def remark_on_sources(self, key: str, reason: str) -> None:
        """For a guess that stands only in some of the `sources`."""
        if f"weather.{key}" not in self.given:
            self.remarks[f"weather.{key}"] = f"guess: {reason}"

    def drop_weather(self) -> None:
        """Forget a section that was to be written as comments."""
        for entries in (self.found, self.guesses, self.remarks):
            for key in [key for key in entries if key.startswith("weather.")]:
                del entries[key]
        self.notes = [
            note.partition(" If it does")[0].partition(" Say in the comm")[0] for note in self.notes
        ]
        self.weather_is_off, self.sources = False, []

    def text(self) -> str:
        lines = ["# Drafted by `windcast init`. Check each line that says 'guess'."]
        for key, value in _in_order(self.tree(), ""):
            block = list(self._lines(key, value, key, ""))
            if key == "weather" and self.weather_is_off:
                advice = "# If these columns are forecasts, say when they were issued and remove the marks."
                if self.get("weather.reanalysis"):
                    advice = "# This is no forecast. With the marks removed, every score is optimistic."
                block = [
                    advice,
                    "# Never list measured wind here: it would leak the future.",
                    *(f"# {line}" for line in block),
                ]
            lines += ["", *block] if key in ("measurements", "weather", "forecast") else block
        return "\n".join(lines) + "\n"

    def _lines(self, key: str, value: Any, dotted: str, indent: str) -> Iterator[str]:
        remark = "".join(letter if letter.isprintable() else " " for letter in self.remarks.get(dotted, ""))
        comment, start = f"  # {remark}" if remark else "", f"{indent}{scalar(key)}:"
        if isinstance(value, dict) and value:
            yield start + comment
            for inner, each in _in_order(value, dotted):
                yield from self._lines(inner, each, f"{dotted}.{inner}", indent + "  ")
        elif dotted == "weather" and self.sources:
            yield start + comment
            for source in value:
                _, first, *rest = self._lines(key, source, dotted, "  ")
                yield from (f"  - {first.lstrip()}", *rest)
        elif isinstance(value, list) and value and dotted.endswith("path"):
            yield start + comment
            yield from (f"{indent}  - {scalar(each)}" for each in value)
        else:
            yield f"{start} {scalar(value)}{comment}"


def _in_order(section: dict[str, Any], dotted: str) -> list[tuple[str, Any]]:
    if "." in dotted or dotted == "capacity":
        return list(section.items())
    known = [key for key in _ORDER if not dotted or key != "timezone"]
    return sorted(section.items(), key=lambda item: (item[0] == "columns", [*known, item[0]].index(item[0])))


def scalar(value: Any) -> str:
    """YAML for a value on one line. Text is quoted wherever YAML could take it for anything else."""
    if isinstance(value, list):
        return f"[{', '.join(map(scalar, value))}]"
    if isinstance(value, dict):
        return "{" + ", ".join(f"{scalar(key)}: {scalar(each)}" for key, each in value.items()) + "}"
    if not isinstance(value, str):
        return "null" if value is None else str(value).lower()
    if _PLAIN.fullmatch(value):
        return value
    if value.isprintable():
        return "'" + value.replace("'", "''") + "'"
    escaped = (
        letter if letter.isprintable() and letter not in '\\"' else f"\\U{ord(letter):08x}"
        for letter in value
    )
    return f'"{"".join(escaped)}"'
