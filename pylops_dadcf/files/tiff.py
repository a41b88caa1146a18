"""Reading a TIFF by its series and axes, and the many ways in which it can hold colours."""

import logging
import math
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import imagecodecs
import numpy as np
import tifffile
from tifffile import COMPRESSION, EXTRASAMPLE, PHOTOMETRIC

from pylops_dadcf._checks import Array
from pylops_dadcf.files import sidecars, tifftags
from pylops_dadcf.files.choices import Reading
from pylops_dadcf.files.formats import FileError
from pylops_dadcf.files.metadata import Metadata
from pylops_dadcf.files.picture import Picture, from_cmyk, from_unit, to_unit

_COLOURS = {
    PHOTOMETRIC.MINISWHITE: 1,
    PHOTOMETRIC.MINISBLACK: 1,
    PHOTOMETRIC.PALETTE: 1,
    PHOTOMETRIC.RGB: 3,
    PHOTOMETRIC.YCBCR: 3,
    PHOTOMETRIC.SEPARATED: 4,
}
_JPEG = (COMPRESSION.JPEG, COMPRESSION.OJPEG)
_FAX = (COMPRESSION.CCITTRLE, COMPRESSION.CCITTFAX3, COMPRESSION.CCITTFAX4)
#: The tags that make a TIFF a map, whose extra samples are bands.
_PLACED = 33550, 33922, 34264, 34735, tifftags.NO_DATA
#: What tifffile logs where it goes on as if the file ended, or fills planes with zeros.
_LOSSES = ("page offset", "first page", "is missing", "corrupted file")


class _Stack(NamedTuple):
    """Planes of one shape, and the axes along which they lie."""

    series: list[Any]
    labels: str
    shape: tuple[int, ...]
    #: The one plane to read of the first series, if not all are wanted.
    plane: int | None = None


@contextmanager
def _losses() -> Iterator[list[str]]:
    found: list[str] = []

    def silence(record: logging.LogRecord) -> bool:
        found.extend(words for words in _LOSSES if words in record.getMessage())
        return False

    logger = logging.getLogger("tifffile")
    logger.addFilter(silence)
    try:
        yield found
    finally:
        logger.removeFilter(silence)


def _whole(series: Any) -> _Stack:
    axes = [(k, n) for k, n in zip(series.axes, series.shape, strict=True) if n > 1]
    own = series.keyframe.size // series.keyframe.imagedepth
    count, labels, shape = series.size // own, "", list[int]()
    for label, size in axes:  # The leading axes, up to those of one plane.
        if math.prod(shape) < count:
            labels += "Q" if label in "IYXS" else label
            shape.append(size)
    if math.prod(shape) != count:
        labels, shape = "Q", [count]
    return _Stack([series], labels, tuple(shape))


def _chosen(path: Path, file: Any, reading: Reading) -> _Stack:
    found = [
        s for s in file.series if not (s.keyframe.is_reduced or s.keyframe.is_mask)
    ] or file.series
    if reading.series is not None:
        if not 0 <= reading.series < len(found):
            raise FileError(
                f"--series is {reading.series} but {path} has only 0 to {len(found) - 1}"
            )
        found = [found[reading.series]]
    stacks = [_whole(series) for series in found]
    counts = [math.prod(stack.shape) for stack in stacks]
    if reading.page is not None and (sum(counts) > 1 or reading.page):
        plane, places = reading.chosen_page(path, sum(counts)), []
        for series, count in zip(found, counts, strict=True):
            # Pages are counted as they lie in the file, where series may take turns.
            generic = series.kind == "generic" and len(series.pages) == count
            places += [(series.pages[k].offset if generic else 0, series, k) for k in range(count)]
        _, series, plane = sorted(places, key=lambda place: place[0])[plane]
        return _Stack([series], "", (), plane)
    if len(stacks) == 1:
        return stacks[0]
    if (
        max(counts) == 1
        and len({(s.keyframe.shaped, s.dtype) for s in found}) == 1
        and not file.is_ome
    ):
        return _Stack(found, "Q", (len(found),))
    raise FileError(
        f"{path} has {sum(counts)} pages in {len(found)} series; choose one with --series 0 to "
        f"{len(found) - 1}, or with --page"
    )


def _lerc_gaps(page: Any) -> Array:
    """Return where LERC's masks say that a page has no value. tifffile decodes those as zeros."""
    key, handle = page.keyframe, page.parent.filehandle
    gaps = np.zeros(key.shaped, bool)
    for data, number in handle.read_segments(page.dataoffsets, page.databytecounts):
        _, (sample, depth, row, column, _), (_, rows, columns, _) = key.decode(data, number)
        valid = None if data is None else imagecodecs.lerc_decode(data, masks=True)[1]
        if valid is not None:
            part = gaps[sample, depth, row : row + rows, column : column + columns]
            part[...] = ~valid.reshape(-1, columns)[: len(part), : part.shape[1], None]
    return gaps


def _samples(path: Path, stack: _Stack, reading: Reading) -> tuple[Array, Array | None]:
    """Return (*stack, row, column, sample), and any of those that the compression marks as gaps."""
    series = stack.series[0]
    key, size = series.keyframe, path.stat().st_size
    separate, depth, *plane = key.shaped
    share = 1 / 3 if "C" in stack.labels and key.samplesperpixel == 1 else 1
    reading.check_size(
        path, *plane[:2], max(1, share * math.prod(stack.shape)), -(-key.samplesperpixel // 5)
    )
    for page in (page for each in stack.series for page in each.pages):
        ends = np.add(page.dataoffsets, page.databytecounts) if page is not None else np.empty(0)
        if ends.size == 0 or ends.max() > size:
            raise FileError(f"{path} is truncated: its pixels go on past its end")
    if stack.plane is None:
        parts = [each.asarray() for each in stack.series]
        array = np.stack(parts) if len(parts) > 1 else parts[0]
    elif series.is_truncated:  # One directory stands for all the planes, which follow each other.
        start, kind = (
            series.dataoffset + stack.plane * key.nbytes,
            series.parent.byteorder + key.dtype.char,
        )
        array = series.parent.filehandle.read_array(kind, key.size, start)
    else:
        array = series.pages[stack.plane // depth].asarray()

    def arranged(values: Array) -> Array:
        values = np.moveaxis(values.reshape(-1, separate, depth, *plane), 1, -1)
        values = values if stack.plane is None else values[:, stack.plane % depth]
        return values.reshape(*stack.shape, *plane[:2], -1)

    if key.compression != COMPRESSION.LERC:
        return arranged(array), None
    pages = [page for each in stack.series for page in each.pages]
    gaps = np.array(
        [
            _lerc_gaps(page)
            for page in (pages if stack.plane is None else [pages[stack.plane // depth]])
        ]
    )
    return arranged(array), arranged(gaps) if gaps.any() else None


def _photometric(path: Path, file: Any, page: Any) -> Any:
    kind = page.photometric
    if "PhotometricInterpretation" not in page.tags and page.compression not in _FAX:
        return PHOTOMETRIC.RGB if page.samplesperpixel in (3, 4) else PHOTOMETRIC.MINISBLACK
    if kind == PHOTOMETRIC.PALETTE and (file.is_imagej or file.is_ome):
        return PHOTOMETRIC.MINISBLACK  # A microscope's palette only tints its counts.
    if kind not in _COLOURS or (kind == PHOTOMETRIC.YCBCR and page.compression not in _JPEG):
        raise FileError(
            f"{path} holds {getattr(kind, 'name', kind)} colours; convert it to RGB or grey"
        )
    return kind


def _coloured(
    path: Path, samples: Array, kind: Any, page: Any, metadata: Metadata, reading: Reading
) -> Picture:
    """Tell colours and other bands from alpha."""
    count, labels, notes = _COLOURS[kind], (EXTRASAMPLE.ASSOCALPHA, EXTRASAMPLE.UNASSALPHA), []
    extras = samples.shape[-1] - count
    marked = [k for k, label in enumerate(page.extrasamples[:extras]) if label in labels]
    placed = any(code in page.tags for code in _PLACED) or sidecars.world_file(path) is not None
    bands = reading.channel_axis is not None or placed
    if extras > 1 and not bands:
        raise FileError(
            f"{path} has {samples.shape[-1]} samples per pixel but does not say what they are; "
            "take them as channels with --channel-axis -1"
        )
    if extras > len(marked[:1]) and bands and kind in (PHOTOMETRIC.PALETTE, PHOTOMETRIC.SEPARATED):
        raise FileError(
            f"{path} has further bands beside its {kind.name} colours; convert it to RGB"
        )
    colours, alpha = samples, None
    if marked or (extras and not bands):
        place = count + (marked[0] if marked else 0)
        colours, alpha = np.delete(samples, place, axis=-1), samples[..., place]
        metadata.native.alpha = place - samples.shape[-1]
    if alpha is not None and marked and page.extrasamples[marked[0]] == EXTRASAMPLE.ASSOCALPHA:
        opacity = to_unit(alpha)[..., None]
        straight = to_unit(colours[..., :count]) / np.where(opacity > 0, opacity, 1)
        colours[..., :count] = from_unit(straight, colours.dtype)
    elif alpha is not None and not marked and alpha.min() == alpha.max():
        alpha = None
        notes.append("its unlabelled extra sample is the same everywhere, and is dropped")
    elif alpha is not None and not marked:
        notes.append(
            "its unlabelled extra sample is kept as alpha (--channel-axis -1 restores it too)"
        )
    if kind == PHOTOMETRIC.PALETTE:
        palette = page.colormap.T
        palette = (palette >> 8 if palette.max() > 255 else palette).astype(np.uint8)
        colours = palette[colours[..., 0].astype(np.intp)]
    cmyk = kind == PHOTOMETRIC.SEPARATED
    picture = from_cmyk(colours, metadata) if cmyk else Picture(colours, None, metadata)
    picture.alpha, picture.negative = alpha, kind == PHOTOMETRIC.MINISWHITE
    picture.notes += notes
    return picture


def _array_axes(stack: _Stack, reading: Reading) -> str:
    """Return the labels of an array with its channels last, which are stored as narrow pages."""
    series, count = stack.series[0], len(stack.labels) + 2
    if not stack.labels or series.keyframe.samplesperpixel > 1 or series.kind in ("ome", "imagej"):
        return ""
    if series.axes.endswith("YXC") and len(series.axes) == count:
        return series.axes
    last = reading.channel_axis in (-1, count - 1) and "C" not in stack.labels
    return stack.labels[:-1] + "YXC" if last else ""


def _picture(path: Path, file: Any, reading: Reading) -> Picture:
    stack = _chosen(path, file, reading)
    page, labels, shape = stack.series[0].keyframe, stack.labels, stack.shape
    kind, array_axes = _photometric(path, file, page), _array_axes(stack, reading)
    paged = bool(labels) and reading.channel_axis is not None and page.samplesperpixel == 1
    if paged and "C" not in labels + array_axes:
        if reading.channel_axis not in (0, -len(labels) - 2):
            raise FileError(f"the channels of {path} can be given only by --channel-axis 0 or -1")
        labels = "C" + labels[1:]
    reading.roles(path, array_axes or labels + "YX", (*shape, page.imagelength, page.imagewidth))
    (samples, invalid), bits = (
        _samples(path, stack._replace(labels=labels), reading),
        page.bitspersample,
    )
    whole = stack.plane is None and len(file.series) == 1
    metadata, notes = tifftags.metadata(path, file, stack.series[0], stack.labels, whole)
    own, nodata = metadata.native, tifftags.no_data(page, samples.dtype)
    own.rgb, own.array_axes = _COLOURS[kind] > 1 or kind == PHOTOMETRIC.PALETTE, array_axes
    own.colormap = page.colormap if page.photometric == PHOTOMETRIC.PALETTE != kind else None
    if invalid is not None and nodata is None and samples.dtype.kind == "f":
        nodata = samples.dtype.type(np.nan)
    if invalid is not None and nodata is None:
        raise FileError(f"{path} has gaps in its LERC mask but no no-data value to write them with")
    if invalid is not None:
        samples[invalid] = nodata
    odd = samples.dtype.kind == "u" and isinstance(bits, int) and bits not in (8, 16, 32, 64)
    if odd := odd and kind != PHOTOMETRIC.PALETTE and nodata is None:
        samples = from_unit(samples / (2.0**bits - 1), samples.dtype)
    picture = _coloured(path, samples, kind, page, metadata, reading)
    picture.lossy, picture.bits = page.compression in _JPEG, bits if odd else None
    picture.notes += notes
    if kind == PHOTOMETRIC.PALETTE and nodata is not None:  # An index is no value of a colour.
        gaps, nodata = samples[..., 0] == nodata, None
        picture.alpha = np.where(gaps, 0, 255 if picture.alpha is None else picture.alpha).astype(
            "u1"
        )
        own.tags = [tag for tag in own.tags if tag[0] != tifftags.NO_DATA]
        picture.notes.append("its palette's no-data index becomes transparency")
    if not labels and not any(code in page.tags for code in _PLACED):
        picture.upright(page.tags.valueof("Orientation"))
    if picture.pixels.shape[-1] == 1:
        picture.pixels = picture.pixels[..., 0]
    labels += "YXS"[: picture.pixels.ndim - len(labels)]
    picture.arrange(reading.roles(path, array_axes or labels, picture.pixels.shape))
    if nodata is not None:
        picture.nodata, picture.gaps = nodata, np.isnan(picture.pixels) | (picture.pixels == nodata)
    elif picture.alpha is not None and tifftags.NO_DATA in page.tags:
        picture.gaps = np.broadcast_to(
            (picture.alpha == 0)[..., None], (*picture.alpha.shape, picture.channels)
        ).reshape(picture.pixels.shape)
    return picture


def read(path: Path, reading: Reading) -> Picture:
    """Read one series, or one page."""
    with _losses() as losses:
        with tifffile.TiffFile(path) as file:
            shared = file.is_ome and tifftags.spans_files(file.ome_metadata)
        # A file of a set is taken by itself, and the others are not opened.
        # Micro-Manager's own index would hide the OME description, which says more.
        flags = {"is_ome": False} if shared else {}
        with tifffile.TiffFile(path, is_mmstack=False, **flags) as file:
            if not len(file.pages) or not file.series or losses:
                raise FileError(f"{path} is truncated or damaged: a page is missing")
            picture = _picture(path, file, reading)
    picture.notes += ["its OME metadata describe a set of files, and are dropped"] * shared
    return picture
