"""Writes a draft as YAML, with a comment on each key that `init` found itself."""

import io
import re
import unicodedata
from typing import Any

from ruamel.yaml import YAML, CommentedMap, emitter, scalarstring

from windcast.onboarding.vocabulary import RULES, TEXTS

# Reading a farm file mends what editors do to these, or takes them for something other than text.
_FRAGILE = r"""["\\`\u2018-\u201e]|^(?i:true|false|\d+:\d+)$|: +\*|^- +\*"""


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
