"""Restoration beside its rivals: mean PSNR in dB, then each image's."""

from functools import partial

import numpy as np
from measuring import noisy, picture_sets, psnr, row, table
from scipy import ndimage
from skimage import restoration

import pylops_dadcf as dadcf

FRAMES = {"": dadcf.RDADCF, ", BlockDCT": dadcf.BlockDCT}


def report(task, images, methods, observations):
    """Print one row per method, which maps (observation, truth) to an image."""
    for name, method in methods.items():
        runs = [method(*pair) for pair in zip(observations, images, strict=True)]
        scores = [psnr(x, truth) for x, truth in zip(runs, images, strict=True)]
        each = " ".join(f"{score:.2f}" for score in scores)
        row(task, name, f"{np.mean(scores):.2f}", each)


def best_of(function, values):
    """The rival with its parameter tuned on the truth, image by image."""
    return lambda y, truth: max((function(y, v) for v in values), key=partial(psnr, truth=truth))


def ours(label, function):
    return {label + end: partial(function, frame=frame) for end, frame in FRAMES.items()}


def sensing(images):
    def problem_2(sample, truth):
        Op, y = sample
        epsilon = np.linalg.norm(Op @ truth - y)
        return dadcf.recover(Op, y, dadcf.RDADCF(truth.shape), epsilon=epsilon).x

    methods = {"Problem 2": problem_2}
    methods |= ours("restore", lambda sample, _, frame: dadcf.restore(*sample, frame=frame).x)
    for rate, sigma in ((0.3, 0.1), (0.5, 10)):
        operators = [dadcf.NoiseletSampling(x.shape, rate) for x in images]
        samples = [
            (Op, noisy(Op @ x, sigma / 255)) for Op, x in zip(operators, images, strict=True)
        ]
        report(f"rate {rate}, noise {sigma}", images, methods, samples)


def denoising(images):
    for level in (15, 25, 50):
        sigma = level / 255
        methods = ours("denoise", lambda y, _, frame: dadcf.denoise(y, frame=frame))
        try:
            import bm3d

            methods["BM3D"] = lambda y, _, sigma=sigma: bm3d.bm3d(y, sigma)
        except ImportError:
            pass
        methods["non-local means"] = best_of(
            lambda y, h, sigma=sigma: restoration.denoise_nl_means(y, 5, 6, h * sigma, sigma=sigma),
            (0.5, 0.7),
        )
        report(f"noise {level}", images, methods, [noisy(x, sigma) for x in images])


def inpainting(images):
    masks = [np.random.default_rng(0).random(x.shape) < 0.5 for x in images]
    methods = ours("inpaint", lambda pair, _, frame: dadcf.inpaint(*pair, frame=frame))
    methods["biharmonic"] = lambda pair, _: restoration.inpaint_biharmonic(*pair)
    pairs = [(x * ~mask, mask) for x, mask in zip(images, masks, strict=True)]
    report("half missing", images, methods, pairs)


def deblurring(images):
    bell = np.exp(-(np.arange(-7, 8) ** 2) / (2 * 1.6**2))
    psf = np.outer(bell, bell) / bell.sum() ** 2
    methods = ours("deblur", lambda y, _, frame: dadcf.deblur(y, psf, frame=frame))
    methods["Wiener"] = best_of(
        lambda y, balance: restoration.wiener(np.pad(y, 32, "symmetric"), psf, balance)[
            32:-32, 32:-32
        ],
        np.geomspace(1e-4, 1, 17),
    )
    report("blur", images, methods, [noisy(ndimage.convolve(x, psf), 2 / 255) for x in images])


def main():
    for name, images in picture_sets():
        table(name, "method", "mean", "each")
        for task in (sensing, denoising, inpainting, deblurring):
            task(images)
