"""The denoiser's kernel against its NumPy twin."""

import itertools
import math

import numpy as np
import pytest
from numpy.testing import assert_allclose
from samples import photograph, random
from scipy import ndimage

import pylops_dadcf as dadcf
from pylops_dadcf.noise.model import Spectrum
from pylops_dadcf.operators.shiftedframe import spread_shifts
from pylops_dadcf.restoration import recipes, shrinkage


def gains(c, pilot, weights, variances):
    (own, opposite, near), axes = weights, c.ndim - 1
    if pilot is None:
        energy = c**2 / variances
        energy.reshape(len(c), -1)[:, 0] = 0
        cross = near * ndimage.generate_binary_structure(axes, 1)
        cross[(1,) * axes] = own
        level = ndimage.correlate(energy, cross[None], mode="constant") + opposite * energy[::-1]
        evidence = np.clip(level, 1e-4, 1e4) ** 4
    else:
        evidence = np.clip(own * pilot**2 / variances, 1e-4, 1e4) ** 2
    return evidence / (evidence + 1)


def one_pass(noisy, pilot, kind, step, colour):
    """Return the estimate, and its covariance with the noise."""
    total, weights, slopes = np.zeros((3, *noisy.shape))
    for grid, (size, shifts, weight) in enumerate(
        zip(step.sizes, step.shifts, step.weights, strict=True)
    ):
        shape, hard = tuple(np.minimum(size, noisy.shape)), grid < step.hard
        own = dadcf.DADCF if kind is dadcf.RDADCF and not hard else kind
        frame = own(shape, shape, axes=range(noisy.ndim), engine="numpy")
        taper = math.prod(np.ix_(*(np.sin(np.pi * (np.arange(n) + 0.5) / n) for n in shape)))
        taper = np.ones(shape) if hard else taper / np.sqrt(np.mean(taper**2))
        kaiser = math.prod(np.ix_(*(np.kaiser(n + 2, step.taper)[1:-1] for n in shape)))
        window, variances = kaiser if hard else taper**2, colour(shape)
        for shift in spread_shifts((size,) * noisy.ndim, shifts):
            starts = (
                {min(max(start, 0), n - side) for start in range(origin - size, n, size)}
                for n, side, origin in zip(noisy.shape, shape, shift, strict=True)
            )
            for corner in itertools.product(*starts):
                block = tuple(slice(at, at + size) for at in corner)
                images = [image[block] for image in (noisy, pilot) if image is not None]
                means = [0 if hard else np.average(each, weights=taper**2) for each in images]
                c, guide, *_ = [
                    (frame @ ((each - mean) * taper)).reshape(-1, *shape)
                    for each, mean in zip(images, means, strict=True)
                ] + [None]
                scale = len(c) * (size / 8) ** step.tilt * (1 if hard else step.boost)
                gain = gains(c, guide, np.multiply(step.energies, scale), variances)
                if hard:
                    gain.reshape(len(c), -1)[:, 0] = 1
                risk = gain.sum() + (step.risk - hard) * len(c)
                trust = (c.size / risk) ** 2 * window / window.mean() * weight / shifts
                total[block] += trust * (frame.inverse((gain * c).ravel()) / taper + means[0])
                slopes[block] += trust * np.mean(
                    gain * (1 + step.steepness * (1 - gain)) * variances
                )
                weights[block] += trust
    return total / weights, slopes / weights


def passes(noisy, kind, recipe, colour):
    estimate = None
    for step in recipe:
        estimate, slopes = one_pass(noisy, estimate, kind, step, colour)
    return estimate, slopes


def sample(shape):
    scene = photograph(256)[: shape[0], 100 : 100 + shape[1]]
    return 20 * scene.reshape(*scene.shape, *[1] * (len(shape) - 2)) + random(shape)


@pytest.mark.parametrize("kind", [dadcf.RDADCF, dadcf.BlockDCT])
@pytest.mark.parametrize("shape", [(37, 45), (203, 7), (3, 2), (19, 9, 6)])
def test_the_kernel_equals_its_twin(kind, shape):
    expected = passes(sample(shape), kind, recipes.QUICK[len(shape)][0], np.ones)[0]
    quick = dadcf.FrameDenoiser(shape, frame=kind, quick=True)
    assert_allclose(quick(sample(shape), 1.0), expected, atol=1e-10)


@pytest.mark.parametrize("shape", [(21, 35), (9, 18, 5)])
def test_so_does_the_mix_with_tapered_blocks_under_coloured_noise(shape):
    noisy, (hard, tapered) = sample(shape), recipes.BEST[len(shape)]
    colour = Spectrum(0.5, 2.0, (0.6,) * len(shape)).subbands
    margin, width = max(tapered[0].sizes) // 4, {2: 17, 3: 9}[len(shape)]
    first, slopes = passes(noisy, dadcf.RDADCF, hard, colour)
    second, others = (
        each[(slice(margin, -margin),) * len(shape)]
        for each in passes(np.pad(noisy, margin, "symmetric"), dadcf.RDADCF, tapered, colour)
    )
    gain, cost = (
        ndimage.uniform_filter(ndimage.uniform_filter(each, width), width)
        for each in ((noisy - first) * (second - first) - others + slopes, (second - first) ** 2)
    )
    share = np.clip(gain / (cost + 1e-4), 0, 1)
    assert 0 < share.mean() < 1
    result = shrinkage.shrink(noisy, 1.0, dadcf.RDADCF, (hard, tapered), 1, colour)
    assert_allclose(result, first + share * (second - first), atol=1e-9)
