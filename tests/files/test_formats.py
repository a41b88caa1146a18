"""Files as people save them, read and written back."""

import imagecodecs
import numpy as np
import pytest
import tifffile
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image, ImageCms, ImageOps
from samples import paper_file, photograph

from pylops_dadcf.files.choices import Reading
from pylops_dadcf.files.formats import FileError
from pylops_dadcf.files.metadata import Metadata
from pylops_dadcf.files.picture import Picture
from pylops_dadcf.files.reading import read
from pylops_dadcf.files.writing import Output

RGB = (photograph(32, colour=True)[:24] * 255).astype(np.uint8)
GREY, ALPHA = RGB[..., 1].copy(), RGB[::-1, :, 0].copy()
DEEP = RGB.astype(np.uint16) * 256 + RGB[::-1]
BITS, INKS = GREY > 128, np.dstack([255 - RGB, 0 * GREY])
PALETTE = np.random.default_rng(0).integers(0, 256, (256, 3), np.uint8)
PROFILE = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()


def pillow(array, palette=None, **options):
    def save(path):
        image = Image.fromarray(array)
        if palette is not None:
            image.putpalette(palette.tobytes())
        image.save(path, **options)

    return save


def tiff(array, **options):
    return lambda path: tifffile.imwrite(path, array, **options)


def png(array):
    return lambda path: path.write_bytes(imagecodecs.png_encode(array))


def npy(array):
    return lambda path: np.save(path, array)


FILES = {
    "é t é.PNG": (pillow(GREY), GREY),
    "rgb.bmp": (pillow(RGB), RGB),
    "really a png.jpg": (pillow(RGB, format="PNG"), RGB),
    "16.png": (png(DEEP[..., 0].copy()), DEEP[..., 0]),
    "rgb16.png": (png(DEEP), DEEP),
    "rgba16.png": (png(np.dstack([DEEP, DEEP[..., 0]])), DEEP),
    "la16.png": (png(DEEP[..., :2].copy()), DEEP[..., 0]),
    "la.png": (pillow(np.dstack([GREY, ALPHA])), GREY),
    "rgba.png": (pillow(np.dstack([RGB, ALPHA])), RGB),
    "bits.png": (pillow(BITS), BITS),
    "bits.bmp": (pillow(BITS), BITS),
    "fax.tif": (pillow(BITS, compression="group4"), BITS),
    "palette.png": (pillow(GREY, PALETTE), PALETTE[GREY]),
    "clear palette.png": (pillow(GREY, PALETTE, transparency=int(GREY[0, 0])), PALETTE[GREY]),
    "palette.bmp": (pillow(GREY, PALETTE), PALETTE[GREY]),
    "palette.tif": (pillow(GREY, PALETTE), PALETTE[GREY]),
    "big endian.TIFF": (tiff(DEEP, byteorder=">"), DEEP),
    "lzw.tif": (tiff(RGB, compression="lzw", tile=(16, 16)), RGB),
    "planar.tif": (tiff(np.moveaxis(RGB, 2, 0), photometric="rgb", planarconfig="separate"), RGB),
    "float.tif": (tiff(GREY / np.float32(7) - 9), GREY / np.float32(7) - 9),
    "negative.tif": (tiff(GREY, photometric="miniswhite"), GREY),
    "cmyk.tif": (tiff(INKS, photometric="separated"), RGB),
    "la.tif": (pillow(np.dstack([GREY, ALPHA])), GREY),
    "fortran.npy": (npy(np.asfortranarray(GREY.astype(">f8"))), GREY.astype(float)),
    "rgb.npy": (npy(RGB), RGB),
    "signed.npy": (npy(GREY.astype(np.int32) - 99), GREY.astype(np.int32) - 99),
}


@pytest.mark.parametrize("name", FILES)
def test_reading_and_writing_back(name, tmp_path):
    save, expected = FILES[name]
    save(tmp_path / name)
    picture = read(tmp_path / name)
    assert_array_equal(picture.pixels, expected, strict=True)
    assert (picture.alpha is not None) == name.startswith(("la", "rgba", "clear"))
    for suffix in [".tif"] + [".png"] * (expected.dtype.kind in "ub"):
        output = Output(tmp_path / f"out{suffix}", picture, force=False)
        output.write(picture.floats())
        again = read(output.path)
        shown = picture.negative and suffix == ".png"  # PNG has no tag for WhiteIsZero.
        assert_array_equal(again.pixels, ~expected if shown else expected, strict=True)
        assert_array_equal(again.alpha, picture.alpha)
        assert output.notes == []


@pytest.mark.parametrize("name", FILES)
@pytest.mark.parametrize("share", [0.02, 0.5])
def test_truncated_files_are_refused(name, share, tmp_path):
    path = tmp_path / name
    FILES[name][0](path)
    path.write_bytes(path.read_bytes()[: int(share * path.stat().st_size)])
    with pytest.raises(FileError, match=r"truncated|damaged"):
        read(path)


@pytest.mark.parametrize("orientation", range(1, 9))
@pytest.mark.parametrize("suffix", [".jpg", ".png", ".tif"])
def test_orientation_is_applied_as_pillow_applies_it(orientation, suffix, tmp_path):
    exif, path = Image.Exif(), tmp_path / f"turned{suffix}"
    exif[0x0112] = orientation
    pillow(RGB, exif=exif)(path)
    with Image.open(path) as image:
        assert_array_equal(read(path).pixels, np.asarray(ImageOps.exif_transpose(image)))


def test_lossy_inks_premultiplied_alpha_and_odd_depths(tmp_path):
    Image.frombytes("CMYK", (32, 24), INKS.tobytes()).save(tmp_path / "a.jpg", quality=100)
    assert_allclose(read(tmp_path / "a.jpg").pixels, RGB, atol=3)
    tiff(RGB, compression="jpeg", compressionargs={"level": 100}, subsampling=(1, 1))(
        tmp_path / "b.tif"
    )
    assert_allclose(read(tmp_path / "b.tif").pixels, RGB, atol=4)
    tiff(np.dstack([RGB // 2, 0 * GREY + 128]), extrasamples=["assocalpha"])(tmp_path / "c.tif")
    assert_allclose(read(tmp_path / "c.tif").pixels, RGB, atol=2)
    tiff(DEEP[..., 0] >> 4, bitspersample=12)(tmp_path / "d.tif")
    assert_allclose(read(tmp_path / "d.tif").pixels, DEEP[..., 0], atol=16)


def test_a_grey_tiff_with_a_mislabelled_extra_sample():
    picture = read(paper_file("odd/house_grey_plus_extra_sample.tif"))
    assert (picture.pixels.shape, picture.alpha) == ((512, 512), None)
    assert picture.pixels.std() > 20


@pytest.mark.parametrize(("name", "save"), [("a.tif", tiff), ("a.npy", npy)])
def test_stacks_need_a_flag(name, save, tmp_path):
    stack, path = np.moveaxis(RGB, 2, 0), tmp_path / name
    save(stack, **({"photometric": "minisblack"} if save is tiff else {}))(path)
    with pytest.raises(FileError, match=r"3 pages.*--page.*--channel-axis"):
        read(path)
    assert_array_equal(read(path, Reading(page=1)).pixels, GREY)
    with pytest.raises(FileError, match="only pages 0 to 2"):
        read(path, Reading(page=3))
    picture = read(path, Reading(channel_axis=0))
    assert_array_equal(picture.pixels, RGB)
    Output(path, picture, force=True).write(picture.floats())
    assert_array_equal((tifffile.imread if save is tiff else np.load)(path), stack)


@pytest.mark.parametrize("name", ["rgb.bmp", "rgb16.png", "lzw.tif", "fortran.npy", "rgb.npy"])
def test_the_limit_on_pixels(name, tmp_path):
    FILES[name][0](tmp_path / name)
    assert read(tmp_path / name, Reading(max_megapixels=769e-6)).pixels.shape[:2] == (24, 32)
    with pytest.raises(FileError, match=r"--max-megapixels.*Dask"):
        read(tmp_path / name, Reading(max_megapixels=767e-6))


@pytest.mark.parametrize("pixels", [RGB, DEEP])
@pytest.mark.parametrize("suffix", [".png", ".tif", ".jpg", ".bmp", ".npy"])
def test_what_a_format_cannot_keep_is_said(pixels, suffix, tmp_path):
    picture = Picture(pixels, pixels[..., 0], Metadata(PROFILE))
    output = Output(tmp_path / f"a{suffix}", picture, force=False)
    output.write(picture.floats())
    again, notes = read(output.path), " ".join(output.notes)
    assert_allclose(again.floats(), picture.floats(), atol=0.08 if again.lossy else 0.004)
    assert (
        (again.metadata.profile != PROFILE) == ("profile" in notes) == (suffix in (".bmp", ".npy"))
    )
    assert (again.alpha is None) == ("alpha" in notes) == (suffix not in (".png", ".tif"))
    assert (again.pixels.dtype != pixels.dtype) == ("8-bit" in notes)


@pytest.mark.parametrize(
    "pixels", [GREY * 1.0, GREY / 255 - 0.7, GREY.astype(int), np.dstack([RGB, RGB])]
)
def test_data_that_a_format_would_ruin_are_refused(pixels, tmp_path):
    with pytest.raises(FileError, match=r"write a \.tif or \.npy"):
        Output(tmp_path / "a.png", Picture(pixels), force=False)
