"""The active-set method for ‖Ax − b‖²/2 + alpha·Σ (l1·|x| + l2·x²/2), from H = A*A and A*b.

With their signs fixed, the entries in use solve linear equations. A step towards that solution ends
where an entry reaches 0 and leaves. After a whole step, entries whose slope exceeds their kink
enter (Osborne, Presnell and Turlach, 2000). The lower Cholesky factor follows both changes.
"""

from __future__ import annotations

import math

from operators._runtime import Arguments, Array, Kernel, load, loop, store
from splitting._stopping._bounds import ROUND_OFF

#: The share of its diagonal that is added to H. Where a column depends on the others, a step then
#: runs along the null space until one of them leaves.
DAMPING = 1e-13
#: A slope counts as met within this share of its terms.
_MET = 2e-14
#: An entry enters with those that exceed their kink most, if it has this share of their excess.
_COMPANY = 0.3
#: The most rounds in all, and the most that only remove round-off.
_ROUNDS, _REFINEMENTS = 500, 3


@Kernel
def pivot(_: int, size: int, args: Arguments) -> float:
    """Move x to the minimiser, set the slope A*(b − Ax), and return ‖b − Ax‖²."""
    table, stride, factor, active, signs, scratch, x, slope, alpha, square = args[:10]
    first, l1, l2, positive = args[10:]
    room = signs.size
    count, residual, refinements = load(active, room), scratch[:room], 0
    for turn in range(_ROUNDS + 1):
        terms = math.sqrt(square)
        for j in range(size):
            store(slope, j, load(first, j))
        for i in range(count):
            j = load(active, i)
            _add(slope, -load(x, j), table[j * stride :], size)
            terms += abs(load(x, j)) * math.sqrt(load(table, j * stride + j))
        is_met, old = True, count
        for i in range(count):
            j = load(active, i)
            left = load(slope, j) - alpha * (
                load(l1, j) * load(signs, i) + load(l2, j) * load(x, j)
            )
            store(residual, i, left)
            is_met &= abs(left) <= _MET * terms * math.sqrt(load(table, j * stride + j))
        if turn == _ROUNDS:
            break
        if turn or is_met:
            excesses, most = scratch[room:], 0.0
            for j in range(size):
                pull = load(slope, j) if load(positive, j) else abs(load(slope, j))
                length = math.sqrt(load(table, j * stride + j))
                excess = (pull - alpha * load(l1, j)) / length if length else 0.0
                store(excesses, j, excess if excess > _MET * terms else 0.0)
            for i in range(count):
                store(excesses, load(active, i), 0.0)
            for j in range(size):
                most = max(most, load(excesses, j))
            for j in range(size):
                has_kink = load(l1, j) > 0 or load(positive, j) > 0
                if load(excesses, j) > (_COMPANY * most if has_kink else 0.0):
                    sign = math.copysign(1.0, load(slope, j)) if has_kink else 0.0
                    store(active, count, j)
                    store(signs, count, sign)
                    store(residual, count, load(slope, j) - alpha * load(l1, j) * sign)
                    _append(factor, room, count, table[j * stride :], active, alpha * load(l2, j))
                    count += 1
            refinements += count == old
            if count == old and (is_met or refinements > _REFINEMENTS):
                break
        count = _descend(factor, count, active, signs, scratch, x)
    store(active, room, count)
    for j in range(size):
        square -= load(x, j) * (load(first, j) + load(slope, j))
    return square


@loop
def _descend(
    factor: Array, count: int, active: Array, signs: Array, scratch: Array, x: Array
) -> int:
    """Step until no entry is in the way. Return how many are left."""
    room = signs.size
    residual, step = scratch[:room], scratch[room:]
    while count:
        for i in range(count):
            row = factor[i * room :]
            store(step, i, (load(residual, i) - _dot(row, step, i)) / load(row, i))
        for i in range(count - 1, -1, -1):
            row = factor[i * room :]
            store(step, i, load(step, i) / load(row, i))
            _add(step, -load(step, i), row, i)
        length, blocking = 1.0, -1
        for i in range(count):
            if load(signs, i) * load(step, i) < 0:
                reach = -load(x, load(active, i)) / load(step, i)
                if reach <= length:
                    length, blocking = max(reach, 0.0), i
        for i in range(count - 1, -1, -1):
            j, sign = load(active, i), load(signs, i)
            store(x, j, load(x, j) + length * load(step, i))
            store(residual, i, (1 - length) * load(residual, i))
            if i == blocking or (sign * load(step, i) < 0 and sign * load(x, j) <= 0):
                store(x, j, 0.0)
                count -= 1
                _remove(factor, room, count, i, scratch[2 * room :])
                for k in range(i, count):
                    store(active, k, load(active, k + 1))
                    store(signs, k, load(signs, k + 1))
                    store(residual, k, load(residual, k + 1))
        if blocking < 0:
            break
    return count


@loop
def _append(
    factor: Array, room: int, last: int, products: Array, active: Array, ridge: float
) -> None:
    """Give the factor a last row, for a column with these products."""
    new = factor[last * room :]
    for i in range(last):
        row = factor[i * room :]
        store(new, i, (load(products, load(active, i)) - _dot(row, new, i)) / load(row, i))
    own = load(products, load(active, last))
    store(new, last, math.sqrt(max(own + ridge - _dot(new, new, last), 0.0) + DAMPING * own))


@loop
def _remove(factor: Array, room: int, count: int, place: int, turns: Array) -> None:
    """Take a row out, so that `count` are left, and make them a triangle by Givens rotations."""
    for i in range(place, count):
        new, old = factor[i * room :], factor[(i + 1) * room :]
        for k in range(place):
            store(new, k, load(old, k))
        carried = load(old, place)
        for k in range(place, i):
            cosine, sine, entry = load(turns, 2 * k), load(turns, 2 * k + 1), load(old, k + 1)
            store(new, k, cosine * carried + sine * entry)
            carried = cosine * entry - sine * carried
        length = math.hypot(carried, load(old, i + 1))
        store(turns, 2 * i, carried / length)
        store(turns, 2 * i + 1, load(old, i + 1) / length)
        store(new, i, length)


@loop
def _dot(u: Array, v: Array, size: int) -> float:
    total = 0.0
    for i in range(size):
        total += load(u, i) * load(v, i)
    return total


@loop
def _add(total: Array, factor: float, v: Array, size: int) -> None:
    for i in range(size):
        store(total, i, load(total, i) + factor * load(v, i))


@Kernel
def relative_gap(_: int, size: int, args: Arguments) -> float:
    """Return (objective − bound)/bound, for the dual point s·(b − Ax) with the largest s ≤ 1.

    The slope A*(b − Ax) and the `square` ‖b − Ax‖² may be wrong by `noise` times their terms.
    """
    x, slope, lengths, alpha, square, target, noise, l1, l2, positive = args
    terms, scale = math.sqrt(target), 1.0
    for j in range(size):
        terms += abs(load(x, j)) * load(lengths, j)
    for j in range(size):
        pull = load(slope, j) if load(positive, j) else abs(load(slope, j))
        kink, own = alpha * load(l1, j), terms * load(lengths, j)
        if not (pull + noise * own <= kink or load(l2, j)):
            if kink:
                scale = min(scale, kink / (pull + noise * own))
            elif not pull <= ROUND_OFF * own:  # no scale mends a slope that must be 0
                return math.inf
    objective, gap = square / 2, (1 - scale) ** 2 * square / 2
    for j in range(size):
        entry, dual = load(x, j), scale * load(slope, j)
        kink, ridge = alpha * load(l1, j), alpha * load(l2, j)
        if entry:
            value = kink * abs(entry) + ridge * entry * entry / 2
            objective += value
            gap += value - dual * entry if value else abs(dual * entry)
        if ridge:
            pull = (dual if load(positive, j) else abs(dual)) + noise * terms * load(lengths, j)
            gap += max(pull - kink, 0.0) ** 2 / (2 * ridge)
    gap += noise * terms * terms
    if not gap:
        return 0.0
    return gap / (objective - gap) if objective > gap else math.inf
