"""The farm file as it grows, the questions that it leaves open, and its text with a comment on each guess."""

import io
import json
import re
import shlex
import unicodedata
from collections.abc import Callable
from os.path import relpath
from pathlib import Path
from typing import Any

from ruamel.yaml import YAML, CommentedMap, emitter, scalarstring

from windcast.config import Farm, quantities
from windcast.config.strict import parse, with_values
from windcast.errors import AmbiguousError, DataError
from windcast.findings import Finding
from windcast.onboarding.vocabulary import RULES, TEXTS, lone, message
from windcast.reading.context import Context, UnsettledError
from windcast.reading.files import expand, label_of

# These take any answer that is valid.
_CHECKS: dict = {
    "timezone": quantities.parse_zone,
    "capacity": quantities.parse_power,
    "unit": quantities.parse_unit,
}
_TRIES = 5

# Reading a farm file mends what editors do to these, or takes them for something other than text.
_FRAGILE = r"""["\\`\u2018-\u201e]|^(?i:true|false|\d+:\d+)$|: +\*|^- +\*"""


class Draft:
    """Keys are dotted. Those that the user has `given`, or has answered, win over those that were `found`.

    The `interviewer` is given a question and its default. Without one, questions stay `unanswered`.
    """

    def __init__(self, patterns: list[str], out: Path, given: dict, interviewer: Callable | None) -> None:
        self.files = {pattern: expand(pattern, Path()) for pattern in patterns}
        self.out = out.resolve()
        self.given = given
        self.interviewer = interviewer
        self.found: dict = {}
        self.unanswered: dict = {}  # for each key, the question and its choices
        self.hints: dict = {}  # what is shown beside a choice
        self.sources: list = []  # of weather; keys under "weather" hold for each
        self.labels: list = []  # of all tables that were opened
        self.findings: list = []
        self.preview = ""  # shown before the first question

    def __getitem__(self, key: str) -> Any:
        """The value of a dotted key; None while it is open."""
        value: Any = with_values({}, self.found | self.given)
        for part in key.split("."):
            value = value and value.get(part)
        return value

    def __setitem__(self, key: str, value: Any) -> None:
        """Note what was found, unless it is empty. A list of one is written as that one."""
        if value:
            self.found[key] = lone(value)

    def values(self) -> dict:
        """The farm file's contents."""
        values = with_values({}, self.found | self.given)
        if self.sources and "weather" not in self.given:
            values["weather"] = lone([source | values.get("weather", {}) for source in self.sources])
        return values

    def farm(self, values: dict | None = None) -> Farm:
        """The farm that these `values` describe, by default the draft's own."""
        return parse(Farm, (values or self.values()) | {"folder": self.out.parent}, "The farm file")

    def context(self, **keys: Any) -> Context:
        """A context for looking at the measurements as drafted so far, with further `keys`."""
        values = with_values({}, RULES["stand_ins"] | self.found | self.given | RULES["overrides"])
        values["measurements"] |= keys
        farm = self.farm(values)
        context = Context(farm, farm.measurements, "measurements")
        context.labels = self.labels
        return context

    def path_to(self, files: Any) -> Any:
        """The files as the farm file names them. A glob stays one, so that it finds later exports too."""
        names = []
        for pattern, matches in self.files.items():
            used = [file for file in matches if file in files]
            for name in [pattern] if used == matches else map(label_of, used):
                names.append(name if "://" in name else relpath(Path(name).expanduser(), self.out.parent))
        return lone(names)

    def tell(self, kind: str, *values: object, severity: Any = "note") -> None:
        """Add a finding, with the message of this `kind` from texts.yaml."""
        self.findings.append(Finding("draft", severity, "", message(kind, *values)))

    def ask(self, key: str, choices: Any = None, question: str = "") -> None:
        """Have the user settle a key that is not given. The likeliest of the `choices` comes first.

        If nobody listens, that one stands in, so that all later questions are found too.
        """
        if key in self.given:
            return
        choices = choices or RULES["choices"].get(key, [])
        question = question or TEXTS["questions"][key]
        check = _CHECKS.get(key.rpartition(".")[2])
        known: dict = {}
        for number, choice in enumerate(choices[:20], 1):
            text = _as_text(choice)
            known |= {text: choice, str(number): choice}
            question += f"\n  {number}. {text}{self.hints.get(text, '')}"
        if not self.interviewer:
            self.unanswered[key] = question, choices
            self[key] = choices[:1]
            return
        default = next(iter(known), None)
        before = self.preview
        self.preview = ""
        for _ in range(_TRIES):
            answer = str(self.interviewer(before + question, default) or default).strip()
            try:
                if answer not in known and check:
                    check(answer)
                elif answer not in known and choices:
                    raise ValueError(message("no_choice", answer))
                self.given[key] = known.get(answer, answer)
                return
            except ValueError as error:
                before = message("wrong_answer", error)
        raise DataError(before)

    def settled(self, read: Callable, section: str = "measurements") -> Any:
        """What `read` returns, once each key that the reader misses has been proven or asked for."""
        while True:
            try:
                return read()
            except UnsettledError as error:
                key = f"{section}.{error.key}"
                choices = error.choices
                # These two would hide every later fault of their kind.
                if error.key in ("duplicates", "bad_rows") or key in self.unanswered or self[key]:
                    raise DataError(message("add_key", error, key)) from None
                # A header that names another zone than the farm's has stated the clock of its stamps.
                if len(choices) == 1 or (key == "measurements.timezone" and choices[1] == self["timezone"]):
                    self[key] = choices[0]
                else:
                    self.ask(key, choices, str(error).partition(" Set '")[0])

    def require_answers(self, command: list[str]) -> None:
        """Stop with every open question, and the `command` completed by the likeliest answers."""
        if self.unanswered:
            answers = {key: self[key] or key.rpartition(".")[2].upper() for key in self.unanswered}
            for key, value in (self.given | answers).items():
                flag = isinstance(value, str) and TEXTS["flags"].get(key)
                command += [flag, value] if flag else ["--set", f"{key}={_as_text(value)}"]
            questions = "\n".join(question for question, _ in self.unanswered.values())
            error = AmbiguousError(message("unanswered", questions, shlex.join(command)))
            error.key = next(iter(self.unanswered))
            _, error.choices = self.unanswered[error.key]
            raise error from None


def _as_text(value: Any) -> str:
    """A value as the user would type it."""
    return value if isinstance(value, str) else json.dumps(value, ensure_ascii=False, default=str)


class _Emitter(emitter.Emitter):
    def write_double_quoted(self, text: str, split: bool = True) -> None:
        """With all but plain letters as numbered escapes, which no mending touches."""
        escaped = re.sub(r"[^A-Za-z0-9 .:/()_-]", lambda found: f"\\U{ord(found[0]):08X}", text)
        self.write_indicator(f'"{escaped}"', True)


def as_yaml(values: dict, given: dict) -> tuple[str, list[dict]]:
    """The farm file's text; and the `key`, `value` and `why` of each key that is not `given`."""
    found = []

    def node(value: Any, path: str = "") -> Any:
        """The value as ruamel writes it, with its keys in order. `path` is its dotted key."""
        if isinstance(value, list | tuple):
            return [node(each, path) for each in value]
        if isinstance(value, dict):
            mapping = CommentedMap()
            for key in dict.fromkeys([key for key in RULES["order"] if key in value] + list(value)):
                dotted = f"{path}{key}"
                mapping[node(key)] = node(value[key], f"{dotted}.")
                why = TEXTS["comments"].get(dotted)
                if why and dotted not in given:
                    found.append({"key": dotted, "value": value[key], "why": why})
                    mapping.yaml_add_eol_comment(why, key, column=0)
            return mapping
        if isinstance(value, int | float | None):
            return value
        text = str(value)
        is_plain = text.isprintable() and unicodedata.is_normalized("NFC", text)
        if is_plain and not re.search(_FRAGILE, text):
            return text
        return scalarstring.DoubleQuotedScalarString(text)

    yaml = YAML()
    yaml.Emitter = _Emitter
    yaml.width = 1_000_000
    stream = io.StringIO()
    yaml.dump(node(values), stream)
    return stream.getvalue(), found
