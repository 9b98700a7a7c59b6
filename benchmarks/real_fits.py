"""26 fits of real size, each with the solvers that specialise in it. An intercept comes last."""

import functools
from dataclasses import dataclass

import adelie
import celer
import cvxpy as cp
import numpy as np
import scipy.optimize
import scipy.sparse
import scipy.special
import scipy.stats
import skglm
import sortedl1
from gglasso.solver.single_admm_solver import ADMM_SGL
from sklearn import covariance, linear_model, neighbors, svm
from statsmodels.regression.quantile_regression import QuantReg

import splitting as sp
from benchmarks import real_data as data


@dataclass
class Case:
    """`objective` takes a weight. A peer takes a tolerance, and returns an x for each weight."""

    matrix: object
    objective: object
    peers: dict
    weights: object = (None,)

    def solve(self, algorithm="auto", **options):
        if len(self.weights) > 1:
            return sp.path(self.objective, self.weights, algorithm, **options)
        return [sp.solve(self.objective(*self.weights), algorithm, **options)]


def with_ones(X, signs=1.0):
    ones = np.ones((X.shape[0], 1))
    if scipy.sparse.issparse(X):
        return scipy.sparse.hstack([X, ones]).multiply(np.c_[signs] * ones).tocsr()
    return np.c_[signs] * np.hstack([X, ones])


def but_last(X):
    return np.append(np.ones(X.shape[1]), 0.0)


def by_columns(X):
    return X.tocsc() if scipy.sparse.issparse(X) else np.asfortranarray(X)


def estimator(model, X, y, unit=1.0, **options):
    """A peer in scikit-learn's style, whose tolerance is in this unit."""

    def fit(tol):
        fitted = model(tol=tol * unit, **options).fit(X, y)
        x = fitted.coef_.toarray() if scipy.sparse.issparse(fitted.coef_) else fitted.coef_
        return [(np.c_[np.atleast_2d(x), fitted.intercept_] if fitted.fit_intercept else x).T]

    return fit


def glmnet(X, family, y, weights, last=False, **options):
    def fit(tol):
        state = adelie.grpnet(
            adelie.matrix.sparse(X) if scipy.sparse.issparse(X) else X,
            getattr(adelie.glm, family)(y),
            lmda_path=np.divide(weights, len(y)),
            **{"tol": tol / 1000, "irls_tol": tol / 1000, "early_exit": False},
            progress_bar=False,
            **options,
        )
        xs = state.betas.toarray()
        xs = np.c_[xs, state.intercepts] if options.get("intercept", True) else xs
        return xs[-1:] if last else xs

    return fit


def exact(fit):
    """Mark a peer that has no tolerance."""

    def run(_):
        return [fit()]

    run.is_exact = True
    return run


def clarabel(model, size):
    def fit(tol):
        x = cp.Variable(size)
        cp.Problem(cp.Minimize(model(x))).solve("CLARABEL", tol_gap_rel=tol, tol_feas=tol)
        return [x.value]

    return {"Clarabel": fit}


def largest_weight(X, y):
    return abs(X.T @ (y - y.mean())).max()


def lasso(X, y, share):
    A, F, weight = with_ones(X), by_columns(X), share * largest_weight(X, y)
    alpha, is_dense = weight / len(y), isinstance(X, np.ndarray)
    options = {"alpha": alpha, "precompute": is_dense, "max_iter": 10_000}
    peers = {"scikit-learn": estimator(linear_model.Lasso, F, y, **options)}
    if not is_dense:
        peers["celer"] = estimator(celer.Lasso, F, y, alpha=alpha)
        peers["skglm"] = estimator(skglm.Lasso, F, y, 10 * alpha, alpha=alpha)
    return Case(A, lambda w: sp.SquaredL2(center=y) @ A + sp.L1(w), peers, [weight * but_last(X)])


def sparse_logistic(X, y, share):
    A, F, weight = with_ones(X, y), by_columns(X), share * largest_weight(X, y) / 2
    alpha, model = weight / len(y), linear_model.LogisticRegression
    # A large constant column all but frees liblinear's intercept.
    options = {"C": 1 / weight, "l1_ratio": 1, "intercept_scaling": 1e4, "max_iter": 200}
    peers = {
        "liblinear": estimator(model, X, y, solver="liblinear", **options),
        "skglm": estimator(skglm.SparseLogisticRegression, F, y, 10 * alpha, alpha=alpha),
    }
    if isinstance(X, np.ndarray):
        peers = {"adelie": glmnet(F, "binomial", (y > 0) * 1.0, [weight])}
    return Case(A, lambda w: sp.Logistic() @ A + sp.L1(w), peers, [weight * but_last(X)])


def logistic(X, y, weight, *solvers):
    A, model = with_ones(X, y), functools.partial(linear_model.LogisticRegression, max_iter=2000)
    peers = {f"scikit-learn, {s}": estimator(model, X, y, C=1 / weight, solver=s) for s in solvers}
    return Case(A, lambda w: sp.Logistic() @ A + sp.SquaredL2(w), peers, [weight * but_last(X)])


def support_vectors(X, y):
    """The intercept is penalised, as liblinear has it."""
    A, peer = with_ones(X, y), estimator(svm.LinearSVC, X, y, loss="hinge", max_iter=100_000)
    return Case(A, lambda _: sp.Hinge() @ A + sp.SquaredL2(), {"liblinear": peer})


def huber(X, y, delta):
    A = with_ones(X)

    def quasi_newton(tol):
        """On standardised columns, without which it would not get there."""
        mean, spread = X.mean(axis=0), X.std(axis=0)
        Z = with_ones((X - mean) / spread)

        def loss(u):
            r = Z @ u - y / delta
            return scipy.special.huber(1, r).mean(), r.clip(-1, 1) @ Z / len(r)

        options = {"method": "L-BFGS-B", "jac": True, "options": {"gtol": tol, "ftol": 0}}
        *slopes, level = delta * scipy.optimize.minimize(loss, 0 * Z[0], **options).x
        return [np.append(slopes / spread, level - (slopes / spread) @ mean)]

    return Case(A, lambda _: sp.Huber(delta=delta, center=y) @ A, {"L-BFGS": quasi_newton})


def quantile(X, y, q):
    A = with_ones(X)

    def dual_program():
        equations = {"A_eq": scipy.sparse.csr_array(A.T), "b_eq": np.zeros(A.shape[1])}
        options = {"method": "highs-ipm", "options": {"presolve": False, "time_limit": 60}}
        return -scipy.optimize.linprog(
            -y, bounds=(q - 1, q), **equations, **options
        ).eqlin.marginals

    peers = {"HiGHS": exact(dual_program)}
    if isinstance(X, np.ndarray):
        peers["statsmodels"] = lambda tol: [QuantReg(y, A).fit(q, p_tol=1000 * tol).params]
    return Case(A, lambda _: sp.Pinball(quantile=q, center=y) @ A, peers)


def poisson(X, y, share):
    A, weight = with_ones(X), share * largest_weight(X, y)
    if not share:
        peer = estimator(linear_model.PoissonRegressor, X, y, alpha=0, solver="newton-cholesky")
        return Case(A, lambda _: sp.Poisson(data=y) @ A, {"scikit-learn": peer})
    peers = {"adelie": glmnet(by_columns(X), "poisson", y, [weight])}
    return Case(A, lambda w: sp.Poisson(data=y) @ A + sp.L1(w), peers, [weight * but_last(X)])


def multinomial(X, y):
    A, peer = with_ones(X), estimator(linear_model.LogisticRegression, X, y, solver="newton-cg")
    loss, weights = sp.Multinomial(data=np.eye(y.max() + 1)[y]), [np.c_[but_last(X)]]
    return Case(A, lambda w: loss @ A + sp.SquaredL2(w), {"scikit-learn": peer}, weights)


def elastic_net_path(X, y, ratio, least):
    weights = largest_weight(X, y) / ratio * np.geomspace(1, least, 100)
    alike = {"alphas": weights / len(y), "l1_ratio": ratio, "max_iter": 100_000}
    peers = {
        "scikit-learn": lambda tol: linear_model.enet_path(X, y, tol=tol, **alike)[1].T,
        "adelie": glmnet(X, "gaussian", y, weights, intercept=False, alpha=ratio),
    }

    def objective(w):
        penalty = sp.L1(w) if ratio == 1 else sp.ElasticNet(ratio * w, (1 - ratio) * w)
        return sp.SquaredL2(center=y) @ X + penalty

    return Case(X, objective, peers, weights)


def logistic_path(X, y):
    A, weights = with_ones(X, y), largest_weight(X, y) / 2 * np.geomspace(1, 0.01, 100)
    peers, free = {"adelie": glmnet(X, "binomial", (y > 0) * 1.0, weights)}, but_last(X)
    return Case(A, lambda w: sp.Logistic() @ A + sp.L1(w * free), peers, weights)


def least_squares(X, y, penalty, peers):
    return Case(X, lambda _: sp.SquaredL2(center=y) @ X + penalty(), peers)


def group_lasso(X, y, width=10):
    count = X.shape[1] // width
    X, labels = X[:, : count * width], np.repeat(np.arange(count), width)
    weight = np.bincount(labels, (y @ X) ** 2).max() ** 0.5 / 50
    alike = {"groups": width, "alpha": weight / len(y), "fit_intercept": False}
    groups = {"groups": width * np.arange(count), "penalty": np.ones(count), "intercept": False}
    peers = {
        "celer": estimator(celer.GroupLasso, X, y, **alike),
        "skglm": estimator(skglm.GroupLasso, X, y, **alike),
        "adelie": glmnet(X, "gaussian", y, weight * np.geomspace(50, 1, 8), last=True, **groups),
    }
    return least_squares(X, y, lambda: sp.GroupLasso(weight, labels=labels), peers)


def slope(X, y):
    """The weights of Benjamini and Hochberg, for a tenth of false discoveries."""
    weights = scipy.stats.norm.isf(np.arange(1, X.shape[1] + 1) / (20 * X.shape[1]))
    weights *= max(np.cumsum(-np.sort(-abs(y @ X))) / np.cumsum(weights)) / 50
    peer = estimator(sortedl1.Slope, X, y, lam=weights / len(y), fit_intercept=False)
    return least_squares(X, y, lambda: sp.SortedL1(weights), {"sortedl1": peer})


def multi_task(X, Y):
    weight = np.linalg.norm(Y.T @ X, axis=0).max() / 20
    alike = {"alpha": weight / len(Y), "fit_intercept": False}
    peers = {
        "skglm": estimator(skglm.MultiTaskLasso, X, Y, **alike),
        "scikit-learn": estimator(linear_model.MultiTaskLasso, X, Y, max_iter=10_000, **alike),
    }
    return least_squares(X, Y, lambda: sp.L21(weight, axis=1), peers)


def fused_lasso(X, y):
    w = largest_weight(X, y) / 100
    peers = clarabel(
        lambda x: cp.sum_squares(X @ x - y) / 2 + w * cp.norm1(x) + w * cp.tv(x), X.shape[1]
    )
    return least_squares(X, y, lambda: sp.L1(w) + sp.TV(w), peers)


def non_negative(pictures, _):
    A, b = pictures[1:].T.copy(), pictures[0]
    peer = exact(lambda: scipy.optimize.nnls(A, b)[0])
    return least_squares(A, b, sp.NonNegative, {"SciPy": peer})


def bounded(X, y, most):
    A, is_free = with_ones(X), but_last(X) == 0
    bounds = np.where(is_free, -np.inf, 0.0), np.where(is_free, np.inf, most)
    peer = exact(lambda: scipy.optimize.lsq_linear(A, y, bounds, "bvls").x.clip(*bounds))
    return least_squares(A, y, lambda: sp.Box(*bounds), {"SciPy": peer})


def graphical_lasso(S, weight):
    def symmetric(T):
        return [(T + T.T) / 2]

    eye = np.eye(len(S))
    peers = {
        "scikit-learn": lambda tol: symmetric(
            covariance.graphical_lasso(S, weight, tol=tol, enet_tol=tol / 1e4)[1]
        ),
        "gglasso": lambda tol: symmetric(
            ADMM_SGL(S, weight, eye, tol=tol / 1000, rtol=tol)[0]["Theta"]
        ),
    }
    return Case(
        S, lambda w: sp.NegativeLogDet() + sp.Linear(S) + sp.L1(w), peers, [weight * (1 - eye)]
    )


def graph_smoothing(X, y, weight):
    """The total variation over the edges to each sample's five nearest."""
    near = neighbors.kneighbors_graph(data.standardised(X), 5)
    ends = scipy.sparse.triu(near + near.T, 1).nonzero()
    one, other = (scipy.sparse.identity(len(y), format="csr")[end] for end in ends)
    D, y = one - other, y - y.mean()
    peers = clarabel(lambda x: cp.sum_squares(x - y) / 2 + weight * cp.norm1(D @ x), len(y))
    return Case(D, lambda _: sp.SquaredL2(center=y) + sp.L1(weight) @ D, peers)


def delays(count=None, dense=False, late=False):
    X, y = (part[:count] for part in data.flights())
    y = np.where(y > 15, 1.0, -1.0) if late else y
    return X.toarray() if dense else X[:, X.getnnz(axis=0) > 0], y


def centred(X, y):
    return data.standardised(X), y - y.mean()


CASES = {
    "text, lasso": lambda: lasso(*data.text(), 0.01),
    "text, L1 logistic": lambda: sparse_logistic(*data.text(), 0.003),
    "text, L2 logistic": lambda: logistic(*data.text(), 0.1, "newton-cg", "lbfgs"),
    "text, SVM": lambda: support_vectors(*data.text()),
    "flights, lasso": lambda: lasso(*delays(100_000, dense=True), 1e-5),
    "flights, L2 logistic": lambda: logistic(*delays(late=True), 1.0, "newton-cholesky"),
    "flights, L1 logistic": lambda: sparse_logistic(*delays(50_000, dense=True, late=True), 1e-5),
    "flights, quantile": lambda: quantile(*delays(100_000), 0.9),
    "InstEval, lasso": lambda: lasso(*data.ratings(), 1e-3),
    "InstEval, L1 Poisson": lambda: poisson(data.ratings()[0], data.ratings()[1] - 1, 1e-3),
    "RAND, Poisson": lambda: poisson(*data.visits(), 0),
    "diamonds, Huber": lambda: huber(*data.diamonds(), 500.0),
    "diamonds, quantile": lambda: quantile(*data.diamonds(), 0.9),
    "diamonds, bounded": lambda: bounded(*data.diamonds(), 3000.0),
    "diamonds, lasso path": lambda: elastic_net_path(*centred(*data.diamonds()), 1.0, 1e-3),
    "diamonds, TV on a graph": lambda: graph_smoothing(
        data.diamonds()[0][::3], np.log(data.diamonds()[1][::3]), 0.1
    ),
    "NCI60, lasso path": lambda: elastic_net_path(*data.genes(1), 1.0, 0.01),
    "NCI60, elastic net path": lambda: elastic_net_path(*data.genes(1), 0.5, 0.01),
    "NCI60, group lasso": lambda: group_lasso(*data.genes(1)),
    "NCI60, SLOPE": lambda: slope(*data.genes(1)),
    "NCI60, multi-task": lambda: multi_task(*data.genes(20)),
    "NCI60, fused lasso": lambda: fused_lasso(*data.genes(1)),
    "Khan, L1 logistic path": lambda: logistic_path(*data.tumours()),
    "tissues, graphical lasso": lambda: graphical_lasso(data.tissues(), 0.2),
    "MNIST, multinomial": lambda: multinomial(*data.digits()),
    "MNIST, non-negative": lambda: non_negative(*data.digits()),
}
