"""``dadcf denoise``, ``inpaint`` and ``deblur``."""

import argparse
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

import pylops_dadcf as dadcf
from pylops_dadcf._checks import Array
from pylops_dadcf.cli.options import add_command, number, on_terminal, read_input, tell_notes
from pylops_dadcf.files.picture import FileError, Picture, Reading, to_unit
from pylops_dadcf.files.reading import read
from pylops_dadcf.files.writing import Output


def add_commands(commands: Any) -> None:
    """Add the three commands."""
    for name, run, second, examples in (
        ("denoise", _denoise, None, "noisy.jpg clean.png\nscan.tif clean.tif --sigma 25/255"),
        (
            "inpaint",
            _inpaint,
            ("mask", "nonzero where pixels are missing"),
            "old.png scratches.png new.png",
        ),
        (
            "deblur",
            _deblur,
            ("psf", "the blur's kernel, centred"),
            "shaken.png kernel.npy sharp.png",
        ),
    ):
        parser = add_command(commands, name, run, examples)
        parser.add_argument("input", type=Path, metavar="IN", help="the image")
        if second:
            parser.add_argument(second[0], type=Path, metavar=second[0].upper(), help=second[1])
        parser.add_argument(
            "output", type=Path, metavar="OUT", help="its extension sets the format"
        )
        if run is _inpaint:
            parser.add_argument(
                "--mask-alpha",
                choices=("opaque", "transparent"),
                help="take these pixels of the mask as missing, whatever their colour",
            )
        else:
            parser.add_argument(
                "--sigma",
                type=number,
                help="the noise's standard deviation, as in 25/255 (default: estimated)",
            )


def _repair(
    options: argparse.Namespace, prepare: Callable[[Picture], Callable[..., Array]]
) -> None:
    picture = read_input(options.input, options)
    if picture.pixels.dtype.kind != "f" and (getattr(options, "sigma", None) or 0) > 1:
        raise ValueError(
            f"--sigma is {options.sigma:g} but white is 1 in an integer file; "
            f"for 8 bits, write {options.sigma:g}/255"
        )
    output = Output(options.output, picture, options.force)
    function, image = prepare(picture), picture.floats()
    output.write(function(image, channel_axis=2 if image.ndim == 3 else None, show=on_terminal()))
    tell_notes(options.input, picture.notes)
    tell_notes(options.output, output.notes)


def _denoise(options: argparse.Namespace) -> None:
    """Remove noise from an image."""
    _repair(options, lambda _: lambda image, **how: dadcf.denoise(image, options.sigma, **how))


def _companion(path: Path, options: argparse.Namespace) -> Picture:
    """Read a mask or a kernel. The flags for stacks serve it only if it is a stack too."""
    try:
        return read(path, Reading(max_megapixels=options.max_megapixels))
    except FileError:
        return read_input(path, options)


def _missing(options: argparse.Namespace) -> Array:
    mask = _companion(options.mask, options)
    values = np.atleast_3d(to_unit(mask.pixels))
    if not np.isfinite(values).all():
        raise FileError(f"{options.mask} has NaN or infinity; a mask is zero or nonzero")
    # JPEG leaves faint ripples around each stroke.
    marked = values.max(axis=2) > values.max() / 2 if mask.lossy else (values != 0).any(axis=2)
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


def _inpaint(options: argparse.Namespace) -> None:
    """Fill in the pixels that a mask marks."""

    def prepare(picture: Picture) -> Callable[..., Array]:
        mask, (rows, columns) = _missing(options), picture.pixels.shape[:2]
        if mask.shape != (rows, columns):
            raise FileError(
                f"the mask {options.mask} is {mask.shape[1]} x {mask.shape[0]} pixels "
                f"but {options.input} is {columns} x {rows}"
            )
        return lambda image, **how: dadcf.inpaint(image, mask, **how)

    _repair(options, prepare)


def _deblur(options: argparse.Namespace) -> None:
    """Undo a known blur."""

    def prepare(_: Picture) -> Callable[..., Array]:
        kernel = _companion(options.psf, options)
        psf = np.atleast_3d(kernel.floats()).mean(axis=2)
        psf = psf if kernel.alpha is None else psf * to_unit(kernel.alpha)
        return lambda image, **how: dadcf.deblur(image, psf, options.sigma, **how)

    _repair(options, prepare)
