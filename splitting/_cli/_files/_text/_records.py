"""Cutting text into records and cells, with every character kept in its place.

The csv module tells neither where a cell lay nor how it was quoted, and it lets a stray quote
swallow the lines that follow.
"""

import functools
import re
from collections.abc import Iterator
from typing import NamedTuple

from splitting._disk import FileError

#: A spreadsheet's #N/A and #DIV/0! are cells.
_COMMENT = re.compile(r"\s*(#(?!N/?[AV]\b|[A-Z/0]+[!?])|%|//|```)")
HINT = re.compile(r'"?sep=(.)"?\s*$', re.IGNORECASE)
_LINE, _BREAK = re.compile(r"[^\r\n]*(\r\n?|\n)?"), re.compile(r"\r\n?|\n")
_QUOTED = re.compile(r' *"([^"]*+(?:""[^"]*+)*+)"')
#: Stands for any delimiter, while it is not yet known.
ANY = ",;|\t "


class Row(NamedTuple):
    """A record of the file. One without cells is blank, a comment, or skipped."""

    line: int
    text: str
    cells: list[str]


def is_aside(line: str) -> bool:
    """Say whether a line that starts a record is a comment, or names the delimiter."""
    return bool(_COMMENT.match(line) or HINT.match(line))


def rows_of(text: str, delimiter: str, skip: int) -> Iterator[Row]:
    """Yield the records, whose texts add up to the whole. A quoted cell may span several lines."""
    start, line = 0, 1
    while start < len(text):
        record, cells = _LINE.match(text, start)[0], []  # type: ignore[index]
        if line > skip and not is_aside(record):
            try:
                parts = (
                    pieces(text, delimiter, start) if '"' in record else pieces(record, delimiter)
                )
            except ValueError:
                if delimiter != ANY:
                    raise FileError(
                        f"line {line}: {record.strip()[:60]!r} opens a quote that no cell closes; "
                        "remove it, or close it"
                    ) from None
                parts = ["", record, ""]
            record, cells = "".join(parts), [content(cell) for cell in parts[1::2]]
        # pandas writes a gap in a single column as "".
        is_blank = not "".join(cells).strip() and record.strip() != '""'
        yield Row(line, record, [] if is_blank else cells)
        start, line = start + len(record), line + len(_BREAK.findall(record))


def pieces(text: str, delimiter: str, start: int = 0) -> list[str]:
    """Cut one record into what leads it, a cell, a delimiter, a cell, …, and what ends it.

    A space stands for any run of spaces and tabs.
    """
    lead, bare, between, end = _patterns(delimiter)
    parts = [lead.match(text, start)[0]]  # type: ignore[index]
    at = start + len(parts[0])
    while True:
        quoted = _QUOTED.match(text, at)
        cell = bare.match(text, quoted.end() if quoted else at)
        assert cell
        is_open = not quoted and cell[0].lstrip(" ").startswith('"')
        if is_open or (quoted and cell[0].strip() and _BREAK.search(quoted[0])):
            raise ValueError("a stray quote")
        if last := end.match(text, cell.end()):
            return [*parts, text[at : cell.end()], last[0]]
        mark = between.match(text, cell.end())
        assert mark
        parts += text[at : cell.end()], mark[0]
        at = mark.end()


@functools.cache
def _patterns(delimiter: str) -> list[re.Pattern[str]]:
    marks, padding = (r" \t", r"[ \t]*") if delimiter == " " else (re.escape(delimiter), "")
    patterns = padding, rf"[^{marks}\r\n]*", f"[{marks}]{padding}", rf"{padding}(\r\n?|\n|\Z)"
    return [re.compile(pattern) for pattern in patterns]


def content(cell: str) -> str:
    """Return what a cell holds, without its quotes."""
    quoted = _QUOTED.match(cell) if '"' in cell else None
    return quoted[1].replace('""', '"') + cell[quoted.end() :] if quoted else cell.lstrip(" ")


def protected(cell: str, delimiter: str) -> str:
    """Quote a cell that would otherwise fall apart at this delimiter."""
    quoted = _QUOTED.match(cell)
    if delimiter not in cell[quoted.end() if quoted else 0 :]:
        return cell
    return '"' + (content(cell) if quoted else cell).replace('"', '""') + '"'
