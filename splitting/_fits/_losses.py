"""How a loss meets the targets. Labels are ±1, and over two classes have a column each."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from operators import Diagonal
from operators._runtime import Array, Matrix
from proxes import Function, Multinomial, Poisson, SquaredL2
from proxes._kernels._pointwise import is_fusable
from splitting._fits._weights import centred, weighted


class Samples(NamedTuple):
    """A row of features, a target and a weight for each sample. All are in double precision."""

    X: Matrix
    y: Array
    weights: Array

    def take(self, rows: Array) -> Samples:
        """Return those of these rows that have any weight."""
        rows = rows[self.weights[rows] > 0]
        X = self.X.take(rows, 0) if isinstance(self.X, np.ndarray) else self.X[rows]
        return Samples(X, self.y[rows], self.weights[rows])

    @property
    def shares(self) -> float | Array:
        """The weights, scaled to sum to 1: a number if they are equal, and else a column."""
        weights = self.weights / self.weights.max()
        if weights.min() == 1:
            return 1 / weights.size
        return (weights / weights.sum()).reshape(-1, *[1] * (self.y.ndim - 1))


class Loss(ABC):
    """A rule that makes a function of the predictions from the targets."""

    @abstractmethod
    def mean(self, y: Array, shares: float | Array) -> Function:
        """Return the mean loss, as a function of the predictions times their `signs`."""

    def signs(self, y: Array) -> Array | None:
        """Return what each row of the design is multiplied by, if anything."""
        return None

    def judged(self, y: Array, train: Array, test: Array) -> Array:
        """Return the rows of a test whose loss says something about alpha."""
        return test

    @property
    def is_least_squares(self) -> bool:
        """Whether it is a sum of squared residuals."""
        return False

    @property
    def takes_weights(self) -> bool:
        """Whether each sample may have its own weight."""
        return True


@dataclass(frozen=True)
class OfFunction(Loss):
    """A rule that applies a given function."""

    f: Function

    @property
    def takes_weights(self) -> bool:
        return is_fusable(self.f._reduced)


class OfResiduals(OfFunction):
    """f(prediction − y)."""

    @property
    def is_least_squares(self) -> bool:
        return type(self.f) is SquaredL2

    def mean(self, y: Array, shares: float | Array) -> Function:
        return centred(weighted(self.f._reduced, shares), y)


class OfLabels(Loss):
    """A rule for classes."""

    def judged(self, y: Array, train: Array, test: Array) -> Array:
        # The intercept of a class that was never seen falls for as long as the solve goes on.
        if y.ndim == 1:
            return test if np.ptp(y[train]) else test[:0]
        return test[(y[train].max(0) > 0)[y[test].argmax(1)]]


class OfMargins(OfFunction, OfLabels):
    """f(y·prediction). With several classes, each stands against the rest."""

    def mean(self, y: Array, shares: float | Array) -> Function:
        f = weighted(self.f._reduced, shares)
        return f if y.ndim == 1 else (f @ Diagonal(y))._reduced

    def signs(self, y: Array) -> Array | None:
        return y if y.ndim == 1 else None


class OfCounts(Loss):
    """Half the Poisson deviance, for the mean exp(prediction)."""

    def mean(self, y: Array, shares: float | Array) -> Function:
        return Poisson(shares, data=y)


class OfClasses(OfLabels):
    """The cross-entropy of softmax(prediction)."""

    def mean(self, y: Array, shares: float | Array) -> Function:
        return Multinomial(np.squeeze(shares), data=(y + 1) / 2)
