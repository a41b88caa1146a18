"""The solvers against known optima."""

import math

import numpy as np
import pyproximal
import pytest
from numpy.testing import assert_allclose
from pylops import MatrixMult
from pylops.optimization.basic import cgls
from pyproximal.optimization.primal import ProximalGradient
from samples import random

from pylops_dadcf._solvers import fidelity
from pylops_dadcf._solvers.admm import ADMM
from pylops_dadcf._solvers.fidelity import Fidelity
from pylops_dadcf._solvers.least_squares import least_squares
from pylops_dadcf._solvers.likelihoods import Gaussian
from pylops_dadcf._solvers.models import ForwardModel
from pylops_dadcf._solvers.problem import Problem
from pylops_dadcf._solvers.reweighting import reweighted_least_squares
from pylops_dadcf._solvers.schedule import Schedule
from pylops_dadcf.priors import Stateless

A = random((90, 200)) / 200**0.5
SUPPORT = np.array([7, 31, 32, 90, 141, 177])
TRUTH = np.bincount(SUPPORT, [2.0, -1.5, 1.0, 3.0, -2.0, 1.2], 200)
Y = A @ TRUTH + 0.005 * random(90, 1)
ZERO, EXACT = np.zeros((1, 200)), Gaussian(0.0, known=True)


def problem():
    model = ForwardModel(lambda x: x @ A.T, lambda y: y @ A, ZERO)
    return Problem(model, Y[None], np.ones((1, 90), bool), contrast=1.0)


def solved(solver, strength, iterations):
    posed = problem()
    schedule = Schedule(posed, iterations, 0.0, math.inf)
    *_, image = solver(Fidelity(posed, EXACT, posed.valid), ZERO, strength, schedule)
    return image[0]


def test_admm_with_a_proximal_prior_is_the_minimiser_of_a_lasso(monkeypatch):
    monkeypatch.setattr(fidelity, "_TOLERANCE", 1e-9)

    def soft(x, sigma):
        return np.sign(x) * np.maximum(np.abs(x) - sigma**2, 0)

    x = solved(ADMM(Stateless(soft), (0.5, 0.5), convex=True, above_strength=1), 0.2, 400)
    # The prior is the prox of the L1 norm at a step of sigma**2, and rho is 0.75 (0.2 / sigma)**2.
    weight = 0.75 * 0.2**2
    terms = pyproximal.L2(MatrixMult(A), Y), pyproximal.L1(weight)
    assert_allclose(x, ProximalGradient(*terms, 0 * TRUTH, tau=0.3, niter=4000), atol=1e-5)
    assert np.array_equal(np.flatnonzero(np.abs(x) > 0.1), SUPPORT)


def test_reweighting_finds_least_squares_on_the_true_support():
    oracle = np.bincount(SUPPORT, np.linalg.lstsq(A[:, SUPPORT], Y)[0], 200)
    assert_allclose(solved(reweighted_least_squares, 0.005, 20), oracle, atol=0.01)


def test_the_start_is_an_iterate_of_pylops_cgls():
    posed = problem()
    fit = least_squares(posed, EXACT, posed.valid, limit=9)
    assert_allclose(fit.image[0], cgls(MatrixMult(A), Y, niter=4)[0], atol=1e-10)
    assert_allclose(fit.residual[0], Y - A @ fit.image[0], atol=1e-10)


@pytest.mark.parametrize("limit", [10, 33, 100, 500])
def test_a_schedule_ends_within_its_products(limit):
    posed = problem()
    solver, schedule = (
        ADMM(Stateless(lambda x, sigma: x / 2), (2, 1)),
        Schedule(posed, 30, 0, limit),
    )
    for _ in solver(Fidelity(posed, EXACT, posed.valid), ZERO, 1e-3, schedule):
        pass
    assert limit / 3 < posed.model.products <= limit
    assert not schedule.left
