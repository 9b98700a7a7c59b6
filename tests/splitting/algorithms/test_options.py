"""Options, error schedules, and the hazards of steps and line searches."""

import numpy as np
import pytest

import splitting as sp

FIXED = ["pda", "grpda", "pda-accelerated"]
SEARCHING = ["pdal", "grpdal", "ip-grpdal", "pdal-accelerated", "ip-grpdal-accelerated"]
ALL = [*FIXED, *SEARCHING, "ip-grpdal-linear", "ipda"]
B = np.array([1.0, -2.0, 3.0])


def ridge(A):
    return sp.Problem(sp.SquaredL2(center=B), sp.SquaredL2(center=B), A)


def test_the_order_of_the_names():
    assert sp.available_algorithms()[1:6] == ["pda", "pdal", "grpda", "grpdal", "ip-grpdal"]


@pytest.mark.parametrize(
    ("name", "option", "value"),
    [
        *((name, option, 0) for name in ("pda", "pdal", "ipda") for option in ("tau", "sigma")),
        ("grpdal", "beta", -1),
        ("grpdal", "tau", np.nan),
        ("pda", "theta", 1.1),
        ("grpda", "phi", 1.62),
        ("grpda", "phi", 1),
        ("grpdal", "phi", (1 + 5**0.5) / 2),
        ("pdal", "mu", 1),
        ("pdal", "eta", 1),
        ("ip-grpdal", "alpha", 0),
        ("ip-grpdal", "q", 1),
        ("ip-grpdal", "S", 0),
        ("ip-grpdal-accelerated", "phi", 1.3),
        ("ip-grpdal-accelerated", "alpha", 2),
        ("ip-grpdal-linear", "phi", 1.3),
        ("pdal-accelerated", "eta", 1.1),
        ("pda-accelerated", "gamma_f", 0),
        ("ipda", "shift", 0),
    ],
)
def test_ranges(name, option, value):
    with pytest.raises(ValueError, match=f"{option} must lie in"):
        sp.solve(ridge(np.eye(3)), name, **{option: value})


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("pda", {"tau": 1, "sigma": 1, "beta": 2}, "sigma is not beta·tau"),
        *((name, {"tau": 0.2, "sigma": 0.1}, "τσ‖A‖² <") for name in FIXED),
        ("ip-grpdal", {"alpha": 2, "q": 0.5}, "alpha and q each set"),
        ("ip-grpdal", {"T": [1, 2]}, r"T has shape \(2,\)"),
        ("ip-grpdal", {"S": [1, -1, 2]}, "S must be positive definite"),
        ("ip-grpdal", {"T": np.ones((3, 3))}, "T must be positive definite"),
        ("ipda", {"tau": 1, "sigma": 1, "R": 1}, "R ≻ τσT⁻¹"),
        ("ipda", {"R": np.eye(3) + 0.1}, "R must be a number, a diagonal"),
        ("ipda", {"errors": lambda k: -1}, r"errors\(1\) must lie in"),
    ],
)
def test_refusals(name, options, message):
    with pytest.raises(ValueError, match=message):
        sp.solve(ridge(10 * np.eye(3)), name, **options)


@pytest.mark.parametrize("name", [name for name in ALL if name.endswith(("ted", "linear"))])
def test_missing_strong_convexity_is_named_and_can_be_given(name):
    class Unlabelled(sp.Function):
        def __call__(self, x):
            return float((x - B) @ (x - B) / 2)

        def prox(self, v, step):
            return (v + step * B) / (1 + step)

    problem = sp.Problem(Unlabelled(), Unlabelled(), 2 * np.eye(3))
    with pytest.raises(ValueError, match=r"strong convexity.*Unlabelled.*gamma_f or gamma_g"):
        sp.solve(problem, name)
    np.testing.assert_allclose(sp.solve(problem, name, gamma_f=1, gamma_g=1).x, 0.6 * B, rtol=1e-4)


@pytest.mark.parametrize("given", ["tau", "sigma", "beta"])
@pytest.mark.parametrize(("name", "limit"), [("pda", 1), ("grpda", 1.6181)])
def test_derived_steps_are_safe_and_not_timid(name, limit, given):
    history = sp.solve(ridge(10 * np.eye(3)), name, tol=0, max_iter=1, **{given: 3.0}).history
    tau, sigma = history["tau"][-1], history["sigma"][-1]
    assert 0.98 * limit < 100 * tau * sigma < limit
    assert {"tau": tau, "sigma": sigma, "beta": sigma / tau}[given] == pytest.approx(3)


@pytest.mark.parametrize("scale", [0.0, 1e-6, 1e3])
@pytest.mark.parametrize("name", ALL)
def test_operators_of_any_size(name, scale):
    result = sp.solve(ridge(scale * np.eye(3)), name, tol=1e-10)
    np.testing.assert_allclose(result.x, B * (1 + scale) / (1 + scale**2), atol=1e-4)


@pytest.mark.parametrize("name", SEARCHING)
def test_steps_stay_finite_while_the_dual_is_pinned(name):
    problem = sp.Problem(sp.SquaredL2(center=10 * B), sp.L1(), np.eye(3))
    result = sp.solve(problem, name, beta=1, tol=0, max_iter=8000)
    np.testing.assert_allclose(result.x, 10 * B - np.sign(B))
    assert np.isfinite(result.history["sigma"]).all()
    assert result.history["tau"].max() < 1e5


@pytest.mark.parametrize("options", [{}, {"beta": 1}])
@pytest.mark.parametrize("name", ["pdal", "grpdal"])
def test_round_off_does_not_collapse_the_step(name, options, rng):
    A, b = rng.standard_normal((20, 30)), rng.standard_normal(20)
    problem = sp.Problem(sp.L1(), sp.SquaredL2(center=b), A)
    result = sp.solve(problem, name, tol=0, max_iter=4000, **options)
    products = result.history["tau"] * result.history["sigma"] * np.linalg.norm(A, 2) ** 2
    assert products.min() > 0.1
    assert result.gap < 1e-11


def asked(**options):
    image = np.random.default_rng(0).random((6, 7))
    problem = sp.Problem(sp.TV(0.1), sp.SquaredL2(center=image), sp.Identity(image.shape))
    history = sp.solve(problem, "ip-grpdal", tol=0, max_iter=90, check_every=1, **options).history
    assert (history["precision_proved"] <= history["precision_asked"]).all()
    return history["precision_asked"][70:]


def test_error_schedules():
    k = np.arange(71, 91)
    for options, decay in [({}, k**-2.0), ({"alpha": 1.5}, k**-1.5), ({"q": 0.9}, 0.9**k)]:
        constants = asked(**options) / decay
        np.testing.assert_allclose(constants, constants[0])
        assert 0.01 < constants[0] < 10  # the size of 0.1·TV here
    np.testing.assert_allclose(asked(errors=lambda k: 1e-3 / k), 1e-3 / k)
    with pytest.raises(TypeError, match="errors must be a function"):
        sp.IPGRPDAL(errors=0.1)
