"""NIfTI files, through nibabel. The result has the input's header, and so its affine and type."""

import gzip
from pathlib import Path
from typing import BinaryIO

import numpy as np

from pylops_dadcf._checks import Array
from pylops_dadcf.files.choices import Reading
from pylops_dadcf.files.formats import FileError, optional
from pylops_dadcf.files.metadata import Metadata
from pylops_dadcf.files.picture import Picture


def read(path: Path, reading: Reading) -> Picture:
    """Read the scaled values. The first three axes are space, later ones frames, and NaN a gap."""
    nibabel = optional("nibabel", "nifti", path)
    reading.refuse_pages(path)
    image = nibabel.load(path, mmap=False)
    if not isinstance(image, nibabel.Nifti1Image) or len(image.shape) < 2:
        raise FileError(f"{path} holds no NIfTI image or volume")
    reading.check_size(path, *image.shape)
    scaling = float(image.dataobj.slope), float(image.dataobj.inter)
    native = type(image), image.header, scaling
    metadata = Metadata(format="NIfTI", native=native, names=["NIfTI header and affine"])
    picture = Picture(np.asarray(image.dataobj), None, metadata)
    picture.arrange(reading.roles(path, "XYZTTTT"[: len(image.shape)], image.shape))
    if picture.pixels.dtype.kind == "f":
        picture.gaps = np.isnan(picture.pixels)
    return picture


def write(file: BinaryIO, pixels: Array, like: Picture, compressed: bool = False) -> None:
    """Write with the input's slope and intercept."""
    kind, header, (slope, intercept) = like.metadata.native
    values, dtype = like.as_stored(pixels), header.get_data_dtype()
    if (slope, intercept) != (1, 0):
        values = (values - intercept) / slope
        if dtype.kind in "iu":
            values = np.rint(values).clip(np.iinfo(dtype).min, np.iinfo(dtype).max)
    image = kind(values.astype(dtype), None, header)
    image.header.set_slope_inter(slope, intercept)
    data = image.to_bytes()
    file.write(gzip.compress(data, 6, mtime=0) if compressed else data)
