"""The solver's parts, each against something independent."""

import numpy as np
import pylops
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from problems import bell, blur, dipping_events
from samples import photograph, random
from scipy import ndimage

from pylops_dadcf import RDADCF, inpaint
from pylops_dadcf._inverse.convolution import prepared
from pylops_dadcf._solvers import fidelity, models, whitening
from pylops_dadcf._solvers.fidelity import Fidelity
from pylops_dadcf._solvers.likelihoods import Gaussian, Unstated
from pylops_dadcf._solvers.models import Blur, ForwardModel, Pixels
from pylops_dadcf._solvers.problem import Problem
from pylops_dadcf._solvers.whitening import Whitening
from pylops_dadcf.noise.model import Spectrum
from pylops_dadcf.noise.white import spectral_floor, white_noise
from pylops_dadcf.priors.dips import is_aliased
from pylops_dadcf.priors.frames import Settings
from pylops_dadcf.priors.tapered import TaperedShrinkage
from pylops_dadcf.priors.variation import total_variation
from pylops_dadcf.restoration import holdout
from pylops_dadcf.restoration.batches import Batch
from pylops_dadcf.restoration.deconvolution import wraps
from pylops_dadcf.restoration.diagnostics import rippled
from pylops_dadcf.restoration.spikes import suspects

SHAPE = 1, 9, 11
BLUR = Blur(SHAPE, bell(0.6), np.dtype(float))
MODELS = {
    "pixels": Pixels(),
    "blur": BLUR,
    "general": ForwardModel(BLUR.forward, BLUR.adjoint, None),
}


def matrix_of(function, shape):
    return np.array([function(each.reshape(shape)).ravel() for each in np.eye(np.prod(shape))]).T


@pytest.mark.parametrize("name", MODELS)
@pytest.mark.parametrize("kind", ["mask", "weights", "whitened"])
def test_every_step_is_generalised_least_squares_on_the_data_that_are_used(name, kind, monkeypatch):
    monkeypatch.setattr(fidelity, "_TOLERANCE", 1e-12)
    monkeypatch.setattr(models, "_PACE", 200)
    monkeypatch.setattr(whitening, "_TOLERANCE", 1e-12)
    monkeypatch.setattr(whitening, "_STEPS", 99)
    model, data, used = MODELS[name], random(SHAPE), random(SHAPE, 1) > -1
    deviation = np.exp(random(SHAPE, 2) / 2 * (kind != "mask"))
    whiten = Whitening.of(Spectrum(1.0, 2.0, (1.0, 1.0)), data) if kind == "whitened" else None
    v, rows = random(model.adjoint(data).shape, 3), used.ravel()
    root = deviation.reshape(-1, 1) * np.linalg.inv(matrix_of(whiten or np.copy, SHAPE))
    A = matrix_of(model.forward, v.shape)[rows]
    weighted = np.linalg.solve((root @ root.T)[np.ix_(rows, rows)], A).T
    exact = np.linalg.solve(
        weighted @ A + 0.1 * np.eye(v.size), weighted @ data[used] + v.ravel() / 10
    )
    likelihood = Gaussian(1.0, deviation=deviation, whitening=whiten)
    misfit, guess = Fidelity(Problem(model, data, used), likelihood, used), None
    for _ in range(5):
        x, guess = misfit.step(v, 0.1, guess, 200, convex=True)
    assert_allclose(x.ravel(), exact, atol=1e-7)


def test_whitening_takes_the_correlation_out():
    noise = ndimage.gaussian_filter(random((1, 99, 99)), (0, 0.8, 0.8))
    white = Whitening.of(Spectrum(1e-3, 1e-3 * 2e3, (0.8, 0.8)), noise)(noise)
    correlations = [np.mean(x[:, 1:] * x[:, :-1]) / x.var() for x in (noise, white)]
    assert correlations[0] > 0.6
    assert abs(correlations[1]) < 0.15


def test_hold_outs_are_patches_or_whole_traces_and_spare_the_largest_data():
    values = random((1, 60, 60))
    patches = holdout.patches(values, values < 1e9, 3)
    assert_array_equal(patches, patches[:, ::3, ::3].repeat(3, 1).repeat(3, 2))
    assert 0.07 < patches.mean() < 0.16
    values[patches] = np.where(np.arange(patches.sum()) < 5, 1e3, values[patches])
    assert np.abs(values[holdout.patches(values, values < 1e9, 3)]).max() < 10
    known = np.broadcast_to(random((1, 60, 1)) > 0, values.shape)
    traces = holdout.like_the_gaps(values, known)
    assert traces.any()
    assert_array_equal(traces, traces[..., :1] & known)


@pytest.mark.parametrize("length", [5, 30, 400])
def test_held_out_gaps_are_as_long_as_the_longest_real_one(length):
    known = random((1, 2000)) > -1.5
    known[0, 700 : 700 + length] = False
    held_out = holdout.like_the_gaps(random(known.shape, 1), known)
    assert not (held_out & ~known).any()
    labels = ndimage.label(held_out | ~known)[0]
    assert np.bincount(labels.ravel())[np.unique(labels[held_out])].max() >= length


def test_spikes_are_found_and_edges_are_not():
    values = (photograph(96) + 0.01 * random((96, 96)))[None] - 0.5
    values[0, 10::20, 7::30] += 2
    assert_array_equal(suspects(Problem(Pixels(), values, values < 9), Unstated), values > 1)


def test_only_a_periodic_blur_wraps():
    for mode in "wrap", "reflect":
        y = ndimage.convolve(photograph(96), bell(1.5), mode=mode) + 0.005 * random((96, 96))
        assert [wraps(y[None], y[None] < 9, axis) for axis in (1, 2)] == [mode == "wrap"] * 2


def test_ripples_are_told_from_a_scene():
    x, model = photograph(96)[None], Blur((1, 96, 96), bell(1.5), np.dtype(float), (1, 2))
    assert not rippled(x, model.gram)
    assert rippled(x + 0.2 * np.cos(2.0 * np.arange(96)), model.gram)


@pytest.mark.parametrize(
    "prior",
    [
        total_variation,
        TaperedShrinkage(Settings(RDADCF, 1), 32, 1),
    ],
)
def test_two_runs_from_one_state_are_equal(prior):
    image = photograph(40)[None] + 0.1 * random((1, 40, 40))
    cold, state = prior(image, 0.1, None)
    warm = prior(image, 0.1, state)[0]
    prior(-image, 0.3, state)
    assert_array_equal(prior(image, 0.1, state)[0], warm)
    assert_array_equal(prior(image, 0.1, None)[0], cold)
    assert not np.array_equal(warm, cold)


def test_the_spectral_floor_sees_noise_under_a_band_passed_scene():
    noise = random((64, 64), 1)
    passed = 30 * np.gradient(ndimage.gaussian_filter1d(random((64, 64)), 1.2), axis=1)
    assert 0.95 < spectral_floor(noise) < 1.15
    assert 0.95 < spectral_floor(passed + noise) < 1.3 < 1.8 < white_noise(passed + noise)


def test_a_batch_applies_its_operator_once_for_all():
    Op = pylops.Restriction((3, 8), [1, 4, 6], axis=1)
    batch, x = Batch(Op, (3, 8), 0, float), random((3, 8))
    before = batch.applications
    results = batch.together([lambda k=k: batch.operator(k).matvec(x[k]) for k in range(3)])
    assert_array_equal(results, Op @ x)
    assert batch.applications == before + 1
    with pytest.raises(ZeroDivisionError):
        batch.together([lambda: batch.operator(0).matvec(x[0]), lambda: 1 / 0, int])


def test_only_products_of_convolutions_take_the_shortcut():
    first, second = (blur(bell(width), (12, 15), None) for width in (0.5, 1.0))
    x = random(180)
    for Op, fast in (first @ second, True), (first + second, False):
        assert (prepared(Op, float) is not Op) == fast
        assert_allclose(prepared(Op, float).matvec(x), Op.matvec(x), atol=1e-12)


@pytest.mark.parametrize(
    ("step", "dips"), [(2, (2.4, -1.8, 0.4)), (2, (-3.0, 1.5)), (3, (1.7, -1.2, 0.3))]
)
def test_regular_gaps_are_filled_beyond_aliasing(step, dips):
    section = dipping_events(dips)
    gaps = np.broadcast_to((np.arange(len(section)) % step > 0)[:, None], section.shape)
    assert np.std(inpaint(section * ~gaps, gaps) - section) < 0.3 * section.std()
    assert not is_aliased(photograph(len(section))[None], ~gaps[None, :, : len(section)])
