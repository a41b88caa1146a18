"""`FrameRegularizer` on CuPy and JAX arrays."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from samples import random

import pylops_dadcf as dadcf

FRAME = dadcf.TaperedFrame(dadcf.DADCF, (6, 9), 4, boundary="reflect")
X = random(FRAME.dims).astype("f4")


def prior(sigma=0.1, **options):
    return dadcf.FrameRegularizer(X.shape, sigma, 6, frame=FRAME, **options)


def test_cupy(cp):
    ours, x = prior(convex=True), cp.asarray(X)
    value, gradient = ours.value_and_grad(x)
    assert float(value) == pytest.approx(ours(X), rel=1e-5)
    assert gradient.dtype == X.dtype
    assert_allclose(gradient.get(), ours.grad(X), atol=1e-4)
    Reg = ours.majorizer(x)
    assert_allclose(Reg.rmatvec(Reg.matvec(x.ravel())).get(), ours.grad(X.ravel()), atol=1e-4)
    assert_allclose(ours.prox(x, 1.0).get(), ours.prox(X, 1.0), atol=0.02)


def test_a_second_gradient_neither_uploads_nor_waits(mock):
    ours, x = prior(), mock.asarray(X)
    ours.grad(x)
    assert mock.traffic(ours.value_and_grad, x) == (0, 0)


def test_jax_differentiates_by_the_image_and_by_sigma():
    jax = pytest.importorskip("jax")
    gradients = jax.jit(jax.grad(lambda x, sigma: prior(sigma)(x), (0, 1)))
    by_image, by_sigma = gradients(X, 0.1)
    assert_allclose(by_image, prior().grad(X), atol=1e-4)
    assert by_sigma == pytest.approx(prior(1.0)(X), rel=1e-5)
    assert np.all(gradients(0 * X, 0.1)[0] == 0)


def test_jax_compiles_the_prox():
    jax, ours = pytest.importorskip("jax"), prior(convex=True)
    assert_allclose(jax.jit(ours.prox)(X, 1.0), ours.prox(X, 1.0), atol=0.02)
