"""`make lint` checks the layers. These are the limits within them."""

from pathlib import Path

import grimp
import numpy as np
import pytest
from scipy.sparse.csgraph import connected_components

PACKAGES = "splitting", "proxes", "operators"


def test_no_import_circle_is_large():
    graph = grimp.build_graph(*PACKAGES, cache_dir=None)
    modules = np.array(sorted(graph.modules))
    imports = [np.isin(modules, [*graph.find_modules_directly_imported_by(m)]) for m in modules]
    _, circles = connected_components(np.array(imports), connection="strong")
    largest = modules[circles == np.bincount(circles).argmax()]
    assert len(largest) <= 6, largest


@pytest.mark.parametrize("package", PACKAGES)
def test_few_files_are_loose(package):
    assert 0 < len(list((Path(__file__).parents[1] / package).glob("*.py"))) <= 12
