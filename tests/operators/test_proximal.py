"""The proximal contract of the penalties and of FrameSparsity, against dense solutions."""

import numpy as np
import pylops
import pyproximal
import pytest
from numpy.testing import assert_allclose
from pyproximal.optimization.primal import ADMM
from samples import photograph, psnr, random
from scipy import optimize

import pylops_dadcf as dadcf

DIMS = 6, 8
FRAME = dadcf.RDADCF(DIMS, 4)
PENALTIES = {
    "plain": FRAME.penalty(0.7),
    "weighted": FRAME.penalty(0.7, weights=np.abs(random(FRAME.dimsd))),
    "pairs": dadcf.BlockDFT(DIMS, 4).penalty(0.7),
    "shifted pairs": dadcf.ShiftedFrame(dadcf.BlockDFT, DIMS, 4, 1).penalty(0.7),
}


@pytest.mark.parametrize("name", PENALTIES)
def test_a_penaltys_prox_minimises_and_its_dual_keeps_moreaus_identity(name):
    penalty, c = PENALTIES[name], random(96) + 1j * random(96, 1)
    steps = np.tile(0.5 + np.abs(random(48, 2)), 2)
    x = penalty.prox(c, steps)

    def cost(x):
        return penalty(x) + np.sum(np.abs(x - c) ** 2 / steps) / 2

    assert all(cost(x + 1e-3 * each) > cost(x) for each in random((50, 96, 2), 3) @ [1, 1j])
    assert_allclose(x + steps * penalty.proxdual(c / steps, 1 / steps), c, atol=1e-12)
    assert_allclose(penalty.prox(np.arange(96), 2), penalty.prox(np.arange(96.0), 2.0))


@pytest.mark.parametrize("prior", [*PENALTIES.values(), dadcf.FrameSparsity(dadcf.RDADCF((8, 12)))])
@pytest.mark.parametrize("tau", [-1.0, -np.ones(96), np.ones(95), np.full(96, np.nan)])
def test_bad_steps_are_refused_in_few_words(prior, tau):
    with pytest.raises(ValueError, match="tau") as caught:
        prior.prox(np.ones(96), tau)
    assert len(str(caught.value)) < 90


def exact(F, y, bound, steps=1.0):
    """The proximal point, from the dual as a bounded least-squares problem."""
    A, roots = F.todense().T, np.sqrt(steps + 0 * y)
    dual = optimize.lsq_linear(A * roots[:, None], y / roots, (-bound, bound), "bvls", 1e-14).x
    return y - steps * (A @ dual)


OTHERS = {
    "wavelets": pylops.signalprocessing.DWT2D((8, 8), wavelet="haar", level=2),
    "differences": 5 * pylops.FirstDerivative(DIMS, kind="forward"),
    "weighted frame": pylops.Diagonal(np.linspace(0.1, 3, 96)) @ FRAME,
    "reflecting": dadcf.TaperedFrame(dadcf.BlockDCT, DIMS, 4, boundary="reflect"),
    "orthonormal": dadcf.BlockDCT(DIMS, 4),
}


@pytest.mark.parametrize("name", OTHERS)
@pytest.mark.parametrize("uneven", [False, True])
def test_sparsity_under_any_operator_and_any_steps(name, uneven):
    F = OTHERS[name]
    y, steps = random(F.shape[1]), np.exp(random(F.shape[1], 1) / 2) if uneven else 2.0
    x = dadcf.FrameSparsity(F, 0.05, weights=1, niter=3000).prox(y, steps)
    assert_allclose(x, exact(F, y, 0.05, steps), atol=2e-3)


def test_channels_are_shrunk_by_their_joint_size():
    frame, y = dadcf.BlockDCT((3, *DIMS), 4), random((3, *DIMS))
    shrunk = pyproximal.L21(3, 0.8).prox((frame @ y).ravel(), 1.0)
    prior = dadcf.FrameSparsity(frame, 0.8, weights=1, channel_axis=0)
    assert_allclose(prior.prox(y, 1.0), frame.H @ shrunk.reshape(y.shape), atol=1e-12)
    assert prior(y) == pytest.approx(pyproximal.L21(3, 0.8)((frame @ y).ravel()))
    with pytest.raises(ValueError, match="leaves alone"):
        dadcf.FrameSparsity(frame, channel_axis=1)


def test_one_prior_serves_three_unknowns():
    y, prior = random(144), dadcf.FrameSparsity(FRAME, 0.2, weights=1, niter=3)
    both = pyproximal.VStack([prior] * 3, nn=[48] * 3)
    x = ADMM(pyproximal.L2(b=y), both, 0 * y, 1.0, niter=300)[0]
    assert_allclose(x, np.ravel([exact(FRAME, each, 0.2) for each in np.split(y, 3)]), atol=2e-3)


@pytest.mark.parametrize("name", ["wavelets", "fourier"])
def test_problem_one_takes_any_transform_and_problem_two_says_why_not(name):
    x, transforms = photograph(32), pylops.signalprocessing
    F = 7 * transforms.DWT2D(x.shape, level=3) if name == "wavelets" else transforms.FFT2D(x.shape)
    Op = dadcf.NoiseletSampling(x.shape, 0.5)
    result = dadcf.recover(Op, Op @ x, F, rho=0)
    assert np.abs(F @ result.x).sum() < np.abs(F @ x).sum()
    assert result.converged
    assert psnr(result.x, x) > 20
    with pytest.raises(ValueError, match="rho=0"):
        dadcf.recover(Op, Op @ x, F)


@pytest.mark.parametrize("name", [*PENALTIES, "images"])
def test_jax_gives_the_gradient(name):
    jax = pytest.importorskip("jax", reason="needs the interop extra")
    frame, (x, move) = (
        dadcf.TaperedFrame(dadcf.DADCF, 96, 8, 0, boundary="reflect"),
        random((2, 96)),
    )

    def loss(x, tau=0.5):
        prior = PENALTIES.get(name) or dadcf.FrameSparsity(frame, 0.3, niter=4)
        return (prior.prox(x, tau) ** 2).sum() + prior(x)

    slope, by_step = jax.jit(jax.grad(loss, (0, 1)))(jax.numpy.asarray(x), 0.5)
    assert slope @ move == pytest.approx((loss(x + 1e-7 * move) - loss(x)) / 1e-7, rel=0.01)
    assert by_step == pytest.approx((loss(x, 0.5 + 1e-7) - loss(x)) / 1e-7, rel=0.01)
