"""PNG, JPEG and BMP files."""

import struct
import zlib
from collections.abc import Iterator
from io import BytesIO
from pathlib import Path
from typing import Any, BinaryIO

import imagecodecs
import numpy as np
from PIL import ExifTags, Image

from pylops_dadcf._checks import Array
from pylops_dadcf.files.choices import Reading
from pylops_dadcf.files.metadata import Exif, Metadata, Resolution
from pylops_dadcf.files.picture import Picture, from_cmyk

#: Offsets in a PNG file.
_SIGNATURE_END = 8
_BIT_DEPTH = 24
_HEADER_END = 33
#: The chunks that are copied as they are.
_CHUNKS = {
    b"gAMA": "gamma",
    **dict.fromkeys((b"cHRM", b"sRGB", b"cICP", b"mDCV", b"cLLI"), "colour space"),
    **dict.fromkeys((b"tEXt", b"zTXt", b"iTXt"), "text"),
    **dict.fromkeys((b"sCAL", b"pCAL", b"oFFs"), "calibration"),
}
_XMP = b"XML:com.adobe.xmp\0"


def _chunks(data: bytes) -> Iterator[tuple[bytes, bytes]]:
    place = _SIGNATURE_END
    while place + 8 <= len(data) and data[place + 4 : place + 8] != b"IEND":
        size, kind = struct.unpack_from(">I4s", data, place)
        if kind != b"IDAT":
            yield kind, data[place + 8 : place + 8 + size]
        place += size + 12


def _metadata(image: Image.Image, data: bytes) -> Metadata:
    info, exif = image.info, image.getexif()
    found = Metadata(info.get("icc_profile") or None, None, Exif.of(exif), info.get("xmp"))
    if image.format == "PNG":
        chunks, stale = list(_chunks(data)), (_XMP, b"Raw profile type exif")
        own = [
            (kind, body) for kind, body in chunks if kind in _CHUNKS and not body.startswith(stale)
        ]
        found.format, found.native, found.names = "PNG", own, sorted({_CHUNKS[k] for k, _ in own})
        if size := dict(chunks).get(b"pHYs"):
            across, down, metric = struct.unpack(">IIB", size)
            found.resolution = (
                Resolution(across / 100, down / 100, 3) if metric else Resolution(across, down, 1)
            )
    elif (
        image.format == "BMP"
        or info.get("jfif_unit") in (1, 2)
        or ExifTags.Base.XResolution in exif
    ):
        across, down = info.get("dpi", (0, 0))
        found.resolution = Resolution(float(across), float(down), 2)
    if image.format in ("JPEG", "MPO"):
        segments = [body for kind, body in getattr(image, "applist", ()) if kind == "APP13"]
        found.format, found.native = "JPEG", (info.get("comment"), segments)
        found.names = ["comment"] * ("comment" in info) + ["IPTC"] * bool(segments)
    if found.resolution and not min(found.resolution) > 0:
        found.resolution = None
    return found


def _grey_bitmap(data: bytes, mode: str) -> Array:
    """Pillow takes a BMP with a grey palette for one of 1 or 8 bits, whatever it has."""
    coloured = bytearray(data)
    coloured[14 + int.from_bytes(data[14:18], "little")] ^= 1
    with Image.open(BytesIO(coloured), formats=("BMP",)) as image:
        return np.asarray(image) > 0 if mode == "1" else np.asarray(image)


def _samples(image: Image.Image, data: bytes) -> Array:
    if image.format == "BMP" and image.mode in ("1", "L"):
        return _grey_bitmap(data, image.mode)
    image.load()
    if (
        image.format == "PNG" and data[_BIT_DEPTH] == 16
    ):  # Pillow would keep only 8 bits of a colour.
        return imagecodecs.png_decode(data)
    if image.mode in ("1", "L") and "transparency" in image.info:
        # Pillow widens the pixels to 8 bits, but not always the value that is transparent.
        grey, key = np.asarray(image.convert("L")), int.from_bytes(dict(_chunks(data))[b"tRNS"])
        opaque = grey != key * (255 // (2 ** data[_BIT_DEPTH] - 1))
        return np.dstack([grey, opaque * np.uint8(255)])
    if image.mode == "P" or "transparency" in image.info:
        return np.asarray(image.convert("RGB" + "A" * image.has_transparency_data))
    return np.asarray(image) if image.mode != "1" else np.asarray(image.convert("L")) > 0


def read(path: Path, reading: Reading) -> Picture:
    """Read a picture, or one frame of an animated PNG."""
    limit, Image.MAX_IMAGE_PIXELS = Image.MAX_IMAGE_PIXELS, None  # `check_size` takes its place.
    try:
        with Image.open(path, formats=("PNG", "JPEG", "BMP")) as image:
            reading.check_size(path, *image.size)
            if image.format == "PNG" and (count := getattr(image, "n_frames", 1)) > 1:
                image.seek(reading.chosen_page(path, count))
            data = path.read_bytes()
            array = _samples(image, data)
            metadata = _metadata(image, data)
            if image.mode == "CMYK":
                picture = from_cmyk(array, metadata)
            elif array.shape[2:] in ((2,), (4,)):
                picture = Picture(array[..., :-1], array[..., -1], metadata)
            else:
                picture = Picture(array, None, metadata)
            picture.lossy = metadata.format == "JPEG"
            return picture.upright(metadata.exif.text.get(ExifTags.Base.Orientation))
    finally:
        Image.MAX_IMAGE_PIXELS = limit


def write_png(file: BinaryIO, pixels: Array, like: Picture) -> None:
    """Pillow cannot write 16-bit colour, nor imagecodecs any metadata, so chunks are added here."""
    if pixels.dtype == np.uint16:
        data = bytes(imagecodecs.png_encode(np.ascontiguousarray(pixels)))
    else:
        Image.fromarray(pixels).save(buffer := BytesIO(), "PNG")
        data = buffer.getvalue()
    metadata = like.metadata
    chunks = list(metadata.native) if metadata.format == "PNG" else []
    if metadata.profile:
        chunks.append((b"iCCP", b"ICC profile\0\0" + zlib.compress(metadata.profile)))
    if size := metadata.resolution:
        dpi = size.dpi()
        scale = (
            1 if min(size[:2]) >= 1 and not size.across % 1 + size.down % 1 else 1e4 / min(size[:2])
        )
        counts = np.divide(dpi, 0.0254) if dpi else np.multiply(size[:2], scale)
        counts = np.rint(counts).clip(1, 2**31 - 1).astype(int)
        chunks.append((b"pHYs", struct.pack(">IIB", *counts, bool(dpi))))
    if metadata.exif:
        chunks.append((b"eXIf", metadata.exif.encoded()[6:]))
    if metadata.xmp:
        chunks.append((b"iTXt", _XMP + bytes(4) + metadata.xmp))
    file.write(data[:_HEADER_END])
    for kind, body in chunks:
        file.write(
            struct.pack(">I4s", len(body), kind) + body + struct.pack(">I", zlib.crc32(kind + body))
        )
    file.write(data[_HEADER_END:])


def write_jpeg(file: BinaryIO, pixels: Array, like: Picture) -> None:
    """Write at quality 95, with the colours at full resolution."""
    metadata = like.metadata
    options: dict[str, Any] = {"icc_profile": metadata.profile, "xmp": metadata.xmp}
    if metadata.resolution and (dpi := metadata.resolution.dpi()):
        options["dpi"] = dpi
    if metadata.exif:
        options["exif"] = metadata.exif.encoded()
    if metadata.format == "JPEG":
        options["comment"], segments = metadata.native
        options["extra"] = b"".join(
            b"\xff\xed" + struct.pack(">H", len(s) + 2) + s for s in segments
        )
    Image.fromarray(pixels).save(file, "JPEG", quality=95, subsampling=0, **options)


def write_bmp(file: BinaryIO, pixels: Array, like: Picture) -> None:
    """Write without compression."""
    size = like.metadata.resolution
    Image.fromarray(pixels).save(file, "BMP", dpi=(size and size.dpi()) or (0, 0))
