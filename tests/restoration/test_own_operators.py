"""`restore` on users' operators: against total variation, and its verdict."""

import warnings

import numpy as np
import pylops
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from problems import OPERATORS, bell, blur, counted, layers, problem, tuned_tv
from samples import photograph, psnr, random
from scipy import ndimage
from skimage import transform

import pylops_dadcf as dadcf
from pylops_dadcf import ConvergenceWarning, recover, restore

X = photograph(64)
BLUR = blur(bell(1.2), X.shape, None)


def convex(Op, y, **options):
    return recover(Op, y, dadcf.RDADCF(X.shape), bounds=None, **options)


def best(Op, y, **options):
    return restore(Op, y, dims=X.shape, **options)


def test_the_readmes_margin_over_converged_tuned_tv():
    margins = []
    for operator, picture in (
        ("motion blur", "camera"),
        ("2x enlargement", "coins"),
        ("MRI", "astronaut"),
        ("a third of the pixels", "brick"),
        ("tomography", "camera"),
    ):
        posed = problem(operator, picture, 0.05, size=48)
        margins.append(
            posed.score(restore(posed.Op, posed.y, **posed.options).x) - tuned_tv(posed, 400)
        )
    assert np.median(margins) > 0.9
    assert min(margins) > -0.3


@pytest.mark.parametrize(("number", "operator"), list(enumerate(OPERATORS)))
def test_a_sweep_keeps_up_with_tuned_tv_and_spares_the_operator(number, operator):
    picture, noise = ("camera", "coffee", "astronaut")[number % 3], (0.01, 0.1)[number % 2]
    posed, calls = problem(operator, picture, noise, size=48), []
    result = restore(counted(posed.Op, calls), posed.y, **posed.options)
    assert result.converged
    assert len(calls) < 1300
    assert posed.score(result.x) > tuned_tv(posed, rounds=60) - 1


def test_the_noise_is_found_and_results_repeat():
    y = BLUR @ X + 0.02 * random(X.shape)
    first, second = restore(BLUR, y), restore(BLUR, y)
    assert first.sigma == pytest.approx(0.02, rel=0.1)
    assert_array_equal(first.x, second.x)


def test_a_given_sigma_is_believed():
    y = BLUR @ X + 0.02 * random(X.shape)
    right, high = (restore(BLUR, y, sigma=sigma) for sigma in (0.02, 0.15))
    assert (right.sigma, high.sigma) == (0.02, 0.15)
    stated = {"likelihood": "gaussian", "prior": "frames"}
    assert restore(BLUR, y, sigma=0.15, **stated).residual > 1.1 * right.residual
    with pytest.warns(ConvergenceWarning, match="sigma is too small"):
        assert not restore(BLUR, y, sigma=1e-4).converged


def test_a_blocky_model_gets_total_variation():
    x = np.pad(np.kron(random((3, 3)), np.ones((17, 13))), [(6, 7), (12, 13)])
    Op = OPERATORS["tomography"](x.shape, None)
    result = restore(Op, Op @ x.ravel(), dims=x.shape)
    assert psnr(result.x, x) > 45
    assert result.priors[0].name == "tv"


def test_a_complex_object_taken_as_real_is_reported():
    posed = problem("complex MRI", "camera", 0.02, size=64)
    with pytest.warns(ConvergenceWarning, match="domain='complex'"):
        assert not restore(posed.Op, posed.y, dims=X.shape).converged


@pytest.mark.parametrize("kind", ["noiselets", "matrix"])
def test_data_in_another_order_are_reported(kind):
    x = photograph(32)
    noiselets = dadcf.NoiseletSampling(x.shape, 0.5)
    Op = noiselets if kind == "noiselets" else pylops.MatrixMult(random((500, x.size)))
    shuffled = np.random.default_rng(0).permutation(Op @ x.ravel())
    with pytest.warns(ConvergenceWarning, match="Op and dims do not describe"):
        assert not restore(Op, shuffled, dims=x.shape).converged


def test_data_of_another_matrix_are_reported():
    x = photograph(32)
    first, second = (pylops.MatrixMult(random((500, x.size), seed)) for seed in (1, 2))
    with pytest.warns(ConvergenceWarning, match="Op and dims do not describe"):
        assert not restore(second, first @ x.ravel(), dims=x.shape).converged


def test_a_real_operator_takes_a_complex_image():
    x = X * np.exp(2j * np.linspace(0, 1, 64))
    y = BLUR @ x.real + 1j * (BLUR @ x.imag)
    result = restore(BLUR, y + 0.005 * random(x.shape), domain="complex")
    assert np.linalg.norm(result.x - x) < 0.6 * np.linalg.norm(y - x)
    with pytest.raises(TypeError, match="domain='complex'"):
        restore(BLUR, y)


def test_the_background_supplies_what_the_operator_cannot_see():
    posed = problem("post-stack", "camera", 0.02, size=64)
    with_it = posed.score(restore(posed.Op, posed.y, **posed.options).x)
    assert with_it > posed.score(posed.options["background"]) + 3
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
        assert with_it > posed.score(restore(posed.Op, posed.y).x) + 10


def test_axes_of_length_one_are_ignored():
    y = BLUR @ X.ravel() + 0.02 * random(X.size)
    result = restore(BLUR, y, dims=(64, 1, 64, 1))
    assert result.x.shape == (64, 1, 64, 1)
    assert_allclose(result.x.squeeze(), best(BLUR, y).x)


@pytest.mark.parametrize(
    ("solve", "height", "loss"), [(best, 100, 1), (best, 3e4, 7), (convex, 3e4, 1)]
)
def test_a_star_does_not_set_the_scale(solve, height, loss):
    Op, star = dadcf.NoiseletSampling(X.shape, 0.5), np.zeros(X.shape)
    star[5, 5] = height
    plain, bright = (solve(Op, Op @ x) for x in (X, X + star))
    assert bright.converged
    assert psnr(bright.x[20:], X[20:]) > psnr(plain.x[20:], X[20:]) - loss


@pytest.mark.parametrize("Op", [dadcf.NoiseletSampling(X.shape, 0.5), BLUR])
def test_a_slope_does_not_set_the_scale(Op):
    slope, noise = np.linspace(0, 30, 64) + 0 * X, 0.01 * random(Op.shape[0])
    plain, steep = (best(Op, Op @ x.ravel() + noise).x for x in (X, X + slope))
    assert psnr(steep - slope, X) > psnr(plain, X) - 0.5


@pytest.mark.parametrize("solve", [best, convex])
def test_a_wrong_adjoint_is_refused_at_once(solve):
    y, calls = BLUR @ X.ravel(), []
    lopsided = blur(np.array([[0, 0, 0, 0, 1.0]]), X.shape, None)
    unflipped = pylops.FunctionOperator(lopsided.matvec, lopsided.matvec, X.size, X.size)
    for Op in (
        counted(BLUR, calls, 3),
        counted(BLUR, calls, 0.8),
        counted(BLUR, calls, -1),
        unflipped,
    ):
        with pytest.raises(ValueError, match=r"adjoint is wrong.*check_adjoint=False"):
            solve(Op, y)
    assert len(calls) <= 6
    assert solve(counted(BLUR, calls, 0.8), y, sigma=0.01, check_adjoint=False, niter=2).niter == 2


def test_an_unmatched_projector_pair_is_admitted():
    angles, disc = np.arange(24) * 7.5, np.hypot(*(np.indices(X.shape) - 32)) < 31

    def project(x):
        return transform.radon(x.reshape(X.shape) * disc, angles).ravel()

    def back_project(y):
        image = transform.iradon(y.reshape(64, -1), angles, filter_name=None)
        return (image * disc).ravel() * 2 * len(angles) / np.pi

    Op = pylops.FunctionOperator(project, back_project, 64 * 24, X.size)
    y = Op @ X.ravel() + 0.2 * random(Op.shape[0])
    assert psnr(best(Op, y).x[disc], X[disc]) > 22


@pytest.mark.parametrize("niter", [None, 30])
def test_a_scenes_grain_is_kept_where_the_noise_is_faint(niter):
    grain = ndimage.gaussian_filter(random((96, 96), 1), 0.9)
    section = layers((96, 96)) + 0.2 * grain / grain.std()
    wavelet = pylops.utils.wavelets.ricker(0.004 * np.arange(15), 25)[0]
    Op = pylops.signalprocessing.Convolve1D((96, 96), wavelet + 0.3 * (np.arange(29) == 14), 14)
    y = Op @ section + 0.01 * random((96, 96), 2)
    inverse = pylops.optimization.basic.cgls(Op, y.ravel(), niter=100)[0]
    assert psnr(restore(Op, y, niter=niter).x, section) > psnr(inverse, section) - 2
