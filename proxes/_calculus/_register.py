"""Tells the protocol which rule each of its operators stands for."""

from __future__ import annotations

from proxes._base import calculus
from proxes._calculus._composite import compose
from proxes._calculus._conjugate import Conjugate
from proxes._calculus._curvature import enveloped
from proxes._calculus._level import at_most
from proxes._calculus._reals import Paired
from proxes._calculus._scaled import Scaled
from proxes._calculus._shifts import Offset, translated
from proxes._calculus._sum import Sum
from proxes._catalogue._linear import Zero, negated
from proxes._inexact._metric_solver import default_solver
from proxes._inexact._solvers import IterativeProx

calculus.conjugate = Conjugate
calculus.translated = translated
calculus.enveloped = enveloped
calculus.at_most = at_most
calculus.negated = negated
calculus.paired = Paired
calculus.scaled = Scaled
calculus.zero = Zero
calculus.composed = compose
calculus.offset = Offset
calculus.sum = Sum
calculus.iterative_prox = IterativeProx
calculus.default_solver = default_solver
