import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from samples import FRAMES, OPERATORS, photograph, psnr, random
from scipy import ndimage

import pylops_dadcf as dadcf
from pylops_dadcf._kernels import threads

da = pytest.importorskip("dask.array", reason="needs the dask extra")

X = np.tile(photograph(640)[:, :170], (2, 1))
NOISY = X + 0.05 * random(X.shape)


@pytest.mark.parametrize(
    "name", [name for name in OPERATORS if name in FRAMES or "DADCF" in name or "pyr" in name]
)
@settings(max_examples=5)
@given(st.tuples(st.integers(5, 40), st.integers(1, 2), st.integers(7, 40)), st.integers(0, 7))
def test_frames_equal_those_in_memory(name, chunks, shift):
    x = random((29, 2, 35))
    frame = OPERATORS[name](x.shape, block=(8, 5), axes=(2, 0), shift=(shift, 2))
    c = frame @ da.from_array(x, chunks)
    for lazy, expected in (
        (c, frame @ x),
        (frame.H @ c, frame.H @ (frame @ x)),
        (frame.inverse(c), x),
    ):
        assert isinstance(lazy, da.Array)
        assert lazy.shape == expected.shape
        assert_allclose(lazy.compute(), expected, atol=1e-12)


@pytest.mark.parametrize("chunks", [(601, 97), (70, 170), (1280, 170)])
@pytest.mark.parametrize("sigma", [None, 0.05])
def test_denoising_has_no_seams(chunks, sigma):
    image = da.from_array(NOISY, chunks)
    lazy = dadcf.denoise(image, sigma)
    assert lazy.chunks == image.chunks
    assert_allclose(lazy.compute(), dadcf.denoise(NOISY, sigma), atol=1e-12)


@pytest.mark.parametrize("shape", [(3, 330, 40), (3, 5, 6)])
def test_colour_integers_and_small_images(shape):
    image = (np.abs(random(shape)) * 40).astype(np.uint8)
    lazy = dadcf.denoise(da.from_array(image, (1, 100, 3)), channel_axis=0)
    assert_allclose(lazy.compute(), dadcf.denoise(image, channel_axis=0), atol=1e-12)


def test_chunks_are_read_again_after_the_estimate_and_not_held():
    reads = []

    def recorded(chunk):
        reads.append(chunk.shape)
        return chunk

    image = da.from_array(NOISY, 200).rechunk(320).map_blocks(recorded, meta=NOISY[:0, :0])
    assert_allclose(dadcf.denoise(image).compute(), dadcf.denoise(NOISY), atol=1e-12)
    assert len(reads) == 2 * image.npartitions


def test_nothing_is_read_until_it_is_computed():
    def unreadable(chunk):
        raise OSError("read")

    image = da.zeros((600, 600), chunks=300, dtype="f4").map_blocks(
        unreadable, meta=np.empty((0, 0), "f4")
    )
    for lazy in (
        dadcf.denoise(image),
        dadcf.inpaint(image, image),
        dadcf.deblur(image, np.ones((3, 3))),
    ):
        assert lazy.dtype == "f4"
        with pytest.raises(OSError, match="read"):
            lazy.compute()


def test_inpainting_and_deblurring_agree_within_their_halo():
    x = photograph(400)[:, 150:230].astype("f4")
    mask, psf = random(x.shape) > 0, np.ones((5, 4)) / 20
    lazy = dadcf.inpaint(da.from_array(np.where(mask, np.nan, x), 90), mask).compute()
    assert_array_equal(lazy[~mask], x[~mask])
    assert psnr(lazy, dadcf.inpaint(x, mask)) > 100
    blurred = ndimage.convolve(x, psf) + 0.01 * random(x.shape).astype("f4")
    lazy, whole = (
        dadcf.deblur(da.from_array(blurred, 90), psf).compute(),
        dadcf.deblur(blurred, psf),
    )
    assert psnr(lazy, x) == pytest.approx(psnr(whole, x), abs=0.2)
    seam = np.s_[240:272, 24:-24]
    assert psnr(lazy[seam], whole[seam]) > 55


def test_subbands_forceflat_and_unknown_chunk_sizes():
    x, frame = random((20, 30)), dadcf.RDADCF((20, 30))
    lazy = da.from_array(x, 16)
    unknown = lazy[da.ones(20, dtype=bool, chunks=16)]
    assert np.isnan(unknown.shape[0])
    for result, expected in (
        (frame.subbands(frame @ lazy), frame.subbands(frame @ x)),
        (dadcf.RDADCF(x.shape, forceflat=True) @ lazy, frame @ x.ravel()),
        (frame @ unknown, frame @ x),
        (dadcf.denoise(unknown, 1.0), dadcf.denoise(x, 1.0)),
    ):
        assert isinstance(result, da.Array)
        assert_allclose(result.compute(), expected, atol=1e-12, strict=True)


def test_a_noiselet_builds_a_small_graph():
    Op, x = dadcf.Noiselet((64, 64)), random((64, 64))
    lazy = Op @ da.from_array(x, 16)
    assert len(lazy.dask) < 300
    assert_allclose(lazy.compute(), Op @ x)


def test_tasks_start_no_threads_of_their_own(monkeypatch):
    monkeypatch.setattr(threads, "_pool", None)
    image = da.from_array(random((1024, 512)), 1024)
    (dadcf.RDADCF(image.shape) @ dadcf.denoise(image, 1.0)).compute()
    with pytest.raises(AttributeError, match="submit"):
        dadcf.denoise(image.compute(), 1.0, workers=2)


def test_faults_in_chunks_are_errors():
    image = da.from_array(np.where(np.eye(300), np.nan, 1), 100)
    with pytest.raises(ValueError, match="NaN"):
        dadcf.denoise(image, 0.1).compute()
    mask = np.arange(800)[:, None] > np.full(16, 100)
    with pytest.raises(ValueError, match="raise halo"):
        dadcf.inpaint(da.from_array(random(mask.shape), 100), mask).compute()


@pytest.mark.filterwarnings("ignore::ResourceWarning")
def test_on_a_cluster_from_zarr_to_zarr(tmp_path):
    distributed = pytest.importorskip("distributed", reason="needs the interop extra")
    pytest.importorskip("zarr", reason="needs the interop extra")
    da.from_array(NOISY, 300).to_zarr(tmp_path / "in.zarr")
    options = {
        "host": "127.0.0.1",
        "dashboard_address": None,
        "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"},
    }
    with distributed.LocalCluster(n_workers=2, **options) as cluster, distributed.Client(cluster):
        image, frame = da.from_zarr(tmp_path / "in.zarr"), dadcf.RDADCF(X.shape)
        dadcf.denoise(image).to_zarr(tmp_path / "out.zarr")
        assert_allclose((frame @ image).compute(), frame @ NOISY, atol=1e-12)
        held = dadcf.denoise((2 * image).persist()).compute()
    assert_allclose(held / 2, dadcf.denoise(NOISY), atol=1e-12)
    assert_allclose(da.from_zarr(tmp_path / "out.zarr").compute(), dadcf.denoise(NOISY), atol=1e-12)


def test_both_reads_keep_their_annotations():
    import dask

    with dask.annotate(retries=3):
        image = da.from_array(NOISY, 300) + 1
    layers = dadcf.denoise(image).dask.layers
    assert sum(each.annotations == {"retries": 3} for each in layers.values()) >= 2


def test_query_planning():
    code = """
import dask, numpy as np
dask.config.set({"array.query-planning": True})
import dask.array as da, pylops_dadcf as dadcf
x = np.random.default_rng(0).random((1100, 20))
lazy, frame = da.from_array(x, 300), dadcf.TaperedFrame(dadcf.DADCF, x.shape, 8)
assert np.allclose((frame.H @ (frame @ lazy)).compute(), x)
assert np.allclose(dadcf.denoise(lazy, mask=x > 2).compute(), dadcf.denoise(x))
"""
    subprocess.run([sys.executable, "-c", code], check=True)
