"""Writing a result in the likeness of the picture that it came from."""

import struct
import zlib
from pathlib import Path
from typing import Any, BinaryIO

import imagecodecs
import numpy as np
import tifffile
from PIL import Image

from pylops_dadcf._checks import Array
from pylops_dadcf.files.atomic import check_target, replacing
from pylops_dadcf.files.picture import FileError, Picture, format_of, from_unit, to_unit

#: The types that each of the narrower formats holds, the deepest last.
_TYPES = {"PNG": ("bool", "uint8", "uint16"), "BMP": ("bool", "uint8"), "JPEG": ("uint8",)}
_PNG_HEADER = 33  # Bytes of signature and header chunk, after which the profile belongs.
_JPEG_SIDE = 65500


class Output:
    """A file to be written. Making one checks all that can be checked before the work."""

    def __init__(self, path: Path, like: Picture, force: bool) -> None:
        self.path, self.like, self.force, self.format = path, like, force, format_of(path)
        check_target(path, force)
        #: What the user should be told cannot be kept.
        self.notes: list[str] = []
        self.dtype = like.pixels.dtype
        if self.format in _TYPES:
            self._fit_format()
        self.alpha, self.profile = like.alpha, like.profile
        if self.alpha is not None and self.format not in ("PNG", "TIFF"):
            self.alpha = None
            self.notes.append(f"the alpha channel is dropped: {self.format} output cannot hold it")
        if self.profile is not None and self.format in ("BMP", "NPY"):
            self.profile = None
            self.notes.append(f"the colour profile is dropped: {self.format} output cannot hold it")
        if (
            self.dtype.kind == "b"
            and (self.alpha is not None or like.pixels.ndim == 3)
            and self.format != "NPY"
        ):
            self.dtype = np.dtype(np.uint8)

    def _fit_format(self) -> None:
        pixels, advice = self.like.pixels, "write a .tif or .npy file"
        if pixels.shape[2:] not in ((), (3,)):
            raise FileError(f"{self.path} cannot hold {pixels.shape[2]} channels; {advice}")
        if self.format == "JPEG" and max(pixels.shape) > _JPEG_SIDE:
            raise FileError(f"{self.path} cannot be over {_JPEG_SIDE} pixels long; {advice}")
        if self.dtype.name in _TYPES[self.format]:
            return
        if self.dtype.kind == "f":
            values = pixels[np.isfinite(pixels)]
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

    def write(self, image: Array) -> None:
        """Write floats on the scale of `Picture.floats`."""
        pixels = from_unit(image, self.dtype)
        if pixels.ndim < self.like.pixels.ndim:
            pixels = np.repeat(pixels[..., None], self.like.pixels.shape[2], axis=2)
        if self.alpha is not None:
            pixels = np.dstack([pixels, from_unit(to_unit(self.alpha), self.dtype)])
        with replacing(self.path, self.force) as file:
            if self.format == "NPY":
                axis = self.like.channel_axis
                np.save(
                    file,
                    pixels if axis is None or pixels.ndim == 2 else np.moveaxis(pixels, 2, axis),
                )
            elif self.format == "TIFF":
                self._write_tiff(file, pixels)
            elif self.dtype == np.uint16:
                self._write_deep_png(file, pixels)
            else:
                options = {"quality": 95, "subsampling": 0} if self.format == "JPEG" else {}
                Image.fromarray(pixels).save(file, self.format, icc_profile=self.profile, **options)

    def _write_tiff(self, file: BinaryIO, pixels: Array) -> None:
        options: dict[str, Any] = {"photometric": "minisblack", "iccprofile": self.profile}
        if pixels.ndim == 3 and self.like.channel_axis == 0:
            pixels = np.moveaxis(pixels, 2, 0)
        elif pixels.ndim == 3:
            options["planarconfig"] = "contig"
            if self.like.pixels.shape[2:] == (3,):
                options["photometric"] = "rgb"
            if self.alpha is not None:
                options["extrasamples"] = ["unassalpha"]
        tifffile.imwrite(file, pixels, metadata=None, **options)

    def _write_deep_png(self, file: BinaryIO, pixels: Array) -> None:
        """Pillow cannot write 16-bit colour, and imagecodecs cannot write a profile."""
        data = bytes(imagecodecs.png_encode(np.ascontiguousarray(pixels)))
        file.write(data[:_PNG_HEADER])
        if self.profile is not None:
            chunk = b"iCCP" + b"ICC profile\0\0" + zlib.compress(self.profile)
            file.write(
                struct.pack(">I", len(chunk) - 4) + chunk + struct.pack(">I", zlib.crc32(chunk))
            )
        file.write(data[_PNG_HEADER:])
