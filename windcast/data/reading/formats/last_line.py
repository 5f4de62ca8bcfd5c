"""Tells whether a last line without a line end is whole or still being written, by the rows above it."""

import csv
import re
from collections import Counter
from collections.abc import Collection
from itertools import pairwise
from typing import Literal

Verdict = Literal["whole", "doubtful", "cut"]
COMPARED_CHARACTERS = 100_000
FEWEST_FOR_A_HABIT = 3  # rows that all have a decimal mark, or all fill a cell
FEWEST_FOR_A_FORMAT = 10  # rows that show how many decimals are written, and how fast values move
_LINES_OF_A_CELL = 20
_NUMBER = re.compile(r"[-+]?(\d{1,3}([.,' ]\d{3})+|\d*)[.,]?\d+([eE][-+]?\d+)?")
_UNFINISHED_NUMBER = re.compile(r"(?i)[-+]|[-+]?[\d.,]*([.,]|\de[-+]?)|n|nu|nul|no|non|n/|#|#n|#n/")


def start_of_last_row(text: str, separator: str) -> int:
    """That of the last line, unless a quoted cell runs into it from a line above."""
    start = last = text.rfind("\n") + 1
    for _ in range(_LINES_OF_A_CELL):
        end, start = start, text.rfind("\n", 0, max(start - 1, 0)) + 1
        if (line := text[start:end]).count('"') % 2:
            opens = re.search(f'(^|{re.escape(separator)})"([^"]|"")*$', line) and not line.startswith("#")
            return start if opens and text.count('"', 0, start) % 2 == 0 else last
    return last


def judge(row: str, above: str, separator: str, width: int, unused: Collection[int]) -> Verdict:
    """`above` is the text of the data rows before it. A cut in an `unused` column does no harm."""
    if row.lstrip().startswith("#"):
        return "whole"
    try:
        [cells], rows = _rows(row, separator), _rows(above, separator)
    except (csv.Error, ValueError):
        return "whole"  # no mere cut, so the reader says what is wrong with it
    if row.count('"') % 2 and re.search(f'(^|{re.escape(separator)}) *"([^"]|"")*$', row):
        return "cut"
    alike = [each for each in rows if len(each) == len(cells)]
    if len(cells) < width and not alike:
        return "cut"
    if row.endswith('"') or len(cells) > width or (len(cells) - 1 in unused and len(cells) == width):
        return "whole"
    if _repeats_a_key(cells, alike):
        return "cut"
    return _judge_cell(cells[-1], [each[-1] for each in alike])


def _rows(text: str, separator: str) -> list[list[str]]:
    reader = csv.reader(text.splitlines(keepends=True), delimiter=separator, skipinitialspace=True)
    return [[cell.strip() for cell in row] for row in reader if row]


def _repeats_a_key(cells: list[str], rows: list[list[str]]) -> bool:
    """Station T10 cut to T1 looks whole, but T1 has its row for that stamp already."""
    keys, ids = {(row[0], row[-1]) for row in rows}, {row[-1] for row in rows}
    is_key = len(keys) == len(rows) >= 2 * len(ids)
    return is_key and (cells[0], cells[-1]) in keys and _begins_another(cells[-1], ids)


def _begins_another(text: str, others: Collection[str]) -> bool:
    return any(other != text and other.startswith(text) for other in others)


def _judge_cell(cell: str, above: list[str]) -> Verdict:
    filled = [each for each in above if each]
    if not cell:
        if len(filled) == len(above) >= FEWEST_FOR_A_HABIT:
            return "cut"
        return "whole" if above and not filled else "doubtful"
    numbers = [each for each in filled if _NUMBER.fullmatch(each)]
    if 2 * len(numbers) < len(filled):
        return _judge_text(cell, set(filled))
    if _NUMBER.fullmatch(cell):
        return _judge_number(cell, numbers)
    is_unfinished = _UNFINISHED_NUMBER.fullmatch(cell) or _begins_another(cell, filled)
    return "cut" if is_unfinished and cell not in filled else "whole"


def _judge_text(cell: str, above: set[str]) -> Verdict:
    if cell in above:
        return "whole"
    if not cell[0].isdigit():
        return "cut" if _begins_another(cell, above) else "whole"
    # A stamp, or a number with its unit. Only the last run of digits can have been cut.
    shape, shapes = _shape(cell), {_shape(each) for each in above}
    outline = re.sub(r"9+$", "9", shape)
    is_beginning = _begins_another(shape, shapes) or _begins_another(outline, shapes)
    return "cut" if is_beginning and shape not in shapes else "whole"


def _shape(cell: str) -> str:
    return re.sub(r"\d", "9", re.sub(r"\d+(?=\D)", "9", cell))


def _judge_number(cell: str, above: list[str]) -> Verdict:
    if not above:
        return "doubtful"
    if len(above) >= FEWEST_FOR_A_HABIT and all("e" in each.lower() for each in above):
        return _judge_text(cell.lstrip("+-"), {each.lstrip("+-") for each in above})
    marks = Counter(found[1] for each in above if (found := re.search(r"([.,])\d+$", each)))
    mark = marks.most_common(1)[0][0] if marks else "."
    compared = [each for each in above if each != "0" or cell == "0"]  # many write zero bare
    usual, own = [len(each.partition(mark)[2]) for each in compared], len(cell.partition(mark)[2])
    if own:
        if len(usual) < FEWEST_FOR_A_FORMAT or own >= min(usual) or "e" in cell.lower():
            return "whole"
        is_far_shorter = own < min(usual) - 2 and not cell.endswith(f"{mark}0")
        return "cut" if min(usual) == max(usual) or is_far_shorter else "whole"
    if len(usual) >= FEWEST_FOR_A_HABIT and min(usual):
        return "cut"
    return _judge_integer(cell, above, mark)


def _judge_integer(cell: str, above: list[str], mark: str) -> Verdict:
    """It is taken for cut if it lacks digits, and has fallen farther than any value above has moved."""
    *before, own = (re.sub(r"\D", "", each.partition(mark)[0]) or "0" for each in (*above, cell))
    if len(own) >= len(before[-1]) or cell == "0":
        return "whole"
    if len(before) < FEWEST_FOR_A_FORMAT:
        return "doubtful"
    farthest = max(abs(float(later) - float(earlier)) for earlier, later in pairwise(before))
    return "cut" if float(before[-1]) - float(own) > 2 * farthest else "doubtful"
