"""Plug-and-play deblurring: a denoiser takes the place of the regulariser's prox."""

import numpy as np
from panels import save_row
from skimage.data import camera
from skimage.restoration import denoise_nl_means
from skimage.transform import resize
from workloads import psnr

import splitting as sp


class NonLocalMeans(sp.Function):
    def prox(self, v, step):
        return denoise_nl_means(v, patch_size=3, patch_distance=4, h=0.015)


def main(size=128):
    image = resize(camera(), (size, size))
    K = sp.Convolution(np.full((5, 5), 1 / 25), image.shape)
    b = K @ image + 0.01 * np.random.default_rng(0).standard_normal(image.shape)

    result = sp.solve(sp.SquaredL2(center=b) @ K + NonLocalMeans(), x0=b, tol=1e-3)
    print(result)

    pictures = {"blurred": b, "plug-and-play": result.x}
    scores = {name: psnr(x, image) for name, x in pictures.items()}
    titled = {f"{name}: {scores[name]:.1f} dB": x for name, x in pictures.items()}
    save_row("plug_and_play.png", {"original": image} | titled)
    return result, scores


if __name__ == "__main__":
    main()
