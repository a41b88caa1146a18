"""The search for `FrameRegularizer`'s constants."""

import math

import numpy as np

from pylops_dadcf import FrameRegularizer
from pylops_dadcf.training import regularizer


def test_the_search_climbs_to_the_best_constants():
    class Bowl:
        truth = np.zeros(64)

        def tuned(self, prior):
            ratios = prior._smoothing / 0.001, prior._balance / 1.0, prior.frame.block[0] / 32
            return -sum(math.log(ratio) ** 2 for ratio in ratios)

    assert regularizer.search([Bowl()], convex=False) == (0.001, 1.0, 32)


def test_tuning_a_weight_helps(monkeypatch):
    monkeypatch.setitem(regularizer._ITERATIONS, 1, 20)
    problem = next(regularizer.problems(1))
    problem.weight *= 30
    prior = FrameRegularizer(problem.truth.shape, problem.weight, 1.0)
    assert problem.snr(prior) + 1 < problem.tuned(prior)
