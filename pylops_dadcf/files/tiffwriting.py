"""Writing a TIFF with the axes, tags and description that its picture came with."""

import struct
from typing import Any, BinaryIO

import numpy as np
import tifffile
from PIL import TiffImagePlugin

from pylops_dadcf._checks import Array
from pylops_dadcf.files.metadata import TEXT_TAGS
from pylops_dadcf.files.picture import Picture, to_unit
from pylops_dadcf.files.tifftags import Layout

#: The codes of TIFF tags.
_DESCRIPTION = 270
_ORIENTATION = 274
_SOFTWARE = 305
_XMP = 700


def _append_directories(file: BinaryIO, directories: dict[int, dict[int, Any]]) -> None:
    """Add EXIF's directories, which tifffile does not write, in place of tags one code lower."""
    file.flush()
    with tifffile.TiffFile(file.name) as written:
        places = {code: written.pages[0].tags[code - 1].offset for code in directories}
    for code, entries in directories.items():
        file.write(bytes(file.seek(0, 2) % 2))
        start, directory = file.tell(), TiffImagePlugin.ImageFileDirectory_v2(group=code)
        directory.update(entries)
        file.write(directory.tobytes(start))
        file.seek(places[code])
        file.write(struct.pack("<HHII", code, 4, 1, start))


def _laid_out(pixels: Array, like: Picture) -> tuple[Array, Layout]:
    """Return pixels with their samples last, and how they are to be stored."""
    if like.metadata.format == "TIFF":
        return like.as_stored(pixels), like.metadata.native
    axes, last = "TQQQ"[: like.frames] + "Z" * (like.space - 2), len(like.order) - 1
    if like.channels > 1 and like.order[-1:] not in ((), (last,)):
        pixels, axes = np.moveaxis(pixels, -1, -3), axes + "C"
    elif like.channels == 1 and like.alpha is None:
        pixels = pixels.reshape(like.extent)
    options: dict[str, Any] = {"metadata": {}} if axes else {}
    return pixels, Layout(axes, rgb=like.channels == 3 and "C" not in axes, options=options)


def _tags(like: Picture) -> tuple[list[tuple[Any, ...]], dict[str, Any]]:
    """Return the facts that other formats share: as tags, and as tifffile's keywords."""
    facts = like.metadata
    text = {
        code: str(value).encode() for code, value in facts.exif.text.items() if code in TEXT_TAGS
    }
    options = {"software": text.pop(_SOFTWARE, False), "description": text.pop(_DESCRIPTION, None)}
    tags: list[tuple[Any, ...]] = [(code, "s", 0, value, True) for code, value in text.items()]
    tags += [(_XMP, "B", len(facts.xmp), facts.xmp, True)] if facts.xmp else []
    if _ORIENTATION in facts.exif.text:
        tags.append((_ORIENTATION, "H", 1, facts.exif.text[_ORIENTATION], False))
    size = facts.resolution
    more = {"resolution": size[:2], "resolutionunit": size.unit} if size else {}
    return tags, {**options, **more, "iccprofile": facts.profile}


def write(file: BinaryIO, pixels: Array, like: Picture) -> None:
    """Write the pixels, and then any alpha, of a picture or a stack."""
    (pixels, own), (tags, options) = _laid_out(pixels, like), _tags(like)
    grey = "miniswhite" if like.negative else "minisblack"
    options |= {"photometric": "rgb" if own.rgb else grey, "metadata": None} | own.options
    axes = own.array_axes or own.axes + "YX"
    if pixels.ndim > len(axes):
        options["planarconfig"] = "separate" if own.separate else "contig"
        extras = [0] * (pixels.shape[-1] - (3 if own.rgb else 1))  # Unspecified, unless alpha.
        if like.alpha is not None:
            place = own.alpha % pixels.shape[-1]
            pixels = np.insert(pixels[..., :-1], place, pixels[..., -1], axis=-1)
            extras[place - pixels.shape[-1]] = 2
        options["extrasamples"] = extras or None
        pixels = np.moveaxis(pixels, -1, -3) if own.separate else pixels
        axes = own.axes + ("SYX" if own.separate else "YXS")
    if options["metadata"] is not None:
        options["metadata"] = options["metadata"] | {"axes": axes}
    if own.colormap is not None:
        options |= {"colormap": own.colormap, "photometric": "palette"}
    if like.bits:
        pixels = np.rint(to_unit(pixels) * (2**like.bits - 1)).astype(pixels.dtype)
        options |= {"bitspersample": like.bits, "compression": None}
    # A larger file may become a BigTIFF, whose directories have another form.
    directories = like.metadata.exif.directories if pixels.nbytes < 2**32 - 2**25 else {}
    tags += own.tags + [(code - 1, "I", 1, 0, True) for code in directories]
    tifffile.imwrite(file, pixels, byteorder="<", extratags=tags, **options)
    if directories:
        _append_directories(file, directories)
