"""A TIFF's tags and its ImageJ and OME descriptions, as they will be written again."""

import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import tifffile
from PIL import Image
from tifffile import COMPRESSION

from pylops_dadcf._checks import Array
from pylops_dadcf.files.metadata import TEXT_TAGS, Exif, Metadata, Resolution

#: The tags that are copied as they are.
_COPIED = {
    **dict.fromkeys((33550, 33922, 34264, 34735, 34736, 34737, 50844), "GeoTIFF placement"),
    42112: "GDAL metadata",
    42113: "no-data value",
    **dict.fromkeys((285, 286, 287), "page's name and position"),
    **dict.fromkeys((301, 318, 319), "colour space"),
    33723: "IPTC",
}
#: Private tags that are carried in other ways, or that only describe the storage.
_HANDLED = {*_COPIED, *TEXT_TAGS, 32997, 32998, 34665, 34675, 34853, 50838, 50839}
_DESCRIPTION = 270
_SOFTWARE = 305
_XMP = 700
_LOSSLESS = (
    COMPRESSION.LZW,
    COMPRESSION.ADOBE_DEFLATE,
    COMPRESSION.DEFLATE,
    COMPRESSION.PACKBITS,
    COMPRESSION.ZSTD,
)
#: What tifffile works out for an ImageJ file, and what belongs to a whole stack.
_IMAGEJ_SHAPE = {"ImageJ", "images", "channels", "slices", "frames", "hyperstack"}
_IMAGEJ_STACK = {"Labels", "LUTs", "Ranges", "mode", "Overlays"}
#: What ImageJ keeps outside its description, in UTF-16.
_IMAGEJ_TEXTS = {"Info", "Labels"}
_GDAL = 42112
NO_DATA = 42113
_IMAGEJ = 50839
_STATISTICS = re.compile(rb"\s*<Item\b[^>]*name=.STATISTICS_[^>]*>[^<]*</Item>")
_PLACES = re.compile(r"<((?:\w+:)?TiffData)\b(?:[^>]*/>|.*?</\1>)", re.DOTALL)


@dataclass
class Layout:
    """How a TIFF was stored."""

    #: The labels of the axes before the rows.
    axes: str = ""
    separate: bool = False
    rgb: bool = False
    colormap: Array | None = None
    #: All the labels, for an array whose rows and columns are not those of its pages.
    array_axes: str = ""
    #: The place of alpha among the samples.
    alpha: int = -1
    tags: list[tuple[Any, ...]] = field(default_factory=list)
    #: Keywords for `tifffile.imwrite`.
    options: dict[str, Any] = field(default_factory=dict)


def spans_files(xml: str) -> bool:
    """Tell whether an OME description's planes lie in several files."""
    return "BinaryOnly" in xml or len(set(re.findall(r"UUID\b[^>]*>\s*(urn:[^<\s]+)", xml))) > 1


def no_data(page: Any, dtype: Any) -> Any:
    """Return GDAL's no-data value in the pixels' type, or None if they cannot have it."""
    try:
        value = float(page.tags.valueof(NO_DATA, "").replace(",", "."))
    except ValueError:
        return None
    if dtype.kind == "f":  # The limits are often printed with too few digits.
        top = float(np.finfo(dtype).max)
        return dtype.type(np.sign(value) * top if abs(abs(value) / top - 1) < 1e-5 else value)
    fits = (
        dtype.kind in "iu"
        and value.is_integer()
        and np.iinfo(dtype).min <= value <= np.iinfo(dtype).max
    )
    return dtype.type(value) if fits else None


def _escaped(value: Any) -> Any:
    """Write text that is not ASCII as ImageJ does."""
    if not isinstance(value, str):
        return value
    return "".join(each if each.isascii() else f"\\u{ord(each):04X}" for each in value)


def _copy(tag: Any, byteorder: str) -> tuple[Any, ...]:
    """Return a tag as it is written again. GDAL's statistics would be those of the old pixels."""
    if tag.dtype == tifffile.DATATYPE.ASCII:
        text = tag.astuple()[3].rstrip(b"\0")
        return tag.code, "s", 0, _STATISTICS.sub(b"", text) if tag.code == _GDAL else text, True
    return tag.astuple() if byteorder == "<" else (tag.code, tag.dtype, tag.count, tag.value, True)


def _description(
    file: Any, series: Any, whole: bool, notes: list[str]
) -> tuple[str, dict[str, Any]]:
    """Return the name of a description of the axes, and the keywords that write it again."""
    if series.kind == "ome":
        xml = file.ome_metadata
        if whole:  # The planes are written in the order of their axes.
            first, *rest = _PLACES.split(xml)
            places = f'<{rest[0]} IFD="0" PlaneCount="{len(series.pages)}"/>' if rest else ""
            xml = first + places + "".join(rest[1::2])
            return "OME metadata", {
                "description": re.sub(r'BigEndian="\w+"', 'BigEndian="false"', xml).encode(),
                "metadata": None,
            }
        heads = re.findall(r"<(?:\w+:)?Pixels\b[^>]*>", xml)
        head = heads[min(file.series.index(series), len(heads) - 1)]
        notes.append("of its OME metadata, which describe the whole file, only the spacing is kept")
        sizes = re.findall(r'\b((?:PhysicalSize|TimeIncrement)\w*)="([^"]*)"', head)
        return "OME metadata", {"ome": True, "metadata": dict(sizes)}
    if file.is_imagej and whole and series.kind == "imagej" and series.nbytes < 2**32 - 2**25:
        # The shape stays, so the description can. tifffile would write a poorer one.
        own = file.pages[0].tags.valueof(_IMAGEJ)
        tags = tifffile.imagej_metadata_tag(own, "<") if own else ()
        text = file.pages[0].tags[_DESCRIPTION].astuple()[3].rstrip(b"\0")
        return "ImageJ metadata", {"description": text, "metadata": None, "extratags": tags}
    if file.is_imagej:
        left_out = _IMAGEJ_SHAPE if whole else _IMAGEJ_SHAPE | _IMAGEJ_STACK
        own = {key: value for key, value in file.imagej_metadata.items() if key not in left_out}
        own = {
            key: value if key in _IMAGEJ_TEXTS else _escaped(value) for key, value in own.items()
        }
        return "ImageJ metadata", {"imagej": True, "metadata": own}
    if series.kind == "shaped":
        own = {
            k: v
            for k, v in file.shaped_metadata[0].items()
            if k not in ("shape", "axes", "truncated")
        }
        return "description" if own else "", {"metadata": own}
    return "", {}


def metadata(
    path: Path, file: Any, series: Any, axes: str, whole: bool
) -> tuple[Metadata, list[str]]:
    """Return what should follow a series into the output, and notes on what cannot."""
    page, notes = series.keyframe, list[str]()
    tags, exif = page.tags, Image.Exif()
    with path.open("rb") as stream:
        try:
            exif.load_from_fp(stream)
            found = Metadata(
                tags.valueof("InterColorProfile"), None, Exif.of(exif), tags.valueof(_XMP)
            )
        except Exception:  # Pillow reads fewer kinds of TIFF than tifffile does.
            found = Metadata(tags.valueof("InterColorProfile"))
            notes += ["its EXIF cannot be read, and is dropped"] * (34665 in tags)
    found.xmp = found.xmp.encode() if isinstance(found.xmp, str) else found.xmp
    if found.exif.text.get(_SOFTWARE) == "tifffile.py":
        del found.exif.text[_SOFTWARE]
    name, options = _description(file, series, whole, notes)
    if options or page.is_ome:
        found.exif.text.pop(_DESCRIPTION, None)
    if all(tags.valueof(code, (0, 0))[0] and tags.valueof(code)[1] for code in (282, 283)):
        across, down = page.get_resolution()
        size = Resolution(across, down, int(page.resolutionunit))
        found.resolution = None if size == (1, 1, 1) else size
    if page.compression in _LOSSLESS and not file.is_imagej:
        options["compression"] = page.compression
    copied = [tag for tag in tags if tag.code in _COPIED]
    own = [*(_copy(tag, file.byteorder) for tag in copied), *options.pop("extratags", ())]
    found.format, found.native = "TIFF", Layout(axes, page.shaped[0] > 1, tags=own, options=options)
    found.names = sorted({name, *(_COPIED[tag.code] for tag in copied)} - {""})
    if private := sorted(
        {tag.name for tag in tags if tag.code >= 32768 and tag.code not in _HANDLED}
    ):
        notes.append(f"its private tags are dropped: {', '.join(private)}")
    if series.is_pyramidal or any(
        other.is_reduced or other.is_mask
        for other in (s.keyframe for s in file.series if s is not series)
    ):
        notes.append("its reduced copies and mask pages are dropped")
    return found, notes
