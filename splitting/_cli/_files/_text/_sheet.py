"""The text around a table's samples, and writing new samples into it."""

import csv
import io
import math
from typing import BinaryIO, NamedTuple

import numpy as np

from splitting._cli._files._picture import Picture
from splitting._cli._files._text._dialect import Row, plain, value
from splitting._disk import FileError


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
    first = sheet.body[0]
    all_quoted = first.text.count('"') >= 2 * len(first.cells)
    text = io.StringIO(newline="")
    writer = csv.writer(
        text,
        delimiter=delimiter,
        lineterminator=sheet.rows[0].text[len(sheet.rows[0].text.rstrip("\r\n")) :] or "\n",
        quoting=csv.QUOTE_ALL if all_quoted else csv.QUOTE_MINIMAL,
    )
    for row in sheet.rows:
        cells = list(row.cells)
        for column, number in zip(sheet.columns, samples.get(row.line, ()), strict=False):
            cells[column] = _spelt(number, cells[column], sheet.decimal)
        if row.line in samples or (cells and delimiter != sheet.delimiter):
            writer.writerow(cells)
        elif delimiter == sheet.delimiter or not row.text.lower().startswith("sep="):
            text.write(row.text)
    stream.write(sheet.mark + text.getvalue().encode(sheet.encoding))


def _delimiter(sheet: Sheet, ending: str) -> str:
    """Keep the input's, unless a new ending asks for another."""
    if ending == sheet.ending.lower():
        return sheet.delimiter
    if ending == ".csv" and sheet.delimiter not in ",;":
        return ";" if sheet.decimal == "," else ","
    return "\t" if ending == ".tsv" else sheet.delimiter


def _spelt(number: float, old: str, decimal: str) -> str:
    if math.isnan(number) or number == value(plain(old), decimal):
        return old
    return f"{number:.15g}".replace(".", decimal)
