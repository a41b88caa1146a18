"""``dadcf denoise``, ``inpaint`` and ``deblur``."""

import argparse
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

import pylops_dadcf as dadcf
from pylops_dadcf._checks import Array
from pylops_dadcf._inverse.progress import progress
from pylops_dadcf.cli.options import on_terminal, read_input, tell_notes
from pylops_dadcf.files import nifti
from pylops_dadcf.files.choices import Reading
from pylops_dadcf.files.formats import FileError
from pylops_dadcf.files.picture import Picture, to_unit
from pylops_dadcf.files.reading import read
from pylops_dadcf.files.writing import Output
from pylops_dadcf.restoration.estimating import checked_map


def _like_floats(marks: Array | None, picture: Picture, like: Array) -> Array:
    """Return marks on a picture's pixels in the shape of its floats."""
    if marks is None:
        return np.broadcast_to(False, like.shape)
    return marks.reshape(*picture.extent, -1)[..., : like.shape[-1]]


def _repair(
    options: argparse.Namespace,
    picture: Picture,
    function: Callable[..., Array],
    wanted: Array | None = None,
) -> None:
    """Run ``function(image, piece, mask=...)`` on each piece. Gaps stay, unless `wanted`."""
    output, image = Output(options.output, picture, options.force), picture.floats()
    gaps = _like_floats(picture.gaps, picture, image)
    mask, kept = (gaps, gaps) if wanted is None else (gaps | wanted, gaps & ~wanted)
    if bad := np.count_nonzero(~(np.isfinite(image) | mask)):
        raise FileError(
            f"{options.input} has NaN or infinity in {bad} values; dadcf inpaint fills NaN in"
        )
    kept = kept | (wanted is None) & _like_floats(picture.blank, picture, image)
    pieces, result = picture.pieces(), image.copy()
    many, empty = len(pieces) > 1, [piece for piece in pieces if mask[piece].all()]
    how = {"channel_axis": -1, "workers": options.workers, "show": on_terminal() and not many}
    with progress(on_terminal() and many, "frames", len(pieces)) as bar:
        for piece in pieces:
            if len(empty) < len(pieces) and mask[piece].all():
                kept[piece] = True
            else:
                result[piece] = function(image[piece], piece, mask=mask[piece], **how)
            bar.update()
    if empty and wanted is not None:
        picture.notes.append(
            f"{len(empty)} frames have nothing to fill in from, and stay as they were"
        )
    np.copyto(result, image, where=kept)
    output.write(result, kept | (result == image))
    tell_notes(options.input, picture.notes)
    tell_notes(options.output, output.notes)


def _in_units(flag: str, value: Any, picture: Picture) -> Any:
    """Return a flag's value on the scale of the picture's floats. For integers, white is 1."""
    dtype, step = picture.steps or (picture.pixels.dtype, None)
    if dtype.kind in "fc":
        return value
    white = 1 if dtype.kind == "b" else 2**picture.bits - 1 if picture.bits else np.iinfo(dtype).max
    if (peak := np.abs(value).max()) <= 1:
        return value if step is None else value * white * step
    if step is None:
        raise ValueError(
            f"{flag} is {peak:g} but white is 1 in an integer file; for these "
            f"{picture.bits or 8 * dtype.itemsize}-bit "
            f"values, write {peak:g}/{white}"
        )
    picture.notes.append(f"{flag} is over 1, so it is taken in the file's scaled units")
    return value


def _with_noise(
    options: argparse.Namespace, picture: Picture, function: Callable[..., Array]
) -> None:
    """Repair with ``function(image, sigma=...)``, and print the noise that was found."""
    sigma, likelihood, models = options.sigma, options.likelihood, []
    if isinstance(sigma, Path):
        own = _companion(sigma, options, picture)
        sigma = _placed("the map", own.floats().mean(axis=-1), own, picture)
        sigma = np.broadcast_to(checked_map(sigma, picture.extent), picture.extent)[..., None]
    sigma = None if sigma is None else _in_units("--sigma", sigma, picture)

    def run(image: Array, piece: Any, mask: Array, **how: Any) -> Array:
        if sigma is not None:
            level = sigma[piece] if np.ndim(sigma) else sigma
            return function(image, sigma=level, likelihood=likelihood, mask=mask, **how)
        models.append(
            dadcf.estimate_noise(image, likelihood=likelihood, mask=mask, channel_axis=-1)
        )
        return function(image, sigma=models[-1], likelihood=likelihood, mask=mask, **how)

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
    """Read a mask, a map or a kernel. The flags for stacks serve it only if it is a stack too."""
    try:
        stacked = len(picture.extent) > 2 or None
        return read(path, Reading(max_megapixels=options.max_megapixels, volume=stacked))
    except FileError:
        return read_input(path, options)


def _placed(name: str, values: Array, own: Picture, picture: Picture) -> Array:
    """Give a mask's or a map's `values` the picture's axes. One plane may serve a whole stack."""
    extent, order = picture.extent, tuple(range(len(picture.extent)))
    if picture.metadata.format == "NIfTI":  # Its slices span its first two axes.
        extent, order = picture.as_stored(picture.pixels).shape, picture.order
        if own.metadata.format == "NIfTI":
            values = nifti.aligned(own.as_stored(values), own, picture)
        part, shape = extent[: values.ndim], values.shape + (1,) * (len(extent) - values.ndim)
    else:
        part, shape = extent[-values.ndim :], (1,) * (len(extent) - values.ndim) + values.shape
    if values.shape != part:
        sizes = (" x ".join(map(str, each[::-1])) for each in (values.shape, extent))
        raise FileError(
            f"{name} {own.path} is {next(sizes)} pixels but {picture.path} is {next(sizes)}"
        )
    return values.reshape(shape).transpose(order)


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
        missing = _like_floats(picture.gaps, picture, image) | np.isnan(image)
        if not missing.any():
            raise FileError(
                f"{options.input} has no dead traces, no-data values or NaN to fill in; "
                "name a mask, as in: dadcf inpaint IN MASK OUT"
            )
    else:
        mask = _companion(options.mask, options, picture)
        missing = _placed("the mask", _marked(options, mask), mask, picture)[..., None]
    _repair(options, picture, lambda image, _, **how: dadcf.inpaint(image, **how), missing)


def deblur(options: argparse.Namespace) -> None:
    """Undo a known blur."""
    picture = read_input(options.input, options)
    kernel = _companion(options.psf, options, picture)
    psf = kernel.shown().mean(axis=-1)
    psf = psf if kernel.alpha is None else psf * to_unit(kernel.alpha)
    # A flat kernel blurs each slice, which in NIfTI spans the first two axes.
    flat = (1,) * (picture.space - psf.ndim)
    first = picture.metadata.format == "NIfTI" and picture.order[-1] == 2
    psf = psf.reshape(psf.shape + flat if first else flat + psf.shape)
    space = picture.extent[picture.frames :]
    if psf.ndim == 3 == len(space) and 1 in space and psf.shape[space.index(1)] == 1:
        psf = psf.squeeze(space.index(1))
    bounds: Any = options.bounds and [
        each and _in_units("--bounds", each, picture) for each in options.bounds
    ]
    _with_noise(options, picture, partial(dadcf.deblur, psf=psf, bounds=bounds))
