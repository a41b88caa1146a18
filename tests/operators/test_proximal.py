"""The proximal contract of the penalties and of FrameSparsity, against dense solutions."""

import numpy as np
import pylops
import pyproximal
import pytest
from numpy.testing import assert_allclose
from pyproximal.optimization.primal import ADMM, AndersonProximalGradient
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


@pytest.mark.parametrize("niter", [1, 3, None])
def test_an_orthonormal_operator_needs_one_step(niter):
    F, y = 2 * OTHERS["wavelets"], random(64)
    assert_allclose(
        dadcf.FrameSparsity(F, 0.3, niter=niter).prox(y, 1), exact(F, y, 0.3), atol=1e-9
    )


def test_a_complex_operators_norm_is_that_on_complex_images():
    """On real images, these positive frequencies have a norm of only 1 / sqrt(2)."""
    F = pylops.Restriction(16, range(1, 8), dtype=complex) @ pylops.signalprocessing.FFT(16)
    prior, z = dadcf.FrameSparsity(F, 0.9, niter=1), random((16, 2)) @ [1, 1j]
    prior.prox(z.real, 1.0)
    c = F @ z
    assert_allclose(prior.prox(z, 1.0), z - F.H @ (c * np.minimum(1, 0.9 / abs(c))), atol=1e-12)


def test_a_real_operator_takes_a_complex_image():
    F, y, phase = pylops.Gradient(DIMS, kind="forward"), random(48), np.exp(0.7j)
    prior = dadcf.FrameSparsity(F, 0.2, niter=1000)
    assert_allclose(prior.prox(phase * y, 1.0), phase * exact(F, y, 0.2), atol=2e-3)
    assert prior(phase * y) == pytest.approx(0.2 * np.abs(F @ y).sum())


@pytest.mark.parametrize(
    "compose",
    [
        lambda f, v: f.precomposition(-2.0, v),
        lambda f, v: 3.0 * f,
        lambda f, v: f + v,
        lambda f, v: (0.5 * (f - v)).precomposition(3.0, 1.0),
    ],
)
def test_compositions_are_pyproximals(compose):
    ours, theirs = (compose(f, random(96, 1)) for f in (PENALTIES["plain"], pyproximal.L1(0.7)))
    c = random(96)
    assert ours(c) == pytest.approx(theirs(c))
    assert_allclose(ours.prox(c, 0.6), theirs.prox(c, 0.6), atol=1e-12)
    assert_allclose(ours.proxdual(c, 0.6), theirs.proxdual(c, 0.6), atol=1e-12)
    assert_allclose(ours.grad(c), theirs.grad(c), atol=1e-12)


def test_bad_compositions_are_refused():
    prior = dadcf.FrameSparsity(FRAME)
    for call, message in (
        (lambda: prior.precomposition(0.0, 1.0), "a must be one number that is not zero"),
        (lambda: -1.0 * prior, "not negative"),
        (lambda: prior + 1.0, "v must be an array"),
        (lambda: prior.proxdual(np.ones(48), 0.0), "tau must be positive"),
    ):
        with pytest.raises((ValueError, TypeError), match=message):
            call()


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


def test_one_prior_serves_a_hundred_unknowns():
    frame = dadcf.RDADCF(8, 4, axes=0)
    # They are alike, so each would gladly start from another's dual.
    ys, prior = (
        random(8) + 0.3 * random((100, 8), 1),
        dadcf.FrameSparsity(frame, 0.3, weights=1, niter=3),
    )
    for _ in range(30):
        xs = [prior.prox(y, 1.0) for y in ys]
    assert_allclose(xs, [exact(frame, y, 0.3) for y in ys], atol=2e-3)


def test_another_image_does_not_inherit_the_dual():
    used, fresh = (dadcf.FrameSparsity(FRAME, 0.5, niter=2) for _ in range(2))
    used.prox(-random(DIMS), 1.0)
    assert_allclose(used.prox(random(DIMS), 1.0), fresh.prox(random(DIMS), 1.0), atol=1e-12)


def test_anderson_acceleration_never_loses_the_warm_start():
    Op = pylops.Restriction(32 * 32, np.flatnonzero(random(32 * 32) < -0.2))
    y, frame = Op @ photograph(32).ravel(), dadcf.RDADCF((32, 32))
    data, prior = pyproximal.L2(Op, y), dadcf.FrameSparsity(frame, 0.05, niter=5)
    costs = []
    AndersonProximalGradient(
        data,
        prior,
        Op.H @ y,
        tau=1.0,
        niter=300,
        callback=lambda x: costs.append(data(x) + prior(x)),
    )
    assert max(costs[100:]) < 1.0003 * min(costs)


@pytest.mark.parametrize(
    "F", [pylops.Laplacian(DIMS), pylops.Gradient(DIMS, kind="forward"), FRAME]
)
@pytest.mark.parametrize("sigma", [1e-3, 0.3, 30])
@pytest.mark.parametrize(("dtype", "scale"), [("f8", 1), ("f4", 1e-20)])
def test_by_default_the_prox_is_the_prox(F, sigma, dtype, scale):
    y = np.cumsum(random(48))
    prior = dadcf.FrameSparsity(F, sigma * scale, weights=1)
    x, best = prior.prox((y * scale).astype(dtype), 1.0).astype(float) / scale, exact(F, y, sigma)

    def objective(x):
        return np.sum((x - y) ** 2) / 2 + sigma * np.abs(F.matvec(x)).sum()

    assert np.linalg.norm(x - best) < 0.015 * np.linalg.norm(y - best)
    assert objective(x) < 1.002 * objective(best)


def test_by_default_the_same_image_gives_the_same_point_again():
    prior, y = dadcf.FrameSparsity(FRAME, 0.3), random(DIMS)
    assert_allclose(prior.prox(y, 1.0), prior.prox(y + 50, 1.0) - 50, atol=1e-12)


def test_a_prox_that_does_not_converge_says_so():
    prior, y = dadcf.FrameSparsity(pylops.SecondDerivative(400), 1e4), np.cumsum(random(400))
    with pytest.warns(dadcf.ConvergenceWarning, match="5000 steps") as caught:
        prior.prox(y, 1.0)
    assert caught[0].filename == __file__


@pytest.mark.parametrize("y", [random(48), np.full(48, 1e3, "f4"), np.zeros(48)])
def test_there_is_no_warning_when_there_is_nothing_to_remove(y):
    assert_allclose(dadcf.FrameSparsity(FRAME, 0.0).prox(y, 1.0), y)
    assert_allclose(dadcf.FrameSparsity(FRAME, 1.0).prox(y, np.zeros(48)), y)
    assert_allclose(dadcf.FrameSparsity(FRAME, 1e-9).prox(y, 1.0), y, atol=1e-6)


@pytest.mark.parametrize("sigma", [-np.ones(96), lambda count: -1.0, -1.0])
def test_a_negative_weight_is_refused(sigma):
    with pytest.raises(ValueError, match="negative"):
        FRAME.penalty(sigma).prox(np.ones(96), 1.0)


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
