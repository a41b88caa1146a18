"""What users tell `denoise` of their noise, and what it must leave alone."""

import numpy as np
import pytest
from instruments import UNSEEN
from numpy.testing import assert_allclose, assert_array_equal
from problems import bell, layers
from samples import photograph, psnr, random
from scipy import ndimage

from pylops_dadcf import denoise, estimate_noise
from pylops_dadcf.restoration.estimating import noise_of
from pylops_dadcf.restoration.forms import Request

X = photograph(192)
NOISE = random(X.shape)
MAP = 0.03 + 0.12 * np.linspace(0, 1, 192)[:, None] ** 2


def test_a_level_across_the_picture_is_found_or_believed():
    noisy = X + MAP * NOISE
    model = estimate_noise(noisy)
    found = model.sigma[0] * np.sqrt(model.level.at(0, [np.array([30, 170]), np.array([96])]))
    assert_allclose(found, MAP[[30, 170]], rtol=0.25)
    assert "across the picture" in str(model)
    told, blind, even = (psnr(denoise(noisy, sigma), X) for sigma in (MAP, None, MAP.mean()))
    assert told + 0.1 > blind > max(told - 0.4, even + 1)
    assert denoise(noisy[:99], model).shape == (99, 192)


def test_maps_follow_channels_and_chunks_and_zero_keeps_the_data():
    colours = photograph(64, colour=True) + 0.1 * random((64, 64, 3))
    flat = denoise(colours, np.full((1, 64, 1), 0.1), channel_axis=2)
    assert_allclose(flat, denoise(colours, 0.1, channel_axis=2), atol=1e-5)
    assert_array_equal(denoise(X + MAP * NOISE, MAP * (MAP > 0.05))[:20], (X + MAP * NOISE)[:20])
    da = pytest.importorskip("dask.array", reason="needs the dask extra")
    tall, level = random((1400, 24)), np.linspace(0.5, 2, 1400)[:, None]
    for sigma in level, None:
        assert_allclose(
            denoise(da.from_array(level * tall, 300), sigma).compute(),
            denoise(level * tall, sigma),
            atol=1e-12,
        )


@pytest.mark.parametrize("wild", [0, 1e-9, 3, 1e6, 1e30])
@pytest.mark.parametrize("where", ["one", "one masked", "most masked"])
def test_a_wild_sigma_changes_nothing_else(wild, where):
    odd = np.zeros((64, 64), bool)
    odd[np.s_[:, 20:] if where == "most masked" else np.s_[30, 30]] = True
    noisy, mask = (X + 0.05 * NOISE)[:64, :64], None if where == "one" else odd
    sigma = np.where(odd, wild, 0.05)
    assert noise_of(Request(noisy, mask, None, False), sigma, None).sigma == pytest.approx([0.05])
    change = denoise(noisy, sigma, mask=mask) - denoise(noisy, 0.05, mask=mask)
    assert np.abs(change[~odd]).max() < 0.02


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"sigma": np.ones((192, 5))}, r"sigma has shape \(192, 5\)"),
        ({"sigma": -MAP}, "must not be negative"),
        ({"sigma": MAP * np.nan}, "sigma has NaN"),
        ({"likelihood": "laplace"}, "likelihood must be one of"),
        ({"likelihood": "poisson"}, "never negative"),
        ({"likelihood": "rician", "sigma": 0.1}, "never negative"),
        ({"likelihood": "poisson", "sigma": 0.1}, "leave sigma out"),
    ],
)
def test_bad_knowledge(options, message):
    with pytest.raises(ValueError, match=message):
        denoise(X + NOISE, **options)


def test_blind_is_as_good_as_told_on_white_noise():
    noisy = X + 0.08 * NOISE
    assert psnr(denoise(noisy), X) > psnr(denoise(noisy, 0.08), X) - 0.1


@pytest.mark.parametrize("likelihood", [None, "poisson"])
def test_sparse_counts_are_not_taken_for_a_drawing(likelihood):
    light = 0.3 * X
    counts = 2.5 * np.random.default_rng(0).poisson(light)
    best = max(psnr(ndimage.gaussian_filter(counts, w), 2.5 * light) for w in (3, 5, 8))
    assert psnr(denoise(counts, likelihood=likelihood), 2.5 * light) > best - 0.7


@pytest.mark.parametrize("sigma", [None, 0.1])
def test_the_bias_of_magnitudes_is_removed(sigma):
    inside = np.hypot(*(np.indices(X.shape) - 96)) < 70
    magnitude = np.hypot(X * inside + 0.1 * NOISE, 0.1 * NOISE.T[::-1])
    assert denoise(magnitude)[~inside].mean() > 0.11
    assert denoise(magnitude, sigma, likelihood="rician")[~inside].mean() < 0.02


@pytest.mark.parametrize("kind", ["impulses", "traces"])
def test_outliers_are_named_and_removed_only_when_asked(kind):
    truth = X if kind == "impulses" else layers(X.shape) / 5
    hit = random(X.shape if kind == "impulses" else (192, 1), 1) > 1.7
    noisy = truth + 0.03 * NOISE + hit * random(X.shape, 2)
    with pytest.warns(UserWarning, match='likelihood="robust"'):
        kept = denoise(noisy, 0.03)
    assert psnr(kept, truth) < psnr(noisy, truth) + 1
    assert psnr(denoise(noisy, likelihood="robust"), truth) > psnr(truth + 0.03 * NOISE, truth) + 1


def test_stars_are_no_gaps_and_a_mute_stays_zero():
    sky = np.full(X.shape, 10.0)
    sky[40::50, 30::60] = 1e6
    counts = 1.0 * np.random.default_rng(0).poisson(ndimage.convolve(sky, bell(1.3)))
    assert denoise(counts).sum() == pytest.approx(counts.sum(), rel=1e-3)
    live = np.tri(192, dtype=bool)
    assert not denoise((layers(X.shape) + 0.3 * NOISE) * live)[np.triu(~live, 16)].any()


def test_faint_noise_keeps_double_precision():
    assert np.abs(denoise(1e3 + X + 1e-10 * NOISE, 1e-10) - 1e3 - X).max() < 1e-8


@pytest.mark.parametrize("kind", UNSEEN)
def test_noise_that_the_simulator_lacks_is_not_made_worse(kind):
    noisy, truth = UNSEEN[kind](X, np.random.default_rng(0))
    assert (
        psnr(denoise(noisy, estimate_noise(noisy), likelihood="gaussian"), truth)
        > psnr(noisy, truth) - 0.3
    )
