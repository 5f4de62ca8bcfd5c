"""Reads the sheets of Excel and OpenDocument workbooks."""

import io
import re
import zipfile
import zlib
from collections.abc import Iterator, Sequence
from datetime import datetime, timedelta
from typing import Any

import numpy as np
import pyarrow as pa
from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from windcast.config.sources import as_list
from windcast.data.reading.context import Context
from windcast.data.reading.formats.archives import Content
from windcast.data.reading.formats.header import find_header, loose
from windcast.data.reading.formats.table import Table
from windcast.data.reading.limits import HEAD_ROWS, MAX_SHEET_CELLS
from windcast.errors import DataError, suggest

_DAMAGE = (CalamineError, zipfile.BadZipFile, zlib.error, OSError, EOFError, OverflowError, RuntimeError)


def read_sheets(content: Content, wanted: Sequence[str], context: Context) -> Iterator[Table]:
    """The sheets named by the key `sheet`, or else all visible ones."""
    try:
        _refuse_vast_sheets(content)
        book = CalamineWorkbook.from_filelike(io.BytesIO(content.data))
        for name in _chosen(book, content.label, context):
            rows = book.get_sheet_by_name(name).to_python(skip_empty_area=False)
            head = [[_as_text(cell) for cell in row] for row in rows[:HEAD_ROWS]]
            header = find_header(head, wanted, context.keys.header_row)
            body = rows[header.first_data_row :]
            columns = [_column([row[at] for row in body if row]) for at in range(len(header.names))]
            numbers = header.first_data_row + 1 + np.arange(len(body))
            yield Table(f"{content.label}, sheet {name!r}", name, header, columns, numbers)
    except _DAMAGE as error:
        raise DataError(
            f"{content.label} is a damaged or locked workbook ({error}). Save it again, without a password."
        ) from None


def _chosen(book: CalamineWorkbook, label: str, context: Context) -> list[str]:
    asked = context.keys.sheet
    if asked is None:
        sheets = [sheet for sheet in book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
        hidden = [sheet.name for sheet in sheets if sheet.visible != SheetVisibleEnum.Visible]
        for name in hidden:
            context.note(label, f"skipped the hidden sheet {name!r}. To read it, set {context.key('sheet')}.")
        return [sheet.name for sheet in sheets if sheet.name not in hidden]
    known = {str(number): name for number, name in enumerate(book.sheet_names, 1)}
    known |= {loose(name): name for name in book.sheet_names}
    names = as_list(asked)
    for name in names:
        if loose(name) not in known:
            raise DataError(f"{label} has no sheet {name!r}. {suggest(name, book.sheet_names)}")
    return [name if name in book.sheet_names else known[loose(name)] for name in names]


def _refuse_vast_sheets(content: Content) -> None:
    """A sheet is loaded as a full rectangle, so one stray cell in its far corner would exhaust memory."""
    if not content.data.startswith(b"PK"):
        return
    with zipfile.ZipFile(io.BytesIO(content.data)) as archive:
        for xml in (archive.read(name) for name in archive.namelist() if "worksheets/" in name):
            if not re.search(rb' r="(?:[A-Z]{2}|[A-Z]\d{8})', xml):
                continue
            filled = re.findall(rb' r="([A-Z]{1,6})(\d{1,12})"[^>]*(?<!/)>', xml)
            letters = max((column for column, _ in filled), key=lambda text: (len(text), text), default=b"")
            width = sum((letter - 64) * 26**place for place, letter in enumerate(reversed(letters)))
            if width * (height := max((int(row) for _, row in filled), default=0)) > MAX_SHEET_CELLS:
                raise DataError(
                    f"{content.label} has a sheet that reaches to {letters.decode()}{height}, past the"
                    f" limit of {MAX_SHEET_CELLS:,} cells. Delete stray cells, or save the data as CSV."
                )


def _column(cells: list[Any]) -> pa.ChunkedArray:
    if all(type(cell) in (float, int) or cell == "" for cell in cells):
        return pa.chunked_array([[None if cell == "" else float(cell) for cell in cells]], pa.float64())
    return pa.chunked_array([[_as_text(cell) for cell in cells]], pa.string())


def _as_text(cell: Any) -> str:
    if isinstance(cell, float) and cell.is_integer():
        return str(int(cell))
    if isinstance(cell, float) and re.fullmatch(r"-?\d+\.\d{3}", str(cell)):
        return f"{cell}0"  # so that its point cannot pass for a thousands mark
    if isinstance(cell, datetime) and cell <= datetime(1900, 1, 1):  # a clock time, 24:00 being a day later
        return "24:00" if cell == datetime(1900, 1, 1) else str(cell.time())
    if isinstance(cell, timedelta):
        minutes, seconds = divmod(round(cell.total_seconds()), 60)
        return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"
    return str(cell)
