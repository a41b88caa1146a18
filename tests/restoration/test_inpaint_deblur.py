import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from problems import KERNELS, SPOILERS, bell, deblurring_gain
from samples import photograph, psnr, random
from scipy import ndimage
from skimage import restoration

from pylops_dadcf import ConvergenceWarning, deblur, estimate_noise, inpaint

X = photograph()
SCATTERED = random(X.shape) > 0
BELL = np.exp(-(np.arange(-6, 7) ** 2) / (2 * 1.6**2))
GAUSSIAN = np.outer(BELL, BELL) / BELL.sum() ** 2


def test_inpainting_beats_biharmonic():
    rival = restoration.inpaint_biharmonic(X * ~SCATTERED, SCATTERED)
    assert psnr(inpaint(X * ~SCATTERED, SCATTERED), X) > psnr(rival, X) + 1


def test_scratches_and_holes_continue_a_texture():
    rows, columns = np.indices((96, 96))
    stripes = 0.5 + 0.3 * np.sin(0.7 * rows + 0.4 * columns)
    mask = (abs(rows - columns) < 2) | (np.hypot(rows - 30, columns - 65) < 7)
    assert np.abs(inpaint(stripes * ~mask, mask) - stripes)[4:-4, 4:-4].max() < 0.05


def test_a_large_hole_is_filled_from_its_surroundings():
    ramp = np.add.outer(np.linspace(0, 0.5, 160), np.linspace(0, 0.5, 160))
    mask = np.pad(np.ones((70, 70)), (20, 70))
    assert np.abs(inpaint(ramp * (1 - mask), mask) - ramp).max() < 0.06


def test_masks_of_any_kind_and_anything_under_them():
    x, mask = X[:40, :50], SCATTERED[:40, :50]
    expected = inpaint(x, mask)
    assert_array_equal(expected[~mask], x[~mask])
    for kind in (mask * 1, mask * 1.0, mask.astype(np.uint8) * 255):
        assert_array_equal(inpaint(np.where(mask, np.nan, x), kind), expected)
    assert_array_equal(inpaint(x, np.zeros_like(mask)), x)


def test_colour_with_one_mask_or_one_per_channel():
    x = photograph(64, colour=True)
    for mask in (SCATTERED[:64, :64], random(x.shape) > 0):
        missing = np.broadcast_to(np.atleast_3d(mask), x.shape)
        result = inpaint(np.where(missing, np.nan, x), mask, channel_axis=-1)
        assert_array_equal(result[~missing], x[~missing])
        assert psnr(result, x) > 25


def test_deblurring_beats_the_best_wiener_filter():
    x = photograph(256)
    y = ndimage.convolve(x, GAUSSIAN, mode="wrap") + 2 / 255 * random(x.shape)
    rival = max(psnr(restoration.wiener(y, GAUSSIAN, b), x) for b in np.geomspace(1e-4, 1, 17))
    assert psnr(deblur(y, GAUSSIAN), x) > rival + 0.7


@pytest.mark.parametrize("shape", [(4, 6), (5, 2), (1, 9), (7, 7)])
def test_kernels_are_centred_as_in_scipy_and_borders_do_not_ring(shape):
    psf = np.random.default_rng(0).random(shape) ** 3
    scene, view = photograph(256), np.s_[60:170, 70:190]
    y = ndimage.convolve(scene, psf / psf.sum())[view] + 0.004 * random((110, 120))
    x, truth = deblur(y, psf), scene[view]
    border = np.pad(np.zeros((94, 104), bool), 8, constant_values=True)
    assert psnr(x, truth) > psnr(y, truth) + 5
    assert psnr(x[border], truth[border]) > psnr(y[border], truth[border]) + 1


@pytest.mark.parametrize("shape", [(1, 1), (2, 3), (1, 30), (33, 41)])
@pytest.mark.parametrize("scale", [-1e-15, 1e15])
def test_any_size_and_scale(shape, scale):
    x = ndimage.uniform_filter(X, (2, 3))[50 : 50 + shape[0], 50 : 50 + shape[1]] + 0.01 * random(
        shape
    )
    mask = np.arange(x.size).reshape(shape) % 3 == 1
    for function, extra in ((inpaint, mask), (deblur, np.ones((2, 3)))):
        expected = function(x, extra)
        assert_allclose(function(x * scale, extra) / scale, expected, atol=1e-5)
        single = function((x * scale).astype("f4"), extra)
        assert single.dtype == "f4"
        assert_allclose(single / scale, expected, atol=2e-2)


@pytest.mark.parametrize("number", range(14))
def test_deblur_is_never_worse_than_its_input_without_a_warning(number):
    kernel, spoiler = list(KERNELS)[number % 6], list(SPOILERS)[number % 7]
    gain, warned = deblurring_gain(kernel, spoiler, ("camera", "coffee")[number % 2], 96)
    assert gain > 0 or warned
    assert gain > 0 or number % 6 > 2  # The first three kernels are right.


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        (lambda psf: np.pad(psf, (0, 8)), "not centred"),
        (np.flip, "flipped"),
        (np.ones_like, "too wide"),
    ],
)
def test_a_wrong_kernel_is_named(given, cause):
    psf = np.zeros((7, 7))
    psf[2:6, 3], psf[2, 1:5] = 1 / 7, 1 / 7
    with pytest.warns(ConvergenceWarning, match=cause):
        deblur(ndimage.convolve(X, psf) + 0.003 * random(X.shape), given(psf))


@pytest.mark.parametrize("photons", [30, 100])
def test_photon_noise_is_not_amplified_into_ripples_that_condemn_the_kernel(photons):
    scene = photograph(160)
    y = np.random.default_rng(0).poisson(photons * ndimage.convolve(scene, GAUSSIAN)) / photons
    rival = max(psnr(ndimage.gaussian_filter(y, width), scene) for width in (0.5, 0.7, 1, 1.5))
    assert psnr(deblur(y, GAUSSIAN), scene) > rival + 0.5


def test_hot_pixels_near_an_edge_do_not_make_the_picture_periodic():
    y = ndimage.convolve(X, GAUSSIAN) + 0.005 * random(X.shape)
    hot = np.zeros(X.shape, bool)
    hot[[30, 70, 100], [2, -3, 1]] = True
    assert psnr(deblur(y + 3 * hot, GAUSSIAN)[~hot], X[~hot]) > psnr(deblur(y, GAUSSIAN), X) - 0.3


@pytest.mark.parametrize("width", [0.5, 0.8])
def test_the_peaks_of_clean_stars_are_neither_noise_nor_hot_pixels(width):
    stars = 1.0 * (random((64, 64), 3) > 2.5)
    blurred = ndimage.convolve(stars, bell(width))
    assert estimate_noise(blurred).sigma == (0,)
    assert np.std(deblur(blurred, bell(width)) - stars) < 0.15 * stars.std()


def test_complex_images():
    x = (X * np.exp(3j * np.linspace(0, 1, 128)))[:64]
    blurred = ndimage.convolve(x, GAUSSIAN) + 0.003 * random(x.shape)
    assert np.std(deblur(blurred, GAUSSIAN) - x) < 0.7 * np.std(blurred - x)
    filled = inpaint(x.astype("c8"), SCATTERED[:64])
    assert filled.dtype == "c8"
    assert np.std(filled - x) < 0.03


def test_colour_deblurring():
    x = photograph(colour=True)
    y = ndimage.convolve(x, GAUSSIAN[..., None]) + 0.004 * random(x.shape)
    assert psnr(deblur(y, GAUSSIAN, channel_axis=2), x) > psnr(y, x) + 3


@pytest.mark.parametrize(
    ("function", "arguments", "message"),
    [
        (inpaint, (X, SCATTERED[1:]), r"mask has shape \(127, 128\)"),
        (inpaint, (X, np.ones(X.shape)), "covers every pixel"),
        (inpaint, (X * np.nan, SCATTERED), "outside the mask, has NaN"),
        (inpaint, (X, X * np.nan), "mask has NaN"),
        (deblur, (X, np.ones(3)), "two axes"),
        (deblur, (X, [[1, -1]]), "sums to about zero"),
        (deblur, (X, [[np.nan]]), "psf has NaN"),
        (deblur, (GAUSSIAN, X), "far larger than the image"),
        (deblur, (X * np.nan, GAUSSIAN), "image has NaN"),
    ],
)
def test_bad_input(function, arguments, message):
    with pytest.raises(ValueError, match=message):
        function(*arguments)
