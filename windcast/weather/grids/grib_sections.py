"""Splits GRIB 2 messages into their sections, so that ecCodes need not open those that are alike.

Opening a message costs many times more than reading a small grid. Octets are as in WMO-No. 306, volume I.2.
"""

import struct
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

_ONE_FIELD = ([1, 3, 4, 5, 6, 7], [1, 2, 3, 4, 5, 6, 7])
_AT_AN_INSTANT = (b"\0\0", b"\0\1", b"\0\2")  # templates 4.0 to 4.2; those of intervals hold dates
_FIXED_UNITS = (0, 1, 2, 10, 11, 12, 13)  # code table 4.4 without months and years, whose lengths vary
_SIMPLE_PACKING, _NO_BITMAP = b"\0\0", 255


class IrregularError(Exception):
    """The file is not just a row of whole GRIB 2 messages of one field each."""


@dataclass(frozen=True)
class Sections:
    message: bytes
    by_number: dict[int, bytes]

    @property
    def run(self) -> bytes:
        return self.by_number[1]

    @property
    def kind(self) -> bytes | None:
        """The same for messages that differ only in run and values. None if the run may alter the lead."""
        run, product = self.run, self.by_number[4]
        if product[7:9] not in _AT_AN_INSTANT or product[17] not in _FIXED_UNITS:
            return None
        discipline, undated, packing = self.message[6:7], run[:12] + run[18:], self.by_number[5][:11]
        return discipline + undated + self.by_number.get(2, b"") + self.by_number[3] + product + packing

    def values_at(self, index: np.ndarray) -> np.ndarray | None:
        """None unless there is a value for each point, in simple packing (template 5.0)."""
        packing, data = self.by_number[5], np.frombuffer(self.by_number[7], np.uint8, offset=5)
        if packing[9:11] != _SIMPLE_PACKING or self.by_number[6][5] != _NO_BITMAP:
            return None
        count, reference, binary, decimal, width = struct.unpack_from(">I2xfHHB", packing, 5)
        if not 0 < width <= 32 or count * width > 8 * len(data):
            return None
        bits = np.unpackbits(data, count=count * width).reshape(count, width)[index]
        packed = bits @ 2.0 ** np.arange(width - 1, -1, -1)
        return (reference + packed * 2.0 ** _signed(binary)) * 10.0 ** -_signed(decimal)


def split_messages(path: Path) -> Iterator[Sections]:
    left = path.stat().st_size
    with path.open("rb") as file:
        while head := file.read(16):
            length = int.from_bytes(head[8:])
            if not (head.startswith(b"GRIB") and head[7:8] == b"\2" and len(head) < length <= left):
                raise IrregularError
            left -= length
            yield _split(head + file.read(length - len(head)))


def _split(message: bytes) -> Sections:
    numbers: list[int] = []
    parts, start = [], 16
    while start < len(message) - 4 and len(numbers) < 7:
        length, number = struct.unpack_from(">IB", message, start)
        numbers.append(number)
        parts.append(message[start : start + length])
        start += length
    if numbers not in _ONE_FIELD or message[start:] != b"7777":
        raise IrregularError
    return Sections(message, dict(zip(numbers, parts, strict=True)))


def _signed(number: int) -> int:
    """GRIB's first bit is a sign, not a complement."""
    return 0x8000 - number if number & 0x8000 else number
