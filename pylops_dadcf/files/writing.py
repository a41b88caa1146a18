"""Writing a result in the likeness of the picture that it came from."""

import copy
import struct
import tempfile
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from pylops_dadcf._checks import Array
from pylops_dadcf.files import arrays, nifti, rasters, segy, sidecars, tiffwriting
from pylops_dadcf.files.atomic import check_target, replacing
from pylops_dadcf.files.formats import HEADED, FileError, format_of
from pylops_dadcf.files.metadata import Exif
from pylops_dadcf.files.picture import Picture, from_unit, inverted, to_unit

#: The types that each of the narrower formats holds, the deepest last.
_TYPES = {"PNG": ("bool", "uint8", "uint16"), "BMP": ("bool", "uint8"), "JPEG": ("uint8",)}
_WRITERS: dict[str, Callable[[BinaryIO, Array, Picture], None]] = {
    "PNG": rasters.write_png,
    "JPEG": rasters.write_jpeg,
    "BMP": rasters.write_bmp,
    "TIFF": tiffwriting.write,
    "NPY": arrays.write,
    "SEG-Y": segy.write,
    "SU": segy.write,
    "NIfTI": nifti.write,
}
#: JPEG's longest side, its most bytes of one kind of metadata, and its most pixels to an inch.
_JPEG_LIMIT = 65500


class Output:
    """A file to be written. Making one checks all that can be checked before the work."""

    def __init__(self, path: Path, like: Picture, force: bool) -> None:
        self.path, self.like, self.force, self.format = path, like, force, format_of(path)
        check_target(path, force)
        if self.format in HEADED and like.metadata.format != self.format:
            raise FileError(
                f"{path} needs the headers of a {self.format} input; write a .tif or .npy file"
            )
        #: What the user should be told cannot be kept.
        self.notes: list[str] = []
        self.dtype, lost = like.pixels.dtype, like.metadata.lost_in(self.format)
        if self.format in _TYPES:
            self._fit_format()
        if self.format == "JPEG":
            lost += self._fit_segments()
        self.alpha = like.alpha if self.format in ("PNG", "TIFF") else None
        lost += ["alpha channel"] * (self.alpha is not like.alpha)
        lost += ["WhiteIsZero tag"] * (like.negative and self.format == "NPY")
        self._beside, left = sidecars.carried(like.path, path) if like.path else ({}, [])
        for sidecar in self._beside:
            check_target(sidecar, force)
        if lost := lost + left:
            self.notes.append(
                f"dropped, since {self.format} output cannot hold it: {', '.join(lost)}"
            )
        coloured = self.alpha is not None or like.channels > 1
        if self.dtype.kind == "b" and coloured and self.format != "NPY":
            self.dtype = np.dtype(np.uint8)
        if self.format not in HEADED:  # Those copy headers that have just been read.
            self._try_the_writer()

    def _try_the_writer(self) -> None:
        """Write a corner of the input with all its metadata, which is what writers refuse."""
        like, trial = self.like, copy.copy(self)
        corner = (*[slice(None)] * (len(like.extent) - 2), slice(8), slice(8))
        trial.alpha = None if self.alpha is None else self.alpha[corner]
        trial.like = replace(like, pixels=like.pixels[corner], alpha=trial.alpha)
        try:
            with tempfile.TemporaryDirectory() as folder, Path(folder, "trial").open("wb") as file:
                trial._encode(file, trial.like.floats(), None)
        except (ValueError, TypeError, KeyError, OverflowError, struct.error) as error:
            raise FileError(
                f"{self.path} cannot be written ({error}); write a .npy file"
            ) from error

    def _fit_segments(self) -> list[str]:
        facts = self.like.metadata
        sizes = {
            "EXIF": len(facts.exif.encoded()),
            "XMP": len(facts.xmp or b""),
            "pixel size": max((facts.resolution and facts.resolution.dpi()) or [0]),
        }
        lost = [name for name, size in sizes.items() if size > _JPEG_LIMIT]
        blanks: dict[str, dict[str, Any]] = {
            "EXIF": {"exif": Exif()},
            "XMP": {"xmp": None},
            "pixel size": {"resolution": None},
        }
        for name in lost:
            facts = replace(facts, **blanks[name])
        self.like = replace(self.like, metadata=facts)
        return lost

    def _fit_format(self) -> None:
        like, advice = self.like, "write a .tif or .npy file"
        if len(like.extent) > 2:
            raise FileError(f"{self.path} cannot hold a stack of shape {like.extent}; {advice}")
        if like.channels not in (1, 3):
            raise FileError(f"{self.path} cannot hold {like.channels} channels; {advice}")
        if self.format == "JPEG" and max(like.extent) > _JPEG_LIMIT:
            raise FileError(f"{self.path} cannot be over {_JPEG_LIMIT} pixels long; {advice}")
        if self.dtype.name in _TYPES[self.format]:
            return
        if self.dtype.kind == "f":
            values = like.pixels[np.isfinite(like.pixels)]
            # Noise may stray past the range; data on another scale would be lost to clipping.
            if values.size and (
                np.mean((values < 0) | (values > 1)) > 0.4 or np.abs(values).max() > 3
            ):
                span = f"{values.min():.3g} to {values.max():.3g}"
                raise FileError(
                    f"{self.path} holds values from 0 to 1 but the image has {span}; {advice}"
                )
        elif self.dtype.name not in _TYPES["PNG"]:
            raise FileError(f"{self.path} cannot hold {self.dtype} pixels; {advice}")
        deepest = np.dtype(_TYPES[self.format][-1])
        self.notes.append(
            f"{self.format} cannot hold {self.dtype}, so it gets {8 * deepest.itemsize}-bit pixels"
        )
        self.dtype = deepest

    def _pixels(self, image: Array, gaps: Array | None) -> Array:
        like = self.like

        def spread(values: Array) -> Array:
            return np.broadcast_to(values, (*like.extent, like.channels)).reshape(like.pixels.shape)

        image = spread(image)
        if self.format in _TYPES:  # These have no NaN.
            image = np.nan_to_num(image)
        pixels = np.array(from_unit(image, self.dtype))
        if pixels.dtype == like.pixels.dtype:
            if like.nodata is not None and pixels.dtype.kind in "iu":
                step = 1 if like.nodata < np.iinfo(pixels.dtype).max else -1
                pixels[pixels == like.nodata] = int(like.nodata) + step
            if gaps is not None:
                np.copyto(pixels, like.pixels, where=spread(gaps))
        if self.format == "NPY" and like.bits:  # The counts, as they were stored.
            pixels = np.rint(to_unit(pixels) * (2**like.bits - 1)).astype(pixels.dtype)
        if self.format in _TYPES:
            pixels = pixels.reshape(like.extent) if like.channels == 1 else pixels
            pixels = inverted(pixels) if like.negative else pixels
        return pixels

    def write(self, image: Array, gaps: Array | None = None) -> None:
        """Write an array like `Picture.floats`. Where there are `gaps`, the input's values stay."""
        with replacing(self.path, self.force) as file:
            self._encode(file, image, gaps)
            for path, contents in self._beside.items():
                with replacing(path, self.force) as sidecar:
                    sidecar.write(contents)

    def _encode(self, file: BinaryIO, image: Array, gaps: Array | None) -> None:
        pixels, like, writer = self._pixels(image, gaps), self.like, _WRITERS[self.format]
        if self.alpha is not None:
            alpha = from_unit(to_unit(self.alpha), self.dtype)[..., None]
            pixels = pixels if self.format == "PNG" else like.as_stored(pixels)
            pixels = np.concatenate([pixels.reshape(*alpha.shape[:-1], -1), alpha], axis=-1)
            like = replace(like, order=())
        if self.path.suffix.lower() == ".gz":
            writer = partial(nifti.write, compressed=True)
        writer(file, pixels, like)
