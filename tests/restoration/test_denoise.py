import numpy as np
import pyproximal
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from samples import peak, photograph, psnr, random
from skimage import img_as_float, restoration

import pylops_dadcf as dadcf
from pylops_dadcf import denoise

X = photograph()
NOISY = X + 0.1 * random(X.shape)


@pytest.mark.parametrize("sigma", [15 / 255, 25 / 255, 50 / 255])
def test_beats_scikit_image(sigma):
    noisy = X + sigma * random(X.shape)
    rivals = (
        restoration.denoise_nl_means(noisy, 5, 6, 0.6 * sigma, sigma=sigma),
        restoration.denoise_tv_chambolle(noisy, 0.7 * sigma),
        restoration.denoise_wavelet(noisy, sigma),
    )
    assert psnr(denoise(noisy), X) > max(psnr(rival, X) for rival in rivals) + 0.3


@pytest.mark.parametrize("sigma", [0.02, 0.1])
def test_the_noise_estimate_ignores_painted_and_clipped_areas(sigma):
    noisy = photograph(256) + sigma * random((256, 256))
    assert dadcf.estimate_noise(noisy).sigma[0] == pytest.approx(sigma, rel=0.08)
    framed = np.pad(noisy, 60, constant_values=0.5)
    assert dadcf.estimate_noise(framed).sigma[0] == pytest.approx(sigma, rel=0.12)
    dark = np.vstack([noisy, sigma * random((128, 256), 1)]).clip(0, 1)
    assert dadcf.estimate_noise(dark).sigma[0] == pytest.approx(sigma, rel=0.12)


def test_clean_drawings_and_constants_are_left_alone():
    for image in np.kron(np.eye(5), np.ones((13, 13))), np.full((9, 9), 3.0), np.zeros((5, 5)):
        assert_array_equal(denoise(image), image)
    assert_allclose(denoise(np.full((9, 9), 3.0), 0.1), 3)
    assert_array_equal(denoise(NOISY, 0), NOISY)


def test_colour_gains_from_decorrelation_on_any_axis():
    clean = photograph(colour=True)
    noisy = clean + 0.1 * random(clean.shape)
    together = denoise(noisy, channel_axis=-1)
    apart = np.dstack([denoise(noisy[..., k]) for k in range(3)])
    assert psnr(together, clean) > psnr(apart, clean) + 1
    for axis in (0, 1):
        moved = denoise(np.moveaxis(noisy, 2, axis), channel_axis=axis)
        assert_allclose(np.moveaxis(moved, axis, 2), together, atol=1e-12)


@given(
    st.integers(1, 70),
    st.integers(1, 70),
    st.sampled_from([-1e-25, 255.0, 1e20]),
    st.sampled_from(["f4", "f8"]),
)
def test_any_size_scale_and_sign(rows, columns, scale, dtype):
    noisy = NOISY[:rows, :columns]
    result = denoise(((noisy - 2) * scale).astype(dtype))
    assert result.dtype == dtype
    # The noise that is removed has single precision, whatever the picture's.
    assert_allclose(result / scale + 2, denoise(noisy), atol=1e-4 if dtype == "f4" else 1e-5)


@pytest.mark.parametrize("dtype", ["u1", "<u2", ">u2", "i2"])
def test_integers_are_scaled_as_in_scikit_image(dtype):
    whole = (NOISY.clip(0, 1) * np.iinfo(dtype).max).astype(dtype)
    native = whole.astype(whole.dtype.newbyteorder("="))
    assert_allclose(denoise(whole, 0.1), denoise(img_as_float(native), 0.1))


def test_memory_stays_within_twelve_images():
    noisy = random((768, 768))
    denoise(NOISY)
    assert peak(denoise, noisy, workers=2) < 11 * noisy.nbytes


def test_the_denoiser_is_a_proximal_operator_and_a_plug_in():
    prior, data = dadcf.FrameDenoiser(X.shape, sigma=0.2), pyproximal.L2(b=NOISY.ravel())
    assert_allclose(prior.prox(NOISY.ravel(), 0.25), denoise(NOISY, 0.1).ravel())
    options = {"x0": NOISY.ravel(), "tau": 0.5, "niter": 3}
    direct = pyproximal.optimization.primal.ADMM(data, prior, **options)
    plugged = pyproximal.optimization.pnp.PlugAndPlay(data, prior, X.shape, **options)
    assert_allclose(direct, plugged)
    assert psnr(direct[1], X.ravel()) > psnr(NOISY, X) + 4


@pytest.mark.parametrize("sigma", [None, 0.1])
@pytest.mark.parametrize("truth", [X[:64, :64], np.diff(X, axis=0)[:64, :64]], ids=["mean", "none"])
def test_a_ramp_of_phase_costs_nothing(truth, sigma):
    noisy = truth + 0.07 * random((64, 64, 2)) @ [1, 1j]
    ramp = np.exp(1j * (1 + np.tensordot([0.3, -2.4], np.indices((64, 64)), 1)))
    assert_allclose(denoise(noisy * ramp, sigma), denoise(noisy, sigma) * ramp, atol=1e-3)


@pytest.mark.parametrize(
    ("image", "options", "message"),
    [
        (NOISY * np.nan, {}, "image has NaN"),
        (NOISY, {"mask": np.ones((3, 3))}, "mask has shape"),
        (np.ones(()), {}, "at least one axis"),
        (np.ones((0, 9)), {}, "empty"),
        (np.ones((9, 9, 3)), {}, "pass channel_axis"),
        (np.ones(9), {"channel_axis": -1}, "omit channel_axis"),
        (np.ones((9, 9, 3)), {"channel_axis": 3}, "channel_axis must lie"),
        (NOISY, {"sigma": -1}, "sigma must be"),
        (NOISY, {"frame": dadcf.DADCF}, "RDADCF or BlockDCT"),
        (NOISY, {"sigma": [0.1, 0.2]}, "one for each of 1 channels"),
    ],
)
def test_bad_input(image, options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        denoise(image, **options)
