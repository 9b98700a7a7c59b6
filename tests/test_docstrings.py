"""`help()` on a public name shows its arguments, and an example that holds."""

import doctest
import inspect
import os
import pydoc
import re
import subprocess
import sys
import warnings
from pathlib import Path
from unittest import mock

import numpy as np
import pytest

import operators
import proxes
import splitting as sp
import splitting.cvxpy
import splitting.estimators
import splitting.testing
from splitting.algorithms import _registry

ROOT = Path(__file__).parents[1]
PACKAGES = sp, sp.problems, sp.algorithms, splitting.testing, proxes, operators
PACKAGES += splitting.estimators, splitting.cvxpy
PUBLIC = {name: getattr(package, name) for package in PACKAGES for name in package.__all__}
PROTOCOLS = (
    *(sp.Function, sp.LinearOperator, sp.Problem, sp.Strategy, sp.State),
    *(sp.Result, sp.Comparison, sp.problems.Restoration),
)


def listed(obj):
    """The names under Args and Attributes."""
    text = inspect.getdoc(obj)
    sections = re.findall(r"^(?:Args|Attributes):\n((?: .*\n?)+)", text, re.MULTILINE)
    return set(re.findall(r"^    \**(\w+): ", "".join(sections), re.MULTILINE))


def arguments(obj):
    if inspect.ismodule(obj) or obj is sp.ConvergenceWarning:
        return set()
    return set(inspect.signature(obj).parameters) - {"self"}


def check_arguments(obj):
    assert arguments(obj) - listed(obj) == set(), obj


def check_methods(cls):
    for name, method in inspect.getmembers(cls, inspect.isroutine):
        if not name.startswith("_"):
            text = inspect.getdoc(method)
            assert text, name
            named = listed(method) | set(re.findall(r"`(\w+)`", text))
            assert arguments(method) - named == set(), name


def check_examples(obj):
    text, name = inspect.cleandoc(obj.__doc__), obj.__name__  # its own, and not an inherited one
    assert "\nExamples:\n    >>> " in text, name
    test = doctest.DocTestParser().get_doctest(text, {"np": np, "sp": sp}, name, None, None)
    report = []
    with warnings.catch_warnings(action="error", category=sp.ConvergenceWarning):
        outcome = doctest.DocTestRunner(verbose=False).run(test, out=report.append)
    if outcome.failed:
        pytest.fail("".join(report), pytrace=False)


@pytest.mark.parametrize("name", PUBLIC)
def test_every_argument_is_explained(name):
    check_arguments(PUBLIC[name])


@pytest.mark.parametrize("cls", PROTOCOLS, ids=lambda cls: cls.__name__)
def test_the_methods_of_a_protocol_explain_their_arguments(cls):
    check_methods(cls)


@pytest.mark.parametrize("obj", [sp, *PUBLIC.values()], ids=lambda obj: obj.__name__)
def test_the_examples_hold(obj, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    # An example registers an algorithm, which other tests must not find.
    with mock.patch.dict(_registry._ALGORITHMS), mock.patch.dict(_registry.NAMES):
        check_examples(obj)


@pytest.mark.parametrize(
    ("cls", "method"), [(sp.L1, sp.Function.prox), (sp.Gradient, sp.LinearOperator.adjoint)]
)
def test_help_shows_what_the_protocol_says_of_a_method(cls, method):
    assert method.__doc__.splitlines()[0] in pydoc.render_doc(cls, renderer=pydoc.plaintext)


@pytest.mark.skipif(sys.platform == "win32", reason="the mpich wheel is not for Windows")
def test_mpi_as_one_rank(tmp_path):
    """Importing the package starts MPI, so it has a process of its own."""
    env = os.environ | {"PYTHONPATH": str(ROOT)}
    command = [sys.executable, __file__]
    run = subprocess.run(command, cwd=tmp_path, env=env, capture_output=True, text=True)
    assert run.returncode == 0, run.stderr


if __name__ == "__main__":
    from splitting import mpi

    check_methods(mpi.Slabs)
    for public in mpi.__all__:
        check_arguments(getattr(mpi, public))
        check_examples(getattr(mpi, public))
