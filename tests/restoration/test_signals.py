"""Denoising signals, thin arrays and arrays of many axes."""

import numpy as np
import pylops
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from samples import peak, psnr, random
from scenes import SCENES, scene
from skimage import restoration

import pylops_dadcf as dadcf
from pylops_dadcf import denoise
from pylops_dadcf.priors.stein import combined_noise

pytestmark = pytest.mark.filterwarnings("ignore:the image has shape")


def gain(result, noisy, truth):
    return psnr(result, truth) - psnr(noisy, truth)


@st.composite
def shapes(draw):
    """Up to four short axes, and a long one that brings the array to some 1500 samples."""
    sides = draw(st.lists(st.integers(1, 7), max_size=4))
    sides.insert(draw(st.integers(0, len(sides))), max(1500 // int(np.prod(sides)), 8))
    return (*sides[:-1], max(sides[-1], 5)) if len(sides) > 2 else tuple(sides)


@settings(max_examples=40, deadline=None, derandomize=True)
@given(
    shapes(),
    st.sampled_from(list(SCENES)),
    st.sampled_from([0.01, 0.1, 0.3, 1.0]),
    st.sampled_from([{}, {"quick": True}, {"frame": dadcf.BlockDCT}]),
)
@example((1500,), "tone", 0.1, {})
@example((2, 700), "white", 0.3, {})
@example((2, 30, 30), "white", 0.3, {"quick": True})
@example((4, 4, 100), "white", 0.3, {"frame": dadcf.BlockDCT})
@example((5, 6, 7, 20), "spikes", 0.3, {})
def test_the_true_sigma_does_no_harm(shape, kind, sigma, options):
    truth = scene(kind, shape)
    noisy = truth + sigma * random(shape)
    result = dadcf.FrameDenoiser(shape, sigma, **options).prox(noisy, 1.0)
    assert gain(result, noisy, truth) > -0.25  # One draw of the noise scatters by so much.
    if not options:
        assert_allclose(denoise(noisy, sigma, likelihood="gaussian"), result, atol=1e-6)


@pytest.mark.parametrize("length", [1, 2, 3, 10, 30])
def test_the_shortest_signals_come_to_no_harm_on_average(length):
    truth, noise = random((60, length), 1), 0.5 * random((60, length))
    results = [denoise(each, 0.5, likelihood="gaussian") for each in truth + noise]
    assert gain(np.array(results), truth + noise, truth) > -0.2


@pytest.mark.parametrize("frame", [dadcf.RDADCF, dadcf.BlockDCT])
@pytest.mark.parametrize("kind", ["smooth", "tone", "chirp", "steps", "spikes", "traces"])
def test_signals_beat_wavelets(kind, frame):
    truth = scene(kind, (2000,))
    noisy = truth + 0.1 * random(2000)
    wavelets = restoration.denoise_wavelet(noisy, 0.1, "sym8")
    result = denoise(noisy, 0.1, likelihood="gaussian", frame=frame)
    assert psnr(result, truth) > psnr(wavelets, truth) + 0.5


@pytest.mark.parametrize("frequency", [0.2, 0.9, 2.4, 3.0])
def test_a_tone_is_not_taken_for_noise(frequency):
    truth = np.sin(frequency * np.arange(6000))
    noisy = truth + 0.05 * random(6000)
    assert dadcf.estimate_noise(noisy).sigma[0] == pytest.approx(0.05, rel=0.2)
    assert gain(denoise(noisy), noisy, truth) > 6


@pytest.mark.parametrize("shape", [(1000,), (4, 200), (5, 5, 5, 12)])
@pytest.mark.parametrize("sigma", [0.3, 30])
def test_too_high_a_sigma_only_smooths(shape, sigma):
    clean = scene("smooth", shape)
    assert np.std(denoise(clean, sigma) - clean) < 1.05 * min(sigma, 1)


@pytest.mark.parametrize("seed", range(8))
def test_a_few_held_out_samples_do_not_overrule_the_noise_level(seed):
    rng, tone = np.random.default_rng(seed), np.sin(np.arange(400) / 9)
    gaps, noisy = rng.random(400) < 0.03, tone + rng.normal(0, 0.2, 400)
    result = dadcf.restore(pylops.Identity(400), noisy, mask=gaps, dims=400)
    assert result.sigma == pytest.approx(0.2, rel=0.2)


def test_lines_and_channels_that_are_alike_help_each_other():
    truth = scene("traces", (1000,)) + np.zeros((3, 1))
    noisy = truth + 0.3 * random(truth.shape)
    apart = psnr(np.array([denoise(each, 0.3) for each in noisy]), truth)
    assert psnr(denoise(noisy, 0.3), truth) > apart + 2
    assert psnr(denoise(noisy.T, 0.3, channel_axis=1).T, truth) > apart + 2


@pytest.mark.parametrize("shape", [(2, 1), (1, 2000)])
def test_a_map_of_sigma_is_believed(shape):
    sigma = np.repeat([0.01, 0.3], np.prod(shape) // 2).reshape(shape)
    truth, loud = scene("smooth", (2, 2000)), np.broadcast_to(sigma > 0.1, (2, 2000))
    noisy = truth + sigma * random(truth.shape)
    result = denoise(noisy, sigma)
    assert gain(result[loud], noisy[loud], truth[loud]) > 4
    assert gain(result[~loud], noisy[~loud], truth[~loud]) > 0


@pytest.mark.parametrize("gain_per_photon", [1.0, 0.01])
@pytest.mark.parametrize("brightest", [1, 400])
def test_counts_in_a_signal(brightest, gain_per_photon):
    rate = brightest * (0.02 + 0.98 * np.sin(np.arange(3000) / 150) ** 4)
    counts = gain_per_photon * np.random.default_rng(0).poisson(rate)
    truth, dark = gain_per_photon * rate, rate < 0.1 * brightest
    model = dadcf.estimate_noise(counts, likelihood="poisson")
    assert model.channels[0].gain == pytest.approx(gain_per_photon, rel=0.25)
    for known in {"sigma": gain_per_photon * np.sqrt(rate)}, {"likelihood": "poisson"}:
        result = denoise(counts, **known)
        assert gain(result, counts, truth) > 10
        assert gain(result[dark], counts[dark], truth[dark]) > 8


def test_deblur_takes_a_map_for_a_signal():
    truth, sigma = scene("steps", (400,)), np.repeat([0.005, 0.05], 200)
    blurred = np.convolve(truth, np.ones(5) / 5, "same") + sigma * random(400)
    assert gain(dadcf.deblur(blurred, np.ones(5), sigma), blurred, truth) > 2


@pytest.mark.parametrize("shape", [(500,), (4, 200), (5, 5, 5, 12)])
def test_any_scale_and_offset(shape):
    noisy = scene("smooth", shape) + 0.2 * random(shape)
    for scale in 1e-25, 1e20:
        result = denoise(((noisy + 50) * scale).astype("f4"), 0.2 * scale)
        assert result.dtype == "f4"
        assert_allclose(result / scale - 50, denoise(noisy, 0.2), atol=1e-3)
    assert_allclose(denoise(noisy, 1e-30, likelihood="gaussian"), noisy)
    assert_array_equal(denoise(np.full(shape, 3.0), 0.2), 3)


@pytest.mark.parametrize("shape", [(200_000,), (2, 100_000), (24, 24, 24, 64)])
def test_memory_is_a_small_multiple_of_the_data(shape):
    noisy = random(shape)
    assert peak(denoise, noisy, 1.0) < 10 * noisy.nbytes


@pytest.mark.parametrize("sigma", [None, 0.2])
def test_a_chunked_signal_has_no_seams(sigma):
    da = pytest.importorskip("dask.array", reason="needs the dask extra")
    noisy = scene("traces", (30_000,)) + 0.2 * random(30_000)
    lazy = denoise(da.from_array(noisy, 9000), sigma)
    assert_allclose(lazy.compute(), denoise(noisy, sigma), atol=1e-12)


def test_steins_estimate_finds_the_wiener_gain():
    """For a white signal of variance 3 in noise of variance 1, the noise is best put at y / 4."""
    noisy = 2 * random(20_000)
    noise = combined_noise([lambda y: 0.7 * y], noisy, np.ones(1))
    assert_allclose(noise, noisy / 4, rtol=0.03)
