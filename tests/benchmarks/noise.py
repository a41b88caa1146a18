"""Blind `denoise` and `deblur` on the noise of instruments: gains in dB over the input."""

import itertools
import warnings

import numpy as np
from instruments import UNSEEN
from measuring import DATA, noisy, picture_sets, psnr, row, table
from problems import KERNELS, SPOILERS, deblurring_gain
from scenes import SCENES, scene
from skimage import io, restoration

import pylops_dadcf as dadcf


def gain(frame, truth):
    colours = -1 if frame.ndim == 3 else None
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        return psnr(dadcf.denoise(frame, channel_axis=colours), truth) - psnr(frame, truth)


def report(name, pairs):
    gains = [gain(*pair) for pair in pairs]
    row(name, len(gains), f"{np.mean(gains):.2f}", f"{min(gains):.2f}")


def denoising():
    table("noise", "pictures", "mean gain", "least")
    for folder in "microscope", "camera":
        if averages := sorted(DATA.glob(f"{folder}/*_average.*")):
            names = [(a.with_name(a.name.replace("_average", "")), a) for a in averages]
            report(f"real {folder}", [[io.imread(f) / 255 for f in pair] for pair in names])
    ((_, images),) = picture_sets()
    for kind, spoil in UNSEEN.items():
        report(kind, [spoil(x, np.random.default_rng(0)) for x in images])
    for level in 2, 5:
        report(f"white, {level} of 255", [(noisy(x, level / 255), x) for x in images])


def signals():
    """With the true sigma, at a signal-to-noise ratio of 20 dB."""
    table("signal", "gain", "wavelets' gain")
    for kind in SCENES:
        truth = scene(kind, (4000,))
        y = noisy(truth, 0.1)
        ours = dadcf.denoise(y, 0.1, likelihood="gaussian")
        results = ours, restoration.denoise_wavelet(y, 0.1, "sym8")
        row(kind, *(f"{psnr(x, truth) - psnr(y, truth):.1f}" for x in results))


def deblurring():
    table("kernel", "median gain", "least", "warned", "worse with no warning")
    cases = list(itertools.product(SPOILERS, ("camera", "astronaut")))
    for kernel in KERNELS:
        found, warned = np.array([deblurring_gain(kernel, *case, 128) for case in cases]).T
        counts = f"{warned.sum():.0f} of {len(cases)}", np.count_nonzero(found[warned == 0] < 0)
        row(kernel, f"{np.median(found):.1f}", f"{found.min():.1f}", *counts)


def main():
    denoising()
    signals()
    deblurring()
