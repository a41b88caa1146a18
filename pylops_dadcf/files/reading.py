"""Reading a picture, whatever its format."""

import warnings
from pathlib import Path

import imagecodecs
import numpy as np
from PIL import Image, UnidentifiedImageError

from pylops_dadcf.files.picture import FileError, Picture, Reading, format_of, from_cmyk, upright
from pylops_dadcf.files.tiff import read_tiff

_ORIENTATION = 0x0112
_PNG_DEPTH = 24  # The byte of a PNG file that holds its bit depth.


def read(path: Path, reading: Reading | None = None) -> Picture:
    """Read a picture. Its content, not its extension, decides the format."""
    reading = reading or Reading()
    format_of(path)
    try:
        with path.open("rb") as file:
            head = file.read(32)
    except OSError as error:
        raise FileError(f"cannot read {path}: {error.strerror}") from error
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # Decoders grumble about metadata that is not used.
            if head.startswith(b"\x93NUMPY"):
                picture = _read_array(path, reading)
            elif head[:4] in (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+"):
                picture = read_tiff(path, reading)
            else:
                deep = head.startswith(b"\x89PNG") and head[_PNG_DEPTH : _PNG_DEPTH + 1] == b"\x10"
                picture = _read_with_pillow(path, reading, deep)
    except (FileError, MemoryError):
        raise
    except UnidentifiedImageError as error:
        raise FileError(
            f"{path} is not a PNG, JPEG, TIFF, BMP or NumPy file, or is damaged"
        ) from error
    except Exception as error:  # Each decoder has errors of its own.
        raise FileError(f"{path} is truncated or damaged: {error}") from error
    pixels = picture.pixels
    if pixels.dtype.kind not in "biuf" or pixels.size == 0:
        raise FileError(
            f"{path} holds no real pixels: it has {pixels.dtype} of shape {pixels.shape}"
        )
    pixels = pixels[..., 0] if pixels.shape[2:] == (1,) else pixels
    picture.pixels = np.array(pixels, pixels.dtype.newbyteorder("="), order="C")
    return picture


def _read_array(path: Path, reading: Reading) -> Picture:
    with path.open("rb") as file:
        first = np.lib.format.read_magic(file) == (1, 0)
        header = (
            np.lib.format.read_array_header_1_0 if first else np.lib.format.read_array_header_2_0
        )
        shape, _, dtype = header(file)
    if len(shape) not in (2, 3) or dtype.kind not in "biuf":
        raise FileError(f"{path} is not an image: it has {dtype} of shape {shape}")
    axis, paged = reading.channel_axis if len(shape) == 3 else None, False
    if len(shape) == 3 and axis is None:
        colour = shape[2] in (1, 3) and shape[0] > 4 and reading.page is None
        axis, paged = (2, False) if colour else (None, True)
    # Three channels count as one pixel, as in the other formats.
    reading.check_size(path, *shape[paged:], 1 if axis is None else 1 / min(shape[axis], 3))
    if paged:
        advice = f", or name the axis of its channels with --channel-axis (its shape is {shape})"
        page = reading.chosen_page(path, shape[0], advice)
        return Picture(np.load(path, mmap_mode="r")[page])
    array = np.load(path, mmap_mode="r")
    if axis is None:
        return Picture(array)
    return Picture(np.moveaxis(array, axis, 2), channel_axis=axis)


def _read_with_pillow(path: Path, reading: Reading, deep: bool) -> Picture:
    limit, Image.MAX_IMAGE_PIXELS = Image.MAX_IMAGE_PIXELS, None  # `check_size` takes its place.
    try:
        with Image.open(path, formats=("PNG", "JPEG", "BMP")) as image:
            reading.check_size(path, *image.size)
            if image.format == "PNG" and getattr(image, "n_frames", 1) > 1:
                image.seek(reading.chosen_page(path, getattr(image, "n_frames")))  # noqa: B009
            image.load()
            picture = _pixels(image, path, deep)
            picture.lossy = image.format in ("JPEG", "MPO")
            return upright(picture, image.getexif().get(_ORIENTATION))
    finally:
        Image.MAX_IMAGE_PIXELS = limit


def _pixels(image: Image.Image, path: Path, deep: bool) -> Picture:
    profile = image.info.get("icc_profile") or None
    if image.mode == "CMYK":
        return from_cmyk(np.asarray(image), profile)
    if deep:  # Pillow would keep only 8 of the 16 bits of a colour.
        array = imagecodecs.png_decode(path.read_bytes())
    elif image.mode == "P" or "transparency" in image.info:
        grey = image.mode in ("1", "L")
        array = np.asarray(
            image.convert(("L" if grey else "RGB") + "A" * image.has_transparency_data)
        )
    else:
        array = np.asarray(image) if image.mode != "1" else np.asarray(image.convert("L")) > 0
    if array.shape[2:] in ((2,), (4,)):
        return Picture(array[..., :-1], array[..., -1], profile)
    return Picture(array, None, profile)
