"""Restoring Dask arrays: statistics of the whole first, then chunks with halos."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from pylops_dadcf import _checks
from pylops_dadcf._checks import Array
from pylops_dadcf.chunked.rereading import read_again
from pylops_dadcf.restoration import images, noise
from pylops_dadcf.restoration.deblurring import sharpen
from pylops_dadcf.restoration.denoiser import FrameDenoiser
from pylops_dadcf.restoration.inpainting import fill_in, known_pixels

#: Cuts and halos are multiples of the largest block, so each chunk has the whole image's grids.
_GRID = 32
#: Each of the denoiser's two passes reaches less than a block, so this halo is exact.
_DENOISER_HALO = 2 * _GRID
#: Smaller chunks would be mostly halo.
_LEAST_CHUNK = 256


def _rounded(size: int) -> int:
    return -(-size // _GRID) * _GRID


def _with_halo(
    function: Callable[..., Array],
    arrays: list[Any],
    denoiser: FrameDenoiser,
    halo: int,
    whole: Any,
) -> Any:
    """Map ``function(denoiser, *chunks, whole=whole)``, and keep the first array's chunks."""
    import dask.array as da
    from dask.base import is_dask_collection

    image, halo = arrays[0], _rounded(halo)
    dtype = images.working_type("image", image.dtype)
    chunks, depth = [(size,) for size in image.shape], dict.fromkeys(range(image.ndim), 0)
    for axis in noise.image_axes(denoiser.channel_axis):
        size = _rounded(max(*image.chunks[axis], _LEAST_CHUNK, halo))
        cuts = range(size, image.shape[axis] - max(halo, 1) + 1, size)
        chunks[axis] = tuple(np.diff([0, *cuts, image.shape[axis]]).tolist())
        depth[axis] = halo if cuts else 0
    if is_dask_collection(whole):
        arrays = [read_again(array, whole) for array in arrays]
    alone = denoiser._but(workers=denoiser.workers or 1)  # Dask's own threads fill the cores.
    return da.map_overlap(
        partial(function, alone),
        *(array.rechunk(tuple(chunks)) for array in arrays),
        depth=depth,
        boundary="none",
        dtype=dtype,
        meta=np.empty((0,) * image.ndim, dtype),
        whole=whole,
    ).rechunk(image.chunks)


def _checked(chunk: Array) -> Array:
    return _checks.finite("a chunk of image", images.as_floats("image", chunk))


def _levels(lines: Array, repeats: list[Array], channel_axis: int | None) -> Array:
    for axis, index in zip(noise.image_axes(channel_axis), repeats, strict=True):
        lines = lines.take(index, axis)
    return noise.noise_in_sample(_checked(lines), channel_axis)


def _noise(image: Any, channel_axis: int | None) -> Any:
    """Return the lazy noise estimate, from the sample that an array in memory would give."""
    from dask.delayed import delayed

    repeats = []
    for axis in noise.image_axes(channel_axis):
        lines, index = np.unique(noise.sample_lines(image.shape[axis]).ravel(), return_inverse=True)
        ends = np.cumsum(image.chunks[axis])
        parts = np.split(lines, np.searchsorted(lines, ends[:-1]))
        picks = [part - start for part, start in zip(parts, [0, *ends[:-1]], strict=True)]
        chunks = (*image.chunks[:axis], tuple(map(len, parts)), *image.chunks[axis + 1 :])
        # Dask's own indexing would merge many whole chunks into one before it picked.
        image = image.map_blocks(partial(_pick, picks, axis), chunks=chunks, meta=image._meta)
        repeats.append(index)
    return delayed(_levels)(image, repeats, channel_axis)


def _pick(picks: list[Array], axis: int, chunk: Array, block_id: Any = None) -> Array:
    return np.asarray(chunk).take(picks[block_id[axis]], axis)


def _moments(chunk: Array, mask: Array | None = None) -> tuple[int, float, float]:
    array, known = known_pixels(chunk, np.zeros(chunk.shape, bool) if mask is None else mask)
    return (int(known.sum()), *images.spread(array[known])) if known.any() else (0, 0.0, 0.0)


def _pooled(moments: list[tuple[int, float, float]]) -> tuple[float, float]:
    counts, means, deviations = np.array(moments).T
    peak = images.spread(np.hypot(means, deviations)[counts > 0])[0] or 1.0
    mean = np.average(means, weights=counts)
    variances = (deviations / peak) ** 2 + ((means - mean) / peak) ** 2
    return float(mean), peak * float(np.sqrt(np.average(variances, weights=counts)))


def _spread(*arrays: Any) -> Any:
    """Return the lazy mean and contrast of an image, outside a mask if one is given."""
    from dask.delayed import delayed

    chunks = zip(*(array.to_delayed().ravel() for array in arrays), strict=True)
    return delayed(_pooled)([delayed(_moments)(*parts) for parts in chunks])


def _denoise_chunk(denoiser: FrameDenoiser, chunk: Array, whole: Any) -> Array:
    return denoiser._remove(_checked(chunk), whole)


def denoise(denoiser: FrameDenoiser, image: Any, sigma: float | None) -> Any:
    """Return the lazy denoised image."""
    levels = _noise(image, denoiser.channel_axis) if sigma is None else sigma
    return _with_halo(_denoise_chunk, [image], denoiser, _DENOISER_HALO, levels)


def _inpaint_chunk(like: FrameDenoiser, chunk: Array, mask: Array, whole: Any) -> Array:
    array, known = known_pixels(chunk, mask)
    if not known.any():
        raise ValueError(
            "a hole covers a whole chunk and its halo: raise halo, or the chunks' size"
        )
    return fill_in(array, known, like._but(dims=array.shape), whole)


def inpaint(denoiser: FrameDenoiser, image: Any, mask: Any, halo: int) -> Any:
    """Return the lazy inpainted image."""
    import dask.array as da

    mask = da.asarray(mask).rechunk(image.chunks)
    return _with_halo(_inpaint_chunk, [image, mask], denoiser, halo, _spread(image, mask))


def _deblur_chunk(psf: Array, like: FrameDenoiser, chunk: Array, whole: Any) -> Array:
    levels, spread = whole
    return sharpen(_checked(chunk), psf, float(np.max(levels)), like, spread)


def deblur(denoiser: FrameDenoiser, image: Any, psf: Array, sigma: float | None, halo: int) -> Any:
    """Return the lazy deblurred image."""
    from dask.delayed import delayed

    levels = _noise(image, denoiser.channel_axis) if sigma is None else sigma
    whole = delayed(tuple)([levels, _spread(image)])
    return _with_halo(partial(_deblur_chunk, psf), [image], denoiser, halo, whole)
