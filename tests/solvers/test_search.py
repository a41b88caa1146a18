"""The search, among candidates whose merit is known."""

import numpy as np
import pytest
from samples import random

from pylops_dadcf._solvers.admm import ADMM
from pylops_dadcf._solvers.likelihoods import Gaussian
from pylops_dadcf._solvers.models import ForwardModel, Pixels
from pylops_dadcf._solvers.problem import Problem
from pylops_dadcf._solvers.runs import Solver
from pylops_dadcf.priors import Stateless
from pylops_dadcf.restoration import holdout
from pylops_dadcf.restoration.noise_models import NoiseModels
from pylops_dadcf.restoration.search import search

SCENE = np.sin(np.arange(4000) / 50)[None]
NOISY = SCENE + 0.1 * random(SCENE.shape)
VALID = np.ones(SCENE.shape, bool)
NOISE = NoiseModels(Gaussian(0.1, known=True), {}, np.zeros((), bool), 0.1)


def solver(name, image_of, iterations=3):
    """Return a solver whose every iterate is ``image_of(fidelity, strength)``."""

    def iterates(fidelity, image, strength, schedule):
        return (image_of(fidelity, strength) for _ in schedule)

    return Solver(name, iterates, iterations)


def chosen(solvers, noise=NOISE, data=NOISY, strengths=()):
    return search(Problem(Pixels(), data, VALID), noise, solvers, strengths)


def tried(choice):
    return [score.value[0] for score in choice.scores]


def best_at(name, optimum):
    return solver(name, lambda _, strength: SCENE + 0.1 * np.log(strength / optimum))


def test_the_best_predictor_wins_wherever_it_stands():
    errors = {"poor": 0.3, "fair": 0.1 * random(4000, 2), "best": 0.01, "worst": 1.0}
    solvers = [solver(name, lambda *_, e=error: SCENE + e) for name, error in errors.items()]
    for order in solvers, solvers[::-1]:
        choice = chosen(order)
        names = dict.fromkeys(each.solver.prior for each in tried(choice))
        assert list(names) == ["best", "fair", "poor", "worst"]
        assert choice.scores[0].error == pytest.approx(0.1, rel=0.15)


@pytest.mark.parametrize(("steps", "reached"), [(-2, -2), (0, 0), (3, 3), (6, 4)])
def test_the_strength_walks_to_the_best_within_four_steps(steps, reached):
    poor = solver("poor", lambda *_: SCENE + 0.5)
    choice = chosen([best_at("good", 0.1 * 1.5**steps), poor])
    assert choice.candidate.strength == pytest.approx(0.1 * 1.5**reached)
    assert [each.strength for each in tried(choice) if each.solver is poor] == [0.1]
    assert any(each.strength > 0.1 for each in tried(choice))  # The stronger side is always tried.


def test_listed_strengths_are_the_only_ones():
    choice = chosen([best_at("one", 0.5), best_at("other", 2.0)], strengths=[0.01, 0.2, 0.5])
    assert {each.strength for each in tried(choice)} == {0.01, 0.2, 0.5}
    assert (choice.candidate.solver.prior, choice.candidate.strength) == ("one", 0.5)


def test_a_guess_is_kept_only_if_it_predicts_better():
    guesses = {name: lambda plain, _, n=name: plain.guessing(n) for name in ("spiky", "uneven")}
    evened = solver("evened", lambda f, _: SCENE + 0.2 * ("uneven" not in f.likelihood.guesses))
    choice = chosen([evened], NOISE._replace(guesses=guesses))
    assert choice.candidate.likelihood.guesses == ("uneven",)


def test_a_hopeless_run_is_dropped_early():
    steps = []
    hopeless = solver("hopeless", lambda *_: (steps.append(1), 0 * SCENE)[1], 30)
    chosen([solver("true", lambda *_: SCENE), hopeless])
    assert len(steps) == 5


@pytest.mark.parametrize("limit", range(180, 400, 40))
def test_the_search_leaves_products_for_the_result(limit):
    def costly(error):
        def iterates(fidelity, image, strength, schedule):
            for stage in schedule:
                for _ in range(2 * stage.steps):
                    fidelity.model.forward(image)
                yield SCENE + error

        return iterates

    posed = Problem(ForwardModel(np.copy, np.copy, 0 * SCENE), NOISY, VALID)
    solvers = [Solver("poor", costly(0.1), 14), Solver("good", costly(0.0), 14)]
    assert search(posed, NOISE, solvers, limit=limit).candidate.solver.prior == "good"
    assert posed.model.products < 0.8 * limit


def test_no_candidate_sees_the_held_out_data():
    seen = []

    def spy(x, sigma):
        seen.append(x)
        return x

    held_out = holdout.patches(NOISY, VALID)
    spies = [Solver(name, ADMM(Stateless(spy), (1, 1)), 4) for name in ("one", "other")]
    chosen(spies, data=np.where(held_out, 2.5, NOISY))
    assert 0 < np.abs(seen).max() < 2
