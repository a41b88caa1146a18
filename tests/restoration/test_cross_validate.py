import numpy as np
import pylops
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from samples import random
from scipy import ndimage

from pylops_dadcf import Result, cross_validate

A = random((600, 300)) / 300**0.5
X = random(300, 1)
Y = A @ X + random(600, 2)


def ridge(used, weight, y=Y):
    rows = A[used]
    return np.linalg.solve(rows.T @ rows + weight * np.eye(300), rows.T @ y[used])


@pytest.mark.parametrize("predict", [pylops.MatrixMult(A), A, lambda x: A @ x])
def test_it_finds_the_bayesian_weight_of_ridge_regression(predict):
    found = cross_validate(ridge, predict, Y, [1e-3, 1.0, 30.0])
    assert found.best == found.scores[0].value == 1.0  # The noise's variance over the signal's.
    assert_array_equal(found.x, ridge(np.ones(600, bool), 1.0))
    assert [line.split()[0] for line in str(found.scores).splitlines()[:2]] == ["value", "1"]


def test_errors_and_standard_errors_are_those_of_the_held_out_data():
    held_out = np.arange(600) % 2 == 0
    scores = cross_validate(ridge, A, Y, [1.0, 10.0], held_out=held_out).scores
    errors = np.array([(A @ ridge(~held_out, each.value) - Y)[held_out] for each in scores])
    assert_allclose([each.error for each in scores], np.sqrt(np.mean(errors**2, axis=1)))
    draws = np.random.default_rng(0).integers(300, size=(2000, 300))
    bootstrap = np.diff(np.sqrt(np.mean(errors[:, draws] ** 2, axis=2)), axis=0).std()
    assert scores[1].standard_error == pytest.approx(bootstrap, rel=0.1)


def test_invalid_data_are_neither_used_nor_scored_and_a_diverged_solver_is_last():
    mask, seen = random(600, 3) > 1, []
    y = np.where(mask, np.nan, Y)

    def solve(used, settings):
        seen.append(used.copy())
        x = settings["gain"] * ridge(used, 1.0, y)
        used[:] = False
        return x

    for data, options in (y, {"mask": mask}), (np.ma.masked_invalid(y), {}):
        found = cross_validate(solve, A, data, [{"gain": np.nan}, {"gain": 1.0}], **options)
        assert found.best == {"gain": 1.0}
        assert found.scores[0].error < 2 < found.scores[1].error == np.inf
        assert_array_equal(seen[-1], ~mask)


def smoother(y):
    def solve(used, width):
        return ndimage.gaussian_filter(y * used, width) / ndimage.gaussian_filter(1.0 * used, width)

    return solve


@pytest.mark.parametrize("stars", [2, 5])
def test_a_few_stars_are_not_smoothed_away_and_outliers_do_not_decide(stars):
    sky = np.zeros((100, 100))
    sky[tuple(np.random.default_rng(stars).integers(10, 90, (2, stars)))] = 25
    y = ndimage.gaussian_filter(sky, 1.8) + 0.05 * random(sky.shape)
    assert cross_validate(smoother(y), np.copy, y, [0.3, 1, 3, 9]).best == 1
    held_out = random(sky.shape, 1) > 1
    spoiled = y + 100 * (held_out & (random(sky.shape, 2) > 2.7))
    assert (
        cross_validate(smoother(y), np.copy, spoiled, [0.3, 1, 3, 9], held_out=held_out).best == 1
    )


@pytest.mark.parametrize("values", [[30, 3.0, 10], [0.003, 0.01, 0.1]])
def test_a_best_value_at_an_end_is_reported(values):
    with pytest.warns(UserWarning, match="at an end"):
        cross_validate(ridge, A, Y, values)


def test_a_wrong_prediction_or_solution_is_named():
    y = random((20, 30))
    with pytest.raises(ValueError, match=r"prediction has shape \(30, 20\)"):
        cross_validate(smoother(y), np.transpose, y, [1])
    for whole in (X, 5, np.ones(5)), Result(X, 1, True, 0.0, X):
        for predict in A, lambda x: A @ x:
            with pytest.raises(TypeError, match="return the solution alone"):
                cross_validate(lambda *_, whole=whole: whole, predict, Y, [1])
    assert cross_validate(lambda *_: (X, 5), lambda x: A @ x[0], Y, [1]).best == 1


@given(
    st.lists(st.integers(4, 12), min_size=2, max_size=3).map(tuple),
    st.sampled_from([1e-20, -1.0, 3j, 1e20]),
)
def test_any_shape_scale_and_type(shape, scale):
    y = scale * (5 + 0.1 * random(shape))

    def solve(used, gain):
        assert used.shape == shape
        return np.full(shape, gain * y[used].mean())

    found = cross_validate(solve, lambda x: x, y, [0.5, 2, 1])
    assert [each.value for each in found.scores] == [1, 0.5, 2]
    assert found.scores[2].error == pytest.approx(5 * abs(scale), rel=0.1)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"values": []}, "at least one value"),
        ({"y": Y[1:]}, "599 values but predict has 600 rows"),
        ({"y": Y * np.nan}, "y has NaN"),
        ({"mask": np.ones(5)}, "mask has shape"),
        ({"held_out": np.ones(600)}, "600 of 600 are held out"),
        ({"predict": "A"}, "predict must be an operator or a function"),
        ({"solve": None}, "solve must be a function"),
    ],
)
def test_bad_input_is_refused_before_any_solve(changes, message):
    arguments = {"solve": pytest.fail, "predict": A, "y": Y, "values": [1]} | changes
    with pytest.raises((ValueError, TypeError), match=message):
        cross_validate(**arguments)
