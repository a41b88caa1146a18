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


@pytest.mark.parametrize("axes", [1, 2, 3])
def test_regular_gaps_in_a_survey_are_not_left_empty(axes):
    *places, time = np.indices((8, 10, 8, 24))
    survey = np.cos(0.5 * time + np.tensordot([0.3, -0.2, 0.25], places, 1))
    mask = sum(places[:axes]) % 2 == 1
    assert np.std(inpaint(survey * ~mask, mask) - survey) < 0.15 * survey.std()
