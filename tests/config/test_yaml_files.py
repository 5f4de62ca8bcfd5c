"""Farm files as people and Windows save them, and quantities as people write them."""

from datetime import timedelta

import pytest

from windcast.config.quantities import parse_duration, parse_power
from windcast.config.yaml_files import parse_setting, read_yaml
from windcast.errors import ConfigError

TEXT = "name: Süd\nmeasurements:\n  power: P  # kW\n  columns:\n    a: b\n"
VALUES = {"name": "Süd", "measurements": {"power": "P", "columns": {"a": "b"}}}


def load(folder, content):
    (folder / "farm.yaml").write_bytes(content.encode() if isinstance(content, str) else content)
    return read_yaml(folder / "farm.yaml")


@pytest.mark.parametrize(
    "content",
    [
        *(TEXT.encode(encoding) for encoding in ("utf-8-sig", "utf-16", "utf-16-le", "cp1252")),
        *(TEXT.replace("\n", end) for end in ("\r\n", "\r", " \t\n")),
        TEXT.replace("  ", "\t"),
        TEXT.replace(": ", ":\t"),
        TEXT.replace(" ", "\u00a0"),
        TEXT.replace("ü", "u\u0308"),
        TEXT.replace("Süd", "\u201cSüd\u201d"),
        f"```yaml\n{TEXT}```\n",
        f"---\n{TEXT}",
    ],
    ids=range(14),
)
def test_saved_forms(tmp_path, content):
    assert load(tmp_path, content) == VALUES


@pytest.mark.parametrize(
    ("written", "value"),
    [
        *(
            (text, text)
            for text in ("12:00", "NO", "off", "01", "010", "2024-01-31", "1_0", "*.csv", r"data\new.csv")
        ),
        (r'"C:\Users\new\data.csv"', r"C:\Users\new\data.csv"),
        (r'"data\new.csv"', r"data\new.csv"),
        (r'"data\\new.csv"', r"data\new.csv"),
        (r'"\t"', "\t"),
        *(("1e-3", 0.001), ("0.50", 0.5), ("-7", -7), ("True", True), ("", None)),
        (
            "{01: a, 1: b, 1.10: c, NO: d, null: e}",
            {"01": "a", "1": "b", "1.10": "c", "NO": "d", "null": "e"},
        ),
    ],
)
def test_values_mean_what_was_typed(tmp_path, written, value):
    assert load(tmp_path, f"key: {written}\n") == {"key": value}


def test_aliases_and_merges_work(tmp_path):
    assert load(tmp_path, "a: &day {step: 1h}\nb: {<<: *day, every: 2h}")["b"] == {
        "step": "1h",
        "every": "2h",
    }


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (TEXT + "name: other\n", "line 6: the key 'name' is already on line 1"),
        (TEXT.replace("  power", "\tpower"), "line 3: indented with a tab"),
        (TEXT.replace("P ", "P: kW"), "line 3"),
        (
            "a0: &a0 [x, x]\n" + "".join(f"a{n + 1}: &a{n + 1} [*a{n}, *a{n}, *a{n}]\n" for n in range(40)),
            "aliases",
        ),
        ("a: &a [*a]", "holds itself"),
        ("a: " + "[" * 1000, "nested too deeply"),
        ("a: !!python/object/apply:os.getcwd []", "line 1"),
        ("a: !!int x", "not valid YAML"),
        ("time,power\n1,2\n", "must hold keys and values"),
        (b"PK\x03\x04", "windcast init"),
    ],
    ids=range(10),
)
def test_faults_are_named(tmp_path, content, message):
    with pytest.raises(ConfigError, match=message):
        load(tmp_path, content)


def test_settings_are_read_like_the_file():
    texts = ("a=12:00", "a=,", "a=[1, NO]", "a=%d.%m", "a=1e-3")
    assert [parse_setting(text)[1] for text in texts] == ["12:00", ",", [1, "NO"], "%d.%m", 0.001]


@pytest.mark.parametrize(
    "text", ["90min", "90 Minutes", "1.5h", "1,5 h", "1h30min", "1 hour 30 mins", "5400s"]
)
def test_durations(text):
    assert parse_duration(text) == timedelta(minutes=90)


@pytest.mark.parametrize("text", ["", "10", "10ms", "10MS", "-1h", "1 month", "1,500 s", "999999999999d"])
def test_bad_durations(text):
    with pytest.raises(ValueError, match="not a duration"):
        parse_duration(text)


def test_powers():
    assert {parse_power(text) for text in ("3600kW", "3 600 kw", "3.6e3 KW", "3600,0\u00a0kW")} == {
        (3600, "kW")
    }
    assert parse_power("1 p.u.") == (1, "pu")
    for text in ("3,600 kW", "3600", "0 kW", "5 MWh", "100 %"):
        with pytest.raises(ValueError, match="Write"):
            parse_power(text)
