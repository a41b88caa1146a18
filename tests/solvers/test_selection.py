"""The solvers against known optima, and selection among candidates whose merit is known."""

import math
from functools import partial

import numpy as np
import pyproximal
import pytest
from numpy.testing import assert_allclose
from pylops import MatrixMult
from pyproximal.optimization.primal import ProximalGradient
from samples import random

from pylops_dadcf._solvers import holdout
from pylops_dadcf._solvers.admm import ADMM
from pylops_dadcf._solvers.candidates import Method
from pylops_dadcf._solvers.hypotheses import Data, Noise
from pylops_dadcf._solvers.models import Model, Pixels
from pylops_dadcf._solvers.points import Reweighting
from pylops_dadcf._solvers.problem import Problem
from pylops_dadcf._solvers.schedule import Fixed, Stage, schedule
from pylops_dadcf._solvers.selection import select

A = random((90, 200)) / 200**0.5
SUPPORT = np.array([7, 31, 32, 90, 141, 177])
TRUTH = np.bincount(SUPPORT, [2.0, -1.5, 1.0, 3.0, -2.0, 1.2], 200)
Y = A @ TRUTH + 0.005 * random(90, 1)


def problem():
    model = Model(lambda x: x @ A.T, lambda y: y @ A, np.zeros((1, 200)))
    return Problem(model, Data(Y[None], np.ones((1, 90), bool)))


def test_admm_with_a_proximal_prior_solves_the_lasso():
    def soft(x, sigma):
        return np.sign(x) * np.maximum(np.abs(x) - sigma**2, 0)

    solver, fidelity = (
        ADMM(np.zeros((1, 200)), soft, (0.5, 0.5), True),
        problem().fidelity(Noise(0)),
    )
    for _ in range(400):
        solver = solver.step(fidelity, Stage(1.0, 1, 30, strength=0.2))
    # The prior's weight is rho times its threshold, or 0.75 times the squared strength.
    terms = pyproximal.L2(MatrixMult(A), Y), pyproximal.L1(0.75 * 0.2**2)
    assert_allclose(
        solver.image[0], ProximalGradient(*terms, 0 * TRUTH, tau=0.3, niter=4000), atol=1e-5
    )


def test_reweighting_finds_least_squares_on_the_true_support():
    fidelity, solver = problem().fidelity(Noise(0)), Reweighting.begin(np.zeros((1, 200)))
    for stage in schedule(fidelity.model, 20, 0.0, math.inf):
        solver = solver.step(fidelity, stage._replace(strength=0.005))
    oracle = np.bincount(SUPPORT, np.linalg.lstsq(A[:, SUPPORT], Y)[0], 200)
    assert_allclose(solver.image[0], oracle, atol=0.01)


@pytest.mark.parametrize("limit", [10, 33, 100, 500])
def test_a_schedule_ends_within_its_products_and_at_its_end(limit):
    fidelity = problem().fidelity(Noise(0))
    solver, stage = ADMM(np.zeros((1, 200)), lambda x, sigma: x / 2, (2, 1)), None
    for stage in schedule(fidelity.model, 30, 0.0, limit):
        solver = solver.step(fidelity, stage._replace(strength=1e-3))
    assert limit / 3 < fidelity.model.products <= limit
    assert (stage.progress, stage.left) == (pytest.approx(1), 0)


SCENE = np.sin(np.arange(4000) / 50)[None]
GUESSES = {}, {"spiky": True}, {"uneven": True}


def chosen(errors, noises=None, **marks):
    """Select among fixed images, which are the scene plus some errors."""
    methods = [Method(k, partial(lambda e, _: Fixed(SCENE + e), e), 1) for k, e in errors.items()]
    values = SCENE + 0.1 * random(SCENE.shape)
    posed = Problem(Pixels(), Data(values, values < 99, **marks))
    return select(posed, noises or [Noise(0.1, given=True)], methods, holdout.patches(values))


def test_the_best_predictor_wins_wherever_it_stands():
    errors = {"poor": 0.3, "fair": 0.1 * random(4000, 2), "best": 0.01, "worst": 1.0}
    for order in errors, dict(reversed(errors.items())):
        choice = chosen(order)
        assert [each.method.name for each in choice.members] == ["best"]
        assert choice.error == pytest.approx(0.1, rel=0.15)


def test_ties_are_averaged():
    choice = chosen({"one": 0.003 * random(4000, 2), "other": 0.003 * random(4000, 3), "poor": 0.3})
    assert {each.method.name: each.weight for each in choice.members} == {"one": 0.5, "other": 0.5}


def test_a_guess_that_predicts_no_better_loses_to_the_plain_reading():
    plain = Noise(0.1)
    noises = [plain, Noise(0.1, spiky=True, handicap=0.02)]
    assert chosen({"only": 0.0}, noises, suspects=random(SCENE.shape, 4) > 2).noise == plain


def test_a_guess_that_has_lost_is_not_carried_into_the_next():
    class Evened(Fixed):
        """Is right only if it is told that the noise is uneven."""

        def step(self, fidelity, stage):
            return Evened(SCENE + 0.2 * (fidelity.deviation.ndim == 0))

    values = SCENE + 0.1 * random(SCENE.shape)
    data = Data(values, values < 99, 1.0, np.ones(SCENE.shape), random(SCENE.shape, 4) > 2)
    noises = [Noise(0.1, handicap=0.02 * bool(each), **each) for each in GUESSES]
    method = Method("evened", Evened, 1)
    choice = select(Problem(Pixels(), data), noises, [method], holdout.patches(values))
    assert choice.noise.guesses == ("uneven",)


def test_a_method_gains_nothing_by_coming_later():
    """Each run halves the error, so the last of a chain would win on its inheritance alone."""

    class Halving(Fixed):
        def step(self, fidelity, stage):
            return Halving((self.image + SCENE) / 2)

    values = SCENE + 0.01 * random(SCENE.shape)
    model = Model(np.copy, np.copy, 0 * SCENE)
    methods = [Method(name, Halving, 1) for name in "abc"]
    posed = Problem(model, Data(values, values < 99))
    choice = select(posed, [Noise(0.001, given=True)], methods, holdout.patches(values))
    assert len(choice.members) == 2


@pytest.mark.parametrize("limit", range(200, 400, 25))
def test_no_method_wins_on_a_score_that_it_has_only_inherited(limit):
    class Costly(Fixed):
        def step(self, fidelity, stage):
            for _ in range(2 * stage.steps):
                fidelity.model.forward(self.image)
            return type(self)(SCENE + self.error)

    values = SCENE + 0.1 * random(SCENE.shape)
    kinds = {"good": 0.0, "poor": 0.1}
    methods = [Method(k, type(k, (Costly,), {"error": e}), 14) for k, e in kinds.items()]
    posed = Problem(Model(np.copy, np.copy, 0 * SCENE), Data(values, values < 99))
    choice = select(posed, [Noise(0.1, given=True)], methods, holdout.patches(values), limit)
    assert [each.method.name for each in choice.members] == ["good"]


def test_a_dark_ground_does_not_hide_the_noise_of_the_rest():
    lit = np.arange(SCENE.size) > 2800
    values = lit * (2 + SCENE + 0.1 * random(SCENE.shape))
    method = Method("true", lambda _: Fixed(lit * (2 + SCENE)), 1)
    posed = Problem(Pixels(), Data(values, values < 99))
    choice = select(posed, [Noise(0.1)], [method], holdout.patches(values))
    assert choice.sigma == pytest.approx(0.1, rel=0.1)


def test_no_candidate_sees_the_held_out_data():
    values, seen = SCENE + 0.1 * random(SCENE.shape), []
    held_out = holdout.patches(values)

    def spy(x, sigma):
        seen.append(x)
        return x

    method = Method("spy", partial(ADMM, prior=spy, sigmas=(1, 1)), 4)
    posed = Problem(Pixels(), Data(values + 50 * held_out, values < 99))
    select(posed, [Noise(0.1, given=True)], [method], held_out)
    assert 0 < np.abs(seen).max() < 2
