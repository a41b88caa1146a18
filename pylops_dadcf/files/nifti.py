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
    if not isinstance(image, nibabel.Nifti1Pair) or len(image.shape) < 2:
        raise FileError(f"{path} holds no NIfTI image or volume")
    reading.check_size(path, *image.shape)
    scaling = float(image.dataobj.slope), float(image.dataobj.inter)
    second = isinstance(image.header, nibabel.Nifti2Header)
    native = nibabel.Nifti2Image if second else nibabel.Nifti1Image, image.header, scaling
    metadata = Metadata(format="NIfTI", native=native, names=["NIfTI header and affine"])
    picture = Picture(np.asarray(image.dataobj), None, metadata)
    picture.arrange(reading.roles(path, "XYZTTTT"[: len(image.shape)], image.shape))
    values, stored = picture.pixels, image.get_data_dtype()
    if values.dtype.kind in "fc":
        picture.gaps = np.isnan(values)
        if stored.kind in "iu":
            picture.steps = stored, abs(scaling[0])
        elif (
            np.nan_to_num(values.real) % 1
        ).any():  # Unlike counts, these are zero only if masked.
            picture.blank = values == 0
    return picture


def aligned(values: Array, own: Picture, like: Picture) -> Array:
    """Turn the `values` of one NIfTI file, as they are stored, into the orientation of another."""
    orientations = optional("nibabel", "nifti", Path()).orientations
    header, other = own.metadata.native[1], like.metadata.native[1]
    source, target = header.get_best_affine(), other.get_best_affine()
    turn = orientations.ornt_transform(*map(orientations.io_orientation, (source, target)))
    solid = values.reshape(*values.shape, *[1] * (3 - values.ndim))
    moved = source @ orientations.inv_ornt_aff(turn, solid.shape[:3])
    if np.allclose(moved, target, atol=0.01 * min(other.get_zooms()[:3])):
        turned = orientations.apply_orientation(solid, turn)
        return turned[..., 0] if values.ndim == 2 and turned.shape[2] == 1 else turned
    placed = header["qform_code"] or header["sform_code"]
    if placed and not np.array_equal(source, np.eye(4)):
        raise FileError(
            f"{own.path} lies on another grid than {like.path}, by their affines; resample it to "
            "the image first"
        )
    like.notes.append(f"{own.path} has no place in space, and is taken voxel by voxel")
    return values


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
