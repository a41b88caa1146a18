"""Blind `denoise` and `deblur` on the noise of instruments: gains in dB over the input."""

import itertools
from functools import partial

import numpy as np
from instruments import camera, colour_scene
from measuring import DATA, noisy, psnr, race, row, speed_picture, table
from problems import KERNELS, SPOILERS, deblurring_gain
from skimage import io

import pylops_dadcf as dadcf

SCENES = ("astronaut", "coffee", "chelsea", "motorcycle", "rocket", "immunohistochemistry")
#: Photons at white, the JPEG's quality, and whether green guides the demosaicing.
CAMERAS = ((100, 80, True), (300, 90, False), (1000, 95, True), (200, 98, False))


def gains(frame, truth):
    """Return the gain with no sigma, and with the one that is best on the truth."""
    denoise = partial(dadcf.denoise, frame, channel_axis=-1 if frame.ndim == 3 else None)
    sigmas = np.std(frame - truth) * np.geomspace(0.5, 2.8, 9)
    scores = psnr(denoise(), truth), max(psnr(denoise(sigma), truth) for sigma in sigmas)
    return np.subtract(scores, psnr(frame, truth))


def report(name, pairs):
    blind, tuned = np.array([gains(*pair) for pair in pairs]).T
    short = np.count_nonzero(blind < 2 / 3 * tuned)
    row(name, len(blind), *(f"{v:.2f}" for v in (blind.mean(), blind.min(), tuned.mean())), short)


def denoising():
    table("frames", "count", "blind: mean", "least", "tuned sigma", "under two thirds of that")
    for kind in "confocal", "twophoton", "widefield", "":
        if averages := sorted(DATA.glob(f"microscope/{kind}*_average.png")):
            names = [(a.with_name(a.name.replace("_average", "")), a) for a in averages]
            report(kind or "microscopes", [[io.imread(f) / 255 for f in pair] for pair in names])
    for name in SCENES:
        report(f"camera, {name}", [camera(colour_scene(name, 384), *each) for each in CAMERAS])
    y = noisy(speed_picture(), 0.1)
    blind, told = race(partial(dadcf.denoise, y), partial(dadcf.denoise, y, 0.1), heats=9)
    print(f"\nAt 512 x 512, blind takes {blind:.3f} s and told {told:.3f} s.")


def deblurring():
    table("kernel", "median gain", "least", "warned", "worse with no warning")
    cases = list(itertools.product(SPOILERS, ("camera", "astronaut", "coins")))
    for kernel in KERNELS:
        found, warned = np.array([deblurring_gain(kernel, *case, 160) for case in cases]).T
        counts = f"{warned.sum():.0f} of {len(cases)}", np.count_nonzero(found[warned == 0] < 0)
        row(kernel, f"{np.median(found):.1f}", f"{found.min():.1f}", *counts)


def main():
    denoising()
    deblurring()
