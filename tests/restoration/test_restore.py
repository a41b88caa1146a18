import numpy as np
import pylops
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from problems import scene
from samples import photograph, psnr, random

import pylops_dadcf as dadcf
from pylops_dadcf import recover, restore

X = photograph()
FRAME = dadcf.RDADCF(X.shape)
KEPT = np.flatnonzero(random(X.size) > 0)
OPS = {
    "noiselets": dadcf.NoiseletSampling(X.shape, 0.4),
    "own noiselets": 3 * pylops.Restriction(X.size, KEPT) @ dadcf.Noiselet(X.size),
    "complex": dadcf.NoiseletSampling(X.shape, 0.25, kind="complex"),
    "pixels": pylops.Restriction(X.size, KEPT),
    "blur": pylops.Smoothing2D((5, 5), X.shape),
}


@pytest.mark.parametrize("rate", [0.3, 0.5])
def test_is_far_above_problem_2(rate):
    Op = dadcf.NoiseletSampling(X.shape, rate)
    result = restore(Op, Op @ X)
    assert result.converged
    assert psnr(result.x, X) > psnr(recover(Op, Op @ X, FRAME).x, X) + 4


@pytest.mark.parametrize("name", OPS)
@pytest.mark.parametrize("told", [True, False])
def test_any_operator_with_noise_that_is_given_or_not(name, told):
    Op, sigma = OPS[name], 10 / 255
    y = Op @ X.ravel() + sigma * random(Op.shape[0], 1)
    result = restore(Op, y, sigma=sigma if told else None, dims=X.shape)
    assert result.residual == pytest.approx(np.linalg.norm(Op @ result.x.ravel() - y))
    assert psnr(result.x, X) > psnr(recover(Op, y, FRAME, sigma=sigma).x, X) + 0.6
    assert result.sigma == (sigma if told else pytest.approx(sigma, rel=0.35))


def test_few_noisy_noiselets_are_restored_best_at_the_true_sigma_and_that_is_found():
    x, sigma = scene("camera", 128), 0.08
    Op = dadcf.NoiseletSampling(x.shape, 0.25)
    y = Op @ x + np.random.default_rng(0).normal(0, sigma, Op.shape[0])
    low, true, high = (
        psnr(restore(Op, y, strength=factor * sigma, prior="frames").x, x)
        for factor in (0.8, 1, 1.25)
    )
    assert true > max(low, high)
    assert psnr(restore(Op, y).x, x) > true - 0.3


def test_a_dense_random_matrix_is_not_mistaken_for_noise():
    x, Op = photograph(32), pylops.MatrixMult(random((600, 1024)))
    y = Op @ x.ravel()
    assert psnr(restore(Op, y, dims=x.shape).x, x) > psnr(
        recover(Op, y, dadcf.RDADCF(x.shape)).x, x
    )


@pytest.mark.parametrize("name", ["noiselets", "pixels", "complex"])
def test_scale_sign_and_precision(name):
    Op = OPS[name]
    y = Op @ X.ravel()
    plain = restore(Op, y, dims=X.shape, niter=4).x
    # The networks round to single precision, whose last place is 1e-7 here.
    assert_allclose(restore(Op, y * 1e-20, dims=X.shape, niter=4).x * 1e20, plain, atol=1e-6)
    single = restore(
        Op, (y * -1e9).astype("c8" if name == "complex" else "f4"), dims=X.shape, niter=4
    ).x
    assert single.dtype == "f4"
    assert psnr(single / -1e9, X) == pytest.approx(psnr(plain, X), abs=0.2)


@pytest.mark.parametrize("dims", [(2, 2), (3, 7), (32, 32)])
@pytest.mark.parametrize("level", [0, 0.6])
def test_constants_of_any_size(dims, level):
    Op = dadcf.NoiseletSampling(dims, 0.7)
    result = restore(Op, Op @ np.full(dims, level))
    assert result.converged
    assert_allclose(result.x, level, atol=1e-9)


def test_colour_callback_and_bounds():
    x, seen = photograph(64, colour=True), []
    Op = dadcf.NoiseletSampling(x.shape, 0.3)
    result = restore(Op, Op @ x, channel_axis=-1, bounds=(0, 0.9), callback=seen.append)
    assert psnr(result.x, x.clip(0, 0.9)) > 28
    assert result.x.max() == 0.9
    assert len(seen) == result.niter
    assert_array_equal(seen[-1], result.x)


def test_bad_input():
    Op, y = OPS["pixels"], np.ones(KEPT.size)
    with pytest.raises(ValueError, match="pass dims"):
        restore(Op, y)
    with pytest.raises(ValueError, match="16384 columns but dims has 100"):
        restore(Op, y, dims=(10, 10))
    with pytest.raises(ValueError, match="y has NaN"):
        restore(Op, y * np.nan, dims=X.shape)
    with pytest.raises(ValueError, match="domain must be one of"):
        restore(Op, y, dims=X.shape, domain="imaginary")
    with pytest.raises(ValueError, match="leave bounds out"):
        restore(Op, y, dims=X.shape, domain="complex", bounds=(0, 1))
    with pytest.raises(ValueError, match=r"background has shape \(64, 256\)"):
        restore(Op, y, dims=X.shape, background=X.reshape(64, 256))
    with pytest.raises(TypeError, match="background is complex"):
        restore(Op, y, dims=X.shape, background=1j * X)
