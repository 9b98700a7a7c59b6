"""The yardstick: PDA on two models, as plain Numba loops that know all about them.

Each builder returns (x, step), where step() does one iteration from y = 0 in the dtype of b. An
iteration is two sweeps over the rows, one for x and one for y.
"""

import numba
import numpy as np

kernel = numba.njit(fastmath=True, error_model="numpy", cache=True)
REACH = 4  # of the 9 × 9 box


def denoising(b, tau, sigma, weight):
    """½‖x − b‖² + weight·TV(x), isotropic, from x = 0."""
    x, bar, across = (np.zeros_like(b) for _ in range(3))
    down = np.zeros((len(b) + 1, b.shape[1]), b.dtype)  # row i is at i + 1, between rows of zeros
    tau, sigma, weight, share = np.array([tau, sigma, weight, 1 / (1 + tau)], b.dtype)

    def step():
        _denoise_x(x, bar, down, across, b, tau, share)
        _denoise_y(bar, down, across, sigma, weight)

    return x, step


@kernel
def _denoise_x(x, bar, down, across, b, tau, share):
    for i in range(len(x)):
        old, twice, above, below, side, data = x[i], bar[i], down[i], down[i + 1], across[i], b[i]
        new = share * (old[0] + tau * (data[0] + below[0] - above[0] + side[0]))
        old[0], twice[0] = new, new + new - old[0]
        for j in range(1, old.size):
            j, k = np.uint64(j), np.uint64(j - 1)  # so that no index is tested for its sign
            new = share * (old[j] + tau * (data[j] + below[j] - above[j] + side[j] - side[k]))
            old[j], twice[j] = new, new + new - old[j]


@kernel
def _denoise_y(bar, down, across, sigma, weight):
    for i in range(len(bar)):
        here, under, p, q = bar[i], bar[min(i + 1, len(bar) - 1)], down[i + 1], across[i]
        for j in range(here.size - 1):
            a, b = p[j] + sigma * (under[j] - here[j]), q[j] + sigma * (here[j + 1] - here[j])
            factor = weight / max(weight, np.sqrt(a * a + b * b))
            p[j], q[j] = factor * a, factor * b
        p[-1] = max(-weight, min(weight, p[-1] + sigma * (under[-1] - here[-1])))


def deblurring(b, tau, sigma, weight):
    """‖Kx − b‖₁ + ‖weight·Dx‖₁ for the periodic 9 × 9 mean K, from x = b."""
    x, (bar, fit, across) = b.copy(), (np.zeros_like(b) for _ in range(3))
    down, sums = np.zeros((len(b) + 1, b.shape[1]), b.dtype), np.zeros((2, b.shape[1] + 8), b.dtype)
    for_x, for_y = (np.array([t / 81, t * weight, t, 1], b.dtype) for t in (tau, sigma))

    def step():
        _deblur_x(x, bar, fit, down, across, *sums, *for_x[:2])
        _deblur_y(bar, fit, down, across, b, *sums, *for_y)

    return x, step


@kernel
def _box_row(image, i, columns, triples):
    """Leave row i of the box sum as triples[j] + triples[j + 3] + triples[j + 6]."""
    m, n = image.shape
    inner, enters, leaves = columns[REACH:-REACH], image[(i + REACH) % m], image[i - REACH - 1]
    if i == 0:
        inner[:] = 0
        for k in range(-REACH - 1, REACH):
            inner += image[k]
    for j in range(n):
        inner[j] += enters[j] - leaves[j]
    for j in range(REACH):
        columns[j], columns[n + REACH + j] = inner[n - REACH + j], inner[j]
    for j in range(n + 6):
        triples[j] = columns[j] + columns[j + 1] + columns[j + 2]


@kernel
def _deblur_x(x, bar, fit, down, across, columns, t, blur, edge):
    for i in range(len(x)):
        _box_row(fit, i, columns, t)
        old, twice, above, below, side = x[i], bar[i], down[i], down[i + 1], across[i]
        move = edge * (below[0] - above[0] + side[0]) - blur * (t[0] + t[3] + t[6])
        old[0], twice[0] = old[0] + move, old[0] + move + move
        for k in range(old.size - 1):
            move = edge * (below[k + 1] - above[k + 1] + side[k + 1] - side[k])
            move -= blur * (t[k + 1] + t[k + 4] + t[k + 7])
            old[k + 1], twice[k + 1] = old[k + 1] + move, old[k + 1] + move + move


@kernel
def _deblur_y(bar, fit, down, across, b, columns, t, blur, edge, sigma, one):
    for i in range(len(bar)):
        _box_row(bar, i, columns, t)
        here, under, data = bar[i], bar[min(i + 1, len(bar) - 1)], b[i]
        r, p, q = fit[i], down[i + 1], across[i]
        for j in range(here.size):
            r[j] = max(-one, min(one, r[j] + blur * (t[j] + t[j + 3] + t[j + 6]) - sigma * data[j]))
        for j in range(here.size - 1):
            p[j] = max(-one, min(one, p[j] + edge * (under[j] - here[j])))
            q[j] = max(-one, min(one, q[j] + edge * (here[j + 1] - here[j])))
        p[-1] = max(-one, min(one, p[-1] + edge * (under[-1] - here[-1])))
