"""Turns the bytes of a user's file into text."""

import json

import webencodings
from chardetng_py import detect

CODE_PAGES = ("gbk", "shift_jis", "cp949", "big5", "cp1250", "cp1251", "cp1252", "cp1253", "cp1254", "cp1257")
_SAMPLE_BYTES = 100_000


def decode(data: bytes, encoding: str | None = None) -> str:
    """The text in the given `encoding`, or else in the one that a web browser would take it to have."""
    unicode_form = json.detect_encoding(data[:4])  # browsers know no UTF-32, and UTF-16 only by its mark
    if encoding or unicode_form != "utf-8":
        return data.decode(encoding or unicode_form, "replace").removeprefix("\ufeff")
    # Rows of digits say nothing, and would take the detector minutes. The last line may be half written.
    lines = [] if data.isascii() else data.split(b"\n")[:-1] or [data]
    sample = b"\n".join(line for line in lines if not line.isascii())[:_SAMPLE_BYTES]
    if len(sample) == _SAMPLE_BYTES:
        sample = sample.rpartition(b"\n")[0]
    label = detect(sample, allow_utf8=True).replace("cp874", "windows-874")  # the name that browsers use
    return webencodings.decode(data, label)[0]
