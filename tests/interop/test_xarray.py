"""Labelled arrays."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from samples import photograph, random
from scipy import ndimage

import pylops_dadcf as dadcf

xarray = pytest.importorskip("xarray", reason="needs the interop extra")

PSF = np.ones((3, 3)) / 9
VALUES = ndimage.convolve(photograph(48), PSF)[:40] + 0.02 * random((40, 48))
MASK = random(VALUES.shape, 1) > 1.5


@pytest.mark.parametrize("lazy", [False, True])
@pytest.mark.parametrize(
    ("function", "more"), [(dadcf.denoise, ()), (dadcf.inpaint, ()), (dadcf.deblur, (PSF,))]
)
def test_labels_and_laziness_are_kept(function, more, lazy):
    image = xarray.DataArray(
        VALUES, {"y": 0.5 * np.arange(40)}, ("y", "x"), "depth", {"units": "m"}
    )
    image = image.chunk(20) if lazy else image
    result = function(image, *more, mask=xarray.DataArray(MASK.T, dims=("x", "y")))
    assert result.chunks == image.chunks
    xarray.testing.assert_identical(result.copy(data=VALUES), image)
    assert_allclose(result, function(VALUES, *more, mask=MASK), atol=1e-9)
