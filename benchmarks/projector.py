"""`Radon` against ASTRA's CPU projectors. ASTRA is GPL and pulls in CUDA: install it yourself."""

import functools
import importlib.util

import numba
import numpy as np

import splitting as sp
from benchmarks.timing import head, medians, ms, row
from benchmarks.tomography import phantom_scan


def astra_operator(n, angles, detectors, kind, fan=None):
    import astra

    beam = (
        ("fanflat", 1.0, detectors, angles, *fan) if fan else ("parallel", 1.0, detectors, angles)
    )
    projector = astra.create_projector(
        kind, astra.create_proj_geom(*beam), astra.create_vol_geom(n)
    )
    return astra.OpTomo(projector)


def main():
    if not importlib.util.find_spec("astra"):
        print("Skipped: pip install astra-toolbox")
        return
    head(
        "one thread, float32", "product", "splitting", "ASTRA's fastest", "our speed", "difference"
    )
    threads = numba.get_num_threads()
    numba.set_num_threads(1)
    for n, views, fan in (256, 60, None), (512, 180, None), (256, 60, (500.0, 250.0)):
        angles, (i, j) = np.arange(views) * np.pi / views, np.indices((n, n)) / n - 0.5
        x = np.exp(-40 * (i - 0.1) ** 2 - 90 * (j + 0.15) ** 2).astype(np.float32)
        geometry = dict(zip(("source_distance", "detector_distance"), fan or (), strict=False))
        A = sp.Radon(x.shape, angles, **geometry)
        kinds = ("line_fanflat", "strip_fanflat") if fan else ("linear", "line", "strip")
        peers = [astra_operator(n, angles, A.out_shape[1], kind, fan) for kind in kinds]
        b = A @ x
        difference = np.linalg.norm(peers[0].FP(x) - b) / np.linalg.norm(b)
        for name, ours, theirs, u in ("A", A.forward, "FP", x), ("A*", A.adjoint, "BP", b):
            jobs = [ours, *(getattr(peer, theirs) for peer in peers)]
            own, *others = medians(dict(enumerate(functools.partial(f, u) for f in jobs))).values()
            label = f"{n}², {views} views, {'fan' if fan else 'parallel'}"
            ratio = f"{min(others) / own:.1f}×"
            row(label, name, ms(own), ms(min(others)), ratio, f"{difference:.0e}")
    numba.set_num_threads(threads)
    reconstructions()


def reconstructions(n=128, views=45, detectors=184):
    """Solve one problem with each projector."""
    angles = np.arange(views) * np.pi / views
    ours = sp.Radon((n, n), angles, detectors)
    theirs = astra_operator(n, angles, detectors, "linear")
    objective = phantom_scan(ours)
    head("CT 128², tol = 1e-3", "objective", "time")
    for name, A in ("Radon", ours), ("ASTRA", sp.as_operator(theirs, (n, n), ours.out_shape)):
        result = [sp.solve(objective(A), tol=1e-3) for _ in range(2)][-1]
        row(name, f"{result.objective:.6g}", ms(result.seconds))
