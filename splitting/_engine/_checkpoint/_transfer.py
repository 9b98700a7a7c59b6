"""Making a record of a run, and a run of a record."""

from __future__ import annotations

import warnings
from collections.abc import Callable

from operators._runtime import Array, work_like
from splitting._engine._checkpoint._duals import Duals
from splitting._engine._checkpoint._fingerprint import Prober, differences
from splitting._engine._checkpoint._format1 import built_in_variables
from splitting._engine._checkpoint._record import Identity, Internals, Mean, Record
from splitting._engine._checkpoint._tree import Capture, Tree, is_ours, restore
from splitting._engine._loop import Run
from splitting._stopping._history import History
from splitting._version import __version__
from splitting.algorithms import Strategy

#: The attributes of a state that no strategy owns.
_COMMON = {"iteration", "backtracks", "f", "g", "_work"}


class Transfer:
    """Sets up one solve's `run`, and records it. `any_rank` says if any process raises a flag."""

    def __init__(
        self,
        set_up: Callable[[tuple[Array, Array]], Run],
        start: tuple[Array, Array],
        duals: Duals,
        probe: Prober,
        any_rank: Callable[[bool], bool],
    ) -> None:
        self.set_up, self.duals, self.probe, self.any_rank = set_up, duals, probe, any_rank
        self.begin(*start)

    def begin(self, x: Array, y: Array) -> None:
        """Replace the run by a new one."""
        self.run = self.set_up((x, y))
        self.start, work = Capture(self.run), self.run.work
        self.strategy = self.run.policy.strategy.name
        self.basis = self.probe.basis(work.problem, work.S, work.T)

    def record(self, identity: Identity) -> Record:
        """Return the run as it is now."""
        run, state, means, pack = self.run, self.run.state, self.run.averages, self.duals.pack
        tree = Capture(run).tree(self.start)
        return Record(
            identity=identity,
            x=state.x,
            y=pack(state.y),
            terms=self.duals.terms,
            iteration=state.iteration,
            backtracks=state.backtracks,
            inner_iterations=run.work.inner_iterations,
            seconds=run.seconds,
            tol=run.settings.tol,
            atol=run.settings.atol,
            xtol=run.settings.xtol,
            history=run.monitor.history.table(),
            mean=Mean(means.x, pack(means.y), means.log_total) if means else None,
            verdict=run.verdict,
            ray=run.monitor.detector.ray,
            internals=Internals(__version__, self.strategy, self.basis, tree),
        )

    def resume(self, record: Record) -> None:
        """Carry on from a record: exactly if its internals fit, and else from its iterates."""
        release, strategy, basis, tree = record.internals
        aligned = not self.any_rank(not self.duals.laid_out_as(record.terms))
        same = (release, strategy) == (__version__, self.strategy)
        fits = aligned and same and not differences(basis, self.basis)
        exact = not self.any_rank(not (fits and restore(tree, self.run, self.start)))
        if not exact:
            self._restart(record, aligned)
        run = self.run
        run.earlier, run.monitor.history = record.seconds, History(record.history)
        run.work.inner_count += record.inner_iterations - run.work.inner_iterations
        # A ray is a proof. Any other verdict holds only by the check that gave it.
        holds = exact or (aligned and record.ray is not None)
        names = "tol", "atol", "xtol"
        if holds and all(getattr(record, n) == getattr(run.settings, n) for n in names):
            run.verdict, run.monitor.detector.ray = record.verdict, record.ray
            return
        run.verdict = None
        run.monitor.forget()
        if (record.verdict or not exact) and run.monitor.is_current:  # that check is made again
            run.monitor.history.rows.pop()
            run.schedule.due = record.iteration

    def _restart(self, record: Record, aligned: bool) -> None:
        """Start the algorithm anew, in a run that no failed attempt has touched."""
        x, y = record.x, self.duals.unpack(record.terms, record.y, record.x)
        self.begin(work_like(x, x), work_like(y, y))
        if not is_ours(self.run.policy.strategy) and self.any_rank(
            not (aligned and self._restore_own(record.internals))
        ):
            text = "the strategy's attributes do not fit the checkpoint's: they start anew"
            warnings.warn(text, stacklevel=6)
            self.begin(work_like(x, x), y)
        state, schedule, means = self.run.state, self.run.schedule, self.run.averages
        state.iteration, state.backtracks = record.iteration, record.backtracks
        if pause := schedule.due:
            schedule.due = (record.iteration // pause + 1) * pause
        if means and (mean := record.mean):
            means.x[...], means.log_total = mean.x, mean.log_weight
            means.y[...] = self.duals.unpack(record.terms, mean.y, mean.x)

    def _restore_own(self, internals: Internals) -> bool:
        """Put back what a user's strategy added to the state, and say whether it fitted."""
        state, tree, kind = self.run.state, internals.tree, type(self.run.policy.strategy)
        saved = tree.root[1]["state"][1]
        bases = set(kind.__mro__) - {Strategy}
        names = saved.keys() - _COMMON
        # If it builds on one of ours, that has started anew.
        if self.run.work.variables or any(map(is_ours, bases)):
            names -= {"x", "y", "tau", "sigma"}
            names -= set() if internals.release else built_in_variables(kind)

        def is_own(path: str) -> bool:
            return path.startswith("state/") and path.split("/")[1] in names

        homes = {path: home for path, home in tree.homes.items() if is_own(path) and is_own(home)}
        arrays = tree.arrays | {f"state/{n}": getattr(state, n) for n in "xy" if n not in names}
        root = ["attributes", {name: node for name, node in saved.items() if name in names}]
        return restore(Tree(root, arrays, homes), state, self.start)
