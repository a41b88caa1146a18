"""``dadcf denoise``, ``inpaint`` and ``deblur``."""

import argparse
import math
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

import pylops_dadcf as dadcf
from pylops_dadcf._checks import Array
from pylops_dadcf._inverse.progress import progress
from pylops_dadcf.cli.options import on_terminal, read_input, tell_notes
from pylops_dadcf.files.choices import Reading
from pylops_dadcf.files.formats import FileError
from pylops_dadcf.files.picture import Picture, to_unit
from pylops_dadcf.files.reading import read
from pylops_dadcf.files.writing import Output


def _gaps(picture: Picture, like: Array) -> Array:
    """Return the file's own gaps, in the shape of its floats."""
    if picture.gaps is None:
        return np.broadcast_to(False, like.shape)
    return picture.gaps.reshape(*picture.extent, -1)[..., : like.shape[-1]]


def _repair(
    options: argparse.Namespace,
    picture: Picture,
    function: Callable[..., Array],
    wanted: Array | None = None,
) -> None:
    """Run ``function(image, mask=...)`` on each frame. Gaps stay, unless they are `wanted`."""
    output, image = Output(options.output, picture, options.force), picture.floats()
    gaps = _gaps(picture, image)
    mask, gaps = (gaps, gaps) if wanted is None else (gaps | wanted, gaps & ~wanted)
    if bad := np.count_nonzero(~(np.isfinite(image) | mask)):
        raise FileError(
            f"{options.input} has NaN or infinity in {bad} values; dadcf inpaint fills NaN in"
        )
    frames, result = picture.extent[: picture.frames], np.empty_like(image)
    how = {"channel_axis": -1, "workers": options.workers, "show": on_terminal() and not frames}
    with progress(on_terminal() and bool(frames), "frames", math.prod(frames)) as bar:
        for index in np.ndindex(frames):
            result[index] = function(image[index], mask=mask[index], **how)
            bar.update()
    np.copyto(result, image, where=gaps)
    output.write(result, gaps)
    tell_notes(options.input, picture.notes)
    tell_notes(options.output, output.notes)


def _with_noise(
    options: argparse.Namespace, picture: Picture, function: Callable[..., Array]
) -> None:
    """Repair with ``function(image, sigma=...)``, and print the noise that was found."""
    if picture.pixels.dtype.kind != "f" and (options.sigma or 0) > 1:
        raise ValueError(
            f"--sigma is {options.sigma:g} but white is 1 in an integer file; "
            f"for 8 bits, write {options.sigma:g}/255"
        )
    models = []

    def run(image: Array, mask: Array, **how: Any) -> Array:
        if options.sigma is None:
            models.append(dadcf.estimate_noise(image, mask=mask, channel_axis=-1))
        return function(image, sigma=models[-1] if models else options.sigma, mask=mask, **how)

    _repair(options, picture, run)
    if models:
        middle = len(models) // 2
        print(
            f"noise{f' in frame {middle} of {len(models)}' * (len(models) > 1)}: {models[middle]}"
        )


def denoise(options: argparse.Namespace) -> None:
    """Remove noise from an image."""
    _with_noise(options, read_input(options.input, options), dadcf.denoise)


def _companion(path: Path, options: argparse.Namespace, picture: Picture) -> Picture:
    """Read a mask or a kernel. The flags for stacks serve it only if it is a stack too."""
    try:
        stacked = len(picture.extent) > 2 or None
        return read(path, Reading(max_megapixels=options.max_megapixels, volume=stacked))
    except FileError:
        return read_input(path, options)


def _marked(options: argparse.Namespace, mask: Picture) -> Array:
    values = mask.shown()
    if not np.isfinite(values).all():
        raise FileError(f"{options.mask} has NaN or infinity; a mask is zero or nonzero")
    # JPEG leaves faint ripples around each stroke.
    marked = values.max(axis=-1) > values.max() / 2 if mask.lossy else (values != 0).any(axis=-1)
    if options.mask_alpha:
        if mask.alpha is None:
            raise FileError(f"--mask-alpha is given but {options.mask} has no alpha channel")
        return mask.alpha != 0 if options.mask_alpha == "opaque" else to_unit(mask.alpha) < 1
    if (
        mask.alpha is not None
        and np.ptp(to_unit(mask.alpha))
        and (not marked.any() or (marked & (mask.alpha == 0)).any())
    ):
        raise FileError(
            f"{options.mask} is drawn in its alpha channel; say which pixels are missing with "
            "--mask-alpha opaque or --mask-alpha transparent"
        )
    return np.asarray(marked)


def inpaint(options: argparse.Namespace) -> None:
    """Fill in the pixels that a mask marks, or else the file's own gaps."""
    picture = read_input(options.input, options)
    if options.mask is None:
        image = picture.floats()
        missing = _gaps(picture, image) | np.isnan(image)
        if not missing.any():
            raise FileError(
                f"{options.input} has no dead traces, no-data values or NaN to fill in; "
                "name a mask, as in: dadcf inpaint IN MASK OUT"
            )
        return _repair(options, picture, dadcf.inpaint, missing)
    mask = _companion(options.mask, options, picture)
    marked, extent = _marked(options, mask), picture.extent
    if marked.shape != extent[-marked.ndim :]:  # One plane may serve a whole stack.
        sizes = (" x ".join(map(str, shape[::-1])) for shape in (marked.shape, extent))
        raise FileError(
            f"the mask {options.mask} is {next(sizes)} pixels but {options.input} is {next(sizes)}"
        )
    return _repair(options, picture, dadcf.inpaint, marked[..., None])


def deblur(options: argparse.Namespace) -> None:
    """Undo a known blur."""
    picture = read_input(options.input, options)
    kernel = _companion(options.psf, options, picture)
    psf = kernel.shown().mean(axis=-1)
    psf = psf if kernel.alpha is None else psf * to_unit(kernel.alpha)
    psf = psf.reshape(
        (1,) * (picture.space - psf.ndim) + psf.shape
    )  # A flat kernel blurs each slice.
    space = picture.extent[picture.frames :]
    if psf.ndim == 3 == len(space) and 1 in space and psf.shape[space.index(1)] == 1:
        psf = psf.squeeze(space.index(1))
    _with_noise(options, picture, partial(dadcf.deblur, psf=psf))
