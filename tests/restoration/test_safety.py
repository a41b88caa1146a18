"""Results that would mislead: false texture, and a few values that upset all the others."""

import numpy as np
import pylops
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from problems import bell, blur, tomography
from samples import photograph, psnr, random
from scipy import ndimage

from pylops_dadcf import deblur, restore

X = photograph(48)
BOX, BOXCAR = np.ones((3, 3)) / 9, pylops.Smoothing2D((3, 3), X.shape)
NOISE = random(X.shape)
Y = BOXCAR @ X + 0.02 * NOISE
SCENE = ndimage.convolve(X, BOX) + 0.02 * NOISE
ODD = np.arange(X.size).reshape(X.shape) == 1000
STATED = {"sigma": 0.02, "likelihood": "gaussian", "prior": "tv"}


def test_too_weak_a_prior_grows_less_texture_when_it_is_anchored():
    rows, columns = np.indices((64, 64)) - 31.5
    body, Op = 1.0 * (np.hypot(rows, 1.2 * columns) < 28), tomography(24, (64, 64), None)
    y, inside = Op @ body.ravel() + 0.5 * random(Op.shape[0]), np.hypot(rows, columns) < 18
    options = {"dims": body.shape, "sigma": 0.5, "likelihood": "gaussian", "strength": 0.3}
    anchored, alone = (restore(Op, y, prior=each, **options).x for each in ("frames", "network"))
    assert anchored[inside].std() < 0.8 * alone[inside].std()
    assert restore(Op, y, dims=body.shape).x[inside].std() < 0.02


def test_a_strength_is_used_as_given():
    weak, strong = (restore(BOXCAR, Y, strength=each, **STATED) for each in (0.01, 0.04))
    assert (weak.priors[0].strength, weak.sigma, weak.scores) == (pytest.approx(0.01), 0.02, ())
    assert strong.residual > 1.3 * weak.residual
    listed = restore(BOXCAR, Y, strength=(0.2, 0.001, 0.02), **STATED)
    assert sorted(each.strength for each in listed.scores) == pytest.approx([0.001, 0.02, 0.2])
    assert listed.priors[0].strength == pytest.approx(0.02)
    blind = restore(BOXCAR, Y, strength=0.03)
    assert [each.strength for each in blind.scores] == pytest.approx([0.03] * len(blind.scores))
    assert restore(BOXCAR, Y, like=blind, strength=0.01).priors[0].strength == pytest.approx(0.01)


def test_like_keeps_the_strength_over_a_given_sigma():
    first = restore(BOXCAR, Y, strength=0.03, **STATED)
    again = restore(BOXCAR, 10 * Y, like=first, sigma=0.2)
    assert again.priors[0].strength == pytest.approx(0.3)


@pytest.mark.parametrize("offset", [3.0, np.linspace(0, 5, 48)[:, None], random(X.size)])
def test_an_offset_is_a_known_part_of_the_data(offset):
    y = Y + (offset.reshape(Y.shape) if np.size(offset) == Y.size else offset)
    plain, shifted = restore(BOXCAR, Y, **STATED), restore(BOXCAR, y, offset=offset, **STATED)
    assert_allclose(shifted.x, plain.x, atol=1e-5)
    assert shifted.residual == pytest.approx(plain.residual, rel=1e-4)


def test_counts_include_their_offset():
    beads, Op = 800.0 * (random(X.shape, 2) > 2.4), blur(bell(1.5), X.shape, None)
    glow = np.linspace(5, 30, 48)[None]
    y = np.random.default_rng(0).poisson((Op @ beads).clip(0) + glow)
    x = restore(Op, y, likelihood="poisson", prior="sparse", bounds=(0, None), offset=glow).x
    far = ndimage.maximum_filter(beads, 5) == 0
    assert x[far].sum() < 0.05 * beads.sum()
    assert x[~far].sum() == pytest.approx(beads.sum(), rel=0.1)


@pytest.mark.parametrize("masked", [False, True])
@pytest.mark.parametrize("wild", [0.0, 1e7])
def test_one_wild_sigma_leaves_the_other_weights_alone(wild, masked):
    options = {"sigma": np.where(ODD, wild, 0.02), "mask": ODD if masked else None}
    stated = {"likelihood": "gaussian", "prior": "tv"}
    y, scene = (each + ODD * (wild - 0.02 * NOISE) for each in (Y, SCENE))
    plain = restore(BOXCAR, Y, sigma=0.02, **stated).x
    assert psnr(restore(BOXCAR, y, **options, **stated).x, X) > psnr(plain, X) - 0.3
    sharp = deblur(scene, BOX, **options)
    assert psnr(sharp[~ODD], X[~ODD]) > psnr(deblur(SCENE, BOX, 0.02), X) - 0.5


@pytest.mark.parametrize("likelihood", [None, "robust"])
@pytest.mark.parametrize(("fill", "dtype"), [(1e20, "f8"), (-9999, "f8"), (1e30, "f4")])
def test_a_fill_value_is_an_outlier(fill, dtype, likelihood):
    y, scene = (np.where(ODD, fill, each).astype(dtype) for each in (Y, SCENE))
    spoiled, clean = (restore(BOXCAR, each, likelihood=likelihood, prior="tv").x for each in (y, Y))
    assert psnr(spoiled, X) > psnr(clean, X) - 0.3
    spoiled, clean = (deblur(each, BOX, likelihood=likelihood)[~ODD] for each in (scene, SCENE))
    assert psnr(spoiled, X[~ODD]) > psnr(clean, X[~ODD]) - 1


@settings(max_examples=5)
@given(st.floats(1, 4), st.sampled_from([(3, 3), (1, 7)]))
def test_brightness_changes_neither_the_noise_nor_the_error(power, kernel):
    Op, level = pylops.Smoothing2D(kernel, X.shape), 10**power
    dim, bright = (restore(Op, Op @ (X + k) + 0.02 * NOISE, prior="tv") for k in (0, level))
    assert bright.sigma == pytest.approx(0.02, rel=0.25)
    assert psnr(bright.x - level, X) > psnr(dim.x, X) - 0.5


def test_an_image_far_from_the_data_does_not_win_under_a_stated_sigma():
    inside = random(X.shape, 5) > -1.2
    plate = (X + 4) * inside
    options = {"support": inside, "sigma": 0.03, "likelihood": "gaussian"}
    assert (
        np.std(restore(pylops.Identity(X.shape), plate + 0.03 * NOISE, **options).x - plate) < 0.035
    )


def test_like_takes_a_map_of_sigma_over_on_any_scale():
    sigma = np.where(np.c_[:48] < 24, 0.004, 0.1)
    y = BOXCAR @ X + sigma * NOISE
    first = restore(BOXCAR, y, sigma=sigma, prior="tv")
    told = restore(BOXCAR, y, like=first, sigma=sigma).x
    assert_allclose(restore(BOXCAR, 50 * y, like=first).x / 50, told, atol=1e-3)
    assert psnr(told, X) > psnr(first.x, X) - 1.5
    with pytest.raises(ValueError, match="sigma has shape"):
        restore(pylops.Restriction(X.shape, range(9)), y[:, :9], like=first)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"strength": -1}, "strength must"),
        ({"strength": []}, "strength must"),
        ({"strength": [0.1, np.nan]}, "strength must"),
        ({"offset": np.ones(5)}, "offset has shape"),
        ({"offset": np.nan}, "offset has NaN"),
        ({"offset": 1j}, "offset is complex"),
    ],
)
def test_bad_strengths_and_offsets_are_refused(options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        restore(BOXCAR, Y, **options)
