"""Finds the encoding of a text file that people, Windows or a spreadsheet saved."""

import codecs
import re
from collections.abc import Iterable
from dataclasses import dataclass

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CODE_PAGES = (
    *("cp1252", "gb18030", "cp932", "cp1251", "cp1250", "cp1254", "cp949", "cp950"),
    *("cp1253", "cp1257", "cp1255", "cp1256", "euc_jp", "cp850", "mac_roman"),
)
_COMMON_CHARACTERS = {
    "gb18030": rb"(?:[\x00-\x7f]|[\xa1-\xa3\xb0-\xd7][\xa1-\xfe])*",
    "cp932": rb"(?:[\x00-\x7f]|[\x81-\x83\x88-\x98][\x40-\xfc])*",
    "cp949": rb"(?:[\x00-\x7f]|[\xa1-\xa3\xb0-\xc8][\xa1-\xfe])*",
}
_CYRILLIC = r"[\u0410-\u042f]?[\u0430-\u045f]+|[\u0410-\u042f]+|\u043a\u0412\u0442\u0447?|\u041c\u0412\u0442"
_SAMPLE_BYTES = 20_000


@dataclass(frozen=True)
class Decoded:
    text: str
    guessed: str | None = None  # the encoding, if the file did not show it


def decode(data: bytes, expected: Iterable[str] = ()) -> Decoded:
    """Decode `data`; words that are `expected` in it tell one code page from another.

    Raises UnicodeError for a file that breaks the encoding it declares.
    """
    if wide := _wide_encoding(data):
        return Decoded(data.decode(wide))
    marked, data = data.startswith(codecs.BOM_UTF8), data.removeprefix(codecs.BOM_UTF8)
    try:
        return Decoded(data.decode("utf-8"))
    except UnicodeDecodeError:
        sample = _unusual_lines(data)
    as_utf8 = sample.decode("utf-8", "replace")
    broken = as_utf8.count("\ufffd")
    if marked or len(re.findall(r"[^\x00-\x7f]", as_utf8)) >= 3 * broken:
        text = re.sub("[\udc80-\udcff]", _as_western, data.decode("utf-8", "surrogateescape"))
        return Decoded(text, "utf-8 with stray cp1252 bytes")
    page = _code_page(sample, [word.lower() for word in expected if not word.isascii()])
    return Decoded(data.decode(page, "replace"), page)


def _wide_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows as a zero beside each digit and Latin letter.
    even, odd = data[:2000:2], data[1:2000:2]
    for zeros, others, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if zeros.count(0) > len(zeros) / 2 and others.count(0) < len(others) / 10:
            return encoding
    return None


def _as_western(stray: re.Match[str]) -> str:
    return stray[0].encode("utf-8", "surrogateescape").decode("cp1252", "replace")


def _unusual_lines(data: bytes) -> bytes:
    """The first lines with bytes beyond ASCII; the digits of all others say nothing."""
    lines, size = [], 0
    for line in data.splitlines():
        if not line.isascii():
            lines.append(line[:_SAMPLE_BYTES])
            if (size := size + len(line)) > _SAMPLE_BYTES:
                break
    return b"\n".join(lines)


def _code_page(sample: bytes, expected: list[str]) -> str:
    readings = {page: sample.decode(page, "replace").lower() for page in _CODE_PAGES}
    found = {page: sum(len(word) for word in expected if word in text) for page, text in readings.items()}
    possible = [page for page in _CODE_PAGES if "\ufffd" not in readings[page]] or list(_CODE_PAGES)
    most = max(found[page] for page in possible)
    possible = [page for page in possible if found[page] == most]
    # Western text has accents and signs one or two at a time; other scripts come in longer runs.
    if most or not re.search(rb"[\x80-\xff]{3}|[\x81\x83][\x40-\x7e][\x81-\x9f]", sample):
        return possible[0]
    from charset_normalizer import from_bytes

    words = b" ".join(dict.fromkeys(re.findall(rb"[\x40-\x7e]*[\x80-\xff][\x40-\xff]*", sample)))
    likely = [page for page in possible if _is_everyday_text(words, page)]
    best = None if likely else from_bytes(words, cp_isolation=possible).best()
    return best.encoding if best else (likely or possible)[0]


def _is_everyday_text(words: bytes, page: str) -> bool:
    """Whether `words` keep to the common characters of a script. A few names are too short for statistics."""
    if page == "cp1251":
        names = re.findall(r"[^\W\d_]{2,}", words.decode(page, "replace"))
        return all(re.fullmatch(_CYRILLIC, name) for name in names)
    lead_bytes = re.sub(rb"(?s)([\x80-\xff]).", rb"\1", words)
    if page == "gb18030" and not re.search(rb"[\xc9-\xd7]", lead_bytes):
        return False  # Korean shares the first half of the common Chinese characters' codes
    return page in _COMMON_CHARACTERS and bool(re.fullmatch(_COMMON_CHARACTERS[page], words))
