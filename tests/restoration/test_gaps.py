"""`inpaint` is never far under a smooth filling."""

import numpy as np
import pytest
from samples import random
from scipy import interpolate, ndimage

from pylops_dadcf import inpaint


@pytest.mark.parametrize("shape", [(600,), (90, 60)])
@pytest.mark.parametrize("regular", [False, True])
def test_smooth_data_are_filled_as_by_a_cubic_spline(shape, regular):
    data = ndimage.gaussian_filter1d(random(shape), 3, axis=0)
    places = np.arange(len(data))
    dead = (places % 2 == 1) if regular else (random(len(data), 1) > 0.6)
    dead[[0, -1]] = False
    spline = interpolate.CubicSpline(places[~dead], data[~dead])(places)
    mask = np.broadcast_to(dead, shape[::-1]).T
    assert np.std(inpaint(data * ~mask, mask) - data) < 1.05 * np.std(spline - data)


@pytest.mark.parametrize(("shape", "width"), [((1200,), 200), ((1200,), 700), ((120, 40), 36)])
def test_a_wide_gap_stays_near_the_range_of_its_data(shape, width):
    first, *others = np.indices(shape)
    waves = np.sin(first / 4 + sum(others) / 2) + 0.005 * random(shape)
    assert np.abs(inpaint(waves, abs(first - shape[0] / 2) < width / 2)).max() < 1.4


@pytest.mark.parametrize("length", [8, 30])
def test_a_gap_in_the_floor_of_a_rare_dip_is_filled_at_that_floor(length):
    time = np.arange(6000)
    curve = 1000 - 50 * (abs(time - 2500) < 45) + random(6000)
    gap = abs(time - 2500) <= length / 2
    assert inpaint(curve, gap)[gap].mean() == pytest.approx(950, abs=3)


def test_a_wide_gap_outside_the_sampled_windows_is_not_left_to_a_spline():
    time = np.arange(80_000)
    waves, gap = np.sin(time / 6) + 0.002 * random(time.shape), abs(time - 40_000) < 150
    assert np.std((inpaint(waves, gap) - waves)[gap]) < 0.9


@pytest.mark.parametrize("axes", [1, 2, 3])
def test_regular_gaps_in_a_survey_are_not_left_empty(axes):
    *places, time = np.indices((8, 10, 8, 24))
    survey = np.cos(0.5 * time + np.tensordot([0.3, -0.2, 0.25], places, 1))
    mask = sum(places[:axes]) % 2 == 1
    assert np.std(inpaint(survey * ~mask, mask) - survey) < 0.15 * survey.std()
