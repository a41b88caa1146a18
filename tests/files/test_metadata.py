"""What photographs carry beside their pixels, and the rarer kinds of PNG and BMP."""

import struct
import zlib
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from PIL import ExifTags, Image, PngImagePlugin
from samples import photograph

from pylops_dadcf.files.formats import FileError
from pylops_dadcf.files.reading import read

RGB = (photograph(32, colour=True)[:24] * 255).astype("u1")
NIBBLES = np.arange(32, dtype="u1").reshape(4, 8) % 16
PACKED = NIBBLES[:, ::2] * 16 + NIBBLES[:, 1::2]
TAG = ExifTags.Base


@pytest.mark.parametrize("suffix", [".jpg", ".png", ".tif"])
def test_exif_and_pixel_size_follow_a_picture_that_is_turned_upright(dadcf_command, suffix):
    exif = Image.Exif()
    exif.update(
        {TAG.Orientation: 6, TAG.Model: "Pinhole", TAG.ExifOffset: {TAG.ISOSpeedRatings: 800}}
    )
    exif[TAG.GPSInfo] = {ExifTags.GPS.GPSLatitudeRef: "S"}
    Image.fromarray(RGB).save("in.jpg", exif=exif, dpi=(254, 127))
    assert dadcf_command("denoise", "in.jpg", f"out{suffix}", "--sigma", 0.01) == (0, "", [])
    with Image.open(f"out{suffix}") as image:
        kept = image.getexif()
        assert (image.size, kept[TAG.Orientation], kept[TAG.Model]) == ((24, 32), 1, "Pinhole")
        assert kept.get_ifd(TAG.ExifOffset)[TAG.ISOSpeedRatings] == 800
        assert kept.get_ifd(TAG.GPSInfo)[ExifTags.GPS.GPSLatitudeRef] == "S"
        assert image.info["dpi"] == pytest.approx((127, 254))
    assert "EXIF" in dadcf_command("denoise", "in.jpg", "out.bmp")[2][-1]


def test_png_gamma_and_text_are_kept_or_named(dadcf_command):
    chunks = PngImagePlugin.PngInfo()
    chunks.add(b"gAMA", struct.pack(">I", 50000))
    chunks.add_text("Title", "A head")
    Image.fromarray(RGB).save("in.png", pnginfo=chunks)
    assert dadcf_command("denoise", "in.png", "out.png")[2] == []
    with Image.open("out.png") as image:
        assert (image.info["gamma"], image.info["Title"]) == (0.5, "A head")
    assert "gamma, text" in dadcf_command("denoise", "in.png", "out.jpg")[2][-1]


def test_a_four_bit_grey_png_keeps_its_transparency(tmp_path):
    chunks = {
        b"IHDR": struct.pack(">IIBBBBB", 8, 4, 4, 0, 0, 0, 0),
        b"tRNS": struct.pack(">H", 5),
        b"IDAT": zlib.compress(np.pad(PACKED, [(0, 0), (1, 0)]).tobytes()),
        b"IEND": b"",
    }
    data = b"".join(
        struct.pack(">I", len(body)) + kind + body + struct.pack(">I", zlib.crc32(kind + body))
        for kind, body in chunks.items()
    )
    (tmp_path / "a.png").write_bytes(b"\x89PNG\r\n\x1a\n" + data)
    picture = read(tmp_path / "a.png")
    assert_array_equal(picture.pixels, 17 * NIBBLES)
    assert_array_equal(picture.alpha, 255 * (NIBBLES != 5))


def bitmap(folder, bits, compression, palette, pixels):
    start = 54 + len(palette)
    header = struct.pack("<2sI4xI", b"BM", start + len(pixels), start)
    header += struct.pack(
        "<IiiHHII8xI4x", 40, 8, -4, 1, bits, compression, len(pixels), len(palette) // 4
    )
    Path(folder, "a.bmp").write_bytes(header + palette + pixels)
    return folder / "a.bmp"


def test_a_four_bit_bitmap_whose_palette_is_its_indices(tmp_path):
    palette = np.repeat(np.arange(16, dtype="u1"), 4).tobytes()
    assert_array_equal(read(bitmap(tmp_path, 4, 0, palette, PACKED.tobytes())).pixels, NIBBLES)


@pytest.mark.parametrize(("bits", "compression"), [(64, 0), (2, 0), (0, 5), (24, 4)])
def test_an_unsupported_bitmap_is_not_called_damaged(tmp_path, bits, compression):
    with pytest.raises(FileError, match="unsupported variant"):
        read(bitmap(tmp_path, bits, compression, b"", bytes(256)))
