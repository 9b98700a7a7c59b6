"""Linear solves with H = P + D + Σ Bᵢ*RᵢBᵢ, by whichever method costs least and fits in memory."""

# ruff: noqa: F401
from operators._normal._basis import Basis
from operators._normal._cg import conjugate_gradients
from operators._normal._choice import best_method, fits
from operators._normal._cholesky import cholesky_factor, cholesky_solver
from operators._normal._embedding import Embedding, basis_for
from operators._normal._gram import gram
from operators._normal._iterative import MOST_PRODUCTS, Iterated
from operators._normal._system import Cost, Method, Solve, System, Weights, squared
