"""Opens a file of any supported format as tables."""

from collections.abc import Iterator, Sequence
from pathlib import Path

from windcast.data.reading.context import Context, NoRowsError, counted
from windcast.data.reading.formats.archives import Content, contents_of
from windcast.data.reading.formats.day_rows import unfolded
from windcast.data.reading.formats.delimited import read_delimited
from windcast.data.reading.formats.json_records import is_json, read_json_records
from windcast.data.reading.formats.table import Table
from windcast.errors import DataError
from windcast.weather.open_meteo.replies import is_reply, read_reply

_WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")


def tables_in(path: Path, wanted: Sequence[str], context: Context) -> Iterator[Table]:
    """The file's tables with the `wanted` columns. Other sheets and members are skipped with a finding."""
    skipped: list[tuple[int, DataError]] = []  # each with the number of wanted columns that it has
    widths: set[int] = set()  # of the tables that were read
    near_misses: dict[DataError, int] = {}  # the width of each table that lacks one column
    for content in contents_of(path):
        try:
            for stored in _tables_of(content, wanted, context):
                table = unfolded(stored, wanted) if len(stored.rows) else stored
                if not len(table.rows) or not table.header.names:
                    skipped.append((len(wanted), no_rows(table)))
                elif lacking := [name for name in wanted if not table.header.positions(name)]:
                    skipped.append((len(wanted) - len(lacking), table.lacks(lacking[0])))
                    if len(lacking) == 1:
                        near_misses[skipped[-1][1]] = len(table.header.names)
                else:
                    widths.add(len(table.header.names))
                    _note_layout(table, wanted, context)
                    yield table
        except DataError as error:
            # An archive may hold a read-me or a picture, but a damaged table must not pass for one.
            if not content.is_member or any(name.encode() in content.data[:100_000] for name in wanted):
                raise
            skipped.append((0, error))
    if not widths:
        raise max(skipped, key=lambda entry: entry[0], default=(0, NoRowsError(f"{path} has no sheet.")))[1]
    for _, reason in skipped:
        text = str(reason).partition(". ")[0] + "."
        if near_misses.get(reason) in widths:  # like the others, but with a column renamed
            context.degrade("unread_file", "Skipped", text)
        else:
            context.note("Skipped", text)


def no_rows(table: Table) -> NoRowsError:
    return NoRowsError(f"{table.label} has no data rows. Export it again with the data.")


def _tables_of(content: Content, wanted: Sequence[str], context: Context) -> Iterator[Table]:
    if content.data.startswith(b"PAR1"):
        from windcast.data.reading.formats.parquet import read_parquet

        yield read_parquet(content, wanted)
    elif content.data.startswith(_WORKBOOKS):
        from windcast.data.reading.formats.workbooks import read_sheets

        yield from read_sheets(content, wanted, context)
    elif is_reply(content.data):
        yield read_reply(content, wanted, context)
    elif is_json(content.data):
        yield read_json_records(content)
    else:
        yield read_delimited(content, wanted, context)


def _note_layout(table: Table, wanted: Sequence[str], context: Context) -> None:
    header = table.header
    if (skipped := header.first_data_row - (header.row >= 0)) and context.keys.header_row is None:
        context.note(
            table.label, f"skipped {counted(skipped, 'row')} of titles, comments or units above the data."
        )
    for name in wanted:
        found = header.names[table.position(name)]
        if name not in (found, *header.written):
            context.note(table.label, f"took the column {found!r} for {name!r}.")
