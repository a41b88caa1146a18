"""Each warning of `restore` on a fault that was put there, and what users say, which must hold."""

import warnings

import numpy as np
import pylops
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal
from problems import bell, blur, k_space_lines
from pylops.optimization import callback
from samples import peak, photograph, psnr, random
from scipy import ndimage

import pylops_dadcf as dadcf
from pylops_dadcf import ConvergenceWarning, restore

X = photograph(64)
SAME, BLUR = pylops.Identity(X.shape), blur(bell(1.2), X.shape, None)
NOISE = random(X.shape)
BLURRED = (BLUR @ X).reshape(X.shape) + 0.005 * NOISE
NOISELETS = dadcf.NoiseletSampling(X.shape, 0.3)
FOURIER = pylops.signalprocessing.FFT2D(X.shape, dtype=complex)
TWICE = pylops.VStack([BLUR, BLUR])
GAINS = np.fft.fftfreq(64) ** 2
PERIODIC = (
    FOURIER.H @ pylops.Diagonal(np.exp(-40 * np.add.outer(GAINS, GAINS).ravel())) @ FOURIER
).toreal()
RIPPLES = 0.3 * np.cos(np.pi * 0.625 * np.indices(X.shape).sum(axis=0))
#: The words of each warning, and a call that deserves it.
FAULTS = {
    "could not be validated": lambda: restore(NOISELETS, random(NOISELETS.shape[0])),
    "no image within bounds": lambda: restore(SAME, 200 * X + NOISE, bounds=(0, 1)),
    "sigma is too small": lambda: restore(BLUR, BLURRED + 0.05 * NOISE, sigma=1e-3),
    "imaginary part": lambda: restore(FOURIER, FOURIER @ (X + 1j * X.T) + 0.01 * NOISE),
    "budget was spent": lambda: restore(BLUR, BLUR @ X, sigma=1e-5, prior="sparse", budget=40),
    "residual has stripes": lambda: restore(
        TWICE, np.stack([BLURRED, BLURRED + 0.1 * random(64)]), dims=X.shape, sigma=0.03
    ),
    "ripples": lambda: restore(
        PERIODIC, PERIODIC @ X.ravel(), sigma=0.01, dims=X.shape, niter=1, x0=X + RIPPLES
    ),
}


@pytest.mark.parametrize("words", FAULTS)
def test_each_fault_is_named(words):
    with pytest.warns(ConvergenceWarning, match=words):
        assert not FAULTS[words]().converged


def counted(Op):
    calls = []

    def watched(function):
        return lambda x: (calls.append(1), function(x))[1]

    return pylops.FunctionOperator(watched(Op.matvec), watched(Op.rmatvec), *Op.shape), calls


@pytest.mark.filterwarnings("ignore::pylops_dadcf.ConvergenceWarning")
@settings(max_examples=12)
@given(st.integers(30, 400), st.sampled_from([None, "tv", "sparse"]), st.booleans())
def test_a_budget_is_kept_and_buys_a_better_picture(budget, prior, known):
    Op, calls = counted(BLUR)
    x = restore(
        Op, BLURRED, dims=X.shape, budget=budget, prior=prior, sigma=0.005 if known else None
    ).x
    assert len(calls) <= budget
    assert budget < 60 or prior == "sparse" or psnr(x, X) > psnr(BLURRED, X) + 1


def test_too_small_a_budget_is_refused_with_the_least_that_works():
    Op, calls = counted(BLUR)
    with pytest.raises(ValueError, match="at least 29"):
        restore(Op, BLURRED, dims=X.shape, budget=28)
    assert not calls


def test_a_flat_k_space_is_not_taken_for_spikes():
    Op = k_space_lines(0.4, X.shape, np.random.default_rng(0))
    Op.dimsd = (Op.shape[0],)
    y = Op.matvec(X.ravel()) + 0.005 * random(Op.shape[0])
    zero_filled = Op.rmatvec(y).real.reshape(X.shape)
    assert psnr(restore(Op, y, dims=X.shape).x, X) > psnr(zero_filled, X) + 3


def test_a_start_that_holds_the_data_changes_no_choice():
    first, second = (restore(SAME, X + 0.05 * NOISE, x0=x0) for x0 in (None, X + 0.05 * NOISE))
    assert (first.priors, first.sigma) == (second.priors, second.sigma)


def test_gaussian_noise_does_not_follow_the_signal():
    y = X + 0.1 * np.sqrt(X) * NOISE
    assert dadcf.estimate_noise(y).channels[0].gain > 0
    assert dadcf.estimate_noise(y, likelihood="gaussian").channels[0].gain == 0
    y = BLURRED.copy()
    y[5::9, 4::11] += 3
    assert "spiky" in restore(BLUR, y).noise[0]
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
        assert "spiky" not in restore(BLUR, y, likelihood="gaussian").noise[0]


def test_a_map_of_sigma_holds_over_any_range():
    sigma = np.where(np.c_[:64] < 32, 1e-4, 0.1)
    for x in (
        dadcf.denoise(X + sigma * NOISE, sigma),
        restore(SAME, X + sigma * NOISE, sigma=sigma).x,
    ):
        assert np.std((x - X)[:32]) < 1.5e-4
        assert np.std((x - X)[32:]) < 0.07


def test_a_robust_likelihood_spares_thin_lines_in_a_clean_picture():
    x = np.zeros((96, 96))
    x[48:] = ndimage.rotate(np.tile(np.eye(1, 7), (200, 30)), 33, order=0)[120:168, 90:186]
    y = x + 0.01 * random(x.shape)
    assert psnr(dadcf.denoise(y, 0.01, likelihood="robust"), x) > 38


def test_less_noise_deblurs_no_worse_and_a_wide_kernel_is_held_back():
    clean = ndimage.convolve(X, bell(1.0))
    scores = [psnr(dadcf.deblur(clean + s * NOISE, bell(1.0), s), X) for s in (1e-2, 1e-3, 1e-5)]
    assert scores[0] < scores[1] < scores[2] + 0.3
    with pytest.warns(ConvergenceWarning, match="too wide"):
        x = dadcf.deblur(clean + 0.005 * NOISE, bell(2.2))
    assert psnr(x, X) > psnr(clean, X) - 3


def test_a_signal_goes_through_every_door():
    x, gaps = np.cos(np.arange(300) / 11), random(300) > 1.5
    y, psf = x + 0.2 * random(300, 1), np.ones(3) / 3
    for clean in (
        restore(pylops.Identity(300), y).x,
        dadcf.denoise(y),
        dadcf.deblur(ndimage.convolve(x, psf) + y - x, psf, 0.2),
    ):
        assert np.std(clean - x) < 0.12
    assert np.std(dadcf.inpaint(x * ~gaps, gaps) - x) < 0.01


def test_real_data_of_a_complex_image():
    y = X + 0.05 * NOISE
    assert psnr(restore(SAME, y, domain="complex").x.real, X) > psnr(restore(SAME, y).x, X) - 1.5


def test_pylops_callbacks_stop_the_solver_and_its_memory_is_as_stated():
    options = {"prior": "tv", "sigma": 0.005, "likelihood": "gaussian", "x0": 0 * X}
    free = dadcf.Restore(BLUR)
    free.run(free.setup(BLURRED, **options), 6)
    assert free.cost[0] == pytest.approx(np.linalg.norm(BLURRED))
    share = 1.001 * free.cost[3] / free.cost[0]
    expected = next(k for k, cost in enumerate(free.cost) if cost < share * free.cost[0])
    for stopper, steps in [
        (callback.CostToInitialCallback(share), expected),
        (callback.CostToDataCallback(share), expected),
        (callback.CostToInitialCallback(1e-9), 6),
    ]:
        solver = dadcf.Restore(BLUR, [stopper, callback.CostNanInfCallback()])
        x = solver.run(solver.setup(BLURRED, **options), 6)
        assert (solver.iiter, solver.done) == (steps, False)
    assert_array_equal(solver.run(x, niter=1), x)
    Op = dadcf.NoiseletSampling((256, 256), 0.5)
    assert peak(restore, Op, Op @ photograph(256)) < dadcf.Restore(Op).memory_usage()
