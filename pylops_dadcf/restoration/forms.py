"""The one way in and out of `denoise`, `inpaint`, `deblur` and `estimate_noise`.

Integers, masks, channels, complex values, xarray and Dask end here. Further in, every image is a
real float array (channel, *space), with its valid pixels beside it.
"""

import sys
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from skimage.util import img_as_float64

from pylops_dadcf import _checks
from pylops_dadcf._checks import Array
from pylops_dadcf._inverse.layout import Layout
from pylops_dadcf.chunked import example_of, gathering, is_lazy, measured
from pylops_dadcf.chunked.halos import map_with_halo
from pylops_dadcf.operators._devices import refuse_device

#: Cuts and halos are multiples of the largest block, so each chunk has the whole image's grids.
_IMAGE_GRID = 64
_VOLUME_GRID = 32
#: Chunks with shorter sides than these would be mostly halo.
_LEAST_IMAGE_CHUNK = 256
_LEAST_VOLUME_CHUNK = 64


def as_floats(name: str, image: Any, preserve_range: bool = False) -> Array:
    """Return an image as native floats, with integers scaled as scikit-image scales them."""
    refuse_device(name, image)
    array = _checks.numeric(name, image)
    if array.dtype.kind in "fc" or preserve_range:
        return array.astype(_checks.result_type(array.dtype), copy=False)
    return img_as_float64(array.astype(array.dtype.newbyteorder("="), copy=False))


def _is_labelled(array: Any) -> bool:
    return isinstance(array, getattr(sys.modules.get("xarray"), "DataArray", ()))


def unlabelled(array: Any, like: Any = None, name: str = "array") -> Any:
    """Return a NumPy or a Dask array. Named axes are put in the order that `like` has them in."""
    if _is_labelled(array) and _is_labelled(like) and set(array.dims) <= set(like.dims):
        array = array.transpose(*(axis for axis in like.dims if axis in array.dims))
    array = array.data if _is_labelled(array) else array
    refuse_device(name, example_of(array) if is_lazy(array) else array)
    return measured(array) if is_lazy(array) else np.asanyarray(array)


def _spread(mask: Any, layout: Layout) -> Any:
    """Return a mask of the image's shape, given one of that shape or one for all channels."""
    dims, axis = layout
    plane = tuple(size for k, size in enumerate(dims) if k != axis)
    if mask.shape == dims:
        return mask
    if mask.shape != plane or axis is None:
        raise ValueError(f"mask has shape {mask.shape} but the image has {plane} pixels")
    return np.broadcast_to(mask[(slice(None),) * axis + (None,)], dims)


class Form(NamedTuple):
    """How a user's array, or a piece of it, is read and handed back."""

    layout: Layout
    preserve_range: bool
    #: Two for complex values.
    parts: int

    def invalid(self, array: Any, mask: Any = None) -> Array:
        """Return where an array is masked, by its own mask or by `mask`."""
        invalid = np.ma.getmask(array)
        if mask is not None:
            marks = _checks.finite("mask", _checks.numeric("mask", np.ma.filled(mask, 1)))
            invalid = invalid | (marks != 0)
        return np.broadcast_to(invalid, array.shape)

    def read(self, array: Any, mask: Any = None) -> tuple[Array, Array]:
        """Return the image, zero where it is invalid, and where it is valid."""
        floats = as_floats("image", np.ma.getdata(array), self.preserve_range)
        invalid = self.invalid(array, mask)
        if masked := invalid.any():
            floats = np.where(invalid, 0, floats)
        _checks.finite("image, outside the mask," if masked else "image", floats)
        return self.layout.split(floats), np.concatenate([self.layout.split(~invalid)] * self.parts)

    def write(self, image: Array, array: Any, mask: Any = None) -> Array:
        """Return a result in the form of `array`, whose invalid pixels come back as they were."""
        result, invalid = self.layout.join(image, self.parts > 1), self.invalid(array, mask)
        if invalid.any():
            result[invalid] = as_floats("image", np.ma.getdata(array)[invalid], self.preserve_range)
        if np.ma.isMaskedArray(array):
            own = array.fill_value if array.dtype == result.dtype else None
            return np.ma.array(result, mask=invalid.copy(), fill_value=own)
        return result


def _studied(form: Form, study: Callable[..., Any], pieces: list[Any], *more: Any) -> Any:
    return study(*form.read(*pieces), *more)


def _worked(
    form: Form, work: Callable[..., Array], fills: bool, *pieces: Any, whole: Any, origin: Any
) -> Array:
    image = work(*form.read(*pieces), whole, [origin[axis] for axis in form.layout.axes])
    return form.layout.join(image, form.parts > 1) if fills else form.write(image, *pieces)


class Request:
    """A user's image and mask, checked."""

    def __init__(self, image: Any, mask: Any, channel_axis: Any, preserve_range: Any) -> None:
        self.given, array = image, unlabelled(image, name="image")
        if not isinstance(preserve_range, bool | np.bool_):
            raise TypeError(f"preserve_range must be True or False, got {preserve_range!r}")
        self.layout = Layout.of(array.shape, channel_axis)
        self.dtype = _checks.result_type(array.dtype)
        self.form = Form(self.layout, bool(preserve_range), 1 + (self.dtype.kind == "c"))
        self.lazy, self.arrays = is_lazy(array), [array]
        if mask is not None:
            mask = _spread(unlabelled(mask, image, "mask"), self.layout)
            if self.lazy:
                mask = sys.modules["dask.array"].asanyarray(mask).rechunk(array.chunks)
            self.arrays.append(mask.compute() if is_lazy(mask) and not self.lazy else mask)
        self._own_mask = np.ma.isMaskedArray(example_of(array) if self.lazy else array)
        self.masked = mask is not None or self._own_mask
        #: Whether integers are scaled.
        self.scaled = array.dtype.kind in "iu" and not preserve_range
        if self.scaled and array.dtype.itemsize >= 4:
            top = np.iinfo(array.dtype).max
            peak = 0 if self.lazy else np.ma.filled(np.abs(array).max(), 0)
            if peak < top / 1000:
                warnings.warn(
                    f"{array.dtype} values are divided by {top:.2g}, as in scikit-image, which "
                    "leaves next to nothing of counts: pass preserve_range=True",
                    stacklevel=3,
                )

    def valid(self) -> Array:
        """Return where the image (channel, *space) is valid. A Dask array's mask is not read."""
        if self.lazy:
            return np.ones((), bool)
        return self.layout.split(~self.form.invalid(*self.arrays))

    def study(
        self, function: Callable[..., Any], lines: Callable[..., list[Array]], *more: Any
    ) -> Any:
        """Return ``function(image, valid, *more)`` of a sample, delayed for Dask.

        ``lines(space)`` lists what the sample takes along each spatial axis.
        """
        wanted = dict(zip(self.layout.axes, lines(self.layout.shape()[1:]), strict=True))
        study = partial(_studied, self.form, function)
        if not self.lazy:
            return study([gathering.take(array, wanted) for array in self.arrays], *more)
        return gathering.later(study, [gathering.take_later(a, wanted) for a in self.arrays], *more)

    def result(self, work: Callable[..., Array], whole: Any, halo: int, fills: bool = False) -> Any:
        """Return ``work(image, valid, whole, origin)`` in the user's form, by chunks for Dask.

        `origin` is where the chunk starts in the whole image. Invalid pixels come back as they
        were, unless the work `fills` them.
        """
        function, array = partial(_worked, self.form, work, fills), self.arrays[0]
        if self.lazy:
            axes = self.layout.axes
            if len(axes) > 2:
                grid, least = _VOLUME_GRID, _LEAST_VOLUME_CHUNK
            else:
                grid, least = _IMAGE_GRID, _LEAST_IMAGE_CHUNK
            meta = np.empty((0,) * array.ndim, self.dtype)
            meta = np.ma.array(meta) if self._own_mask and not fills else meta
            options: dict[str, Any] = {"halo": halo, "grid": grid, "least": least, "meta": meta}
            result = map_with_halo(function, self.arrays, whole, axes=axes, **options)
        else:
            result = function(*self.arrays, whole=whole, origin=[0] * array.ndim)
        return self.given.copy(data=result) if _is_labelled(self.given) else result
