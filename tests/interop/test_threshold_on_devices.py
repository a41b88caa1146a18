"""`FrameThreshold` on CuPy and JAX arrays."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from samples import random

import pylops_dadcf as dadcf

FRAME = dadcf.TaperedFrame(dadcf.DADCF, (6, 9), 4, boundary="reflect")
X = random(FRAME.dims).astype("f4")
WEIGHTS = np.abs(random(FRAME.dimsd, 1))


@pytest.mark.parametrize("kind", ["soft", "hard", "garrote"])
def test_cupy_with_weights_and_steps_on_either_side(cp, kind):
    for weights, given in (None, None), (WEIGHTS, WEIGHTS), (WEIGHTS, cp.asarray(WEIGHTS)):
        ours, host = (dadcf.FrameThreshold(FRAME, 0.2, kind, w) for w in (given, weights))
        assert float(ours(cp.asarray(X))) == pytest.approx(host(X), rel=1e-5)
        for tau in 0.5, cp.asarray(0.5):
            result = ours.prox(cp.asarray(X), tau)
            assert result.dtype == X.dtype
            assert_allclose(result.get(), host.prox(X, 0.5), atol=1e-5)
            assert_allclose(ours.prox(X, tau), host.prox(X, 0.5), atol=1e-5)


def test_a_second_call_neither_uploads_nor_waits(mock):
    prior, x = dadcf.FrameThreshold(FRAME, 0.2), mock.asarray(X)
    prior.prox(x, 1.0)
    assert mock.traffic(prior.prox, x, 0.5) == (0, 0)


def test_jax_differentiates_by_the_image_and_by_sigma():
    jax, frame = pytest.importorskip("jax"), dadcf.RDADCF((6, 9), 3)

    def energy(x, sigma):
        return ((dadcf.FrameThreshold(frame, sigma, "garrote").prox(x, 1.0) + 1) ** 2).sum()

    gradients = jax.jit(jax.grad(energy, (0, 1)))
    slope = (energy(X.astype(float), 0.2001) - energy(X.astype(float), 0.1999)) / 0.0002
    assert gradients(X, 0.2)[1] == pytest.approx(slope, rel=1e-2)
    assert_allclose(gradients(0 * X, 0.2)[0], 2, atol=1e-4)
