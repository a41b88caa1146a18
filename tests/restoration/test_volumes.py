"""Seismic sections and volumes in the restorers."""

import numpy as np
import pylops
import pytest
from numpy.testing import assert_allclose
from problems import dipping_events, layers
from samples import peak, psnr, random
from scipy import interpolate, ndimage

from pylops_dadcf import NoiseletSampling, deblur, denoise, inpaint, restore

CUBE = layers((10, 24, 32))
NOISY = CUBE + 0.3 * random(CUBE.shape)


def test_missing_traces_get_the_tapers_unasked():
    section = layers((80, 96))
    live = np.flatnonzero((random(80) > 0) | np.isin(np.arange(80), (0, 79)))
    mask = np.ones(section.shape, bool)
    mask[live] = False
    linear = interpolate.make_interp_spline(live, section[live], k=1)(np.arange(80))
    Op = pylops.Restriction(section.shape, live, axis=0)
    for filled in inpaint(section, mask), restore(Op, section[live]).x:
        assert psnr(filled, section) > psnr(linear, section) + 6


def test_a_thin_volume_gains_on_its_slices():
    assert psnr(denoise(NOISY), CUBE) > psnr([denoise(each, 0.3) for each in NOISY], CUBE) + 1


def test_channels_and_axes_of_length_one():
    two = np.stack([NOISY, CUBE + 0.3 * random(CUBE.shape, 1)], axis=1)
    assert psnr(denoise(two, channel_axis=1)[:, 0], CUBE) > psnr(denoise(NOISY), CUBE) + 1
    assert_allclose(denoise(NOISY[:, None])[:, 0], denoise(NOISY))


def test_volumes_are_filled_deblurred_and_restored():
    mask, psf = random(CUBE.shape) > 0, np.ones((2, 3, 3)) / 18
    assert psnr(inpaint(CUBE, mask), CUBE) > 15
    blurred = ndimage.convolve(CUBE, psf) + 0.01 * random(CUBE.shape)
    assert psnr(deblur(blurred, psf), CUBE) > psnr(blurred, CUBE) + 6
    Op = NoiseletSampling(CUBE.shape, 0.4)
    assert psnr(restore(Op, Op @ CUBE).x, CUBE) > 15


def test_a_chunked_volume_has_no_seams():
    da = pytest.importorskip("dask.array", reason="needs the dask extra")
    noisy = layers((200, 9, 20)) + 0.3 * random((200, 9, 20))
    assert_allclose(denoise(da.from_array(noisy, 50)).compute(), denoise(noisy), atol=1e-10)


def test_memory_stays_within_sixteen_volumes():
    noisy = random((80, 80, 80))
    denoise(NOISY)
    assert peak(denoise, noisy, 1.0, workers=1) < 15 * noisy.nbytes


@pytest.mark.parametrize("seed", range(2))
def test_restore_fills_clean_traces_as_inpaint_does(seed):
    section, live = dipping_events([1.2, -1.8, 2.0], (64, 96)), random(64, seed) > 0
    Op = pylops.Restriction(section.shape, np.flatnonzero(live), axis=0)
    filled = inpaint(section, np.broadcast_to(~live[:, None], section.shape))
    assert psnr(restore(Op, section[live]).x, section) > psnr(filled, section) - 0.5


def test_events_that_no_window_of_the_sample_holds_are_filled():
    traces, times = np.indices((24, 9000))
    section = np.exp(-((times - 3000 - traces / 2) ** 2) / 9e3) * np.cos(0.3 * (times - traces / 2))
    dead = (traces % 7 == 3) | (traces == 12)
    assert np.std(inpaint(section * ~dead, dead) - section) < 0.1 * section.std()
