"""The ways in which a user may hold the same numbers, and a watch on their bytes."""

import numpy as np
import scipy.sparse

ORDERS = ("C", "F", "strided", "reversed", "swapped", "unaligned")
FORMATS = ("csr", "csc", "coo", "bsr", "dia", "lil", "dok")
FLAWS = ("unsorted", "repeated", "zeros", "slack", "stale flags")


def laid_out(values, order, frozen=False):
    """A new array with these values and, but for its byte order, this dtype."""
    values = np.asarray(values)
    if order == "strided":
        array = np.ones((*values.shape, 2), values.dtype)[..., 1]
    elif order == "reversed":
        array = np.flip(np.empty(values.shape, values.dtype))
    elif order == "swapped":
        array = np.empty(values.shape, values.dtype.newbyteorder())
    elif order == "unaligned":
        array = np.zeros(values.nbytes + 1, np.uint8)[1:].view(values.dtype).reshape(values.shape)
    else:
        array = np.empty(values.shape, values.dtype, order)
    array[...] = values
    array.flags.writeable = not frozen
    return array


def sparse(dense, form, kind="array", index="i4", flaws=(), order="C", frozen=False):
    """A sparse matrix equal to `dense`, whose entries are whole numbers.

    Its arrays are set after construction, which would tidy some of them up.
    """
    matrix = getattr(scipy.sparse, f"{form}_{kind}")(dense)
    if form == "lil" and "unsorted" in flaws:
        for line in (*matrix.rows, *matrix.data):
            line.reverse()
    if form in ("lil", "dok"):
        return matrix
    if form == "dia":
        turn = -1 if "unsorted" in flaws else 1
        parts = {"data": matrix.data[::turn], "offsets": matrix.offsets[::turn]}
    else:
        parts = _entries(dense.T if form == "csc" else dense, form, flaws)
    for name, part in parts.items():
        signed = name == "offsets" and index[0] == "u"
        parts[name] = laid_out(
            part if name == "data" or signed else part.astype(index), order, frozen
        )
    if form == "coo" and hasattr(matrix, "coords"):
        parts["coords"] = parts.pop("row"), parts.pop("col")
    vars(matrix).update(parts)
    for flag in ("_has_sorted_indices", "_has_canonical_format"):
        vars(matrix).pop(flag, None)
    if form == "coo" or "stale flags" in flaws:
        matrix.has_canonical_format = "stale flags" in flaws
    return matrix


def _entries(dense, form, flaws):
    if form == "bsr":
        height, width = (2 - n % 2 for n in dense.shape)
        dense = dense.reshape(len(dense) // height, height, -1, width).swapaxes(1, 2)
    filled = dense.reshape(*dense.shape[:2], -1).any(axis=2)
    row, col = np.nonzero(filled | ("zeros" in flaws))
    data = dense[row, col]
    if "repeated" in flaws:
        ones = (data != 0).astype(data.dtype)
        rest = data ^ ones if data.dtype == bool else data - ones
        row, col = row.repeat(2), col.repeat(2)
        data = np.stack([rest, ones], axis=1).reshape(-1, *data.shape[1:])
    if "unsorted" in flaws:
        shuffle = np.lexsort((-col, row))
        row, col, data = row[shuffle], col[shuffle], data[shuffle]
    if form == "coo":
        return {"data": data, "row": row, "col": col}
    if "slack" in flaws:  # room after the last entry, which means nothing
        col, data = np.r_[col, 99], np.concatenate([data, np.ones_like(data[:1])])
    return {"data": data, "indices": col, "indptr": np.searchsorted(row, np.arange(len(dense) + 1))}


def snapshot(held):
    """All that a call could change in an array or a sparse matrix, its flags included."""
    if scipy.sparse.issparse(held):
        return snapshot(vars(held)), list(held.items()) if held.format == "dok" else None
    if isinstance(held, dict):
        return {key: snapshot(value) for key, value in held.items()}
    if isinstance(held, list | tuple):
        return [snapshot(item) for item in held]
    if not isinstance(held, np.ndarray):
        return held
    content = snapshot(held.tolist()) if held.dtype == object else held.tobytes()
    facts = id(held), held.dtype.str, held.shape, held.strides, held.flags.writeable
    return content, facts, snapshot(held.base)
