"""Threads, fork and spawn, on arrays large enough for Numba's own threads."""

import numpy as np
import pytest

SCRIPT = """
    import multiprocessing
    from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
    import numba, numpy as np, splitting as sp

    def solve(problem):
        return sp.solve(problem, "pda", tau=0.3, sigma=0.3, tol=0, max_iter=60)

    if __name__ == "__main__":
        problems = [sp.problems.denoise(b, 0.1) for b in np.load("data.npy")]
        results = [solve(problem) for problem in problems]
        print(numba.threading_layer())  # an error unless the threads have run
        with ThreadPoolExecutor(2) as pool:
            results += pool.map(solve, 3 * problems)
        for method in ("fork", "spawn"):
            with ProcessPoolExecutor(2, multiprocessing.get_context(method)) as pool:
                results += pool.map(solve, problems)
        results += map(solve, problems)
        assert numba.get_num_threads() == 2
        np.save("results.npy", [result.x for result in results])
"""


def by_numpy(b):
    x, y = b, np.zeros((2, *b.shape))
    for _ in range(60):
        divergence = sum(np.diff(y[a], axis=a, prepend=0) for a in (0, 1))
        x, old = (x + 0.3 * (divergence + b)) / 1.3, x
        bar = 2 * x - old
        y += [0.3 * np.diff(bar, axis=a, append=bar.take([-1], a)) for a in (0, 1)]
        y /= np.maximum(1, np.hypot(*y) / 0.1)
    return x


@pytest.mark.parametrize("layer", ["default", "workqueue"])
def test_threads_and_pools_give_the_right_answers(layer, python, tmp_path, rng):
    data = rng.random((2, 190, 190))
    np.save(tmp_path / "data.npy", data)
    done = python(SCRIPT, NUMBA_NUM_THREADS=2, NUMBA_THREADING_LAYER=layer)
    assert layer in ("default", done.stdout.strip())
    first, *others = np.load(tmp_path / "results.npy").reshape(7, *data.shape)
    np.testing.assert_allclose(first, [by_numpy(b) for b in data], atol=1e-12)
    for results in others:
        np.testing.assert_array_equal(results, first)


LATE_IMPORT = """
    import multiprocessing, numba, numpy as np

    def work():
        import splitting as sp
        assert (sp.Gradient((300, 300)) @ np.ones((300, 300))).sum() == 0

    numba.njit(lambda x: x + 1, parallel=True)(np.ones(10))
    (worker := multiprocessing.get_context("fork").Process(target=work)).start()
    worker.join()
    print(worker.exitcode)
"""


def test_a_forked_worker_may_be_the_first_to_import_us(python):
    assert python(LATE_IMPORT, NUMBA_NUM_THREADS=2).stdout.strip() == "0"
