"""Which rows and columns of a table hold its samples."""

import re
from collections import Counter
from pathlib import Path
from typing import BinaryIO

import numpy as np

from splitting._cli._files._format import Request
from splitting._cli._files._picture import Picture, outline
from splitting._cli._files._text import _dialect, _records
from splitting._cli._files._text._dialect import is_gap, is_number, plain
from splitting._cli._files._text._records import Row
from splitting._cli._files._text._sheet import Sheet
from splitting._disk import FileError

#: Names of columns that place the samples, before any unit; and those that do so only if in order.
_AXIS = re.compile(r"(time(stamp)?|date(time)?|index|zeit|temps|tiempo|unnamed: 0)\s*($|[(\[/_])")
_MAYBE_AXIS = re.compile(
    r"($|(t|x|n|i|id|no|sample|frame|step|tap|lag|year|day|seconds?|wavelength|wavenumber|"
    r"freq(uency)?|position|distance|offset)\s*($|[(\[/_]))"
)
#: What stands above a single column and is rather a faulty number than a name.
_SPOILT = re.compile(r"^#|^(\S+ )?\W*\d+[.,]\d+\W*$|^\W*\d+\W*$")
_ROW, _BYTE = 400, 14  # The memory that each line and each byte of the file take as objects.
_TOTAL = re.compile(r"(grand )?(total|sum|summe|mean|average)\b", re.IGNORECASE)


def decode(stream: BinaryIO, request: Request) -> Picture:
    """Read a signal, several signals side by side, or a matrix."""
    _dialect.text_of(stream.read(4096))  # Refuses other files before they are read whole.
    stream.seek(0)
    count = sum(block.count(b"\n") for block in iter(lambda: stream.read(2**20), b""))
    overhead = _ROW * count + _BYTE * stream.tell()
    request.admit(outline((count + 1,), float, overhead=overhead))
    stream.seek(0)
    text, encoding, mark = _dialect.text_of(stream.read())
    skip = request.skip_rows
    delimiter = request.delimiter or _dialect.delimiter_of(text, skip, request.decimal)
    rows = list(_records.rows_of(text, delimiter, skip))
    body, numeric, width = _body([row for row in rows if row.cells])
    names = _names(rows, body[0], width, delimiter)
    if request.columns and request.columns != ("all",):
        numeric = [_column(word, names) for word in request.columns]
    cells = [(row.line, _cell(row, column)) for row in body for column in numeric]
    decimal = request.decimal or _dialect.decimal_of(cells, delimiter)
    values = [_dialect.value(cell, decimal) for _, cell in cells]
    if None in values:
        line, cell = cells[values.index(None)]
        raise FileError(_not_a_number(line, cell, decimal, is_early=line == body[0].line))
    table = np.array(values, float).reshape(len(body), len(numeric))
    chosen = _samples(table, numeric, names, body, request)
    columns = [numeric[k] for k in chosen]
    data = table[:, chosen]
    is_signal = not request.matrix and 1 in data.shape
    sheet = Sheet(rows, body, columns, delimiter, decimal, encoding, mark, Path(stream.name).suffix)
    notes = [_reading(sheet, names), *_doubts(sheet, table, chosen)]
    separate = () if is_signal or request.matrix else (1,)
    data = np.ascontiguousarray(data.ravel() if is_signal else data)
    return Picture(data, 64, separate=separate, sheet=sheet, overhead=overhead, notes=tuple(notes))


def _cell(row: Row, column: int) -> str:
    return plain(row.cells[column]) if column < len(row.cells) else ""


def _body(rows: list[Row]) -> tuple[list[Row], list[int], int]:
    """Return the rows below the header, the columns that are mostly numbers, and the width."""
    counted = [row for row in rows if any(is_number(plain(cell)) for cell in row.cells)]
    if not counted:
        last = f" (line {rows[-1].line} is {rows[-1].text.strip()[:60]!r})" if rows else ""
        raise FileError(f"it is text with no row of numbers{last}, not a PNG, JPEG or other image")
    width = Counter(len(row.cells) for row in reversed(counted)).most_common(1)[0][0]
    sample = [row for row in counted if len(row.cells) == width][-1000:]
    numeric = []
    for column in range(width):
        filled = [cell for row in sample if not is_gap(cell := _cell(row, column))]
        if filled and 2 * sum(map(is_number, filled)) >= len(filled):
            numeric.append(column)

    def kinds(row: Row) -> set[str]:
        cells = [_cell(row, column) for column in numeric]
        return {"number" if is_number(c) else "gap" if is_gap(c) else "text" for c in cells}

    sound = (i for i, row in enumerate(rows) if len(row.cells) == width and "number" in kinds(row))
    candidates = list(sound) or [rows.index(counted[0])]
    start = next((i for i in candidates if "text" not in kinds(rows[i])), candidates[0])
    # A faulty first row must not pass for a header.
    while start and (above := kinds(rows[start - 1])) and ("number" in above or above == {"gap"}):
        if "text" in above and rows[start - 1].line < rows[start].line - 1:
            break  # Details of the export, above a blank line.
        start -= 1
    if width == 1 and start and _SPOILT.search(plain(" ".join(rows[start - 1].cells))):
        start -= rows[start - 1].line == rows[start].line - 1
    first = [plain(cell) for cell in rows[start].cells]
    if width > 1 and first == ["", *map(str, range(width - 1))] and rows[start + 1 :]:
        start += 1  # pandas numbers the columns that have no name.
    body = rows[start:]
    for row in body:
        if len(row.cells) < max(numeric, default=0) + 1 or "".join(row.cells[width:]).strip():
            raise FileError(
                f"line {row.line}: {row.text.strip()[:60]!r} has {len(row.cells)} cells, but most "
                f"rows have {width}; correct it, or give --delimiter or --skip-rows"
            )
    if _TOTAL.match(_cell(body[-1], 0)):
        raise FileError(f"line {body[-1].line}: {body[-1].cells[0]!r} is no sample; delete the row")
    return body, numeric, width


def _not_a_number(line: int, cell: str, decimal: str, is_early: bool) -> str:
    if is_number(cell):
        return f"line {line}: {cell!r} lacks the decimal {decimal!r}; correct it, or give --decimal"
    fix = f", or give --skip-rows {line} if the line is a header" * is_early
    return f"line {line}: {cell[:60]!r} is not a number; write it like -12{decimal}5{fix}"


def _names(rows: list[Row], first: Row, width: int, delimiter: str) -> list[list[str]]:
    """Return what stands above each column: perhaps a group, a name and a unit."""
    header: list[list[str]] = []
    for row in reversed(rows[: rows.index(first)]):
        # NumPy writes its header as a comment.
        cells = row.cells or _cells_of(row.text.lstrip("#% "), delimiter)
        cells = [" ".join(cells)] if width == 1 and cells else cells
        if len(cells) == width and "".join(cells).strip():
            header.insert(0, cells)
        elif header:
            break
    return [[plain(cells[column]) for cells in header] for column in range(width)]


def _cells_of(comment: str, delimiter: str) -> list[str]:
    try:
        return [_records.content(cell) for cell in _records.pieces(comment, delimiter)[1::2]]
    except ValueError:
        return []


def _label(column: int, names: list[list[str]]) -> str:
    name = " ".join(filter(None, names[column]))
    return repr(name) if name else str(column + 1)


def _column(word: str, names: list[list[str]]) -> int:
    found = [i for i, own in enumerate(names) if word.strip().lower() in map(str.lower, own)]
    if len(found) == 1:
        return found[0]
    if word.isdecimal() and 1 <= int(word) <= len(names):
        return int(word) - 1
    known = ", ".join(_label(column, names) for column in range(min(len(names), 20)))
    raise FileError(f"--columns {word!r} is not the name or number of one of its columns: {known}")


def _samples(
    table: np.ndarray, numeric: list[int], names: list[list[str]], body: list[Row], request: Request
) -> list[int]:
    """Return the places in `table` of the columns that are no time or index."""
    every, has_header = list(range(len(numeric))), bool(names[0])
    texts = [c for c in range(len(names)) if c not in numeric and any(_cell(r, c) for r in body)]
    if request.columns:
        return every
    if request.matrix and (inner := [column for column in texts if column]):
        row = next(row for row in body if not is_number(_cell(row, inner[0])))
        raise FileError(_not_a_number(row.line, _cell(row, inner[0]), ".", is_early=False))

    def is_axis(k: int) -> bool:
        own, steps = [name.lower() for name in names[numeric[k]]], np.diff(table[:, k])
        in_order = len(steps) > 0 and ((steps > 0).all() or (steps < 0).all())
        if any(map(_AXIS.match, own)):
            return bool(len(names) > 1 or in_order)
        if len(names) == 1:
            return False
        named = has_header and any(map(_MAYBE_AXIS.match, [*filter(None, own)] or [""]))
        if request.matrix:
            return bool(in_order and numeric[k] == 0 and named)
        is_alone = len(numeric) == 1 and not (texts or has_header)
        # A small matrix may well rise along its edge.
        enough = 2 if has_header or len(numeric) < 3 else 7
        is_first = numeric[k] == 0 and len(steps) >= enough and not is_alone
        return bool(in_order and ((named and len(numeric) > 1) or is_first))

    with np.errstate(invalid="ignore"):
        chosen = [k for k in every if not is_axis(k)]
    if not chosen:
        example = f"; line {body[0].line} is {body[0].text.strip()[:60]!r}"
        raise FileError(
            f"it has no column of numbers but a time or an index{example}. "
            "Correct the values, or choose a column with --columns"
        )
    if chosen == every and min(table.shape) > 1 and not (has_header or texts or request.matrix):
        raise FileError(
            f"its {len(body)} rows of {len(every)} numbers have no header; give --matrix if they "
            "are an image, or --columns all if each column is a signal"
        )
    return chosen


def _reading(sheet: Sheet, names: list[list[str]]) -> str:
    def listed(columns: list[int]) -> str:
        labels = [_label(column, names) for column in columns]
        shown = labels if len(labels) < 7 else [labels[0], "...", labels[-1]]
        return f"column{'s' * (len(labels) > 1)} {', '.join(shown)}"

    others = [column for column in range(len(names)) if column not in sheet.columns]
    lines = f"lines {sheet.body[0].line} to {sheet.body[-1].line}"
    text = f"the samples are {listed(sheet.columns)} of {lines}"
    text += ", with a decimal comma" * (sheet.decimal == ",")
    return text + f"; left alone: {listed(others)}" * bool(others)


def _doubts(sheet: Sheet, table: np.ndarray, chosen: list[int]) -> list[str]:
    notes, body = [], sheet.body
    for axis in np.delete(table, chosen, 1).T:
        steps = np.diff(axis[np.isfinite(axis)])
        if len(steps) and np.ptp(steps) > 0.1 * np.abs(steps).mean():
            notes = ["the time or index has uneven steps, but the samples count as evenly spaced"]
    between = [r for r in sheet.rows if not r.cells and body[0].line < r.line < body[-1].line]
    if comments := [row.line for row in between if _records.is_aside(row.text)]:
        notes.append(f"line {comments[0]} counts as a comment, and is left alone")
    if row := next((row for row in body if _swallows(row, sheet)), None):
        notes.append(f"line {row.line} has a quoted cell whose further lines look like rows")
    if len(body[0].cells) == 1 and len(between) > len(comments):
        notes.append("blank lines are passed over; write NaN for a missing sample")
    numbered = [_cell(body[0], c) for c in sheet.columns] == [*map(str, range(len(chosen)))]
    if numbered and body[0].line == 1 and len(body) > 1:  # As pandas heads unnamed columns.
        fractions = table[1:] != np.rint(table[1:])
        if len(chosen) > 2 and (fractions.any() or len(body) == len(chosen) + 1):
            raise FileError(
                f"line 1: {body[0].text.strip()[:60]!r} may number the columns; "
                "give --skip-rows 1 if so, and otherwise write its 0 as 0e0"
            )
        if fractions.all():
            notes.append("line 1 counts as samples; give --skip-rows 1 if it numbers the columns")
    return notes


def _swallows(row: Row, sheet: Sheet) -> bool:
    """Two stray quotes make one cell of all that lies between them."""
    lines = [line.split(sheet.delimiter) for line in re.split(r"[\r\n]+", row.text.rstrip("\r\n"))]
    column, width = sheet.columns[0], len(row.cells)
    return len(lines) > 1 and all(
        len(cells) == width > column and is_number(plain(cells[column])) for cells in lines
    )
