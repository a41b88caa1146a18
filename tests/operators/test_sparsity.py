"""The convex prior on images, and the penalties on coefficients."""

import pickle

import cvxpy as cp
import numpy as np
import pylops
import pyproximal
import pytest
from numpy.testing import assert_allclose
from pyproximal.optimization import primal
from pyproximal.optimization.primaldual import PrimalDual
from samples import FRAMES, photograph, psnr, random

import pylops_dadcf as dadcf
from pylops_dadcf import FrameSparsity

SMALL = {name: lambda kind=kind: kind((6, 7), 4, shift=1) for name, kind in FRAMES.items()} | {
    "tapered": lambda: dadcf.TaperedFrame(dadcf.DADCF, (6, 7), 4),
    "volume": lambda: dadcf.RDADCF((3, 4, 5), 3, axes=(0, 1, 2)),
    "signal": lambda: dadcf.TaperedFrame(dadcf.RDADCF, 30, 8, axes=0),
}


@pytest.mark.parametrize(
    ("name", "kind"), [*((name, "real") for name in SMALL), ("RDADCF", "complex")]
)
def test_the_prox_is_cvxpys(name, kind):
    frame = SMALL[name]()
    y = random(frame.shape[1]) + (1j * random(frame.shape[1], 1) if kind == "complex" else 0)
    weights = np.random.default_rng(0).uniform(0, 2, frame.dimsd)
    x = cp.Variable(y.size, complex=kind == "complex")
    value = 0.2 * weights.ravel() @ cp.abs(frame.todense() @ x)
    cp.Problem(cp.Minimize(cp.sum_squares(x - y) / 2 + 1.5 * value)).solve(cp.CLARABEL)
    prior = FrameSparsity(frame, 0.2, weights=weights, niter=1500)
    assert_allclose(prior.prox(y, 1.5), x.value, atol=3e-3)
    assert prior(x.value) == pytest.approx(value.value)


@pytest.mark.parametrize(
    "make",
    [
        lambda **how: dadcf.TaperedFrame(dadcf.DADCF, (2, 53, 96), 16, **how),
        lambda **how: dadcf.ShiftedFrame(dadcf.RDADCF, (40, 45), 8, 2, **how),
        lambda **how: dadcf.DADCF((16, 19, 32), 8, axes=(0, 1, 2), **how),
    ],
)
@pytest.mark.parametrize("weighted", [False, True])
def test_the_fused_kernel_equals_its_twin(make, weighted):
    frame = make()
    y, weights = random(frame.dims), np.abs(random(frame.dimsd, 1)) if weighted else None
    fused, plain = (
        FrameSparsity(each, 0.3, weights=weights, niter=3) for each in (frame, make(engine="numpy"))
    )
    for tau in 1.0, 0.5:
        assert_allclose(fused.prox(y, tau), plain.prox(y, tau), atol=1e-12)
    afresh = pickle.loads(pickle.dumps(fused)).prox(y, 1.0)
    single = plain.prox(y.astype("f4"), 1.0)
    assert single.dtype == "f4"
    assert_allclose(single, afresh, atol=1e-5)


@pytest.mark.parametrize("weighted", [False, True])
def test_complex_channels_in_the_kernels_equal_their_twin(weighted):
    frames = [
        dadcf.TaperedFrame(dadcf.DADCF, (9, 12, 2), 4, (0, 1), boundary="reflect", engine=engine)
        for engine in ("auto", "numpy")
    ]
    y, steps = 5 + random((9, 12, 2, 2)) @ [1, 1j], np.exp(random((9, 12, 2), 1) / 4)
    weights = np.hypot(*frames[0].wavenumbers()) if weighted else None
    fused, plain = (FrameSparsity(F, 0.3, weights=weights, channel_axis=-1) for F in frames)
    assert fused(y) == pytest.approx(plain(y))
    assert_allclose(fused.prox(y, steps), plain.prox(y, steps), atol=1e-10)


@pytest.mark.parametrize("name", SMALL)
def test_brightness_is_free_by_default(name):
    frame = SMALL[name]()
    y = random(frame.dims)
    first, second = (FrameSparsity(frame, 0.3, niter=5).prox(y + k, 1.0) - k for k in (0, 40))
    assert_allclose(first, second, atol=1e-10)
    assert np.std(first) < 0.95 * np.std(y)
    assert FrameSparsity(frame)(y + 40) == pytest.approx(FrameSparsity(frame)(y))


@pytest.mark.parametrize(
    "solve",
    [
        lambda f, g, x: primal.ProximalGradient(f, g, x, tau=1.0, niter=9, acceleration="fista"),
        lambda f, g, x: primal.AndersonProximalGradient(f, g, x, tau=1.0, niter=9),
        lambda f, g, x: primal.ADMM(f, g, x, tau=1.0, niter=25)[1],
        lambda f, g, x: primal.GeneralizedProximalGradient([f], [g], x, tau=1.0, niter=9),
        lambda f, g, x: PrimalDual(f, g, pylops.Identity(x.size), x, 0.9, 0.9, niter=40),
    ],
)
def test_solvers_reach_one_minimiser(solve):
    y, frame = (photograph(32) + 0.1 * random((32, 32))).ravel(), dadcf.RDADCF((32, 32))
    x = solve(pyproximal.L2(b=y), FrameSparsity(frame, 0.05, niter=10), y)
    assert psnr(x, FrameSparsity(frame, 0.05, niter=500).prox(y, 1.0)) > 55


PRIORS = [FrameSparsity, dadcf.FrameThreshold]
TAPERED = dadcf.TaperedFrame(dadcf.DADCF, (6, 7), 4, boundary="reflect")


@pytest.mark.parametrize("Prior", PRIORS)
@pytest.mark.parametrize("engine", ["auto", "numpy"])
def test_new_weights_are_obeyed_and_edits_in_place_refused(Prior, engine):
    frame, x = dadcf.BlockDCT((8, 8), 4, engine=engine), random((8, 8))
    prior, c = Prior(frame, 0.3), frame @ x
    prior.prox(x, 1.0)
    prior.weights = weights = 1 / (0.5 + np.abs(c))
    wanted = frame.H @ (np.sign(c) * np.maximum(np.abs(c) - 0.3 * weights, 0))
    assert_allclose(prior.prox(x, 1.0), wanted, atol=1e-12)
    assert prior(x) == pytest.approx(0.3 * np.sum(weights * np.abs(c)))
    for each in prior, pickle.loads(pickle.dumps(prior)):
        with pytest.raises(ValueError, match="read-only"):
            each.weights[0] = 7
    with pytest.raises(ValueError, match="must not be negative"):
        prior.weights = -weights
    with pytest.raises(AttributeError, match="frame"):
        prior.frame = TAPERED
    weights[:] = 0  # The prior has its own copy.
    assert_allclose(prior.prox(x, 1.0), wanted, atol=1e-12)


def test_new_weights_do_not_inherit_the_warm_start():
    x, weights = random(TAPERED.dims), np.abs(random(TAPERED.dimsd, 1))
    prior = FrameSparsity(TAPERED, 0.3)
    prior.prox(x, 1.0)
    prior.weights = weights
    assert_allclose(prior.prox(x, 1.0), FrameSparsity(TAPERED, 0.3, weights=weights).prox(x, 1.0))


@pytest.mark.parametrize("Prior", PRIORS)
def test_the_mean_is_spared_just_when_the_low_pass_weights_are_zero(Prior):
    x, default = 30 + random(TAPERED.dims), Prior(TAPERED, 0.3)
    uneven = default.weights * np.abs(random(TAPERED.shape[0], 1))
    for weights, mean in (default.weights, x.mean()), (uneven, x.mean()), (uneven + 0.1, 0):
        wanted = 0.3 * np.sum(weights * np.abs(TAPERED.matvec((x - mean).ravel())))
        assert Prior(TAPERED, 0.3, weights=weights)(x) == pytest.approx(wanted)
    assert_allclose(Prior(TAPERED, 0.3, weights=default.weights).prox(x, 1), default.prox(x, 1))


def test_weighted_penalties():
    frame, c = dadcf.RDADCF((4, 4), 4), random(32)
    weights = np.abs(random((1, 4, 4), 1))
    ours, theirs = (
        frame.penalty(0.5, weights=weights),
        pyproximal.L1(0.5 * np.tile(weights.ravel(), 2)),
    )
    assert ours(c) == pytest.approx(theirs(c))
    assert_allclose(ours.prox(c, 2.0), theirs.prox(c, 2.0), atol=1e-15)
    pairs = dadcf.BlockDFT((4, 4), 4)
    assert_allclose(
        pairs.penalty(0.2, weights=2).prox(c, 1.0), pairs.penalty(0.4).prox(c, 1.0), atol=1e-15
    )


def test_bad_input():
    frame = dadcf.RDADCF((4, 6), 4)
    for call, message in (
        (lambda: FrameSparsity(frame, weights=np.ones((4, 6))), r"weights has shape \(4, 6\)"),
        (lambda: frame.penalty(weights=-np.ones(48)), "must not be negative"),
        (lambda: FrameSparsity(np.eye(24)), "another operator"),
        (lambda: FrameSparsity(frame).prox(np.ones(48), 1.0), "takes images"),
        (lambda: frame.penalty().prox(np.ones(24), 1.0), "use FrameSparsity"),
    ):
        with pytest.raises((ValueError, TypeError), match=message):
            call()
