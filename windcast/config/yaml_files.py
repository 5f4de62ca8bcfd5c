"""Reads a YAML file into a mapping, as the person who typed it meant it."""

import re
import unicodedata
from pathlib import Path
from typing import Any

import yaml

from windcast._support.time_limits import within
from windcast.config.encodings import decode
from windcast.config.urls import files_at
from windcast.errors import ConfigError

MAX_BYTES = 2_000_000
MAX_VALUES = 200_000  # with aliases written out
READ_SECONDS = 30  # for a file at a URL
_TAG = "tag:yaml.org,2002:"
_VALUE_START = r"^( *(?:- +|[^\s#'\"][^:#\n]*: +))"


class _Loader(yaml.SafeLoader):
    """Keeps `12:00`, `NO`, `01`, dates and every key as text, where YAML 1.1 would convert them."""

    yaml_implicit_resolvers = {}  # noqa: RUF012, PyYAML's own attribute


for _name, _pattern in {
    "null": r"~|null|Null|NULL|",
    "bool": r"(?i:true|false)",
    "int": r"[-+]?(?:0|[1-9][0-9]{0,30})",
    "float": r"[-+]?(?:(?:(?:0|[1-9]\d*)\.\d*|\.\d+)(?:[eE][-+]?\d+)?|[1-9]\d*[eE][-+]?\d+)",
    "merge": r"<<",
}.items():
    _Loader.add_implicit_resolver(_TAG + _name, re.compile(rf"(?:{_pattern})\Z", re.ASCII), None)


def read_yaml(path: Path | str) -> dict[str, Any]:
    """The keys and values of a YAML file, in any encoding. A str is a URL."""

    def read() -> bytes:
        with path.open("rb") if isinstance(path, Path) else files_at(path)[0] as file:
            return file.read(MAX_BYTES + 1)

    try:
        data = read() if isinstance(path, Path) else within(read, READ_SECONDS)
    except Exception as error:  # each file system has errors of its own
        cause = getattr(error, "strerror", None) or error.__cause__ or repr(error)
        raise ConfigError(f"Cannot read {path}: {cause}. Check the path.") from None
    if len(data) > MAX_BYTES or data.startswith((b"PK\x03\x04", b"PAR1", b"\x1f\x8b")):
        raise ConfigError(f"{path} is not a farm file or recipe. For a data file, run `windcast init`.")
    text = decode(data)
    if "\0" in text:
        raise ConfigError(f"{path} is damaged, or not text. Save it as UTF-8.")
    values = parse_yaml(_tidy(text, path), str(path))
    if not isinstance(values, dict):
        raise ConfigError(f"{path} must hold keys and values, such as 'name: my-farm'.")
    return values


def parse_setting(text: str) -> tuple[str, Any]:
    """The key and value of `--set KEY=VALUE`. A value that is not YAML is text."""
    key, equals, value = text.partition("=")
    if not equals or not key.strip():
        raise ConfigError(f"--set {text!r} is not KEY=VALUE. Write it like --set model.hidden=64.")
    try:
        return key.strip(), parse_yaml(value, "--set")
    except ConfigError:
        return key.strip(), value


def parse_yaml(text: str, source: str) -> Any:
    """The value of a YAML text; errors name `source`."""
    try:
        loader = _Loader(text)
        if (root := loader.get_single_node()) is None:
            return None
        _check_nodes(root, source)
        return loader.construct_document(root)
    except yaml.MarkedYAMLError as error:
        raise ConfigError(_syntax_message(error, text, source)) from None
    except RecursionError:
        raise ConfigError(f"{source} is nested too deeply. Flatten it.") from None
    except ConfigError:
        raise
    except (yaml.YAMLError, ValueError, LookupError, AttributeError, OverflowError) as error:
        # The others come from values that don't fit their tag, such as `!!int x`.
        raise ConfigError(f"{source} is not valid YAML: {' '.join(str(error).split())}") from None


def _tidy(text: str, path: Path | str) -> str:
    """The text without what editors, web pages and chats do to YAML. Every line stays in its place."""
    lines = re.split(r"\r\n|\r|\n", re.sub("[\u00a0\u202f]", " ", unicodedata.normalize("NFC", text)))
    text = "\n".join("" if line.startswith("```") else line.rstrip(" \t\x1a") for line in lines)
    tab_indent = re.search(r"(?m)^ *\t[ \t]*[^ \t#]", text)
    if tab_indent and re.search(r"(?m)^\t* [ \t]*[^ \t#]", text):
        line = text.count("\n", 0, tab_indent.start()) + 1
        raise ConfigError(f"{path}, line {line}: indented with a tab, other lines with spaces. Use spaces.")
    text = re.sub(r"(?m)^[ \t]+", lambda indent: indent[0].replace("\t", "  "), text)
    text = re.sub(r"(?<=[:-])\t+|(?<!\t)\t+(?=#)", " ", text)
    in_curly_quotes = r"[\u201c\u201e\u2018]([^'\n]*?)[\u201d\u201c\u2019]"
    glob = r"(\*[^\s'.]*\.[^\s']+)"  # not an alias
    for value in (in_curly_quotes, glob):
        text = re.sub(rf"(?m){_VALUE_START}{value}(?= +#|$)", r"\1'\2'", text)
    return re.sub(r"""'[^'\n]*'|"(?:[^"\\\n]|\\.)*\"""", _keep_backslashes, text)


def _keep_backslashes(quoted: re.Match[str]) -> str:
    r"""A quoted text, with its backslashes doubled if it is a Windows path such as "data\new.csv"."""
    text = quoted[0]
    escaped = re.search(r'(?<!^")\\\\|\\"|\\x[0-9A-F]{2}|\\u[0-9a-fA-F]{4}|\\U[0-9a-fA-F]{8}', text)
    return text if escaped or not re.search(r'(\.\w{2,7}|\*)"$', text) else text.replace("\\", "\\\\")


def _check_nodes(root: yaml.Node, source: str) -> None:
    """Check the keys of each mapping, and refuse aliases that would expand to too many values."""
    nodes = [root]
    for node in nodes:  # which grows by each node's children
        if isinstance(node, yaml.SequenceNode):
            nodes += node.value
        elif isinstance(node, yaml.MappingNode):
            _check_keys(node, source)
            nodes += [value for _, value in node.value]
        if len(nodes) > MAX_VALUES:
            raise ConfigError(
                f"{source} expands to over {MAX_VALUES:,} values, or an alias holds itself."
                " Use fewer aliases."
            )


def _check_keys(mapping: yaml.Node, source: str) -> None:
    """Make each key of a mapping text, and refuse one that is given twice."""
    lines: dict[str, int] = {}
    for key, _ in mapping.value:
        if not isinstance(key, yaml.ScalarNode):
            raise yaml.MarkedYAMLError(problem="a key must be plain text", problem_mark=key.start_mark)
        line = key.start_mark.line + 1
        if key.value in lines:
            raise ConfigError(
                f"{source}, line {line}: the key {key.value!r} is already on line {lines[key.value]}."
                " Keep one of the two."
            )
        lines[key.value] = line
        if key.tag != _TAG + "merge":
            key.tag = _TAG + "str"


def _syntax_message(error: yaml.MarkedYAMLError, text: str, source: str) -> str:
    """The message for a YAML error: its line, what stands there, and the usual mends."""
    unfinished = error.context in ("while scanning a simple key", "while scanning a quoted scalar")
    mark = error.context_mark if unfinished else error.problem_mark
    number = mark.line if mark else 0
    line = "".join(text.split("\n")[number : number + 1]).strip()
    line = re.sub(r"://\S+", "://...", line)[:80]  # a URL may be a secret
    return (
        f"{source}, line {number + 1}: {error.problem}. It is not valid YAML near {line!r}. Check the"
        " indentation, write 'key: value' with a space, and put single quotes around values that hold any of"
        " : # [ { * % \\"
    )
