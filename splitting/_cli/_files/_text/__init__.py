"""Tables of numbers as text: written back as they came, but for their samples."""

from functools import partial

from splitting._cli._files._format import Format
from splitting._cli._files._text._sheet import encode, fit
from splitting._cli._files._text._table import decode

TEXTS = tuple(
    Format(
        name="text",
        endings=(ending,),
        signature=b"",
        modules=(),
        keeps=("sheet",),
        fit=fit,
        decode=decode,
        encode=partial(encode, ending),
    )
    for ending in (".csv", ".tsv", ".txt", ".dat")
)
