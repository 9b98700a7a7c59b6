"""Optional dependencies, imported when first needed."""

import importlib
from types import ModuleType

# Packages that are installed under another name than they are imported by.
_DISTRIBUTIONS = {
    "PIL": "pillow",
    "pywt": "PyWavelets",
    "skimage": "scikit-image",
    "sklearn": "scikit-learn",
}


def require(module: str, extra: str) -> ModuleType:
    """Import `module`, or raise an ImportError that says how to install the `extra` with it."""
    try:
        return importlib.import_module(module)
    except ModuleNotFoundError as error:
        root = module.partition(".")[0]
        if (error.name or root).partition(".")[0] != root:
            raise  # The package is there but broken, and its own message says more.
        raise ImportError(
            f"{_DISTRIBUTIONS.get(root, root)} is not installed; it comes with the '{extra}' "
            f'extra: run pip install ".[{extra}]" in the source folder of splitting',
            name=root,
        ) from error
