"""Reads the sheets of Excel and OpenDocument workbooks."""

import io
import re
import zipfile
import zlib
from collections.abc import Iterator
from dataclasses import replace
from datetime import timedelta

import pandas as pd
from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from windcast.config.sources import as_list
from windcast.errors import DataError, suggest
from windcast.reading.archives import Content
from windcast.reading.context import Context
from windcast.reading.header import HEAD_ROWS, with_header
from windcast.reading.numbers import decimal_shown
from windcast.reading.table import Table, loose

MAX_SHEET_CELLS = 50_000_000


def read_sheets(content: Content, wanted: list[str], context: Context) -> Iterator[Table]:
    """The sheets named by the key `sheet`, or else all visible ones."""
    try:
        _refuse_vast_sheets(content)
        book = CalamineWorkbook.from_filelike(io.BytesIO(content.data))
        for name in _chosen(book, content.label, context):
            rows = [
                list(map(_as_text, row))
                for row in book.get_sheet_by_name(name).to_python(skip_empty_area=False)
            ]
            table = Table(f"{content.label}, sheet {name!r}", name)
            table, above, _ = with_header(table, rows[:HEAD_ROWS], wanted, context.source.header_row)
            cells = pd.DataFrame(rows[above:], range(above + 1, len(rows) + 1), list(table.units), "str")
            yield replace(table, cells=cells, decimal=decimal_shown(rows[above:], ","))
    except (CalamineError, OverflowError, zipfile.BadZipFile, zlib.error) as error:
        raise DataError(
            f"{content.label} is a damaged or locked workbook ({error}). Save it again."
        ) from None


def _chosen(book: CalamineWorkbook, label: str, context: Context) -> Iterator[str]:
    known = {str(number): name for number, name in enumerate(book.sheet_names, 1)}
    known |= {loose(name): name for name in book.sheet_names}
    for name in as_list(context.source.sheet):
        if loose(name) not in known:
            raise DataError(f"{label} has no sheet {name!r}. {suggest(name, book.sheet_names)}")
        yield name if name in book.sheet_names else known[loose(name)]
    for sheet in [] if context.source.sheet else book.sheets_metadata:
        if sheet.visible != SheetVisibleEnum.Visible:
            context.note(
                label, f"skipped the hidden sheet {sheet.name!r}. To read it, set {context.key('sheet')}."
            )
        elif sheet.typ == SheetTypeEnum.WorkSheet:
            yield sheet.name


def _refuse_vast_sheets(content: Content) -> None:
    """A sheet is loaded as a full rectangle, so one stray cell in its far corner would exhaust memory."""
    archive = zipfile.ZipFile(io.BytesIO(content.data)) if content.data.startswith(b"PK") else None
    for xml in (
        [archive.read(name) for name in archive.namelist() if "worksheets/" in name] if archive else []
    ):
        filled = re.findall(rb' r="([A-Z]{1,6})(\d{1,12})"[^>]*(?<!/)>', xml) or [(b"A", 1)]
        letters, height = (
            max(column.rjust(6) for column, _ in filled).strip(),
            max(int(row) for _, row in filled),
        )
        if (
            height * sum((letter - 64) * 26**place for place, letter in enumerate(letters[::-1]))
            > MAX_SHEET_CELLS
        ):
            raise DataError(
                f"{content.label} has a sheet that reaches to {letters.decode()}{height}, past the"
                f" limit of {MAX_SHEET_CELLS:,} cells. Delete stray cells, or save the data as CSV."
            )


def _as_text(cell: object) -> str:
    text = str(cell)
    if isinstance(cell, float):  # a fourth decimal keeps its point from passing for a thousands mark
        return text + "0" if text[-4:-3] == "." else text.removesuffix(".0")
    # A clock time of 24:00 is a day after Excel's day zero.
    return "24:00" if cell == timedelta(1) or text.startswith("1900-01-01") else text
