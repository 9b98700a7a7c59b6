"""Total generalised variation: min ½‖u − b‖² + α‖Du − w‖₂,₁ + 2α‖Ew‖₂,₁ over u and w.

TV turns slopes into staircases. TGV (Bredies, Kunisch and Pock, 2010) keeps them, and the edges.
"""

import numpy as np
from panels import save_row
from workloads import psnr

import splitting as sp


def main(size=128, alpha=0.1):
    i, j = np.indices((size, size)) / size
    image = np.where(np.hypot(i - 0.5, j - 0.5) < 0.3, 1.25 - 1.5 * j, 0.1 + 0.8 * j)
    b = image + 0.1 * np.random.default_rng(0).standard_normal(image.shape)

    D, E = sp.Gradient(b.shape), sp.SymmetrizedGradient(b.shape)
    u, w = sp.blocks(D.in_shape, D.out_shape)
    objective = sp.SquaredL2(center=b) @ u + sp.L21(alpha) @ (D @ u - w) + sp.L21(2 * alpha) @ E @ w
    result = sp.solve(objective, tol=1e-4)
    print(result)

    tv = sp.solve(sp.SquaredL2(center=b) + sp.TV(alpha), tol=1e-4).x
    pictures = {"noisy": b, "TV": tv, "TGV": u @ result.x}
    scores = {name: psnr(x, image) for name, x in pictures.items()}
    save_row("tgv.png", {f"{name}: {scores[name]:.1f} dB": x for name, x in pictures.items()})
    return result, scores


if __name__ == "__main__":
    main()
