"""Reading a picture, whatever its format."""

import warnings
from pathlib import Path

import numpy as np
from PIL import UnidentifiedImageError

from pylops_dadcf.files import arrays, nifti, rasters, segy, tiff
from pylops_dadcf.files.choices import Reading
from pylops_dadcf.files.formats import FORMATS, PAIRS, FileError, format_of
from pylops_dadcf.files.picture import Picture

_BY_NAME = {"SEG-Y": segy.read, "SU": segy.read, "NIfTI": nifti.read}
_BY_CONTENT = {b"\x93NUM": arrays.read} | dict.fromkeys(
    (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+"), tiff.read
)


def read(path: Path, reading: Reading | None = None) -> Picture:
    """Read a picture. Among image formats, its content decides and not its extension."""
    name = path.name.lower()
    known = name.endswith(tuple(FORMATS))
    reader = (
        _BY_NAME.get(format_of(path)) if known else nifti.read if name.endswith(PAIRS) else None
    )
    try:
        with path.open("rb") as file:
            reader = reader or _BY_CONTENT.get(file.read(4), rasters.read)
    except OSError as error:
        raise FileError(f"cannot read {path}: {error.strerror}") from error
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # Decoders grumble about metadata that is not used.
            picture = reader(path, reading or Reading())
    except (FileError, MemoryError):
        raise
    except UnidentifiedImageError as error:
        format_of(path)  # An unknown extension is the likelier cause.
        raise FileError(
            f"{path} is not a PNG, JPEG, TIFF, BMP or NumPy file, or is damaged, or of a variant "
            "that is not supported"
        ) from error
    except Exception as error:  # Each decoder has errors of its own.
        words = "unsupported", "not supported", "not implemented", "requires the"
        if isinstance(error, NotImplementedError) or any(w in str(error).lower() for w in words):
            raise FileError(
                f"{path} is of an unsupported variant ({error}); save it another way"
            ) from error
        raise FileError(f"{path} is truncated or damaged: {error}") from error
    if reading and reader is not segy.read:
        reading.refuse_segy_flags(path)
    pixels, picture.path = picture.pixels, path
    kinds = "biufc" if reader in (nifti.read, segy.read) else "biuf"
    if pixels.dtype.kind not in kinds or pixels.size == 0:
        raise FileError(
            f"{path} holds no real pixels: it has {pixels.dtype} of shape {pixels.shape}"
        )
    pixels = pixels if picture.order or picture.channels > 1 else pixels.reshape(picture.extent)
    picture.pixels = np.array(pixels, pixels.dtype.newbyteorder("="), order="C")
    return picture
