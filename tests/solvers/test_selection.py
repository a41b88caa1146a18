"""The selection, among candidates whose merit is known."""

import numpy as np
import pytest
from samples import random

from pylops_dadcf._solvers import guesses, holdout
from pylops_dadcf._solvers.admm import ADMM
from pylops_dadcf._solvers.candidates import Method
from pylops_dadcf._solvers.likelihoods import Gaussian
from pylops_dadcf._solvers.models import Model, Pixels
from pylops_dadcf._solvers.problem import Problem
from pylops_dadcf._solvers.selection import Selection
from pylops_dadcf.priors import Stateless

SCENE = np.sin(np.arange(4000) / 50)[None]
NOISY = SCENE + 0.1 * random(SCENE.shape)
VALID = np.ones(SCENE.shape, bool)
HELD_OUT = holdout.patches(NOISY, VALID)
KNOWN = Gaussian(0.1, known=True)


def method(name, image_of, iterations=3):
    """Return a method whose every iterate is ``image_of(fidelity)``."""

    def solver(fidelity, image, strength, schedule):
        return (image_of(fidelity) for _ in schedule)

    return Method(name, solver, iterations)


def chosen(methods, likelihood=KNOWN, guesses=(), data=NOISY):
    return Selection(Problem(Pixels(), data, VALID), likelihood, methods, HELD_OUT).choose(guesses)


def test_the_best_predictor_wins_wherever_it_stands():
    errors = {"poor": 0.3, "fair": 0.1 * random(4000, 2), "best": 0.01, "worst": 1.0}
    methods = [method(name, lambda _, e=error: SCENE + e) for name, error in errors.items()]
    for order in methods, methods[::-1]:
        scores = chosen(order).scores
        assert [each.value.method.name for each in scores] == ["best", "fair", "poor", "worst"]
        assert scores[0].error == pytest.approx(0.1, rel=0.15)


def test_a_guess_is_kept_only_if_it_predicts_better():
    def spiky(likelihood, _):
        return guesses.without(likelihood, random(SCENE.shape, 4) > 2)

    def uneven(likelihood, first):
        return guesses.with_deviation(first.fidelity.problem, likelihood, np.ones(SCENE.shape))

    evened = method("evened", lambda f: SCENE + 0.2 * ("uneven" not in f.likelihood.guesses))
    assert chosen([evened], guesses=[spiky, uneven]).recipes[0].likelihood.guesses == ("uneven",)


def test_a_hopeless_run_is_dropped_early():
    steps = []
    hopeless = method("hopeless", lambda _: (steps.append(1), 0 * SCENE)[1], 30)
    chosen([method("true", lambda _: SCENE), hopeless])
    assert 0 < len(steps) < 15


@pytest.mark.parametrize("limit", range(180, 400, 40))
def test_the_search_leaves_products_for_the_result(limit):
    def costly(error):
        def solver(fidelity, image, strength, schedule):
            for stage in schedule:
                for _ in range(2 * stage.steps):
                    fidelity.model.forward(image)
                yield SCENE + error

        return solver

    posed = Problem(Model(np.copy, np.copy, 0 * SCENE), NOISY, VALID)
    methods = [Method("poor", costly(0.1), 14), Method("good", costly(0.0), 14)]
    assert (
        Selection(posed, KNOWN, methods, HELD_OUT, limit).choose().recipes[0].method.name == "good"
    )
    assert posed.model.products < 0.8 * limit


def test_a_dark_ground_does_not_hide_the_noise_of_the_rest():
    lit = np.arange(SCENE.size) > 2800
    true = method("true", lambda _: lit * (2 + SCENE))
    assert chosen([true], Gaussian(0.1), data=lit * (2 + NOISY)).sigma == pytest.approx(
        0.1, rel=0.1
    )


def test_no_candidate_sees_the_held_out_data():
    seen = []

    def spy(x, sigma):
        seen.append(x)
        return x

    chosen([Method("spy", ADMM(Stateless(spy), (1, 1)), 4)], data=NOISY + 50 * HELD_OUT)
    assert 0 < np.abs(seen).max() < 2


def test_priors_that_tie_are_averaged():
    errors = {"one": 0.003 * random(4000, 2), "poor": 0.3, "other": 0.003 * random(4000, 3)}
    choice = chosen([method(name, lambda _, e=e: SCENE + e) for name, e in errors.items()])
    assert {each.method.name for each in choice.recipes} == {"one", "other"}
