"""Restoring Dask arrays: statistics of the whole first, then chunks with halos."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from pylops_dadcf._checks import Array
from pylops_dadcf.chunked import gathering
from pylops_dadcf.chunked.halos import map_with_halo
from pylops_dadcf.noise import white
from pylops_dadcf.restoration import forms
from pylops_dadcf.restoration.forms import Layout

#: Cuts and halos are multiples of the largest block, so each chunk has the whole image's grids.
_GRID = 32
#: Smaller chunks would be mostly halo.
_LEAST_CHUNK = 256


def mapped(
    function: Callable[..., Array], arrays: list[Any], whole: Any, layout: Layout, halo: int
) -> Any:
    """Return the lazy ``function(*chunks, whole=whole)``."""
    dtype = forms.working_type("image", arrays[0].dtype)
    return map_with_halo(
        function,
        arrays,
        whole,
        axes=layout.axes,
        halo=halo,
        grid=_GRID,
        least=_LEAST_CHUNK,
        dtype=dtype,
    )


def _levels(layout: Layout, mosaic: Array) -> Array:
    return white.noise_in_sample(layout.split(forms.finite_floats(mosaic)))


def noise(image: Any, layout: Layout) -> Any:
    """Return the lazy noise estimate, from the sample that an array in memory would give."""
    lines = {axis: white.sample_lines(image.shape[axis]) for axis in layout.axes}
    return gathering.later(partial(_levels, layout), gathering.take_later(image, lines))


def _moments(chunk: Array, mask: Array | None = None) -> tuple[int, float, float]:
    array, known = forms.known_pixels(chunk, np.zeros(chunk.shape, bool) if mask is None else mask)
    return (int(known.sum()), *forms.spread(array[known])) if known.any() else (0, 0.0, 0.0)


def _pooled(moments: list[tuple[int, float, float]]) -> tuple[float, float]:
    counts, means, deviations = np.array(moments).T
    peak = forms.spread(np.hypot(means, deviations)[counts > 0])[0] or 1.0
    mean = np.average(means, weights=counts)
    variances = (deviations / peak) ** 2 + ((means - mean) / peak) ** 2
    return float(mean), peak * float(np.sqrt(np.average(variances, weights=counts)))


def spread(*arrays: Any) -> Any:
    """Return the lazy mean and contrast of an image, outside a mask if one is given."""
    return gathering.reduce_later(_moments, _pooled, *arrays)
