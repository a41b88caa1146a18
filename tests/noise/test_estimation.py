"""Finding the noise of instruments, and removing it."""

import pickle

import numpy as np
import pytest
from instruments import camera, colour_scene, microscope
from numpy.testing import assert_allclose, assert_array_equal
from samples import photograph, psnr, random
from scipy import ndimage
from skimage import data

from pylops_dadcf import denoise, estimate_noise

X = photograph(256)
NOISE = random(X.shape)


def tuned(noisy, truth, **options):
    sigma = np.std(noisy - truth)
    return max(psnr(denoise(noisy, k * sigma, **options), truth) for k in (0.8, 1.1, 1.5, 2))


@pytest.mark.parametrize(("gain", "offset", "read"), [(1, 0, 0), (3.5, 200, 4), (1e-6, -1e-4, 0)])
def test_photon_noise_with_unknown_gain_offset_and_read_noise(gain, offset, read):
    light = 3 + 150 * X
    frame = offset + gain * (np.random.default_rng(0).poisson(light) + read * NOISE)
    model, photons = estimate_noise(frame), np.array([30, 120])
    assert_allclose(model.variance(offset + gain * photons)[0], gain**2 * (photons + read**2), 0.2)
    assert "white" in str(model)
    assert psnr(denoise(frame), offset + gain * light) > tuned(frame, offset + gain * light)


def test_a_few_photons_come_back_without_bias():
    light = np.kron([[1, 2], [4, 8]], np.ones((128, 128)))
    clean = denoise(np.random.default_rng(0).poisson(light), preserve_range=True)
    for level in 1, 2, 4, 8:
        assert clean[light == level].mean() == pytest.approx(level, rel=0.03)


def test_clipping_is_found_and_its_bias_is_undone():
    truth = np.kron([[0.03, 0.3], [0.6, 0.97]], np.ones((128, 128)))
    noisy = (truth + 0.08 * NOISE).clip(0, 1)
    assert estimate_noise(noisy).channels[0].limits == (0, 1)
    assert noisy[:128, :128].mean() > 0.045
    clean = denoise(noisy)
    assert_allclose([clean[:120, :120].mean(), clean[136:, 136:].mean()], [0.03, 0.97], atol=0.006)


@pytest.mark.parametrize("widths", [(0.6, 0.6), (0, 0.8), (0.9, 0.9)])
def test_correlated_noise(widths):
    noise = ndimage.gaussian_filter(NOISE, widths)
    noisy = X + 0.04 * noise / noise.std()
    found = estimate_noise(noisy).spectra[0].correlation()
    assert found == pytest.approx(np.mean(noise[:, 1:] * noise[:, :-1]) / noise.var(), abs=0.12)
    assert psnr(denoise(noisy), X) > tuned(noisy, X)


@pytest.mark.parametrize("name", ["gravel", "grass", "brick", "camera"])
def test_texture_is_not_taken_for_correlated_noise(name):
    image = getattr(data, name)() / 255
    assert "white" in str(estimate_noise(image + 0.02 * random(image.shape)))


# Smooth noise on smooth cells could be texture, so some of it is kept in wide field.
@pytest.mark.parametrize(("kind", "slack"), [("scanning", -0.9), ("wide field", 3.1)])
def test_microscopes(kind, slack):
    noisy, truth = microscope(kind, 40, size=256)
    assert psnr(denoise(noisy), truth) > tuned(noisy, truth) - slack


@pytest.mark.parametrize(("name", "photons", "quality"), [("rocket", 100, 80), ("coffee", 200, 98)])
def test_cameras(name, photons, quality):
    noisy, truth = camera(colour_scene(name, 256), photons, quality)
    before, best = psnr(noisy, truth), tuned(noisy, truth, channel_axis=2)
    assert psnr(denoise(noisy, channel_axis=2), truth) - before > 2 / 3 * (best - before) > 0


def test_each_channel_has_its_own_noise_and_a_clean_one_is_left_alone():
    colours, sigmas = photograph(256, colour=True), (0.1, 0.01, 0.04)
    noisy = np.dstack([colours + sigmas * random(colours.shape), X > 0.5])
    assert_allclose(estimate_noise(noisy, channel_axis=2).sigma, (*sigmas, 0), rtol=0.2)
    for sigma in None, (*sigmas, 0):
        clean = denoise(noisy, sigma, channel_axis=2)
        assert_array_equal(clean[..., 3], noisy[..., 3])
        assert psnr(clean[..., 1], colours[..., 1]) > 41


def test_a_model_is_a_value_that_serves_the_next_frame():
    first, second = (microscope("scanning", 40, seed, 256) for seed in (0, 1))
    model = pickle.loads(pickle.dumps(estimate_noise(first[0])))
    assert {model} == {estimate_noise(first[0])}
    assert repr(model).startswith("NoiseModel(sigma 0.0")
    with pytest.raises(AttributeError):
        model.channels = ()
    assert psnr(denoise(second[0], model), second[1]) > psnr(denoise(second[0]), second[1]) - 0.3
    with pytest.raises(ValueError, match="model of 1 channels but the image has 3"):
        denoise(photograph(colour=True), model, channel_axis=2)


def test_complex_noise_and_volumes():
    truth = X * np.exp(3j * np.linspace(0, 1, 256))
    noisy = truth + 0.05 * (NOISE + 1j * NOISE.T)
    apart = denoise(noisy.real) + 1j * denoise(noisy.imag)
    assert np.std(denoise(noisy) - truth) < 0.95 * np.std(apart - truth)
    assert estimate_noise(X[:10, None, :64] + 0.1 * random((10, 64, 64))).sigma[0] == pytest.approx(
        0.1, 0.1
    )


def test_integers_in_counts():
    counts = (255 * X + 10 * NOISE).round().astype("i8")
    assert_allclose(denoise(counts, 10, preserve_range=True), denoise(1.0 * counts, 10))
    with pytest.warns(UserWarning, match="preserve_range"):
        assert denoise(counts).max() < 1e-15
    with pytest.warns(UserWarning, match="sigma in counts, pass preserve_range"):
        denoise(counts.clip(0, 255).astype("u1"), 10)
