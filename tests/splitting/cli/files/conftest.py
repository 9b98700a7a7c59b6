import numpy as np
import pytest
from PIL import ImageCms

from splitting._cli._files import FileError, read, write


@pytest.fixture
def noise():
    rng = np.random.default_rng(0)
    return lambda shape, bits=8: rng.integers(2**bits, size=shape).astype(
        np.min_scalar_type(2**bits - 1)
    )


@pytest.fixture(scope="session")
def icc():
    return ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()


@pytest.fixture
def convert(tmp_path):
    """Copy a file through read and write, and return the new path and the notes."""

    def run(source, ending):
        picture, target = read(source), tmp_path / f"out{ending}"
        return target, write(target, picture.data.astype(float), like=picture, overwrite=True)

    return run


@pytest.fixture
def refused():
    def check(path, reason):
        with pytest.raises(FileError, match=reason) as caught:
            read(path)
        assert "\n" not in str(caught.value)
        assert path.name in str(caught.value)

    return check
