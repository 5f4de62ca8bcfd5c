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
        if isinstance(value, list | tuple):
            return [node(each, path) for each in value]
        if isinstance(value, dict):
            mapping = CommentedMap()
            for key in dict.fromkeys([key for key in RULES["order"] if key in value] + list(value)):
                mapping[node(key)] = node(value[key], f"{path}{key}.")
                if (dotted := f"{path}{key}") in TEXTS["comments"] and dotted not in given:
                    found.append({"key": dotted, "value": value[key], "why": TEXTS["comments"][dotted]})
                    mapping.yaml_add_eol_comment(found[-1]["why"], key, column=0)
            return mapping
        if isinstance(value, int | float | None):
            return value
        text = str(value)
        is_plain = (
            text.isprintable() and unicodedata.is_normalized("NFC", text) and not re.search(_FRAGILE, text)
        )
        return text if is_plain else scalarstring.DoubleQuotedScalarString(text)

    yaml, stream = YAML(), io.StringIO()
    yaml.Emitter, yaml.width = _Emitter, 10**6
    yaml.dump(node(values), stream)
    return stream.getvalue(), found
