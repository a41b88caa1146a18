"""The many ways in which a TIFF can hold a picture."""

import logging
from pathlib import Path
from typing import Any

import numpy as np
import tifffile
from tifffile import EXTRASAMPLE, PHOTOMETRIC

from pylops_dadcf._checks import Array
from pylops_dadcf.files.picture import (
    FileError,
    Picture,
    Reading,
    from_cmyk,
    from_unit,
    to_unit,
    upright,
)

_COLOURS = {
    PHOTOMETRIC.MINISWHITE: 1,
    PHOTOMETRIC.MINISBLACK: 1,
    PHOTOMETRIC.PALETTE: 1,
    PHOTOMETRIC.RGB: 3,
    PHOTOMETRIC.YCBCR: 3,
    PHOTOMETRIC.SEPARATED: 4,
}
_JPEG = (tifffile.COMPRESSION.JPEG, tifffile.COMPRESSION.OJPEG)


def read_tiff(path: Path, reading: Reading) -> Picture:
    """Read one page, or all pages as channels."""
    errors = []

    def silence(record: logging.LogRecord) -> bool:
        # tifffile logs a broken chain of pages and goes on as if the file ended there.
        if "page offset" in record.getMessage() or "first page" in record.getMessage():
            errors.append(record.getMessage())
        return False

    logger = logging.getLogger("tifffile")
    logger.addFilter(silence)
    try:
        with tifffile.TiffFile(path) as file:
            pages = [page.aspage() for page in file.pages]
            pages = [page for page in pages if not (page.is_reduced or page.is_mask)] or pages
            if errors or not pages:
                raise FileError(f"{path} is truncated or damaged: a page is missing")
            if len(pages) > 1 and reading.channel_axis is not None and reading.page is None:
                return _pages_as_channels(path, pages, reading)
            advice = ", or take them as channels with --channel-axis 0"
            return _page(path, pages[reading.chosen_page(path, len(pages), advice)], reading)
    finally:
        logger.removeFilter(silence)


def _pages_as_channels(path: Path, pages: list[Any], reading: Reading) -> Picture:
    if reading.channel_axis != 0 or any(page.shape != pages[0].shape[:2] for page in pages):
        raise FileError(
            f"the pages of {path} can be channels only if grey and alike, with --channel-axis 0"
        )
    reading.check_size(path, *pages[0].shape, -(-len(pages) // 3))
    planes = [_page(path, page, reading).pixels[..., 0] for page in pages]
    return Picture(np.stack(planes, axis=2), channel_axis=0)


def _samples(path: Path, page: Any, reading: Reading) -> Array:
    """Return (row, column, sample)."""
    reading.check_size(
        path, page.imagedepth, page.imagelength, page.imagewidth, -(-page.samplesperpixel // 5)
    )
    ends = np.add(page.dataoffsets, page.databytecounts)
    if ends.size == 0 or ends.max() > path.stat().st_size:
        raise FileError(f"{path} is truncated: its pixels go on past its end")
    if page.imagedepth > 1:
        raise FileError(f"{path} is a volume; save it as pages or as a .npy file")
    planes = page.asarray(squeeze=False)[:, 0]
    return np.moveaxis(planes, 0, 2).reshape(page.imagelength, page.imagewidth, -1)


def _page(path: Path, page: Any, reading: Reading) -> Picture:
    kind, profile = page.photometric, page.tags.valueof("InterColorProfile")
    if kind not in _COLOURS or (kind == PHOTOMETRIC.YCBCR and page.compression not in _JPEG):
        raise FileError(
            f"{path} holds {getattr(kind, 'name', kind)} colours; convert it to RGB or grey"
        )
    samples, notes = _samples(path, page, reading), []
    if (
        samples.dtype.kind == "u"
        and page.bitspersample not in (8, 16, 32, 64)
        and kind != PHOTOMETRIC.PALETTE
    ):
        samples = from_unit(samples / (2.0**page.bitspersample - 1), samples.dtype)
        notes.append(f"its {page.bitspersample} bits are widened to {8 * samples.itemsize}")
    colours, extra = np.split(samples, [_COLOURS[kind]], axis=2)
    labels = (EXTRASAMPLE.ASSOCALPHA, EXTRASAMPLE.UNASSALPHA)
    meaning = next((label for label in page.extrasamples[:1] if label in labels), None)
    if extra.shape[2] > 1 or (extra.size and not meaning and reading.channel_axis is not None):
        if reading.channel_axis is None:
            raise FileError(
                f"{path} has {samples.shape[2]} samples per pixel but does not say what they are; "
                "take them as channels with --channel-axis -1"
            )
        return upright(Picture(samples, channel_axis=2), page.tags.valueof("Orientation"))
    alpha = extra[..., 0] if extra.size else None
    if alpha is not None and meaning == EXTRASAMPLE.ASSOCALPHA:
        opacity = to_unit(extra)
        colours = from_unit(to_unit(colours) / np.where(opacity > 0, opacity, 1), colours.dtype)
    elif alpha is not None and not meaning and alpha.min() == alpha.max():
        alpha = None
        notes.append("its unlabelled extra sample is the same everywhere, and is dropped")
    elif alpha is not None and not meaning:
        notes.append(
            "its unlabelled extra sample is kept as alpha (--channel-axis -1 restores it too)"
        )
    if kind == PHOTOMETRIC.PALETTE:
        palette = page.colormap.T
        palette = (palette >> 8 if palette.max() > 255 else palette).astype(np.uint8)
        colours = palette[colours[..., 0].astype(np.intp)]
    elif kind == PHOTOMETRIC.MINISWHITE:
        colours = 1 - colours if colours.dtype.kind == "f" else ~colours
    picture = (
        from_cmyk(colours, profile)
        if kind == PHOTOMETRIC.SEPARATED
        else Picture(colours, profile=profile)
    )
    picture.alpha, picture.lossy = alpha, page.compression in _JPEG
    picture.notes += notes
    return upright(picture, page.tags.valueof("Orientation"))
