"""The progress bar."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Callable, Iterator
from typing import TypeAlias

from splitting._stopping._rule import Report

#: Takes the number of iterations so far, and the last measurement.
Show: TypeAlias = Callable[[int, Report], None]


@contextlib.contextmanager
def progress_bar(done: int, max_iter: int, tol: float) -> Iterator[Show]:
    """Yield the function that updates a bar. Only a run with no `tol` knows its length."""
    from tqdm.auto import tqdm

    def show(iteration: int, report: Report) -> None:
        if bar.update(iteration - bar.n) and not math.isnan(report.objective):
            error = f", error {report.error:.1e} (tol {tol:g})" if tol else ""
            bar.set_postfix_str(f"objective {report.objective:.8g}{error}", refresh=False)

    with tqdm(initial=done, total=None if tol else max_iter) as bar:
        yield show
