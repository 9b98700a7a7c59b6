"""Linear, quadratic and semidefinite programs from files, with their optima from other solvers."""

import functools
import math
import re
from dataclasses import dataclass

import clarabel
import highspy
import numpy as np
import scipy.io
import scipy.sparse as sparse

import splitting as sp

#: In place of an optimum.
INFEASIBLE, UNBOUNDED = math.inf, -math.inf


@dataclass
class Program:
    """min ½⟨x, Px⟩ + ⟨c, x⟩ + constant, with lower ≤ Ax ≤ upper and least ≤ x ≤ most."""

    c: np.ndarray
    A: sparse.csr_array
    lower: np.ndarray
    upper: np.ndarray
    least: np.ndarray
    most: np.ndarray
    constant: float = 0.0
    P: sparse.csr_array | None = None

    def objective(self):
        cost = sp.Linear(self.c) if self.P is None else sp.Quadratic(self.P, self.c)
        rows = sp.Box(self.lower, self.upper) @ self.A if self.A.shape[0] else 0
        return cost + sp.Box(self.least, self.most) + rows + self.constant

    def value(self, x):
        return self.c @ x + self.constant + (0.0 if self.P is None else x @ (self.P @ x) / 2)

    def violation(self, x):
        """Return the largest violation of a constraint, over 1 + its bound + its terms."""
        A, lower, upper = self._constraints()
        nearest = np.clip(A @ x, lower, upper)
        return np.max(abs(A @ x - nearest) / (1 + abs(nearest) + abs(A) @ abs(x)))

    def _constraints(self):
        A = sparse.vstack([self.A, sparse.eye_array(len(self.c))], format="csr")
        return A, np.r_[self.lower, self.least], np.r_[self.upper, self.most]

    def conic(self):
        """Return (A, b, cones) for Ax + s = b, with s in the cones as SCS names them."""
        A, lower, upper = self._constraints()
        equal = lower == upper
        above, below = np.isfinite(upper) & ~equal, np.isfinite(lower) & ~equal
        cones = {"z": int(equal.sum()), "l": int(above.sum() + below.sum())}
        b = np.r_[upper[equal], upper[above], -lower[below]]
        return sparse.vstack([A[equal], A[above], -A[below]], format="csc"), b, cones

    @functools.cached_property
    def optimum(self):
        """From HiGHS or, with a quadratic term, Clarabel. NaN if they do not settle it."""
        return self._by_highs() if self.P is None else by_clarabel(self, *self.conic())

    def _by_highs(self):
        highs, A = _highs(), self.A
        highs.setOptionValue("presolve", "off")  # it does not tell infeasible from unbounded
        highs.addVars(len(self.c), self.least, self.most)
        highs.changeColsCost(len(self.c), np.arange(len(self.c)), self.c)
        highs.addRows(A.shape[0], self.lower, self.upper, A.nnz, A.indptr, A.indices, A.data)
        highs.run()
        value = highs.getObjectiveValue() + self.constant
        outcomes = {"kOptimal": value, "kInfeasible": INFEASIBLE, "kUnbounded": UNBOUNDED}
        return outcomes.get(highs.getModelStatus().name, math.nan)


@dataclass
class Semidefinite:
    """min ⟨c, x⟩, with Σ xᵢFᵢ ⪰ F₀ in each block. A block is (F, F₀), with a column for each Fᵢ.

    F₀ is a matrix, or a vector for a diagonal block.
    """

    c: np.ndarray
    blocks: list
    constant = 0.0
    P = None

    def objective(self):
        total = sp.Linear(self.c)
        for F, F0 in self.blocks:
            if F0.ndim == 1:
                total += sp.Box(F0, None) @ F
            else:
                total += sp.PSDCone().translate(F0) @ sp.as_operator(F, out_shape=F0.shape)
        return total

    def value(self, x):
        return self.c @ x

    def violation(self, x):
        """Return the most negative eigenvalue of a block, over 1 + the norms of its terms."""
        worst = 0.0
        for F, F0 in self.blocks:
            slack = (F @ x).reshape(F0.shape) - F0
            least = (slack if F0.ndim == 1 else np.linalg.eigvalsh(slack)).min()
            worst = max(worst, -least / (1 + np.linalg.norm(F0) + np.linalg.norm(abs(F) @ abs(x))))
        return worst

    def conic(self, triangle=np.triu_indices):
        """Return (A, b, cones), with each matrix as a `triangle` that keeps its norm."""
        rows, cones = [], {"l": 0, "s": []}
        for F, F0 in sorted(self.blocks, key=lambda block: block[1].ndim):
            if F0.ndim == 1:
                rows.append((-F, -F0))
                cones["l"] += len(F0)
                continue
            i, j = triangle(len(F0))
            weights = np.where(i == j, -1.0, -math.sqrt(2))
            rows.append((sparse.diags_array(weights) @ F[i * len(F0) + j], weights * F0[i, j]))
            cones["s"].append(len(F0))
        A, b = zip(*rows, strict=True)
        return sparse.vstack(A, format="csc"), np.concatenate(b), cones

    @functools.cached_property
    def optimum(self):
        """From Clarabel. NaN if it does not settle it."""
        return by_clarabel(self, *self.conic(np.tril_indices))


def by_clarabel(program, A, b, cones):
    settings, n = clarabel.DefaultSettings(), len(program.c)
    settings.verbose = settings.chordal_decomposition_enable = False
    settings.tol_gap_abs = settings.tol_gap_rel = settings.tol_feas = 1e-10
    settings.reduced_tol_gap_abs = settings.reduced_tol_gap_rel = settings.reduced_tol_feas = 1e-7
    P = sparse.csc_array((n, n)) if program.P is None else sparse.triu(program.P, format="csc")
    sets = [clarabel.ZeroConeT(cones.get("z", 0)), clarabel.NonnegativeConeT(cones["l"])]
    sets += map(clarabel.PSDTriangleConeT, cones.get("s", []))
    solution = clarabel.DefaultSolver(P, program.c, A, b, sets, settings).solve()
    value = solution.obj_val + program.constant
    outcomes = {"Solved": value, "PrimalInfeasible": INFEASIBLE, "DualInfeasible": UNBOUNDED}
    return outcomes.get(str(solution.status).replace("AlmostSolved", "Solved"), math.nan)


def _highs():
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    return highs


def read_mps(path):
    """Read a linear program. Integer variables count as continuous."""
    highs = _highs()
    if highs.readModel(str(path)) == highspy.HighsStatus.kError:
        raise ValueError(f"HiGHS cannot read {path}")
    lp, sign = highs.getLp(), -1 if highs.getLp().sense_ == highspy.ObjSense.kMaximize else 1
    entries = lp.a_matrix_.value_, lp.a_matrix_.index_, lp.a_matrix_.start_
    A = sparse.csc_array(entries, shape=(lp.num_row_, lp.num_col_)).tocsr()
    bounds = map(np.array, (lp.row_lower_, lp.row_upper_, lp.col_lower_, lp.col_upper_))
    return Program(sign * np.array(lp.col_cost_), A, *bounds, sign * lp.offset_)


def read_maros_meszaros(path):
    """Read a MATLAB file with P, q, r, A, l and u. The last rows of A bound x itself."""
    data = scipy.io.loadmat(path)
    c, lower, upper = (data[name].ravel().astype(float) for name in "qlu")
    lower, upper = (np.where(abs(v) < 9e19, v, np.copysign(np.inf, v)) for v in (lower, upper))
    A, P = (sparse.csr_array(data[name], dtype=float) for name in "AP")
    m = A.shape[0] - len(c)
    return Program(c, A[:m], lower[:m], upper[:m], lower[m:], upper[m:], float(data["r"].item()), P)


def read_sdpa(path):
    """Read a semidefinite program in SDPA's sparse format."""
    lines = [re.sub(r"[,(){}]", " ", line).split() for line in path.read_text().splitlines()]
    lines = [words for words in lines if words and words[0][0] not in '"*']
    n, count = int(lines[0][0]), int(lines[1][0])
    numbers = np.array([word for words in lines[3:] for word in words], float)
    c, entries, blocks = numbers[:n], numbers[n:].reshape(-1, 5), []
    for block, size in enumerate(map(int, lines[2][:count]), 1):
        own = entries[entries[:, 1] == block]
        mirrored = own[own[:, 2] != own[:, 3]][:, [0, 1, 3, 2, 4]]
        own = np.r_[own, mirrored]
        k, _, i, j = own[:, :4].astype(int).T
        shape, rows = ((size, size), (i - 1) * size + j - 1) if size > 0 else ((-size,), i - 1)
        F = sparse.csr_array((own[:, 4], (rows, k)), shape=(math.prod(shape), n + 1))
        blocks.append((F[:, 1:], F[:, [0]].toarray().reshape(shape)))
    return Semidefinite(c, blocks)


READERS = {".mps": read_mps, ".mps.gz": read_mps, ".mat": read_maros_meszaros, ".dat-s": read_sdpa}


def read_folder(folder):
    """Yield (name, program) for each file of a known kind."""
    for path in sorted(folder.iterdir()):
        for ending, reader in READERS.items():
            if path.name.lower().endswith(ending):
                yield path.name[: -len(ending)], reader(path)
