"""The priors under JAX's transformations."""

import gc
import weakref
from functools import partial

import numpy as np
import pylops
import pytest
from numpy.testing import assert_allclose
from samples import OPERATORS, photograph, random

import pylops_dadcf as dadcf
from pylops_dadcf.priors.primaldual import Problem

jax = pytest.importorskip("jax", reason="needs the interop extra")
jnp = jax.numpy

FRAME = dadcf.RDADCF(16, 4, axes=0)
Y = random(16)


@pytest.mark.parametrize("name", ["RDADCF", "DFT", "DHT", "tapered DADCF"])
def test_products_and_their_gradients_are_in_full_precision(name):
    Op = OPERATORS[name]((4, 4), block=4)
    program = str(jax.make_jaxpr(jax.grad(lambda x: (Op.matvec(x) ** 2).sum()))(jnp.ones(16)))
    assert program.count("precision=(Precision.HIGHEST") == program.count("dot_general") > 0


@pytest.mark.parametrize("options", [{"niter": 3}, {}, {"niter": 3, "channel_axis": 0}])
def test_brightness_passes_through_black_blocks(options):
    prior = dadcf.FrameSparsity(dadcf.RDADCF((2, 8), 4, axes=1), 0.1, **options)
    assert_allclose(jax.grad(lambda x: prior.prox(x, 1.0).sum())(jnp.zeros(16)), 1, atol=1e-5)


@pytest.mark.parametrize("frame", [FRAME, dadcf.BlockDFT((4, 4), 4)])
def test_a_coefficient_of_no_weight_passes_at_zero(frame):
    slope = jax.grad(lambda c: frame.penalty(weights=0).prox(c, 1.0).sum())(jnp.zeros(32))
    assert_allclose(slope, 1)


@pytest.mark.parametrize("on_images", [False, True])
def test_sigma_weights_and_steps_can_be_learned(on_images):
    y = Y if on_images else FRAME.matvec(Y)  # Only the settings are JAX's.
    settings = np.array(0.3), 0.5 + np.abs(random(FRAME.dimsd, 1)), 0.5 + np.abs(random(y.size, 2))

    def loss(sigma, weights, steps):
        if on_images:
            prior = dadcf.FrameSparsity(FRAME, sigma, weights=weights, niter=4)
        else:
            prior = FRAME.penalty(sigma, weights=weights)
        return (prior.prox(y, steps) ** 2).sum() + prior(y)

    slopes = jax.jit(jax.grad(loss, (0, 1, 2)))(*map(jnp.asarray, settings))
    for k, slope in enumerate(slopes):
        move, nudged = random(slope.shape, 3), list(settings)
        nudged[k] = settings[k] + 1e-7 * move
        expected = (loss(*nudged) - loss(*settings)) / 1e-7
        assert float((slope * move).sum()) == pytest.approx(expected, rel=0.01)


def test_priors_on_one_frame_share_a_compiled_prox_which_goes_with_the_frame(monkeypatch):
    frame = dadcf.RDADCF(16, 4, axes=0)
    dadcf.FrameSparsity(frame, 0.1, niter=3).prox(jnp.asarray(Y), 1.0)
    with monkeypatch.context() as patch:
        patch.delattr(Problem, "solve")  # Tracing again would need it.
        x = dadcf.FrameSparsity(frame, 0.2, niter=3).prox(jnp.asarray(2 * Y), 0.5)
    assert_allclose(x, dadcf.FrameSparsity(FRAME, 0.1, niter=3).prox(2 * Y, 1.0), atol=1e-5)
    dadcf.FrameSparsity(frame, 0.1).prox(jnp.asarray(Y), 1.0)
    reference = weakref.ref(frame)
    del frame
    gc.collect()
    assert reference() is None


def test_a_new_prior_sees_an_operator_that_has_changed_and_frees_it():
    W = pylops.Diagonal(np.ones(16))
    dadcf.FrameSparsity(W, 0.5, niter=1).prox(jnp.asarray(Y), 1.0)
    W.diag = np.arange(16.0) % 2
    x = dadcf.FrameSparsity(W, 0.5, niter=1).prox(jnp.asarray(Y), 1.0)
    assert_allclose(x, Y - W.diag * Y.clip(-0.5, 0.5), atol=1e-6)
    reference = weakref.ref(W)
    del W
    gc.collect()
    assert reference() is None


@pytest.mark.parametrize("Prior", [dadcf.FrameThreshold, partial(dadcf.FrameSparsity, niter=2)])
@pytest.mark.parametrize("phase", [1, np.exp(0.4j)])
def test_an_operator_that_holds_a_numpy_matrix(Prior, phase):
    Q = np.linalg.qr(random((16, 16, 2), 1) @ [1, np.imag(phase) * 1j])[0]
    Q, y = np.real_if_close(Q), phase * Y

    def shrunk(y):
        return Prior(pylops.MatrixMult(Q, dtype=Q.dtype), 0.4).prox(y, 1.0)

    def wanted(y):
        c = jnp.asarray(Q) @ y
        return jnp.asarray(Q).conj().T @ (c * jnp.maximum(0, 1 - 0.4 / abs(c)))

    def slope(prox):
        return jax.jit(jax.grad(lambda y: (prox(y) * random(16, 2)).real.sum()))(jnp.asarray(y))

    assert_allclose(jax.vmap(shrunk)(jnp.asarray(y[None]))[0], wanted(y), atol=1e-5)
    assert_allclose(slope(shrunk), slope(wanted), atol=1e-4)


@pytest.mark.parametrize("Prior", [dadcf.FrameThreshold, dadcf.FrameSparsity])
def test_proxdual_and_compositions_take_traced_arrays(Prior):
    frame, background = dadcf.BlockDCT(16, 4, axes=0), random(16, 1)
    prior = Prior(frame, 0.3, weights=1)

    def clipped(y, bound):
        return frame.H @ (frame @ y).clip(-bound, bound)

    assert_allclose(jax.jit(prior.proxdual)(Y, 0.5), clipped(Y, 0.3), atol=1e-5)
    x = jax.jit(lambda m0, tau: (2.0 * prior).precomposition(1.0, -m0).prox(Y, tau))
    assert_allclose(x(background, 0.5), Y - clipped(Y - background, 0.3), atol=1e-5)


@pytest.mark.parametrize("floor", [0.0, 0.1])
def test_traced_weights_spare_the_mean_as_others_do(floor):
    frame = dadcf.DADCF(16, 4, axes=0)
    weights = dadcf.FrameSparsity(frame).weights + floor

    def shrunk(weights):
        return dadcf.FrameSparsity(frame, 0.3, weights=weights, niter=2).prox(Y + 9, 1.0)

    assert_allclose(jax.jit(shrunk)(weights), shrunk(weights), atol=1e-5)


def test_the_default_stops_on_the_gap_and_warns_at_the_cap():
    F = pylops.SecondDerivative(16, dtype="f4")
    ours, host = (dadcf.FrameSparsity(F, 0.5) for _ in range(2))
    x = jax.jit(jax.vmap(lambda y: ours.prox(y, 1.0)))(jnp.asarray(Y[None]))
    assert_allclose(x[0], host.prox(Y, 1.0), atol=1e-3)
    hard = dadcf.FrameSparsity(pylops.SecondDerivative(400, dtype="f4"), 1e4)
    y = jnp.asarray(np.cumsum(random(400)))
    with pytest.warns(dadcf.ConvergenceWarning, match="5000 steps"):
        hard.prox(y, 1.0)
    with pytest.warns(dadcf.ConvergenceWarning, match="5000 steps"):
        jax.block_until_ready(jax.jit(hard.prox)(y, 1.0))


@pytest.mark.parametrize("method", ["fast", "paper"])
def test_a_recovery_problems_iteration_can_be_compiled(method):
    Op, frame = dadcf.NoiseletSampling((4, 4), 0.5), dadcf.RDADCF((4, 4), 4)
    y = Op @ photograph(4)
    host, ours = (
        dadcf.RecoveryProblem(Op, each, frame, sigma=0.01, method=method)
        for each in (y, jnp.asarray(y))
    )

    def step(p, x, mu):
        return p.proxf.prox(x - p.A.rmatvec(p.proxg.proxdual(p.A.matvec(x), mu)), p.tau)

    assert isinstance(ours.x0, jax.Array)
    x = jax.jit(partial(step, ours))(ours.x0, ours.mu)
    assert_allclose(x, step(host, host.x0, host.mu), atol=1e-5)


def test_the_restorers_say_that_they_run_on_the_cpu():
    with pytest.raises(TypeError, match="image is a JAX array, but this runs on the CPU"):
        dadcf.denoise(jnp.ones((8, 8)), 0.1)
