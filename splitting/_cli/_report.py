"""What the command prints, and its exit codes."""

from __future__ import annotations

import json
import math
import statistics
import sys
from typing import Any, NamedTuple

from splitting._cli._task import Part
from splitting._result import Result

FAILED, BAD_INPUT, NOT_CONVERGED, INTERRUPTED = 1, 2, 3, 130


class Outcome(NamedTuple):
    """How the solves of one file ended. `telling` is one that fell short, if any did."""

    code: int
    parts: list[Part]
    results: list[Result]
    telling: Result
    output: str | None
    notes: list[str]

    def record(self) -> dict[str, Any]:
        """Return the keys of --json: sums over the parts, and their middle weight."""
        each = [_record(*pair) for pair in zip(self.parts, self.results, strict=False)]
        record = _record(self.parts[0], self.telling)
        for name in ("iterations", "seconds", "objective", "gap", "weight", "noise_estimate"):
            values = [part[name] for part in each]
            combine = statistics.median_low if name in ("weight", "noise_estimate") else sum
            record[name] = None if None in values else combine(values)
        record |= {"output": self.output, "notes": self.notes}
        return record | ({"parts": each} if len(self.parts) > 1 else {})

    def summary(self) -> str:
        """Return the line for people."""
        record = self.record()
        count = f"{len(self.parts)} parts, " * (len(self.parts) > 1)
        return (
            f"{self.output or 'nothing written'}: {count}"
            f"weight {_span([part.weight for part in self.parts], 'g')}, {record['algorithm']}, "
            f"{record['iterations']:,} iterations, {record['seconds']:.3g} s, "
            f"{record['status']} ({record['message']})"
        )


def _record(part: Part, result: Result) -> dict[str, Any]:
    names = "status converged message algorithm iterations seconds objective gap"
    record: dict[str, Any] = {name: getattr(result, name) for name in names.split()}
    record |= {"weight": part.weight, "noise_estimate": part.noise and part.noise.level}
    # JSON has no NaN.
    lost = [name for name, v in record.items() if isinstance(v, float) and not math.isfinite(v)]
    return record | dict.fromkeys(lost)


def _span(values: list[float], style: str) -> str:
    return " to ".join(dict.fromkeys(format(end(values), style) for end in (min, max)))


def weights(parts: list[Part], model: str) -> str:
    """Say which weights the estimated noise has led to."""
    levels = [part.noise.level for part in parts if part.noise]
    seen = f"noise of {_span(levels, '.3g')}"
    seen = f"{_span(levels, '.0%')} outliers" if model == "impulse" else seen
    each = f" in the {len(parts)} parts" * (len(parts) > 1)
    return f"using --weight {_span([p.weight for p in parts], 'g')}{each}, for an estimated {seen}"


def note(text: str) -> None:
    """Print to standard error."""
    print(f"splitting: {text}", file=sys.stderr)


def show(item: str | dict[str, Any]) -> None:
    """Print a line or a JSON object, whatever characters the terminal lacks or a name holds."""
    text, encoding = item if isinstance(item, str) else json.dumps(item), sys.stdout.encoding
    text = text.encode(encoding or "utf-8", "backslashreplace").decode(encoding or "utf-8")
    print(text, flush=True)
