"""Stacks, maps, seismic lines and scans come back from the command line whole, less the noise."""

import sys
from pathlib import Path

import numpy as np
import pytest
import tifffile
from numpy.testing import assert_allclose, assert_array_equal
from problems import layers
from samples import photograph, psnr, random

import pylops_dadcf as dadcf

PLANE = photograph(32)[:24]
SIGMA = 100 / 65535


def counts(*lead):
    return (500 + 3000 * PLANE + 100 * random((*lead, *PLANE.shape))).astype("u2")


def cleaned(image, **options):
    return dadcf.denoise(image, 100, preserve_range=True, **options)


@pytest.fixture
def denoised(dadcf_command):
    def run(*flags, sigma=SIGMA):
        status, _, notes = dadcf_command(
            "denoise", "in.tif", "out.tif", "--force", "--sigma", sigma, *flags
        )
        assert status == 0, notes
        return tifffile.imread("out.tif")

    return run


@pytest.mark.parametrize(
    "kind", [{"imagej": True}, {"imagej": True, "truncate": True}, {"ome": True}], ids=str
)
def test_channels_are_channels_z_is_a_volume_and_times_stay_apart(denoised, kind):
    stack = counts(2, 5, 2)
    own = {"spacing": 0.4, "unit": "um"} if "imagej" in kind else {"PhysicalSizeZ": 0.4}
    tifffile.imwrite("in.tif", stack, metadata={"axes": "TZCYX", **own}, **kind)
    assert_allclose(denoised(), [cleaned(each, channel_axis=1) for each in stack], atol=0.51)
    with tifffile.TiffFile("out.tif") as file:
        assert file.series[0].axes == "TZCYX"
        if "imagej" in kind:
            assert own.items() <= file.imagej_metadata.items()
        else:
            assert 'PhysicalSizeZ="0.4"' in file.ome_metadata
    assert_allclose(denoised("--planes")[1, 3], cleaned(stack[1, 3], channel_axis=0), atol=0.51)
    assert_allclose(denoised("--page", 7), cleaned(stack[0, 3, 1]), atol=0.51)


def test_flags_say_what_a_stack_is(denoised, dadcf_command):
    stack = counts(6)
    tifffile.imwrite("in.tif", stack, metadata=None)
    assert "--volume" in dadcf_command("denoise", "in.tif", "out.tif")[2][0]
    assert_allclose(denoised("--volume"), cleaned(stack), atol=0.51)
    assert_allclose(denoised("--planes"), [cleaned(each) for each in stack], atol=0.51)
    tifffile.imwrite("in.tif", stack, imagej=True, metadata={"axes": "TYX"})
    assert_allclose(denoised(), [cleaned(each) for each in stack], atol=0.51)
    assert_allclose(denoised("--volume"), cleaned(stack), atol=0.51)


def test_the_limit_covers_a_whole_stack_before_decoding(dadcf_command, monkeypatch):
    tifffile.imwrite("in.tif", counts(6), imagej=True, metadata={"axes": "ZYX"})
    monkeypatch.delattr(tifffile.TiffPageSeries, "asarray")
    limit = 5 * PLANE.size / 1e6
    assert "limit" in dadcf_command("denoise", "in.tif", "o.tif", "--max-megapixels", limit)[2][0]


@pytest.mark.parametrize(("dtype", "blank"), [("f4", -3.4e38), ("i2", -32768), ("f4", np.nan)])
def test_a_map_keeps_its_place_and_its_gaps_can_be_filled(denoised, dadcf_command, dtype, blank):
    heights, gaps = counts().astype(dtype), random(PLANE.shape, 1) > 1
    tags = {33550: (12.5, 12.5, 0.0), 33922: (0.0, 0.0, 0.0, 3e5, 6e6, 0.0)}
    extra = [(code, "d", len(value), value) for code, value in tags.items()]
    marked = np.where(gaps, blank, heights).astype(dtype)
    tifffile.imwrite("in.tif", marked, extratags=[*extra, (42113, "s", 0, str(blank))])
    result = denoised(sigma=100 if dtype == "f4" else 100 / 32767)
    assert_array_equal(result[gaps], marked[gaps])
    assert_allclose(result[~gaps], cleaned(heights, mask=gaps)[~gaps], atol=0.51)
    assert dadcf_command("inpaint", "in.tif", "filled.tif")[0] == 0
    with tifffile.TiffFile("filled.tif") as file:
        assert {code: file.pages[0].tags[code].value for code in tags} == tags
        assert psnr(file.asarray() / 3000, heights / 3000) > 28
    assert "GeoTIFF placement" in dadcf_command("denoise", "in.tif", "out.npy")[2][-1]


@pytest.mark.parametrize("photometric", [None, "miniswhite"])
def test_counts_are_never_inverted(denoised, photometric):
    tifffile.imwrite("in.tif", counts(), photometric=photometric, byteorder="<")
    if photometric is None:  # Its tag becomes the next one, which says nothing of colours.
        data = Path("in.tif").read_bytes()
        Path("in.tif").write_bytes(data.replace(b"\x06\x01\x03\x00", b"\x07\x01\x03\x00", 1))
    assert_allclose(denoised(), cleaned(counts()), atol=0.51)
    with tifffile.TiffFile("out.tif") as file:
        assert file.pages[0].photometric == (0 if photometric else 1)


@pytest.mark.parametrize(
    ("shape", "code", "endian"), [((40, 48), 1, "big"), ((7, 6, 24), 5, "little")]
)
def test_seg_y_keeps_its_headers_and_dead_traces_are_its_mask(dadcf_command, shape, code, endian):
    segyio = pytest.importorskip("segyio", reason="needs the interop extra")
    traces, dead = layers(shape).astype("f4").reshape(-1, shape[-1]), [8, 20, 31]
    spec = segyio.spec()
    spec.samples, spec.tracecount = 4.0 * np.arange(shape[-1]), len(traces)
    spec.format, spec.endian = code, endian
    with segyio.create("in.sgy", spec) as file:
        file.text[0] = b"C 1 A SURVEY".ljust(3200)
        for number, (trace, place) in enumerate(zip(traces, np.ndindex(shape[:-1]), strict=True)):
            # One dead trace is flagged and holds rubbish, one is all zeros, and one is both.
            file.trace[number] = {8: 0 * trace + 99, 20: 0 * trace, 31: 0 * trace}.get(
                number, trace
            )
            kind = 2 if number in (8, 31) else 1
            file.header[number] = {
                29: kind,
                73: 25 * number,
                189: 10 + place[0],
                193: 2 * place[-1] * (len(shape) == 3),
            }

    def opened(name):
        with segyio.open(name, ignore_geometry=True, endian=endian) as file:
            return file.trace.raw[:], [dict(each) for each in file.header]

    assert dadcf_command("inpaint", "in.sgy", "filled.sgy")[0] == 0
    assert dadcf_command("denoise", "in.sgy", "clean.segy", "--sigma", 0.1)[0] == 0
    (before, headers), (filled, revived), (clean, kept) = map(
        opened, ("in.sgy", "filled.sgy", "clean.segy")
    )
    mask = np.isin(np.arange(len(traces)), dead)[:, None] | np.zeros(traces.shape, bool)
    image, gaps = before.reshape(shape), mask.reshape(shape)
    assert_allclose(filled.reshape(shape), dadcf.inpaint(image, gaps), atol=1e-4)
    assert_allclose(clean.reshape(shape), dadcf.denoise(image, 0.1, mask=gaps), atol=1e-4)
    assert_array_equal(filled[~mask], before[~mask])
    assert kept == headers
    assert revived == [each | {29: 1} for each in headers]
    assert Path("filled.sgy").read_bytes()[:3600] == Path("in.sgy").read_bytes()[:3600]


@pytest.mark.parametrize(("name", "slope"), [("scan.nii", 1.0), ("scan.nii.gz", 0.25)])
def test_nifti_keeps_its_header_affine_and_scaling(dadcf_command, name, slope):
    nibabel = pytest.importorskip("nibabel", reason="needs the nifti extra")
    affine = np.array([[0, -2, 0, 9], [1.5, 0, 0, -4], [0, 0, 3, 7], [0, 0, 0, 1]])
    series = counts(2, 6).astype("i2").T
    scan = nibabel.Nifti1Image(series, affine)
    scan.header.set_slope_inter(slope, 0)
    scan.header["descrip"] = b"a phantom"
    scan.to_filename(name)
    sigma = 100 / 32767 if slope == 1 else 100 * slope
    assert dadcf_command("denoise", name, f"clean {name}", "--sigma", sigma)[0] == 0
    before, after = (nibabel.load(each, mmap=False) for each in (name, f"clean {name}"))
    assert after.header == before.header
    assert_array_equal(after.affine, affine)
    assert_allclose(after.get_fdata()[..., 1] / slope, cleaned(series[..., 1]), atol=0.51)


@pytest.mark.parametrize(("name", "module", "extra"), [("a.nii", "nibabel", "nifti")])
def test_a_missing_extra_is_named(dadcf_command, monkeypatch, name, module, extra):
    Path(name).write_bytes(bytes(4000))
    monkeypatch.setitem(sys.modules, module, None)
    status, _, (line,) = dadcf_command("denoise", name, f"out {name}")
    assert status == 1
    assert f"pylops_dadcf[{extra}]" in line
