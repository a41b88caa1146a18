"""Masked pixels never affect the others, and unmarked trouble stays where it is."""

import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal
from problems import bell
from samples import photograph, psnr, random
from scipy import ndimage

from pylops_dadcf import ConvergenceWarning, deblur, denoise, inpaint

PSF = bell(1.0)
X = photograph()
BLURRED = ndimage.convolve(X, PSF) + 0.01 * random(X.shape)
RESTORERS = {
    "denoise": denoise,
    "inpaint": inpaint,
    "deblur": lambda image, **options: deblur(image, PSF, **options),
}


@pytest.mark.parametrize("name", RESTORERS)
@pytest.mark.parametrize("lazy", [False, True])
@settings(max_examples=6)
@given(
    st.tuples(st.integers(2, 290), st.integers(2, 24)),
    st.floats(0.02, 0.7),
    st.sampled_from([np.nan, np.inf, -3.4e38, 1e300, 7.0]),
    st.booleans(),
)
def test_values_under_a_mask_never_change_a_valid_pixel(name, lazy, shape, share, fill, own):
    image = np.tile(BLURRED, (3, 1))[: shape[0], 40 : 40 + shape[1]]
    mask = np.random.default_rng(0).random(shape) < share
    mask.flat[:2] = False, True

    def restored(values):
        values = np.ma.array(values, mask=mask) if own else values
        if lazy:
            da = pytest.importorskip("dask.array", reason="needs the dask extra")
            values = da.from_array(values, 100, asarray=False)
        with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
            result = RESTORERS[name](values, mask=None if own else mask)
            return result.compute() if lazy else result

    spoiled = np.where(mask, fill, image)
    first, second = restored(image), restored(spoiled)
    assert_array_equal(first[~mask], second[~mask])
    assert_array_equal(np.ma.getdata(second)[mask], (first if name == "inpaint" else spoiled)[mask])
    assert_array_equal(np.ma.getmaskarray(second), mask & (own and name != "inpaint"))


@pytest.mark.parametrize("name", ["denoise", "deblur"])
@pytest.mark.parametrize("fill", [0.0, -9999.0, -3.4e38])
def test_an_unmarked_margin_does_no_harm(name, fill):
    restorer, inside = RESTORERS[name], np.s_[12:-12, 12:-12]
    framed = restorer(np.pad(BLURRED, (0, 60), constant_values=fill).astype("f4"))
    assert (
        psnr(framed[:128, :128][inside], X[inside])
        > psnr(restorer(BLURRED)[inside], X[inside]) - 0.5
    )


@pytest.mark.parametrize("trouble", ["hot pixels", "lamps"])
def test_deblur_leaves_out_what_no_blurred_scene_explains(trouble):
    spots = np.zeros(X.shape)
    spots[[20, 70, 100], [30, 90, 41]] = 1
    lamps = (BLURRED + ndimage.convolve(300 * spots, PSF)).clip(max=1.1)
    away = ndimage.distance_transform_edt(1 - spots) > 8
    result = deblur(lamps if trouble == "lamps" else BLURRED + 4 * spots, PSF)
    assert psnr(result[away], X[away]) > psnr(deblur(BLURRED, PSF)[away], X[away]) - 0.5
