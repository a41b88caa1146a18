"""The network's reading is checked against the quietest parts of the picture."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from samples import photograph, psnr, random
from scipy import ndimage

from pylops_dadcf import denoise, estimate_noise


def barcode(module, count=40):
    return np.pad(np.kron(random((count, count), 1) > 0, np.ones((module, module))), 10, "maximum")


def rock(shape):
    field = ndimage.gaussian_filter(random(shape, 1), 2)
    return 0.1 * field / field.std() + 0.3 * (field > 0)


def record(offsets, smear=1e-3, shape=(128, 160)):
    """A fibre-optic record (channel, time), and the same without its noise."""
    channel, time = np.indices(shape)
    delay = time - 110 + 0.5 * channel
    truth = np.sin(delay / 2.2) * np.exp(-((delay / 25) ** 2)) + offsets * random((shape[0], 1), 1)
    noise = ndimage.gaussian_filter1d(random(shape), smear)
    return truth + 0.3 * noise / noise.std(), truth


@pytest.mark.parametrize("sigma", [0.005, 0.1])
@pytest.mark.parametrize("module", [2, 3])
def test_a_barcode_is_not_noise(module, sigma):
    code = barcode(module)
    noisy = code + sigma * random(code.shape)
    assert estimate_noise(noisy).sigma[0] == pytest.approx(sigma, rel=0.1)
    assert psnr(denoise(noisy), code) > psnr(noisy, code) + 1


def test_a_barcode_in_colour_as_a_complex_picture_and_in_counts():
    code = barcode(3)
    colours = code[..., None] * [1, 0.6, 0.8] + [0.01, 0.02, 0.04] * random((*code.shape, 3))
    assert_allclose(estimate_noise(colours, channel_axis=2).sigma, [0.01, 0.02, 0.04], rtol=0.1)
    waves = code * np.exp(1j) + 0.02 * random((*code.shape, 2)) @ [1, 1j]
    assert_allclose(estimate_noise(waves).sigma, 0.02, rtol=0.1)
    light = 200 + 800 * code
    counts = 1.0 * np.random.default_rng(0).poisson(light)
    # The bound comes from the brightest modules, so it is a little high for the typical one.
    assert (
        1
        < estimate_noise(counts, likelihood="poisson").channels[0].gain
        < 1000 / light.mean() + 0.2
    )


@pytest.mark.parametrize("photons", [False, True])
def test_fur_in_a_nearly_clean_picture_is_kept(photons):
    x = 0.2 + 0.8 * np.outer(np.hanning(128), np.hanning(128))
    x[:, 50:] += 0.04 * ndimage.gaussian_filter(random((128, 78), 1), 0.45)
    noisy = x + 0.003 * (np.sqrt(3 * x) if photons else 1) * random(x.shape)
    assert estimate_noise(noisy).level is None
    assert psnr(denoise(noisy), x) > psnr(noisy, x) - 1


@pytest.mark.parametrize("tail", [-1, 1])
def test_the_tail_of_skewed_noise_counts(tail):
    noise = tail * (np.random.default_rng(0).exponential(size=(96, 96)) - 1)
    glow = 3 * np.outer(np.hanning(96), np.hanning(96))
    assert estimate_noise(glow + noise).sigma[0] == pytest.approx(noise.std(), rel=0.025)


@pytest.mark.parametrize("length", [120, 296])
def test_the_noise_of_a_short_signal_has_no_bias(length):
    sigmas = [estimate_noise(noise).sigma[0] for noise in random((50, length))]
    assert np.mean(sigmas) == pytest.approx(1, rel=0.05)


def test_a_clean_barcode_is_left_alone():
    assert_array_equal(denoise(barcode(2)), barcode(2))


@pytest.mark.parametrize("shape", [(32, 32, 32), (12, 12, 12, 12)])
def test_rock_of_two_phases_is_kept(shape):
    truth = rock(shape)
    noisy = truth + 0.025 * random(shape)
    assert psnr(denoise(noisy), truth) > psnr(noisy, truth)


@pytest.mark.parametrize(("offsets", "smear"), [(3, 1e-3), (30, 1e-3), (8, 0.7)])
def test_the_offsets_of_channels_are_not_noise(offsets, smear):
    noisy, truth = record(offsets, smear)
    model = estimate_noise(noisy)
    assert model.sigma[0] == pytest.approx(0.3, rel=0.1)
    assert "an offset for each line along axis 1" in str(model)
    assert psnr(denoise(noisy, pickle.loads(pickle.dumps(model))), truth) > psnr(noisy, truth) + 8
    assert estimate_noise(noisy.T).offset_axis == 0
    with pytest.raises(ValueError, match="model for other than the image's 1 spatial axes"):
        denoise(noisy[0], model)


def test_offsets_with_invalid_samples_and_in_chunks():
    da = pytest.importorskip("dask.array", reason="needs the dask extra")
    noisy, truth = record(8, shape=(48, 1100))
    mask = random(noisy.shape, 2) > 2
    noisy[mask] = np.nan
    result = denoise(noisy, mask=mask)
    assert psnr(result[~mask], truth[~mask]) > psnr(noisy[~mask], truth[~mask]) + 10
    noisy, _ = record(8, shape=(48, 1100))
    assert_allclose(denoise(da.from_array(noisy, 512)).compute(), denoise(noisy), atol=1e-6)


@pytest.mark.parametrize("most", [np.inf, 0.2])
def test_noise_that_is_faint_in_most_places_keeps_its_model(most):
    """Most pixels of a dark frame have no photon, and so differ by the read noise alone."""
    light, rng = 0.3 * photograph(192) ** 2, np.random.default_rng(0)
    frame = (rng.gamma(rng.poisson(light) + 1e-9) + 0.03 * random(light.shape)).clip(max=most)
    assert estimate_noise(frame).channels[0].gain > 0
