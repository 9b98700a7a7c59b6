"""The scaling of Nesterov and Todd: for each pair of matrices, a G with GZG* = G⁻*YG⁻¹ = Λ."""

from __future__ import annotations

import math

import numpy as np

from operators._runtime import Array, Layout
from proxes._numerics import hermitian


def _t(a: Array) -> Array:
    return a.swapaxes(-1, -2)


def _flat(parts: list[Array]) -> Array:
    return np.concatenate(parts, axis=None)


class NesterovTodd:
    """Holds Z and Y as G and the diagonal Λ, in which their small eigenvalues keep their digits.

    Arguments and results are flat, with these `stacks` of matrices end to end. It starts at
    multiples of the identity.
    """

    _saved = ("G", "values")

    def __init__(self, stacks: Layout, z: float, y: float) -> None:
        self._stacks = stacks
        self.G = [np.zeros(s) + (y / z) ** 0.25 * np.eye(s[1]) for s in stacks.shapes]
        self.values = [np.full(s[:2], math.sqrt(y * z)) for s in stacks.shapes]
        #: The number of eigenvalues.
        self.degree = sum(own.size for own in self.values)

    def diagonal(self) -> Array:
        """Return Λ."""
        return _flat([v[..., None] * np.eye(v.shape[1]) for v in self.values])

    def scaled(self, Z: Array) -> Array:
        """Return GZG*."""
        pairs = zip(self.G, self._stacks.split(Z), strict=True)
        return _flat([hermitian(G @ own @ _t(G)) for G, own in pairs])

    def unscaled(self, Y: Array) -> Array:
        """Return G*YG, which is the adjoint map."""
        pairs = zip(self.G, self._stacks.split(Y), strict=True)
        return _flat([hermitian(_t(G) @ own @ G) for G, own in pairs])

    def metric(self) -> Array:
        """Return W = G*G, with which Y = WZW."""
        return _flat([_t(G) @ G for G in self.G])

    def target(self, mu: float, dz: Array, dy: Array) -> Array:
        """Return the T with Λ∘T = μI − Λ² − dz∘dy, for the product A∘B = (AB + BA)/2."""
        parts = (
            2 * (mu * np.eye(v.shape[1]) - a @ b) / (v[..., None] + v[:, None])
            for v, a, b in zip(self.values, *map(self._stacks.split, (dz, dy)), strict=True)
        )
        return _flat([*map(hermitian, parts)]) - self.diagonal()

    def longest(self, dz: Array, dy: Array) -> Array:
        """Return how far Λ can move along each, and stay positive semidefinite."""
        least = np.full(2, -1e-9)
        for v, *both in zip(self.values, *map(self._stacks.split, (dz, dy)), strict=True):
            relative = np.array(both) / np.sqrt(v[..., None] * v[:, None])
            least = np.minimum(least, np.linalg.eigvalsh(relative).min(axis=(1, 2)))
        return -1 / least

    def move(self, Z: Array, Y: Array) -> None:
        """Go to this pair, given in the present scaling."""
        G, values = [], []
        for old, *both in zip(self.G, *map(self._stacks.split, (Z, Y)), strict=True):
            of_z, of_y = np.linalg.cholesky(both)
            U, singular, _ = np.linalg.svd(_t(of_y) @ of_z)
            G.append(_t(of_y @ U) / np.sqrt(singular)[..., None] @ old)
            values.append(singular)
        self.G, self.values = G, values
