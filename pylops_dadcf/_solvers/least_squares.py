"""The classical solution, from which the other solvers start."""

import math

import numpy as np

from pylops_dadcf._checks import Array
from pylops_dadcf._inverse.vectors import inner
from pylops_dadcf._solvers.fidelity import Fidelity, Fit
from pylops_dadcf._solvers.likelihoods import Gaussian
from pylops_dadcf._solvers.problem import Problem

#: The most steps, which take two products each.
_MOST_STEPS = 30
#: An upper bound on the noise may be far too high, so the misfit may fall to this share of it.
_UNDER_BOUND = 0.5
#: The misfit has levelled off when a step leaves more than this share of it.
_LEVEL = 0.9
#: A misfit under this is rounding, for data of unit size.
_EXACT = 1e-5
#: This is added to a preconditioner's spectrum. With less, the image gets spots at its borders.
_DAMPING = 0.3


def least_squares(problem: Problem, likelihood: Gaussian, seen: Array, limit: float) -> Fit:
    """Fit the model's first image to the data that are `seen`, by conjugate gradients (CGLS).

    The iteration stops when the misfit has reached the noise (the discrepancy principle), or before
    the model has made `limit` products.
    With A the whitened model and r its residual, a step is::

        g = A^T r,    p = g + (norm(g) / norm(last g))**2 * p
        x = x + (norm(g) / norm(A p))**2 * p
    """
    fidelity, model = Fidelity(problem, likelihood, seen), problem.model
    steps = int(min((limit - model.products - 1) / 2, _MOST_STEPS))
    x = model.start(problem.data, fidelity.used)
    residual = problem.residual(x)
    precondition = fidelity.preconditioner(x.shape[1:], _DAMPING)
    misfit, direction, last_power = fidelity.misfit(residual), np.zeros((), x.dtype), math.inf
    sigma = likelihood.sigma
    enough = sigma if likelihood.known else _UNDER_BOUND * sigma
    for _ in range(steps):
        if misfit <= _EXACT:
            break
        descent = fidelity.descent(residual)
        filtered = precondition(descent) if precondition else descent
        power = inner(descent, filtered)
        direction, last_power = filtered + (power / last_power) * direction, power
        change = model.forward(direction)
        whitened = fidelity.whitened(change)
        curvature = inner(whitened, whitened)
        if not (power > 0 and curvature > 0):
            break
        # This is the exact line search, also where an adjoint is slightly unmatched.
        length = inner(whitened, fidelity.whitened(residual)) / curvature
        x, residual = x + length * direction, residual - length * change
        fidelity = fidelity.reweighted(residual, misfit / 2)
        last_misfit, misfit = misfit, fidelity.misfit(residual)
        if misfit < enough or _LEVEL * last_misfit < misfit < sigma:
            break
    return Fit(fidelity, x, residual)
