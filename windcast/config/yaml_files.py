"""Reads a YAML file into a mapping, as the person who typed it meant it."""

import re
import unicodedata
from pathlib import Path
from typing import Any, ClassVar

import yaml

from windcast.config.encodings import decode
from windcast.errors import ConfigError

MAX_BYTES = 2_000_000
MAX_VALUES = 200_000  # with aliases written out
_TAG = "tag:yaml.org,2002:"
_VALUE_START = r"^( *(?:- +|[^\s#'\"][^:#\n]*: +))"


class _Loader(yaml.SafeLoader):
    """Keeps `12:00`, `NO`, `01`, dates and every key as text, where YAML 1.1 would convert them."""

    yaml_implicit_resolvers: ClassVar[dict[Any, Any]] = {}  # type: ignore[misc]


for _name, _pattern in {
    "null": r"~|null|Null|NULL|",
    "bool": r"(?i:true|false)",
    "int": r"[-+]?(?:0|[1-9][0-9]{0,30})",
    "float": r"[-+]?(?:(?:(?:0|[1-9]\d*)\.\d*|\.\d+)(?:[eE][-+]?\d+)?|[1-9]\d*[eE][-+]?\d+)",
    "merge": r"<<",
}.items():
    _Loader.add_implicit_resolver(_TAG + _name, re.compile(rf"(?:{_pattern})\Z", re.ASCII), None)


def read_yaml(path: Path) -> dict[str, Any]:
    values = parse_yaml(_tidy(_read_text(path), path), str(path))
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
        if _check(root, {}) > MAX_VALUES:
            raise ConfigError(f"{source} expands to over {MAX_VALUES:,} values. Use fewer aliases.")
        return loader.construct_document(root)
    except yaml.MarkedYAMLError as error:
        raise ConfigError(_describe(error, text, source)) from None
    except RecursionError:
        raise ConfigError(f"{source} is nested too deeply, or an alias holds itself. Flatten it.") from None
    except ConfigError:
        raise
    except (yaml.YAMLError, ValueError, LookupError, AttributeError, OverflowError) as error:
        # The others come from values that don't fit their tag, such as `!!int x`.
        raise ConfigError(f"{source} is not valid YAML: {' '.join(str(error).split())}") from None


def _read_text(path: Path) -> str:
    try:
        with path.open("rb") as file:
            data = file.read(MAX_BYTES + 1)
        if len(data) > MAX_BYTES or data.startswith((b"PK\x03\x04", b"PAR1", b"\x1f\x8b")):
            raise ConfigError(f"{path} is not a farm file or recipe. For a data file, run `windcast init`.")
    except OSError as error:
        raise ConfigError(f"Cannot read {path}: {error.strerror}. Check the path.") from None
    if "\0" in (text := decode(data)):
        raise ConfigError(f"{path} is damaged, or not text. Save it as UTF-8.")
    return text


def _tidy(text: str, path: Path) -> str:
    """Mend what editors, web pages and chats do to YAML, keeping every line in its place."""
    lines = re.split(r"\r\n|\r|\n", re.sub("[\u00a0\u202f]", " ", unicodedata.normalize("NFC", text)))
    lines = ["" if line.startswith("```") else line.rstrip(" \t\x1a") for line in lines]
    indents = [
        line[: -len(content)] if (content := line.lstrip(" \t"))[:1] not in "#" else "" for line in lines
    ]
    tabbed = [number for number, indent in enumerate(indents, 1) if "\t" in indent]
    if tabbed and any(" " in indent for indent in indents):
        raise ConfigError(
            f"{path}, line {tabbed[0]}: indented with a tab, other lines with spaces. Use spaces."
        )
    text = "\n".join(lines)
    text = re.sub(r"(?m)^[ \t]+", lambda indent: indent[0].replace("\t", "  "), text)
    text = re.sub(r"(?<=[:-])\t+|(?<!\t)\t+(?=#)", " ", text)
    in_curly_quotes = r"[\u201c\u201e\u2018]([^'\n]*?)[\u201d\u201c\u2019]"
    glob = r"(\*[^\s'.]*\.[^\s']+)"  # not an alias
    for value in (in_curly_quotes, glob):
        text = re.sub(rf"(?m){_VALUE_START}{value}(?= +#|$)", r"\1'\2'", text)
    return re.sub(r"""'[^'\n]*'|"(?:[^"\\\n]|\\.)*\"""", _keep_backslashes, text)


def _keep_backslashes(quoted: re.Match[str]) -> str:
    r"""In "data\new.csv", `\n` is a folder's end and a letter."""
    text = quoted[0]
    escaped = re.search(r'(?<!^")\\\\|\\"|\\x[0-9A-F]{2}|\\u[0-9a-fA-F]{4}|\\U[0-9a-fA-F]{8}', text)
    return text if escaped or not re.search(r'(\.\w{2,7}|\*)"$', text) else text.replace("\\", "\\\\")


def _check(node: yaml.Node, sizes: dict[int, int]) -> int:
    """Make keys text and refuse repeated ones; count the values under `node` without expanding aliases."""
    if id(node) not in sizes:
        children = node.value if isinstance(node, yaml.SequenceNode) else []
        if isinstance(node, yaml.MappingNode):
            _check_keys([key for key, _ in node.value])
            children = [value for _, value in node.value]
        sizes[id(node)] = 1 + sum(_check(child, sizes) for child in children)
    return sizes[id(node)]


def _check_keys(keys: list[yaml.Node]) -> None:
    lines: dict[str, int] = {}
    for key in keys:
        if not isinstance(key, yaml.ScalarNode):
            raise yaml.MarkedYAMLError(problem="a key must be plain text", problem_mark=key.start_mark)
        if key.value in lines:
            problem = f"the key {key.value!r} is already on line {lines[key.value]}. Keep one of the two"
            raise yaml.MarkedYAMLError(problem=problem, problem_mark=key.start_mark)
        lines[key.value] = key.start_mark.line + 1
        if key.tag != _TAG + "merge":
            key.tag = _TAG + "str"


def _describe(error: yaml.MarkedYAMLError, text: str, source: str) -> str:
    unfinished = error.context in ("while scanning a simple key", "while scanning a quoted scalar")
    mark = error.context_mark if unfinished else error.problem_mark
    number = mark.line if mark else 0
    problem = f"{source}, line {number + 1}: {error.problem}."
    if error.context is None and "Keep one" in problem:
        return problem
    line = "".join(text.split("\n")[number : number + 1]).strip()
    line = re.sub(r"://\S+", "://...", line)[:80]  # a URL may be a secret
    return (
        f"{problem} It is not valid YAML near {line!r}. Check the indentation, write 'key: value' with a"
        " space, and put single quotes around values that hold any of : # [ { * % \\"
    )
