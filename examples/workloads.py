"""The standard problems that the examples, benchmarks and tests share."""

import numpy as np

import splitting as sp

#: The least value of ‖Kx − b‖₁ + 0.1‖Dx‖₁ known for `blurred_cameraman()`.
TV_L1_OPTIMUM = 6765.68006
#: The optima of ½‖Ax − b‖² + 0.1‖x‖₁ for `sparse_recovery(n, p, s)`.
LASSO_OPTIMA = {
    (100, 100, 10): 5.27655323313096,
    (500, 800, 50): 26.96644530236006,
    (1000, 2000, 100): 52.67708267397073,
}


def cameraman(size=256):
    """scikit-image's cameraman (CC0, by Lav Varshney) in [0, 1], averaged down or repeated up."""
    from skimage.data import camera

    image = camera() / 255
    if size > 512:
        return np.kron(image, np.ones((size // 512, size // 512)))
    return image.reshape(size, 512 // size, size, 512 // size).mean(axis=(1, 3))


def blurred_cameraman(size=256):
    """Return the image, a periodic 9×9 mean K, and K·image with 20% salt-and-pepper noise."""
    image = cameraman(size)
    K = sp.Convolution(np.full((9, 9), 1 / 81), image.shape, boundary="wrap")
    b, u = K @ image, np.random.default_rng(0).random(image.shape)
    b[u < 0.1], b[u > 0.9] = 0, 1
    return image, K, b


def noisy_cameraman(size=512):
    """Return the image with Gaussian noise of standard deviation 0.1."""
    return cameraman(size) + 0.1 * np.random.default_rng(0).standard_normal((size, size))


def sparse_recovery(n, p, s, seed=0):
    """Return a Gaussian n×p matrix A, and b = Aw + noise for a w with s non-zero entries."""
    rng = np.random.default_rng(seed)
    A, w = rng.standard_normal((n, p)) / np.sqrt(n), np.zeros(p)
    w[rng.choice(p, s, replace=False)] = rng.uniform(-10, 10, s)
    return A, A @ w + 0.1 * rng.standard_normal(n)


def psnr(x, image):
    """The peak signal-to-noise ratio in dB, for a peak of 1."""
    return -10 * np.log10(np.mean((x - image) ** 2))


def sparse_design(n=20_000, p=200_000, s=500, seed=0):
    """Return a CSC matrix with 20 Gaussian entries a column, b = Aw + noise, and λ = λ_max/20."""
    import scipy.sparse

    rng = np.random.default_rng(seed)
    entries = rng.standard_normal(20 * p) / np.sqrt(20)
    A = scipy.sparse.csc_matrix(
        (entries, rng.integers(n, size=20 * p), 20 * np.arange(p + 1)), (n, p)
    )
    A.sum_duplicates()
    w = np.zeros(p)
    w[rng.choice(p, s, replace=False)] = rng.uniform(-10, 10, s)
    b = A @ w + 0.1 * rng.standard_normal(n)
    return A, b, np.abs(A.T @ b).max() / 20
