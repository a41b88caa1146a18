"""Scans, maps and microscope stacks keep their meaning, and failures come early and cleanly."""

import json
import os
import signal
from pathlib import Path

import imagecodecs
import numpy as np
import pytest
import tifffile
from numpy.testing import assert_allclose, assert_array_equal
from samples import random
from scipy import ndimage

import pylops_dadcf as dadcf
from pylops_dadcf.files import tiffwriting, writing

PLACED = [(33550, "d", 3, (2.0, 2.0, 0.0))]
SCAN = (5 + ndimage.gaussian_filter(random((10, 12, 8)), 1)).astype("f4")


def counts(*shape):
    return (100 + 8 * random(shape)).astype("u1")


@pytest.fixture
def run(dadcf_command):
    def run(line):
        status, _, notes = dadcf_command(*line.split())
        assert status == 0, notes
        return "\n".join(notes)

    return run


@pytest.fixture
def nib():
    return pytest.importorskip("nibabel", reason="needs the nifti extra")


@pytest.mark.parametrize("flags", ["", "--planes"])
def test_a_mask_follows_its_affine(run, nib, dadcf_command, flags):
    scan, mask = nib.Nifti1Image(SCAN, np.diag([2.0, 2, 3, 1])), np.zeros(SCAN.shape, "u1")
    mask[1, 2:4, 3] = 1
    scan.to_filename("in.nii")
    nib.Nifti1Image(mask, scan.affine).as_reoriented([[1, -1], [0, 1], [2, -1]]).to_filename(
        "mask.nii"
    )
    run(f"inpaint in.nii mask.nii out.nii {flags}")
    assert_array_equal(nib.load("out.nii").get_fdata() != SCAN, mask)
    nib.Nifti1Image(mask, np.diag([5.0, 2, 3, 1])).to_filename("mask.nii")
    assert "another grid" in dadcf_command("inpaint", "in.nii", "mask.nii", "o.nii")[2][0]


def test_a_flat_kernel_lies_in_the_slices(run, nib, monkeypatch):
    kernels = []
    monkeypatch.setattr(dadcf, "deblur", lambda image, psf, **_: kernels.append(psf.shape) or image)
    nib.Nifti1Image(SCAN, np.eye(4)).to_filename("in.nii")
    np.save("psf.npy", np.ones((3, 5)))
    run("deblur in.nii psf.npy out.nii --sigma 0.1 --bounds 0 none")
    assert kernels == [(3, 5, 1)]


def test_pairs_complex_values_grounds_and_empty_slices(run, nib):
    values = (SCAN + 1j * SCAN[::-1]) * (random(SCAN.shape) > -1)
    nib.Nifti1Pair(values.astype("c8"), np.eye(4)).to_filename("in.hdr")
    run("denoise in.hdr out.nii --sigma 0.1 --likelihood gaussian")
    result = np.asarray(nib.load("out.nii").dataobj)
    assert_array_equal(result == 0, values == 0)
    assert_allclose(
        result[values != 0],
        dadcf.denoise(values, 0.1, likelihood="gaussian")[values != 0],
        atol=1e-4,
    )
    holed = SCAN.copy()
    holed[4, 4, 1] = holed[..., 0] = np.nan
    nib.Nifti1Image(holed, np.eye(4)).to_filename("holed.nii")
    assert "1 frames" in run("inpaint holed.nii filled.nii --planes")
    assert np.isnan(nib.load("filled.nii").get_fdata()).sum(axis=(0, 1)).tolist() == [120] + 7 * [0]


@pytest.mark.parametrize("extras", [(0,), (0, 2), (2, 0)])
def test_bands_are_denoised_and_alpha_is_not(run, extras):
    bands = counts(20, 20, 3 + len(extras))
    tifffile.imwrite("in.tif", bands, photometric="rgb", extrasamples=extras, extratags=PLACED)
    run("denoise in.tif out.tif --sigma 8/255")
    with tifffile.TiffFile("out.tif") as file:
        assert file.pages[0].extrasamples == extras
        assert (file.asarray() == bands).all(axis=(0, 1)).tolist() == [
            k == 2 for k in (0, 0, 0, *extras)
        ]


def test_a_maps_gaps_statistics_and_world_file(run):
    heights, valid = SCAN[..., 0].copy(), random((10, 12)) > -1
    strip = bytes(imagecodecs.lerc_encode(heights, masks=valid))
    items = (
        '<GDALMetadata><Item name="STATISTICS_MEAN">5</Item><Item name="AREA">'
        "Åre</Item></GDALMetadata>"
    )
    tags = [*PLACED, (42113, "s", 0, "-1"), (42112, "s", 0, items.encode())]
    how = {"shape": heights.shape, "dtype": "f4", "compression": "lerc", "byteorder": "<"}
    tifffile.imwrite("in.gtiff", iter([strip]), extratags=tags, **how)
    Path("in.wld").write_text("2\n0\n0\n-2\n9\n9\n")
    run("denoise in.gtiff out.tif --sigma 0.1")
    with tifffile.TiffFile("out.tif") as file:
        assert_array_equal(file.asarray() == -1, ~valid)
        text = file.pages[0].tags.valueof(42112)
    assert ("STATISTICS" in text, "Åre" in text) == (False, True)
    assert Path("out.tfw").read_text() == Path("in.wld").read_text()
    assert "in.wld" in run("denoise in.gtiff out.npy --sigma 0.1")


def test_a_palettes_no_data_becomes_transparency(run):
    index = (random((12, 12)) > 0).astype("u1")
    tifffile.imwrite(
        "in.tif", index, colormap=np.full((3, 256), 30000, "u2"), extratags=[(42113, "s", 0, "0")]
    )
    assert "no-data" in run("denoise in.tif out.tif")
    with tifffile.TiffFile("out.tif") as file:
        assert 42113 not in file.pages[0].tags
        assert_array_equal(file.asarray()[..., 3], 255 * index)


@pytest.mark.parametrize("rgb", [False, True])
def test_imagej_keeps_its_description(run, rgb):
    text = "ImageJ=1.54\nimages=4\nchannels=2\nframes=2\nhyperstack=true\nmode=composite\nunit=µm\n"
    how = {"photometric": "rgb"} if rgb else {"colormap": np.zeros((3, 256), "u2")}
    stack = counts(4, 12, 12, *[3] * rgb)
    tifffile.imwrite("in.tif", stack, description=text.encode(), metadata=None, **how)
    run("denoise in.tif out.tif --sigma 8/255")
    run("denoise in.tif one.tif --sigma 8/255 --page 1")
    with tifffile.TiffFile("in.tif") as before, tifffile.TiffFile("out.tif") as after:
        assert after.imagej_metadata == before.imagej_metadata
        assert after.asarray().shape == before.asarray().shape


def test_micro_manager_positions_are_series_of_their_ome_description(run, dadcf_command):
    with tifffile.TiffWriter("in.ome.tif", ome=True) as file:
        for _ in range(2):
            tag = 51123, "s", 0, json.dumps({"Camera": "demo"}), False
            file.write(
                counts(2, 12, 12), extratags=[tag], metadata={"axes": "TYX", "PhysicalSizeX": 0.3}
            )
    assert "--series" in dadcf_command("denoise", "in.ome.tif", "out.ome.tif")[2][0]
    run("denoise in.ome.tif out.ome.tif --series 1")
    with tifffile.TiffFile("out.ome.tif") as file:
        assert 'PhysicalSizeX="0.3"' in file.ome_metadata


def test_counts_channels_last_and_a_map_of_sigma(run):
    deep = counts(12, 14).astype("u2")
    tifffile.imwrite("in.dat", deep, bitspersample=12)
    run("denoise in.dat out.npy --sigma 0")
    assert_array_equal(np.load("out.npy"), deep)
    stack, sigma = random((12, 14, 5)).astype("f4"), np.linspace(0.5, 2, 14) + np.zeros((12, 1))
    tifffile.imwrite("in.tif", stack, metadata={"axes": "YXC"})
    np.save("sigma.npy", sigma)
    run("denoise in.tif out.tif --sigma sigma.npy")
    assert_allclose(
        tifffile.imread("out.tif"),
        dadcf.denoise(stack, sigma[..., None], channel_axis=2),
        atol=1e-5,
    )


def test_the_writer_is_tried_before_the_work(dadcf_command, monkeypatch):
    np.save("in.npy", counts(12, 12))
    monkeypatch.setattr(dadcf, "denoise", None)
    monkeypatch.setattr(tiffwriting.tifffile, "imwrite", lambda *_, **__: int("no"))
    assert "out.tif cannot be written" in dadcf_command("denoise", "in.npy", "out.tif")[2][0]


@pytest.mark.skipif(os.name != "posix", reason="needs POSIX's limits and signals")
def test_a_full_disk_and_a_hang_up_leave_nothing_behind(run, dadcf_command, monkeypatch):
    import resource

    np.save("in.npy", random((64, 64)))
    run("denoise in.npy warm.npy --sigma 1")
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (9000, limits[1]))
    try:
        notes = dadcf_command("denoise", "in.npy", "out.npy", "--sigma", 1)[2]
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert "cannot write out.npy: File too large" in notes[0]
    previous = signal.signal(signal.SIGHUP, lambda *_: None)
    monkeypatch.setattr(writing.Output, "_try_the_writer", lambda _: None)
    monkeypatch.setitem(writing._WRITERS, "NPY", lambda *_: signal.raise_signal(signal.SIGHUP))
    assert dadcf_command("denoise", "in.npy", "out.npy", "--sigma", 1)[0] == 130
    signal.signal(signal.SIGHUP, previous)
    assert sorted(os.listdir()) == ["in.npy", "warm.npy"]
