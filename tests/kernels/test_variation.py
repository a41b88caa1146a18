"""The compiled total variation against its NumPy twin, and against scikit-image."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from samples import photograph, random
from skimage.restoration import denoise_tv_chambolle

from pylops_dadcf.priors.variation import total_variation


def twin(noisy, steps=20, tau=0.1):
    axes = range(1, noisy.ndim)
    x, ahead, dual = noisy, noisy, np.zeros((len(axes), *noisy.shape))
    for _ in range(steps):
        ends = [ahead.take([-1], axis) for axis in axes]
        slopes = [np.diff(ahead, axis=a, append=end) for a, end in zip(axes, ends, strict=True)]
        dual += np.array(slopes) / (4 * len(axes) * tau)
        dual /= np.maximum(1, np.sqrt((dual**2).sum(axis=(0, 1))))
        pull = sum(np.diff(part, axis=a, prepend=0) for a, part in zip(axes, dual, strict=True))
        new = (x + tau * (noisy + pull)) / (1 + tau)
        x, ahead = new, 2 * new - x
    return x


@pytest.mark.parametrize("shape", [(1, 9, 13), (3, 1, 7), (2, 5, 1), (1, 4, 5, 6), (2, 3, 1, 9)])
def test_the_kernel_equals_its_twin(shape):
    noisy = 3 * random(shape)
    assert_allclose(total_variation(noisy, 5 / 3, None, float)[0], twin(noisy), atol=1e-12)


def test_warm_starts_reach_the_proximal_point():
    noisy, dual = photograph(40) + 0.1 * random((40, 40)), None
    for _ in range(30):
        clean, dual = total_variation(noisy[None], 0.1, dual)
    exact = denoise_tv_chambolle(noisy, 0.06, eps=1e-12, max_num_iter=5000)
    assert_allclose(clean[0], exact, atol=5e-4)
