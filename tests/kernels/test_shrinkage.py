"""The denoiser's kernel against its NumPy twin."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from samples import photograph, random
from scipy import ndimage

import pylops_dadcf as dadcf
from pylops_dadcf.operators.shiftedframe import spread_shifts
from pylops_dadcf.restoration import shrinkage


def gains(c, pilot, step, size):
    own, opposite, near = np.array(step.energies) * len(c) * (size / 8) ** step.tilt
    if pilot is None:
        energy = c**2
        energy[:, 0, 0] = 0
        cross = np.array([[[0, near, 0], [near, own, near], [0, near, 0]]])
        level = ndimage.correlate(energy, cross, mode="constant") + opposite * energy[::-1]
        evidence = np.clip(level, 1e-4, 1e4) ** 4
    else:
        evidence = np.clip(own * pilot**2, 1e-4, 1e4) ** 2
    gain = evidence / (evidence + 1)
    gain[:, 0, 0] = 1
    return gain


def one_pass(noisy, pilot, kind, step):
    total, weights = np.zeros_like(noisy), np.zeros_like(noisy)
    for size, shifts, weight in zip(step.sizes, step.shifts, step.weights, strict=True):
        shape = tuple(np.minimum(size, noisy.shape))
        frame = kind(shape, shape, engine="numpy")
        window = np.outer(*(np.kaiser(side + 2, step.taper)[1:-1] for side in shape))
        for shift in spread_shifts((size, size), shifts):
            rows, columns = (
                {min(max(start, 0), n - side) for start in range(origin - size, n, size)}
                for n, side, origin in zip(noisy.shape, shape, shift, strict=True)
            )
            for block in (np.s_[r : r + size, c : c + size] for r in rows for c in columns):
                c = (frame @ noisy[block]).reshape(-1, *shape)
                guide = None if pilot is None else (frame @ pilot[block]).reshape(c.shape)
                gain = gains(c, guide, step, size)
                risk = gain.sum() + (step.risk - 1) * len(c)
                trust = (c.size / risk) ** 2 * window / window.mean() * weight / shifts
                total[block] += trust * frame.inverse((gain * c).ravel())
                weights[block] += trust
    return total / weights


@pytest.mark.parametrize("kind", [dadcf.RDADCF, dadcf.BlockDCT])
@pytest.mark.parametrize("shape", [(37, 45), (203, 7), (3, 2)])
def test_the_kernel_equals_its_twin(kind, shape):
    noisy = 20 * photograph(256)[: shape[0], 100 : 100 + shape[1]] + random(shape)
    expected = None
    for step in shrinkage.QUICK:
        expected = one_pass(noisy, expected, kind, step)
    assert_allclose(
        dadcf.FrameDenoiser(shape, frame=kind, quick=True)(noisy, 1.0), expected, atol=1e-10
    )
