"""A picture from a file, and the file formats."""

import math
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from pylops_dadcf._checks import Array

FORMATS = {
    ".png": "PNG",
    ".jpg": "JPEG",
    ".jpeg": "JPEG",
    ".tif": "TIFF",
    ".tiff": "TIFF",
    ".bmp": "BMP",
    ".npy": "NPY",
}
MAX_MEGAPIXELS = 300.0


class FileError(ValueError):
    """A file cannot be used; the message is one line that names it."""


def format_of(path: Path) -> str:
    """Return the format that a path's extension names."""
    if path.suffix.lower() not in FORMATS:
        raise FileError(f"{path} has an unknown extension; use one of {', '.join(FORMATS)}")
    return FORMATS[path.suffix.lower()]


def to_unit(values: Array) -> Array:
    """Return floats, with an integer type's largest value at 1."""
    if values.dtype.kind == "f":
        return values.astype(np.promote_types(values.dtype, np.float32), copy=False)
    return values / (1.0 if values.dtype.kind == "b" else float(np.iinfo(values.dtype).max))


def from_unit(values: Array, dtype: Any) -> Array:
    """Undo `to_unit`, rounding and clipping to the type's range."""
    dtype = np.dtype(dtype)
    if dtype.kind == "f":
        return values.astype(dtype, copy=False)
    if dtype.kind == "b":
        return values > 0.5
    limits = np.iinfo(dtype)
    top = np.nextafter(float(limits.max), 0) if dtype.itemsize == 8 else limits.max
    return np.clip(np.rint(np.multiply(values, limits.max, dtype=float)), limits.min, top).astype(
        dtype
    )


@dataclass
class Picture:
    """Upright pixels in the file's own type, and what should follow them into the output."""

    #: (row, column) or (row, column, channel).
    pixels: Array
    #: Straight (not premultiplied) opacity, of the same type.
    alpha: Array | None = None
    profile: bytes | None = None
    #: Where the user said that the file keeps its channels.
    channel_axis: int | None = None
    #: Whether compression has altered the values.
    lossy: bool = False
    #: What the user should be told was changed on the way in.
    notes: list[str] = field(default_factory=list)

    def floats(self) -> Array:
        """Return the pixels as floats, and as one channel if all channels are equal."""
        pixels = self.pixels
        if pixels.ndim == 3 and (pixels == pixels[..., :1]).all():
            pixels = pixels[..., 0]
        return to_unit(pixels)

    def grey(self) -> Array:
        """Return the luminance as float64 in [0, 1], stretched to that range if it lies outside."""
        from skimage.color import rgb2gray

        image = self.floats().astype(float)
        if image.ndim == 3:
            image = rgb2gray(image) if image.shape[2] == 3 else image.mean(axis=2)
        if not np.isfinite(image).all():
            raise ValueError("the image has NaN or infinity")
        wide = self.pixels.dtype.kind in "iu" and self.pixels.dtype.itemsize > 2
        if wide or image.min() < 0 or image.max() > 1 + 1e-9:
            self.notes.append("its values are stretched to the range 0 to 1")
            return (image - image.min()) / (np.ptp(image) or 1.0)
        return np.minimum(image, 1)


@dataclass(frozen=True)
class Reading:
    """The user's answers to what a file leaves open."""

    page: int | None = None
    channel_axis: int | None = None
    max_megapixels: float = MAX_MEGAPIXELS

    def check_size(self, path: Path, *sizes: float) -> None:
        """Refuse a header that declares too many pixels."""
        if math.prod(sizes) > 1e6 * self.max_megapixels:
            raise FileError(
                f"{path} declares {math.prod(sizes) / 1e6:.4g} megapixels, over the limit of "
                f"{self.max_megapixels:g}; raise --max-megapixels, or pass a Dask array to the "
                "Python functions, which then work chunk by chunk"
            )

    def chosen_page(self, path: Path, pages: int, advice: str = "") -> int:
        """Return the page to read, counted from 0."""
        if self.page is None and pages > 1:
            raise FileError(
                f"{path} has {pages} pages; choose one with --page 0 to {pages - 1}{advice}"
            )
        if not 0 <= (self.page or 0) < pages:
            raise FileError(f"--page is {self.page} but {path} has only pages 0 to {pages - 1}")
        return self.page or 0


def upright(picture: Picture, orientation: Any) -> Picture:
    """Apply an EXIF or TIFF orientation."""

    def turn(array: Array) -> Array:
        array = array.swapaxes(0, 1) if orientation in (5, 6, 7, 8) else array
        array = array[::-1] if orientation in (3, 4, 7, 8) else array
        return array[:, ::-1] if orientation in (2, 3, 6, 7) else array

    picture.pixels = turn(picture.pixels)
    picture.alpha = None if picture.alpha is None else turn(picture.alpha)
    return picture


def from_cmyk(inks: Array, profile: bytes | None) -> Picture:
    """Convert inks to RGB, through their colour profile where that can be done."""
    from io import BytesIO

    from PIL import Image, ImageCms

    if profile and inks.dtype == np.uint8:
        srgb = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB"))
        image = Image.frombytes("CMYK", inks.shape[1::-1], inks.tobytes())
        try:
            rgb = ImageCms.profileToProfile(image, BytesIO(profile), srgb, outputMode="RGB")
            note = "CMYK is converted to sRGB through its colour profile"
            return Picture(np.asarray(rgb), profile=srgb.tobytes(), notes=[note])
        except ImageCms.PyCMSError:
            pass
    paper = 1 - to_unit(inks)
    note = "CMYK is converted to RGB" + (", and its colour profile is not used" if profile else "")
    return Picture(from_unit(paper[..., :3] * paper[..., 3:], inks.dtype), notes=[note])
