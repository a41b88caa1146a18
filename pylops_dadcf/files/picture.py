"""A picture, a volume or a series of them from a file."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from pylops_dadcf._checks import Array
from pylops_dadcf.files.formats import FileError
from pylops_dadcf.files.metadata import Metadata


def to_unit(values: Array) -> Array:
    """Return floats, with an integer type's largest value at 1."""
    if values.dtype.kind in "fc":
        return values.astype(np.promote_types(values.dtype, np.float32), copy=False)
    return values / (1.0 if values.dtype.kind == "b" else float(np.iinfo(values.dtype).max))


def from_unit(values: Array, dtype: Any) -> Array:
    """Undo `to_unit`, rounding and clipping to the type's range."""
    dtype = np.dtype(dtype)
    if dtype.kind in "fc":
        return values.astype(dtype, copy=False)
    if dtype.kind == "b":
        return values > 0.5
    limits = np.iinfo(dtype)
    top = np.nextafter(float(limits.max), 0) if dtype.itemsize == 8 else limits.max
    return np.clip(np.rint(np.multiply(values, limits.max, dtype=float)), limits.min, top).astype(
        dtype
    )


def inverted(pixels: Array) -> Array:
    """Exchange black and white."""
    return 1 - pixels if pixels.dtype.kind == "f" else ~pixels


@dataclass
class Picture:
    """Upright pixels in the file's own type, and what should follow them into the output."""

    #: The axes are `frames` that are taken one by one, `space` that belong together, and perhaps
    #: one of channels.
    pixels: Array
    #: Straight (not premultiplied) opacity, of the same type.
    alpha: Array | None = None
    metadata: Metadata = field(default_factory=Metadata)
    frames: int = 0
    space: int = 2
    #: For each axis of `pixels`, its place in the file; empty if they are in the file's order.
    order: tuple[int, ...] = ()
    #: Where the file says that it holds no measurement, in the shape of `pixels`.
    gaps: Array | None = None
    #: The value that marks those gaps, which no other pixel may take.
    nodata: float | None = None
    #: Whether zero is shown as white.
    negative: bool = False
    #: Whether compression has altered the values.
    lossy: bool = False
    #: What the user should be told was changed on the way in.
    notes: list[str] = field(default_factory=list)
    #: Where zeros are a mute or a ground, which must stay, in the shape of `pixels`.
    blank: Array | None = None
    #: The rows that belong together, if not all do. Those in no gather are left as they are.
    gathers: list[Array] | None = None
    #: The depth of integers that were widened to whole bytes.
    bits: int | None = None
    #: For floats that were stored as scaled integers: the integers' type, and the size of a step.
    steps: tuple[np.dtype[Any], float] | None = None
    path: Path | None = None

    def pieces(self) -> list[Any]:
        """Return the index of each part that is restored by itself."""
        return [*np.ndindex(self.extent[: self.frames])] if self.gathers is None else self.gathers

    @property
    def extent(self) -> tuple[int, ...]:
        """The shape without the channels."""
        return self.pixels.shape[: self.frames + self.space]

    @property
    def channels(self) -> int:
        """The number of channels."""
        return self.pixels.shape[-1] if self.pixels.ndim > len(self.extent) else 1

    def arrange(self, roles: str) -> "Picture":
        """Sort the axes, given each one's role: F for frames, S for space and C for channels."""
        self.order = tuple(sorted(range(len(roles)), key=lambda axis: "FSC".index(roles[axis])))
        self.pixels = self.pixels.transpose(self.order)
        self.gaps = None if self.gaps is None else self.gaps.transpose(self.order)
        self.blank = None if self.blank is None else self.blank.transpose(self.order)
        self.frames, self.space = roles.count("F"), roles.count("S")
        return self

    def as_stored(self, pixels: Array) -> Array:
        """Undo `arrange` on an array like `pixels`."""
        return pixels.transpose(np.argsort(self.order)) if self.order else pixels

    def floats(self) -> Array:
        """Return floats with a last axis of channels, which is one long if they are all equal."""
        pixels = self.pixels.reshape(*self.extent, self.channels)
        return to_unit(pixels[..., :1] if (pixels == pixels[..., :1]).all() else pixels)

    def shown(self) -> Array:
        """Return `floats` as a viewer shows them, with black at zero."""
        return 1 - self.floats() if self.negative else self.floats()

    def grey(self) -> Array:
        """Return the luminance as float64 in [0, 1], stretched to that range if it lies outside."""
        from skimage.color import rgb2gray

        if self.pixels.dtype.kind == "c":
            raise FileError("the image is complex, and has no luminance")
        if len(self.extent) > 2:
            raise FileError(f"the image is a stack of shape {self.extent}; choose a --page")
        image = self.shown().astype(float)
        image = rgb2gray(image) if image.shape[2] == 3 else image.mean(axis=2)
        if not np.isfinite(image).all():
            raise ValueError("the image has NaN or infinity")
        wide = self.pixels.dtype.kind in "iu" and self.pixels.dtype.itemsize > 2
        if wide or image.min() < 0 or image.max() > 1 + 1e-9:
            self.notes.append("its values are stretched to the range 0 to 1")
            return (image - image.min()) / (np.ptp(image) or 1.0)
        return np.minimum(image, 1)

    def upright(self, orientation: Any) -> "Picture":
        """Apply an EXIF or TIFF orientation to a single picture."""

        def turn(array: Array) -> Array:
            array = array.swapaxes(0, 1) if orientation in (5, 6, 7, 8) else array
            array = array[::-1] if orientation in (3, 4, 7, 8) else array
            return array[:, ::-1] if orientation in (2, 3, 6, 7) else array

        self.pixels = turn(self.pixels)
        self.alpha = None if self.alpha is None else turn(self.alpha)
        self.metadata.reset_orientation(transposed=orientation in (5, 6, 7, 8))
        return self


def from_cmyk(inks: Array, metadata: Metadata) -> Picture:
    """Convert inks to RGB, through their colour profile where that can be done."""
    from io import BytesIO

    from PIL import Image, ImageCms

    profile, metadata.profile = metadata.profile, None
    if profile and inks.dtype == np.uint8:
        srgb = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB"))
        image = Image.frombytes("CMYK", (inks.size // 4, 1), inks.tobytes())
        try:
            rgb = ImageCms.profileToProfile(image, BytesIO(profile), srgb, outputMode="RGB")
            note, metadata.profile = (
                "CMYK is converted to sRGB through its colour profile",
                srgb.tobytes(),
            )
            return Picture(
                np.asarray(rgb).reshape(*inks.shape[:-1], 3), None, metadata, notes=[note]
            )
        except ImageCms.PyCMSError:
            pass
    paper = 1 - to_unit(inks)
    note = "CMYK is converted to RGB" + (", and its colour profile is not used" if profile else "")
    return Picture(
        from_unit(paper[..., :3] * paper[..., 3:], inks.dtype), None, metadata, notes=[note]
    )
