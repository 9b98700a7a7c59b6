"""The text around a table's samples, and writing new samples into it."""

import math
import re
from typing import BinaryIO, NamedTuple

import numpy as np

from splitting._cli._files._picture import Picture
from splitting._cli._files._text._dialect import plain, value
from splitting._cli._files._text._records import HINT, Row, content, pieces, protected
from splitting._disk import FileError

_AROUND = re.compile(r'(\s*(")?\s*)[^"]*?(\s*(?(2)")\s*)')


class Sheet(NamedTuple):
    """A table as it was read. Its samples are the `columns` of the rows in `body`."""

    rows: list[Row]
    body: list[Row]
    columns: list[int]
    delimiter: str
    decimal: str
    encoding: str
    mark: bytes
    ending: str

    def place(self, index: int) -> str:
        """Name the cell of a sample, by its flat index."""
        row, column = divmod(index, len(self.columns))
        line, _, cells = self.body[row]
        return f"line {line}, column {self.columns[column] + 1}: {cells[self.columns[column]]!r}"


def fit(picture: Picture) -> None:
    """Refuse what is no table."""
    if picture.data.ndim > 2:
        raise FileError(f"text cannot hold data of shape {picture.data.shape}; use .tif or .npy")


def encode(ending: str, stream: BinaryIO, picture: Picture) -> None:
    """Write the samples into the sheet that they came from, or else as a bare table."""
    sheet = picture.sheet
    if sheet is None:
        digits = "%d" if picture.data.dtype.kind != "f" else f"%.{min(picture.bits // 3, 17)}g"
        np.savetxt(stream, picture.data, digits, {".csv": ",", ".tsv": "\t"}.get(ending, " "))
        return
    delimiter = _delimiter(sheet, ending)
    table = picture.data.reshape(len(sheet.body), -1).tolist()
    samples = {row.line: values for row, values in zip(sheet.body, table, strict=True)}
    text = "".join(_written(row, samples.get(row.line, []), sheet, delimiter) for row in sheet.rows)
    stream.write(sheet.mark + text.encode(sheet.encoding))


def _written(row: Row, samples: list[float], sheet: Sheet, delimiter: str) -> str:
    """Return a record with these samples in it. Nothing else changes, but for a new delimiter."""
    is_converted = delimiter != sheet.delimiter
    if is_converted and HINT.match(row.text):
        return ""
    is_empty = not row.text.strip(f'{sheet.delimiter} "\r\n') and row.text.count('"') % 2 == 0
    if not (samples or (is_converted and (row.cells or is_empty))):
        return row.text
    parts = pieces(row.text, sheet.delimiter)
    for column, number in zip(sheet.columns, samples, strict=False):
        parts[-1:-1] = [sheet.delimiter, ""] * (column + 1 - len(parts) // 2)  # a row cut short
        parts[2 * column + 1] = _spelt(number, parts[2 * column + 1], sheet)
    if is_converted:
        return delimiter.join(protected(cell, delimiter) for cell in parts[1::2]) + parts[-1]
    return "".join(parts)


def _delimiter(sheet: Sheet, ending: str) -> str:
    """Keep the input's, unless a new ending asks for another."""
    if ending == sheet.ending.lower():
        return sheet.delimiter
    if ending == ".csv" and sheet.delimiter not in ",;":
        return ";" if sheet.decimal == "," else ","
    return "\t" if ending == ".tsv" else sheet.delimiter


def _spelt(number: float, cell: str, sheet: Sheet) -> str:
    """Put a number in the place of a cell's, between its quotes and its padding."""
    if math.isnan(number) or number == value(plain(content(cell)), sheet.decimal):
        return cell
    digits = f"{number:.15g}".replace(".", sheet.decimal)
    around = _AROUND.fullmatch(cell)
    return protected(around[1] + digits + around[3] if around else digits, sheet.delimiter)
