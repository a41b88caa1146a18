"""Analysis, a threshold and synthesis."""

import pickle
from functools import partial

import numpy as np
import pylops
import pytest
import pywt
from numpy.testing import assert_allclose
from problems import survey
from samples import FRAMES, peak, random

import pylops_dadcf as dadcf
from pylops_dadcf import FrameSparsity, FrameThreshold
from pylops_dadcf.priors.garrote import thresholded

KINDS = "soft", "hard", "garrote"
SMALL = {name: lambda kind=kind: kind((6, 7), 4, shift=1) for name, kind in FRAMES.items()} | {
    "tapered": lambda: dadcf.TaperedFrame(dadcf.DADCF, (6, 7), 4, boundary="reflect"),
    "volume": lambda: dadcf.RDADCF((3, 4, 5), 3, axes=(0, 1, 2)),
    "signal": lambda: dadcf.TaperedFrame(dadcf.RDADCF, 30, 8, axes=0),
}


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("name", SMALL)
def test_the_rules_are_pywavelets(name, kind):
    frame = SMALL[name]()
    matrix, x = frame.todense(), random(frame.shape[1])
    weights = np.random.default_rng(0).uniform(0.1, 2, frame.dimsd)
    c = [
        pywt.threshold(c, 0.3 * w, kind)
        for c, w in zip((matrix @ x)[:, None], weights.flat, strict=True)
    ]
    prior = FrameThreshold(frame, 0.2, kind, weights)
    assert_allclose(prior.prox(x, 1.5), np.linalg.pinv(matrix) @ np.ravel(c), atol=1e-12)


@pytest.mark.parametrize("kind", KINDS)
def test_complex_coefficients_keep_their_phase(kind):
    frame, x = dadcf.RDADCF((6, 7), 4), random(42) + 1j * random(42, 1)
    wanted = frame.rmatvec(pywt.threshold(frame.matvec(x), 0.5, kind))
    assert_allclose(FrameThreshold(frame, 0.5, kind, 1).prox(x, 1.0), wanted, atol=1e-12)


@pytest.mark.parametrize("name", SMALL)
def test_the_value_and_the_default_weights_are_those_of_the_convex_prior(name):
    frame = SMALL[name]()
    x, prior = random(frame.dims), FrameThreshold(frame, 0.3)
    assert prior(x) == pytest.approx(FrameSparsity(frame, 0.3)(x))
    assert_allclose(prior.prox(x + 40, 1.0) - 40, prior.prox(x, 1.0), atol=1e-10)
    assert_allclose(prior.prox(x, 0.0), x, atol=1e-12)
    assert_allclose(pickle.loads(pickle.dumps(prior)).prox(x, 1.0), prior.prox(x, 1.0))


def test_another_librarys_frame():
    frame, x = pylops.signalprocessing.DCT((6, 7)), random(42)
    wanted = frame.rmatvec(pywt.threshold(frame.matvec(x), 0.5, "soft"))
    assert_allclose(FrameThreshold(frame, 0.5).prox(x, 1.0), wanted, atol=1e-12)


@pytest.mark.parametrize(
    "frame",
    [
        2 * dadcf.RDADCF((8, 8)),
        pylops.signalprocessing.DWT(64, wavelet="bior2.2", level=1),
        dadcf.NoiseletSampling((8, 8), 0.9),
    ],
)
def test_an_operator_that_is_not_parseval_is_refused_in_every_call(frame):
    prior = FrameThreshold(frame, 0.0)
    for _ in range(2):
        with pytest.raises(ValueError, match="must be a Parseval frame"):
            prior.prox(random(64), 1.0)


def test_a_frame_may_be_parseval_for_real_images_alone():
    positive = pylops.Diagonal(np.sqrt([1, 2, 2, 2, 1, 0, 0, 0]), dtype=complex)
    prior, x = FrameThreshold(positive @ pylops.signalprocessing.FFT(8), 0.0), random(8)
    assert_allclose(prior.prox(x, 1.0), x)
    with pytest.raises(ValueError, match="Parseval"):
        prior.prox(x + 0j, 1.0)


def test_bad_input():
    frame = dadcf.RDADCF((4, 6), 4)
    for call, message in (
        (lambda: FrameThreshold(frame, 1, "firm"), "kind must be one of"),
        (lambda: FrameThreshold(frame, -1), "sigma must be finite and not negative"),
        (lambda: FrameThreshold(frame, 1, weights=-np.ones(48)), "must not be negative"),
        (lambda: FrameThreshold(frame, 1).prox(np.ones(48), 1.0), "takes images"),
        (lambda: FrameThreshold(frame, 1).prox(np.full(24, np.nan), 1.0), "NaN"),
        (lambda: FrameThreshold(frame, 1).prox(np.ones(24), np.ones(24)), "tau must be one"),
    ):
        with pytest.raises((ValueError, TypeError), match=message):
            call()


def test_the_step_and_sigma_may_change_between_calls():
    frame, x = dadcf.RDADCF((6, 7), 4), random(42)
    prior = FrameThreshold(frame, 0.1)
    prior.prox(x, 1.0)
    prior.sigma = 0.2
    assert_allclose(prior.prox(x, 2.0), FrameThreshold(frame, 0.4).prox(x, 1.0))
    assert prior(x) == pytest.approx(FrameThreshold(frame, 0.2)(x))


@pytest.mark.parametrize("kind", KINDS)
def test_zeros_and_a_threshold_of_zero_give_no_nan(kind):
    for engine in "auto", "numpy":
        prior = FrameThreshold(dadcf.RDADCF((6, 7), 4, engine=engine), 1.0, kind)
        for tau in 0.0, 1.0:
            assert not prior.prox(np.zeros(42, int), tau).any()


@pytest.mark.parametrize("phase", [1, 1j])
def test_no_coefficients_are_stored(phase):
    frame = dadcf.DADCF((16, 16, 16, 128), 8, axes=range(4), workers=1)
    prior, x = FrameThreshold(frame, 0.1), phase * random(frame.dims)
    for call in partial(prior.prox, tau=1.0), prior, FrameSparsity(frame):
        call(x)
        assert peak(call, x) < 4 * x.nbytes < frame.shape[0] * x.itemsize


def test_the_denoiser_of_many_axes_follows_the_variance():
    clean = survey((6, 5, 20, 100))
    sigma = np.where(np.arange(100) < 64, 0.0, 0.3)
    noisy = 50 + clean + sigma * random(clean.shape)
    x = thresholded(dadcf.DADCF, noisy, sigma**2)
    assert_allclose(x[..., :32], noisy[..., :32])
    assert np.std((x - clean)[..., 64:]) < 0.15
    assert_allclose(thresholded(dadcf.DADCF, 1e-30 * noisy, 1e-60 * sigma**2), 1e-30 * x)
