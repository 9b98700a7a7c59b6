"""How a table is spelt: its encoding, what parts its cells, and the marks in its numbers."""

import codecs
import math
import re
import unicodedata
from collections import Counter

from splitting._cli._files._text._records import ANY, HINT, rows_of
from splitting._disk import FileError

#: UTF-32 comes first, since its mark begins with that of UTF-16.
_UNICODE = ("utf-32-le", "utf-32-be", "utf-8", "utf-16-le", "utf-16-be")
_GAPS = ("", "nan", "-nan", "na", "n/a", "#n/a", "#nv", "null", "none")
_NUMBER = {
    mark: re.compile(
        rf"[+-]?((\d+|[1-9]\d?\d?([{group} '’]\d\d\d)+)([{mark}]\d*)?|[{mark}]\d+)(e[+-]?\d+)?"
        r"|[+-]?inf(inity)?",
        re.IGNORECASE,
    )
    for mark, group in (".,", ",.")
}
_SAMPLE = 1000  # The lines that decide the delimiter.


def text_of(content: bytes) -> tuple[str, str, bytes]:
    """Return the text, its encoding and its byte-order mark."""
    encoding = next((name for name in _UNICODE if content.startswith("\ufeff".encode(name))), "")
    mark = "\ufeff".encode(encoding) if encoding else b""
    if not encoding:
        even, odd = (content[start:400:2].count(0) / len(content[:400]) for start in (0, 1))
        encoding = "utf-16-le" if odd > 0.4 else "utf-16-be" if even > 0.4 else "utf-8"
    # Numbers are the same in every code page, and other bytes go back as they came.
    for name in (encoding, "cp1252", "latin-1"):
        try:
            text = codecs.decode(content[len(mark) :], name)
        except UnicodeDecodeError:
            continue
        if not re.search(r"[\0-\x08\x0e-\x19]", text):
            return text, name, mark
    raise FileError("it is not a PNG, JPEG, TIFF, BMP, WebP, PGM, PPM, .npy or text file")


def plain(cell: str) -> str:
    """Return a cell without padding, and with ordinary digits, spaces and minus signs."""
    if not cell.isascii():
        # Only wide forms and spaces: the same folding would make 102 of 10².
        wide = re.sub(r"[\s\uff00-\uffef]", lambda c: unicodedata.normalize("NFKC", c[0]), cell)
        cell = wide.replace("\u2212", "-")
    return cell.strip()


def is_gap(cell: str) -> bool:
    """Say whether a plain cell stands for a missing value."""
    return cell.lower() in _GAPS


def is_number(cell: str) -> bool:
    """Say whether a plain cell is a number, with either decimal mark."""
    return bool(_NUMBER["."].fullmatch(cell) or _NUMBER[","].fullmatch(cell))


def value(cell: str, mark: str) -> float | None:
    """Return what a plain cell holds: NaN for a gap, and None if it is no number."""
    if not _NUMBER[mark].fullmatch(cell):
        return math.nan if is_gap(cell) else None
    return float(re.sub(r"[ '’.]" if mark == "," else r"[ '’,]", "", cell).replace(",", "."))


def delimiter_of(text: str, skip: int, decimal: str | None) -> str:
    """Return what parts the cells. A space stands for any run of spaces and tabs.

    csv.Sniffer takes a decimal comma for the delimiter, and cannot say that it is in doubt.
    """
    if hint := HINT.match(re.split("[\r\n]", text[:20])[0]):
        return hint[1]
    live = [
        (row.line, re.sub(r"\r\n?|\n", " ", row.text.strip(" \r\n")))
        for row in rows_of(text, ANY, skip)
        if row.cells
    ]
    body = [(number, line) for number, line in live if _has_number(line)]
    if not body:
        return ","
    above = [line for number, line in live if number < body[0][0]]
    body = body[-_SAMPLE:]
    bare = [re.sub(r'"[^"]*"', '""', line).replace(",\t", ", ") for _, line in body]
    for delimiter in ";|\t":
        if 2 * sum(delimiter in line for line in bare) > len(bare):
            padded = delimiter == "\t" and len({line.count("\t") for line in bare}) > 1
            return " " if padded and len({len(line.split()) for line in bare}) == 1 else delimiter
    words = [word for line in bare for word in line.split(" ") if "," in word]
    if not words:
        return " "
    are_numbers = all(_NUMBER[","].fullmatch(plain(w)) and w[0] != "," != w[-1] for w in words)
    header = above[-1] if above and ", " not in above[-1] else None
    if decimal == "." or not are_numbers or (not decimal and "," in (header or "")):
        return ","
    # Every comma may be a decimal one.
    columns = [line.split(",") for line in bare]
    are_cells = all(
        len(cells) == 2 and all(is_number(plain(c)) for c in cells) for cells in columns
    )
    if decimal or header or not are_cells or any(re.search(r",0\d|^-0,", line) for line in bare):
        return " "
    raise FileError(
        f"line {body[0][0]}: {body[0][1]!r} may be one number or two; "
        "give --decimal comma for one, or --delimiter comma for two"
    )


def _has_number(line: str) -> bool:
    words = re.split(r'[\s,;|"]+', plain(line))
    # A header such as "sensor 1" is no row of numbers, but a date with a value is.
    cells = re.split("[,;|\t]", re.sub(r'"([^"]*)"', _if_number, plain(line)))
    is_named = re.match(r"\W*[^\W\d]", line) and not any(is_number(c.strip()) for c in cells[1:])
    return any(map(is_number, words)) and not is_named


def _if_number(quoted: re.Match[str]) -> str:
    return quoted[1] if is_number(quoted[1]) else "text"


def decimal_of(cells: list[tuple[int, str]], delimiter: str) -> str:
    """Return the decimal mark of plain cells, which come with their lines."""
    marked = [(line, cell) for line, cell in cells if "." in cell or "," in cell]
    votes: Counter[str] = Counter()
    for _, cell in marked:
        fitting = [mark for mark, pattern in _NUMBER.items() if pattern.fullmatch(cell)]
        votes.update(fitting if len(fitting) == 1 else ())
    if votes or not marked:
        return max(".,", key=votes.__getitem__)
    # All are like 1.234 or 1,234, where the mark may part thousands.
    doubtful = next((pair for pair in marked if is_number(pair[1])), None)
    if doubtful is None:
        return "."
    line, cell = doubtful
    mark, usual = "." if "." in cell else ",", "," if delimiter == ";" else "."
    has_small = any(re.fullmatch(r"-?[1-9]\d\d?", other) for _, other in cells)
    if mark == usual and (delimiter in ",;" or not has_small):
        return mark
    raise FileError(
        f"line {line}: in {cell!r} the {mark!r} may mark decimals or thousands; "
        "give the decimal mark as --decimal point or --decimal comma"
    )
