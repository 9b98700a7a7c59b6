"""No call changes a user's arrays, and no result depends on how they are laid out."""

import dataclasses
import inspect
import itertools
import math
import pickle
import re
import types

import numpy as np
import pytest
import scipy.sparse
from hypothesis import Phase, example, given, settings
from hypothesis import strategies as st

import splitting as sp
from operators._runtime import _sparse
from splitting import problems, testing
from tests.splitting.layouts import FLAWS, FORMATS, ORDERS, laid_out, snapshot, sparse

# Small whole numbers, which every dtype holds exactly.
M = np.array([[1, 2, 0, 3], [0, 0, 0, 0], [4, 0, 1, 2], [0, 5, 2, 1]])
SPD = np.array([[4, 1, 0, 1], [1, 5, 2, 0], [0, 2, 6, 0], [1, 0, 0, 3]])
V, W = np.array([3, 1, 0, 2]), np.array([4, 3, 2, 1])
X, Y = np.array([[3, 0, 1], [2, 5, 4]]), np.array([[1, 2, 3], [3, 1, 2]])


@dataclasses.dataclass(frozen=True)
class Style:
    order: str = "C"
    frozen: bool = False
    dtype: str = "f8"
    form: str = "dense"
    kind: str = "array"
    index: str = "i4"
    flaws: frozenset = frozenset()


def styles(dtypes):
    return st.builds(
        Style,
        st.sampled_from(ORDERS),
        st.booleans(),
        st.sampled_from(dtypes),
        st.sampled_from(("dense", *FORMATS)),
        st.sampled_from(("array", "matrix")),
        st.sampled_from(("i4", "i8", "i2", "u1", "u8")),
        st.frozensets(st.sampled_from(FLAWS)),
    )


class User:
    """Makes arrays in one style, and remembers their bytes."""

    def __init__(self, style):
        self.style, self._held = style, []

    def __call__(self, values):
        return self.laid_out(np.asarray(values, self.style.dtype))

    def laid_out(self, values):
        return self._keep(laid_out(values, self.style.order, self.style.frozen))

    def matrix(self, values):
        s = self.style
        if s.form == "dense":
            return self(values)
        layout = s.form, s.kind, s.index, s.flaws, s.order, s.frozen
        return self._keep(sparse(np.asarray(values, s.dtype), *layout))

    def _keep(self, held):
        self._held.append((held, snapshot(held)))
        return held

    def assert_untouched(self):
        for held, before in self._held:
            assert snapshot(held) == before


class Ridge(sp.Function):
    """‖x‖²/2. It ruins every argument, and answers with arrays that stay the user's."""

    lipschitz = strong_convexity = 1.0

    def __init__(self, u):
        self._u = u

    def __call__(self, x):
        return float(np.sum(x * x)) / 2

    def conjugate_value(self, p):
        return self(p)

    def prox(self, v, step):
        v /= 1 + step
        return self._u.laid_out(v)

    def gradient(self, x):
        return self._u.laid_out(x)


class Careless(Ridge):
    """Works in place in every method."""

    def __call__(self, x):
        return float(np.square(x, out=x).sum()) / 2

    def gradient(self, x):
        answer, x[...] = super().gradient(x), 0
        return answer


class Unknown(Ridge):
    conjugate_value = sp.Function.conjugate_value


class Iterative(Ridge):
    prox = sp.Function.prox

    def inexact_prox(self, v, step, eps, metric=None, warm=None):
        if warm is not None:
            warm += 1
        x = Ridge.prox(self, v, step)
        return sp.InexactProx(x, x, 0.0, 1, np.zeros(1) if warm is None else warm)


class Cube(sp.Function):
    def __call__(self, x):
        return 0.0 if np.abs(x).max() <= 1 else math.inf

    def prox(self, v, step):
        return np.clip(v, -1, 1, out=v)


class Doubling(sp.LinearOperator):
    in_shape = out_shape = (4,)

    def __init__(self, u):
        self._u = u

    def forward(self, x):
        x *= 2
        return self._u.laid_out(x)

    adjoint = forward


class Shifted(sp.Elementwise):
    @staticmethod
    def scalar_value(x, c):
        return c * x

    @staticmethod
    def scalar_prox(v, step, c):
        return v - step * c


def products(u, A):
    x, y = (u(np.resize(V, shape)) for shape in (A.in_shape, A.out_shape))
    return A @ x, A.forward(x), A.H @ y, A.adjoint(y)


def solved(problem, algorithm="pda", **options):
    result = sp.solve(problem, algorithm, tol=0, max_iter=3, **options)
    return result.x, result.y, result.objective


def fit(u):
    """A problem of a user's own parts, which leaves little to compile."""
    return sp.Problem(Ridge(u), Ridge(u).translate(u(V)), u.matrix(M))


def methods(u, f):
    x, p = u(X), u(Y)
    found = f.inexact_prox(x, 0.5, 1e-9)
    return f(x), f.prox(x, 0.5), f.gradient(x), f.conjugate_value(p), found.x, found.p


def warm_start(u, f):
    warm = f.inexact_prox(u(V), 1.0, 1e-3).warm
    warm = [u.laid_out(w) for w in warm] if isinstance(warm, list) else u.laid_out(warm)
    return f.inexact_prox(u(W), 1.0, 1e-3, warm=warm).x


def blockwise(u):
    A = sp.BlockMatrix([[u.matrix(M), None], [u.matrix(SPD), u.matrix(M)]])
    flat, parts = u(np.r_[V, W]), [u(V), u(W)]
    return *products(u, A), *A.split(flat), *A.split_input(flat), A.join(parts), A.join_input(parts)


def algebra(u):
    A, B = sp.as_operator(u.matrix(M)), u.matrix(SPD)
    parts = [A + B, B + A, A - B, B - A, A @ B, B @ A, 2 * A.H]
    parts += [sp.Diagonal(u(W)) @ A, sp.Mask(u(V > 0)) @ A]
    return [sp.LeastSquares(1.0, C).prox(u(V), 1.0) for C in parts]


def held(u, problem):
    """What a ready problem holds, without the kernels of a solve."""
    x = u(np.resize(Y, problem.A.in_shape))
    return problem.objective(x), problem.image(x), problem._guess


def pyproximal(u):
    ridge = Careless(u)

    class Operator:
        hasgrad, grad, prox, proxdual = True, ridge.gradient, ridge.prox, ridge.prox
        __call__ = ridge.__call__

    f = sp.from_pyproximal(Operator())
    return f(u(X)), f.prox(u(X), 1.0), f.gradient(u(X))


def foreign(u):
    double = Doubling(u).forward
    A = types.SimpleNamespace(shape=(4, 4), matvec=double, rmatvec=double)
    return products(u, sp.as_operator(A))


def metrics(name, **options):
    def call(u):
        problem = sp.Problem(Ridge(u), Ridge(u), u.matrix(M))
        given = {key: u(W) if key == "R" else u.matrix(np.diag(W)) for key in options}
        return solved(problem, getattr(sp, name)(**given), x0=u(V))

    return call


def catalogued(name, *arguments, point=X):
    """The prox of a function whose arguments are arrays where they are given as arrays."""

    def call(u):
        f = getattr(sp, name)(*(u(a) if isinstance(a, np.ndarray) else a for a in arguments))
        return f.prox(u(point), 0.5)

    return call


#: For each public name, then perhaps a remark: a call with a user's arrays in every place.
CALLS = {
    "as_operator": lambda u: products(u, sp.as_operator(u.matrix(M))),
    "as_operator: algebra": algebra,
    "as_operator: matvec": foreign,
    "Along": lambda u: products(u, sp.Along(u.matrix(M), (4, 2))),
    "BlockMatrix": blockwise,
    "Sum": lambda u: products(u, sp.Sum((2, 3), 0)),
    "LinearOperator: affine": lambda u: (sp.L1() @ (sp.Identity(4) - u(V))).prox(u(W), 0.5),
    "Transpose": lambda u: products(u, sp.Transpose((2, 3))),
    "Broadcast": lambda u: products(u, sp.Broadcast(3, (2, 3))),
    "NUFFT": lambda u: products(u, sp.NUFFT(4, u(V[:, None]))),
    "Radon": lambda u: products(u, sp.Radon((2, 3), u(V))),
    "Radon: fbp": lambda u: sp.Radon((2, 2), [0.0, 1.0], 3).fbp(u(X)),
    "Reshape": lambda u: products(u, sp.Reshape((2, 3), 6)),
    "Convolution": lambda u: products(u, sp.Convolution(u(X), (3, 4))),
    "Convolution: separable": lambda u: sp.Convolution(u([[1, 2], [2, 4]]), (2, 3)) @ u(X),
    "DCT": lambda u: products(u, sp.DCT((2, 3))),
    "Diagonal": lambda u: products(u, sp.Diagonal(u(X))),
    "Downsample": lambda u: products(u, sp.Downsample((2, 4), 2, average=True)),
    "FFT": lambda u: products(u, sp.FFT((2, 3))),
    "FunctionOperator": lambda u: products(
        u, sp.FunctionOperator(Doubling(u).forward, Doubling(u).adjoint, 4, 4)
    ),
    "Gradient": lambda u: products(u, sp.Gradient((2, 3), spacing=u([1, 2]))),
    "HStack": lambda u: products(u, sp.HStack([u.matrix(M), u.matrix(SPD)])),
    "Identity": lambda u: products(u, sp.Identity((2, 3))),
    "Laplacian": lambda u: sp.Laplacian((2, 3), spacing=u([1, 2])) @ u(X),
    "LinearOperator": lambda u: (Doubling(u) @ u(V), Doubling(u).H @ u(V), Doubling(u).norm()),
    "Mask": lambda u: products(u, sp.Mask(u(X > 1))),
    "Stack": lambda u: products(u, sp.Stack([u.matrix(M), u.matrix(SPD)])),
    "SymmetrizedGradient": lambda u: sp.SymmetrizedGradient((2, 3), spacing=u([1, 2])) @ u([X, Y]),
    "TightFrame": lambda u: products(u, sp.TightFrame(u.matrix(2 * np.eye(4)[[2, 0]]))),
    "blocks": lambda u: products(u, sp.blocks(2, (2, 3))[1]),
    "AffineSet": lambda u: sp.AffineSet(u.matrix(M), u([1, 0, 2, 3])).prox(u(V), 1.0),
    "Distance": lambda u: (f := sp.Distance(1.0, Cube()), f(u(X)), f.prox(u(X), 1.0))[1:],
    "Elementwise": lambda u: Shifted(c=u(Y)).prox(u(X), u(Y)),
    "Function: built-in": lambda u: methods(u, sp.SquaredL2(u(Y), u(X))),
    "Function: scaled": lambda u: methods(u, 2 * Careless(u)),
    "Function: plus a constant": lambda u: methods(u, Careless(u) + 1),
    "Function: translated": lambda u: methods(u, Careless(u).translate(u(Y))),
    "Function: conjugate": lambda u: methods(u, Careless(u).conjugate()),
    "Function: envelope": lambda u: methods(u, Ridge(u).envelope(2.0)),
    "Function: composed": lambda u: methods(u, Careless(u) @ sp.Identity((2, 3))),
    "Function: sum": lambda u: (Careless(u) + Careless(u))(u(X)),
    "Function: gradient": lambda u: (Ridge(u) @ Doubling(u) + Ridge(u) @ u.matrix(M)).gradient(
        u(V)
    ),
    "Function: subdifferential": lambda u: [
        (f.subdifferential_gap(u(X), u(Y)), f.in_subdifferential(u(X), u(Y), 1.0))
        for f in (Ridge(u), Unknown(u))
    ],
    "Function: metric": lambda u: Ridge(u).inexact_prox(u(V), 1.0, 1e-12, u.matrix(SPD)).x,
    "Function: diagonal metric": lambda u: Ridge(u).inexact_prox(u(X), 1.0, 1e-12, u(Y)).x,
    "Function: warm": lambda u: warm_start(u, Ridge(u) @ u.matrix(M)),
    "InexactProx": lambda u: warm_start(u, 2 * Iterative(u)),
    "InexactProx: blocks": lambda u: warm_start(u, sp.SeparableSum([Iterative(u)] * 2, [2, 2])),
    "LeastSquares": lambda u: sp.LeastSquares(1.0, u.matrix(M), u(W)).prox(u(V), 1.0),
    "OfEigenvalues": lambda u: sp.OfEigenvalues(Ridge(u)).prox(u(SPD), 1.0),
    "OfSingularValues": lambda u: methods(u, sp.OfSingularValues(Ridge(u))),
    "Quadratic": lambda u: sp.Quadratic(u.matrix(SPD), u(W)).prox(u(V), 1.0),
    "SeparableSum": lambda u: sp.SeparableSum([Ridge(u), Cube()], [2, 2]).prox(u(W), 1.0),
    "SquaredDistance": lambda u: sp.SquaredDistance(1.0, Cube()).gradient(u(X)),
    "from_pyproximal": pyproximal,
    "is_inexact_prox": lambda u: [
        sp.is_inexact_prox(Ridge(u), u(V), u(W), 1.0, 9.0, kind=kind, metric=u.matrix(SPD))
        for kind in (0, 1, 2)
    ],
    "Problem": lambda u: sp.Problem(Careless(u), Ridge(u), [u.matrix(M), Doubling(u)]).objective(
        u(V)
    ),
    "Problem: saddle": lambda u: solved(
        sp.Problem.saddle(Ridge(u), Ridge(u), u.matrix(M)), x0=u(V)
    ),
    "solve": lambda u: solved(fit(u), "auto", x0=u(W), y0=u(V)),
    "solve: smooth": lambda u: solved(
        sp.Problem(Cube(), Ridge(u), Doubling(u), Ridge(u)), "condat-vu", x0=u(W)
    ),
    "path": lambda u: [
        r.x for r in sp.path(lambda _: fit(u), [1, 2], x0=u(W), y0=u(V), tol=0, max_iter=3)
    ],
    "compare": lambda u: (
        sp.compare(fit(u), ["pda"], x0=u(W), y0=u(V), tol=0, max_iter=3).results["pda"].x
    ),
    "IPDA": metrics("IPDA", T=True),
    "IPDA: R": metrics("IPDA", R=True),
    "IPGRPDAL": metrics("IPGRPDAL", S=True, T=True),
    "AcceleratedIPGRPDAL": metrics("AcceleratedIPGRPDAL", S=True, T=True),
    "LinearIPGRPDAL": metrics("LinearIPGRPDAL", S=True, T=True),
    "Restoration": lambda u: held(u, problems.Restoration(Ridge(u), None, u.matrix(M), u(V))),
    "deblur": lambda u: held(u, problems.deblur(u(X), u(Y), 1.0, bounds=(0, u(X + Y)))),
    "denoise": lambda u: held(u, problems.denoise(u(X), 1.0, spacing=u([1, 2]))),
    "inpaint": lambda u: held(u, problems.inpaint(u(X), 1.0, mask=u(X == 0))),
    "lasso": lambda u: problems.lasso(u.matrix(M), u(V), u(W)).objective(u(V)),
}
CALLS |= {
    name: catalogued(name, *arguments)
    for names, arguments in [
        ("NonNegative Real Zero Nuclear NuclearBall SpectralBall SpectralNorm", ()),
        ("Max SecondOrderCone Simplex SumLargest", ()),
        ("Exp Hinge Linear LogBarrier Logistic NegativeEntropy Point SquaredHinge", (Y,)),
        ("HalfSpace Hyperplane TV", (Y,)),
        ("L1 LInfBall SquaredL2 ElasticNet KullbackLeibler Poisson RelativeEntropy", (Y, Y)),
        ("Multinomial", (Y[:, 0], np.eye(Y.shape[1])[: len(Y)])),
        ("L2 LInf L1Ball L2Ball", (1.0, Y)),
        ("L2InfBall", (Y[0],)),
        ("L21", (Y[0], 0, Y)),
        ("LogSumExp", (Y[0], 0)),
        ("Power", (Y, 1.5, Y)),
        ("GroupHuber", (Y[0], Y[1], 0, Y)),
        ("EpsilonInsensitive Huber", (Y, Y, Y)),
        ("Pinball", (Y, X > 1, Y)),
        ("Box", (Y, 2 * Y)),
        ("GroupLasso", (Y[0], Y)),
        ("SparseGroupLasso", (Y, Y[0], Y)),
    ]
    for name in names.split()
}
CALLS |= {
    "SortedL1": catalogued("SortedL1", W, point=V),
    "ExponentialCone": catalogued("ExponentialCone", point=M[:3]),
    "PowerCone": catalogued("PowerCone", 0.5, point=M[:3]),
    "PSDCone": catalogued("PSDCone", point=M),
    "NegativeLogDet": catalogued("NegativeLogDet", point=M),
    "PointwiseNuclear": catalogued("PointwiseNuclear", Y[:, 0], point=[X, Y]),
}
#: These have a test of their own below.
APART = {"Wavelet", "check_operator"}
#: These hold what a solve made.
OUTPUTS = {"Result", "State"}


def test_every_public_name_that_takes_an_array_is_covered():
    covered = {key.partition(":")[0] for key in CALLS} | APART | OUTPUTS
    wanted = set()
    for module in (sp, problems, testing):
        for name in module.__all__:
            item = getattr(module, name)
            if inspect.isclass(item) and issubclass(item, sp.Function | sp.LinearOperator):
                wanted.add(name)
            elif callable(item) and item is not sp.ConvergenceWarning:
                hints = [str(p.annotation) for p in inspect.signature(item).parameters.values()]
                if any(re.search(r"\b(Any|Array|ArrayLike|_empty)\b", hint) for hint in hints):
                    wanted.add(name)
    assert not wanted - covered


def numbers(result):
    if isinstance(result, list | tuple):
        return np.concatenate([numbers(item) for item in result])
    return np.ravel(result) + 0.0


def check(call, style, clean="f8", tol=1e-9):
    user = User(style)
    result = numbers(call(user))
    user.assert_untouched()
    np.testing.assert_allclose(result, numbers(call(User(Style(dtype=clean)))), tol, tol)


# Each of these dtypes works as float64, so they share one set of kernels.
@pytest.mark.parametrize("name", CALLS)
@settings(max_examples=8, phases=[Phase.explicit, Phase.generate])
@example(style=Style())
@example(style=Style(form="csr", flaws=frozenset(FLAWS[:2])))
@example(style=Style("strided", form="csc"))
@example(style=Style("swapped", form="coo", flaws=frozenset(FLAWS)))
@example(style=Style("F", frozen=True, form="bsr", flaws=frozenset(FLAWS)))
@given(style=styles(["f8", "i1", "u1", "i8", "g"]))
def test_calls_leave_arrays_alone_and_ignore_their_layout(name, style):
    check(CALLS[name], style)


@settings(max_examples=60)
@given(style=styles(["f4", "c16", "?"]))
def test_matrices_of_other_kinds(style):
    dense = {"c": M + 1j * M.T, "b": M > 0}.get(np.dtype(style.dtype).kind, M)
    style = dataclasses.replace(style, index="i4")  # each type of index has its own kernels

    def call(u):
        A = sp.as_operator(u.matrix(dense))
        return *products(u, A), sp.LeastSquares(1.0, A).prox(u(V), 1.0)

    check(call, style, style.dtype, 1e-5)


@pytest.mark.parametrize("form", FORMATS)
def test_every_sparse_layout_becomes_canonical(form):
    flaw_sets = [(), FLAWS, *([flaw] for flaw in FLAWS)]
    cases = itertools.product(ORDERS, (False, True), ("i4", "i8", "u1"), flaw_sets)
    others = itertools.cycle(itertools.product(("f8", "f4", "c8", "i1", "?"), ("array", "matrix")))
    for (order, frozen, index, flaws), (dtype, kind) in zip(cases, others, strict=False):
        user = User(Style(order, frozen, dtype, form, kind, index, frozenset(flaws)))
        entries = sp.as_operator(user.matrix(M))._matrix()
        arrays = entries.data, entries.indices, entries.indptr
        assert all(a.flags.c_contiguous and a.flags.aligned and a.dtype.isnative for a in arrays)
        assert not any(a.flags.writeable for a in arrays)
        assert type(entries)(arrays, M.shape).has_canonical_format
        assert np.array_equal(abs(entries).toarray(), M.astype(dtype))
        user.assert_untouched()


@pytest.mark.parametrize("order", ORDERS)
def test_wavelet(order):
    pytest.importorskip("pywt")
    check(lambda u: products(u, sp.Wavelet((2, 4), "haar")), Style(order))


def test_check_operator_and_checkpoints(tmp_path):
    user = User(Style("strided", form="csr", flaws=frozenset(FLAWS[:2])))
    testing.check_operator(user.matrix(M), examples=2)
    for u in (user, User(Style(form="coo"))):  # the second resumes, or is refused
        solved(fit(u), "ip-grpdal", S=u.matrix(np.diag(W)), checkpoint=tmp_path / "run.npz")
    user.assert_untouched()


@pytest.mark.parametrize("frozen", [False, True])
@pytest.mark.parametrize("flaws", [["unsorted"], ["repeated"], FLAWS])
def test_lasso_leaves_an_untidy_matrix_alone(flaws, frozen):
    A = sparse(np.array([[2.0, 1], [4, 3]]), "csr", flaws=flaws, frozen=frozen)
    before = snapshot(A)
    x = sp.solve(problems.lasso(A, [1, 2], 0.1), tol=1e-10).x
    assert snapshot(A) == before and np.allclose(x, [0.495, 0], atol=1e-5)


def test_lasso_on_permuted_columns():
    A = scipy.sparse.csr_array([[1, 2], [3, 4]])[:, [1, 0]]
    x = sp.solve(problems.lasso(A, [1, 2], 0.1), tol=1e-10).x
    assert A.toarray().tolist() == [[2, 1], [4, 3]] and np.allclose(x, [0.495, 0], atol=1e-5)


def test_indices_from_a_column_of_an_edge_list():
    edges = np.array([[0, 1], [0, 2], [1, 0], [2, 1]])
    A = sp.as_operator(scipy.sparse.csr_array(([1.0, 2, 3, 4], edges[:, 1], [0, 2, 3, 4])))
    assert (A @ [1, 10, 100]).tolist() == [210, 3, 40]
    assert (A.H @ [1, 10, 100]).tolist() == [30, 401, 2]


@pytest.mark.parametrize(("value", "total"), [(np.uint8(200), 400), (np.int8(100), 200), (True, 2)])
def test_repeated_entries_do_not_wrap(value, total):
    data = np.array([value, value])
    for A in (
        scipy.sparse.coo_array((data, ([0, 0], [0, 0]))),
        scipy.sparse.csr_array((data, [0, 0], [0, 2])),
    ):
        assert sp.as_operator(A) @ [1.0] == A @ np.ones(1) == total


@pytest.fixture(params=["small", "large"])
def size(request, monkeypatch):
    """Large matrices are checked by a kernel."""
    if request.param == "large":
        monkeypatch.setattr(_sparse, "_LARGE", 1)


@pytest.mark.parametrize("frozen", [False, True])
@pytest.mark.parametrize("form", ["csr", "csc"])
def test_clean_matrices_are_shared(form, frozen, size):
    matrix = sparse(1.0 * M, form, frozen=frozen)
    A = sp.as_operator(matrix)
    for part in ("data", "indices", "indptr"):
        assert np.shares_memory(getattr(A._matrix(), part), getattr(matrix, part))
    assert np.array_equal(pickle.loads(pickle.dumps(A)) @ V, M @ V)


@settings(max_examples=200)
@given(
    st.lists(st.lists(st.integers(-1, 4), max_size=3), min_size=1, max_size=4), st.integers(0, 4)
)
def test_the_kernel_finds_every_flaw(rows, cut):
    rows = [[0, 3]] * (_sparse._LINES - 2) + rows  # so that they straddle two of its blocks
    indices = np.array([i for row in rows for i in row], "i4")
    starts = np.cumsum([0, *map(len, rows)], dtype="i4")
    args = *map(_sparse.read_only, (np.ones(indices.size), indices, starts)), 4
    for part, first in ((rows[:cut], 0), (rows[cut:], min(cut, len(rows)))):
        clean = all(row == sorted(set(row) & {0, 1, 2, 3}) for row in part)
        assert (_sparse._flaws._entry(first, first + len(part), 0, 0, args) == 0) == clean


@pytest.mark.parametrize(
    ("form", "part", "change"),
    [
        ("csr", "indices", lambda a: a + 1),
        ("csc", "indices", lambda a: a - 1),
        ("csr", "indices", lambda a: a + 0.5),
        ("csr", "indices", lambda a: a[1:]),
        ("csr", "indptr", lambda a: a[:-1]),
        ("csr", "indptr", lambda a: a + 1),
        ("csr", "indptr", lambda a: 2 * a),
        ("csc", "indptr", lambda a: a[[0, 2, 1, 3, 4]]),
        ("csr", "data", lambda a: a[:, None]),
        ("coo", "row", lambda a: a + 1),
        ("coo", "col", lambda a: a - 1),
        ("coo", "data", lambda a: a[1:]),
        ("bsr", "indices", lambda a: a + 1),
        ("bsr", "data", lambda a: a[:, :, [0, 1, 1]]),
        ("dia", "offsets", lambda a: a[1:]),
        ("lil", "rows", lambda a: a[::-1]),
    ],
)
def test_bad_structure_is_refused_by_name(form, part, change, size):
    matrix = sparse(1.0 * M, form)
    setattr(matrix, part, change(getattr(matrix, part)))
    with pytest.raises(ValueError, match=r"^Q is not a valid sparse matrix: "):
        sp.Quadratic(matrix)


@pytest.mark.parametrize("at", [0, -1])
@pytest.mark.parametrize("value", [math.nan, math.inf])
def test_entries_must_be_finite(value, at, size):
    matrix = sparse(1e200 * M, "csr")
    sp.as_operator(matrix)
    matrix = sparse(1.0 * M, "csr")
    matrix.data[at] = value
    with pytest.raises(ValueError, match=r"^A must be finite"):
        sp.as_operator(matrix)


@pytest.mark.parametrize("form", FORMATS)
def test_a_matrix_without_entries(form):
    A = sp.as_operator(getattr(scipy.sparse, f"{form}_array")((2, 4)))
    assert (A @ V).tolist() == [0, 0]
