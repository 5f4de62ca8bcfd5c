"""Opens a file of any supported format, or a DataFrame, as tables."""

import io
import json
import re
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from datetime import timedelta

import pandas as pd
import pyarrow as pa
from pyarrow import parquet
from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from windcast.config.encodings import decode
from windcast.config.sources import as_list
from windcast.errors import DataError, suggest
from windcast.reading.cells import CONVENTIONS, matches, tidy
from windcast.reading.context import MAX_ROWS, Context, Table, loose
from windcast.reading.delimited import HEAD_ROWS, read_delimited, unique_names, with_header
from windcast.reading.files import Content, File, contents_of

MAX_SHEET_CELLS = 50_000_000
# The name of a column that holds one time of each day.
_TIME_OF_DAY = re.compile(
    r"(?i)(?P<clock>\d\d?:\d\d)(?::00)?(?: ?- ?\d\d?:\d\d)?(?:#1)?(?P<repeat> ?\(?DST\)?|#2)?"
    r"|(?P<word>hour(?: ending)?|he|hr|h|hora|stunde|ora|tp|sp|period|interval|)"
    r"[ _]?(?P<number>\d{1,3}) ?[h시時时]?"
)


def tables_in(file: File, wanted: list[str], context: Context) -> Iterator[Table]:
    """Each sheet or member of a file. `wanted` names help to find the header; a table may still lack them."""
    contents = contents_of(file)
    for content in contents:
        try:
            for table in _tables_of(content, wanted, context):
                yield context.numbered(_with_a_row_for_each_time(table, wanted))
        except DataError as error:
            # An archive may hold a read-me or a picture, but a damaged table must not pass for one.
            if len(contents) == 1 or any(name.encode() in content.data[:100_000] for name in wanted):
                raise
            context.skip(error)


def _tables_of(content: Content, wanted: list[str], context: Context) -> Iterator[Table]:
    """The tables of one unpacked file, in the format that its first bytes show."""
    if context.own_format and (table := context.own_format(content, wanted, context)):
        yield table
    elif content.data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        yield from _read_sheets(content, wanted, context)
    elif content.data.startswith(b"PAR1"):
        yield _read_parquet(content, [] if context.reads_notices else wanted)
    elif re.match(rb'(\xef\xbb\xbf)?\s*(\[\s*)?\{\s*"', content.data):
        yield _read_json(content)
    else:
        yield read_delimited(content, wanted, context)


def table_of(frame: pd.DataFrame, label: str, name: str = "") -> Table:
    """A DataFrame as a table. An index with names or stamps is columns like any other."""
    if any(frame.index.names) or frame.index.dtype.kind == "M":
        frame = frame.reset_index(allow_duplicates=True)
    names = unique_names([tidy(str(each)) for each in frame], [])
    cells = frame.set_axis(names, axis=1).set_axis(range(1, len(frame) + 1))
    for column, dtype in cells.dtypes.items():
        if dtype.kind == "m":  # a lead time
            cells[column] /= pd.Timedelta(hours=1)
        elif dtype.kind == "M":
            cells[column] = pd.DatetimeIndex(cells[column])
        else:
            with suppress(UnicodeDecodeError):  # a binary column, such as a row's version in a database
                cells[column] = cells[column].astype(float if dtype.kind in "iuf" else "str")
    return Table(label, name, dict.fromkeys(names, ""), cells)


def _read_parquet(content: Content, wanted: list[str]) -> Table:
    """A Parquet file as a table: its `wanted` columns if it has them all, else every column."""
    try:
        file = parquet.ParquetFile(pa.BufferReader(content.data))
        if file.metadata.num_rows > MAX_ROWS:
            raise OSError(f"it has over {MAX_ROWS:,} rows")
        # Of hundreds of signals, only the wanted ones are unpacked.
        needed = wanted if wanted and set(wanted) <= set(file.schema_arrow.names) else None
        frame = file.read(needed).to_pandas(ignore_metadata=True)
    except (pa.ArrowException, OSError, ValueError) as error:
        raise DataError(f"{content.label} is a damaged Parquet file, or too large ({error}).") from None
    return table_of(frame, content.label, content.name)


def _read_json(content: Content) -> Table:
    """The one list of records, wherever it lies, or a record on each line. Inner keys read `outer.inner`."""
    try:
        values = json.loads(re.sub(r"\}\s*\n\s*\{", "},{", f"[{decode(content.data)}]"), parse_int=str)
        lists = sorted(_lists_in(values if values[1:] else values[0]), key=len, reverse=True)
    except (ValueError, RecursionError) as error:
        raise DataError(f"{content.label} is damaged JSON ({error}). Download it again.") from None
    if not lists or any(2 * len(rival) > len(lists[0]) for rival in lists[1:]):  # a list for each fuel, say
        raise DataError(f"{content.label} is not a table that can be read: it has no single list of records.")
    return table_of(pd.json_normalize(lists[0]), content.label, content.name)


def _lists_in(value: object) -> Iterator[list]:
    """Every list of records in a JSON value, at any depth."""
    if isinstance(value, dict):
        for inner in value.values():
            yield from _lists_in(inner)
    elif isinstance(value, list) and all(isinstance(entry, dict) for entry in value):
        yield value
        for entry in value:
            yield from filter(None, _lists_in(entry))


def _read_sheets(content: Content, wanted: list[str], context: Context) -> Iterator[Table]:
    """The tables of an Excel or OpenDocument workbook."""
    try:
        if content.data.startswith(b"PK"):
            _refuse_vast_sheets(content)
        book = CalamineWorkbook.from_filelike(io.BytesIO(content.data))
        for name in _chosen_sheets(book, content.label, context):
            sheet = book.get_sheet_by_name(name).to_python(skip_empty_area=False)
            rows = [list(map(_as_text, row)) for row in sheet]
            table = Table(f"{content.label}, sheet {name!r}", name)
            table, above, _ = with_header(table, rows[:HEAD_ROWS], wanted, context.source.header_row, ",")
            numbers = range(above + 1, len(rows) + 1)
            yield replace(table, cells=pd.DataFrame(rows[above:], numbers, list(table.units), "str"))
    except (CalamineError, OverflowError, zipfile.BadZipFile, zlib.error) as error:
        raise DataError(
            f"{content.label} is a damaged or locked workbook ({error}). Save it again."
        ) from None


def _chosen_sheets(book: CalamineWorkbook, label: str, context: Context) -> Iterator[str]:
    """The names of the sheets that the key `sheet` lists, or else of all visible ones."""
    known = {str(number): name for number, name in enumerate(book.sheet_names, 1)}
    known |= {loose(name): name for name in book.sheet_names}
    for name in as_list(context.source.sheet):
        if loose(name) not in known:
            raise DataError(f"{label} has no sheet {name!r}. {suggest(name, book.sheet_names)}")
        yield name if name in book.sheet_names else known[loose(name)]
    if not context.source.sheet:
        for sheet in book.sheets_metadata:
            if sheet.visible != SheetVisibleEnum.Visible:
                advice = f"To read it, set {context.key('sheet')}."
                context.note(f"skipped the hidden sheet {sheet.name!r}. {advice}", label)
            elif sheet.typ == SheetTypeEnum.WorkSheet:
                yield sheet.name


def _refuse_vast_sheets(content: Content) -> None:
    """Refuse a sheet with a stray cell in its far corner. It would be loaded as a full rectangle."""
    archive = zipfile.ZipFile(io.BytesIO(content.data))
    for name in archive.namelist():
        xml = archive.read(name) if "worksheets/" in name else b""
        if filled := re.findall(rb' r="([A-Z]{1,6})(\d{1,12})"[^>]*(?<!/)>', xml):
            letters = max(column.rjust(6) for column, _ in filled).strip()
            width = sum((letter - 64) * 26**place for place, letter in enumerate(letters[::-1]))
            height = max(int(row) for _, row in filled)
            if width * height > MAX_SHEET_CELLS:
                raise DataError(
                    f"{content.label} has a sheet that reaches to {letters.decode()}{height}, past the"
                    f" limit of {MAX_SHEET_CELLS:,} cells. Delete stray cells, or save the data as CSV."
                )


def _as_text(cell: object) -> str:
    """A workbook's cell as it would stand in a text file."""
    text = str(cell)
    if isinstance(cell, float):  # a fourth decimal keeps its point from passing for a thousands mark
        return text + "0" if text[-4:-3] == "." else text.removesuffix(".0")
    # A clock time of 24:00 is a day after Excel's day zero.
    return "24:00" if cell == timedelta(1) or text.startswith("1900-01-01") else text


def _with_a_row_for_each_time(table: Table, wanted: list[str]) -> Table:
    """A table that has a row for each day and a column for each hour, with a row for each hour instead.

    Its new columns are `value`, and `hour`, `period` or `clock`. Any other table is returned as it is.
    """
    times = list(filter(None, map(_TIME_OF_DAY.fullmatch, table.units)))
    if len(times) not in CONVENTIONS["columns_in_a_day"] or "value" not in table.lacking(wanted or ["value"]):
        return table
    labels = {time[0]: time["number"] or time["clock"] + "B" * bool(time["repeat"]) for time in times}
    last = times[-1]
    labels[last[0]] = re.sub("^0?0:00", "24:00", labels[last[0]])
    if last["clock"]:
        name = "clock"
    elif len(times) <= 25:
        name = "hour"
    else:
        name = CONVENTIONS["periods"].get(last["word"].lower(), "period")
    kept = table.cells.drop(columns=list(labels))
    # With a time of day in the rows, columns 1 to 24 would be turbines.
    if table.find(name) or kept[:400].apply(matches, pattern=r"[1-9]\d?:\d\d|:[1-9]").any(axis=None):
        return table
    long = table.cells.melt(list(kept), var_name=name, ignore_index=False).sort_index(kind="stable")
    long[name] = long[name].map(labels)
    units = {each: table.units.get(each, "") for each in long}
    # Columns for the long day's extra hour are empty on all others.
    return replace(table, units=units, cells=long[matches(long["value"], ".")])
