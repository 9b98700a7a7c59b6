"""The progress bar."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Callable, Iterator

from splitting._stopping._monitor import Monitor


@contextlib.contextmanager
def progress_bar(
    monitor: Monitor, done: int, max_iter: int, tol: float
) -> Iterator[Callable[[int], None]]:
    """Yield the function that shows the iterations so far, and the time to the forecast end."""
    from tqdm.auto import tqdm

    def show(iteration: int) -> None:
        if not bar.update(iteration - bar.n):
            return
        if tol and (end := monitor.expected_end()) < math.inf:
            bar.total = min(max(math.ceil(end), iteration + 1), max_iter)
        elif bar.total and bar.total <= iteration < max_iter:  # overdue, and nothing is known
            bar.total = None
        report, settling, notes = monitor.history.report, monitor.settling, []
        if not math.isnan(report.objective):
            notes.append(f"objective {report.objective:.8g}")
        if settling.xtol:
            notes.append(f"distance {settling.distance:.1e} (xtol {settling.xtol:g})")
        elif notes and tol:
            notes.append(f"error {report.error:.1e} (tol {tol:g})")
        bar.set_postfix_str(", ".join(notes), refresh=False)

    with tqdm(initial=done, total=None if tol else max_iter) as bar:
        yield show
        if tol and bar.total:  # the forecast has come true, or no longer matters
            bar.total = bar.n
