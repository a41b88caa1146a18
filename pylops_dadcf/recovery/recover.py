"""Solving the paper's problem: the loop, its stopping rules and its verdict."""

import math
import warnings
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike
from pylops import LinearOperator

from pylops_dadcf import _checks
from pylops_dadcf._checks import Array
from pylops_dadcf._inverse.bounds import Bounds
from pylops_dadcf._inverse.progress import Callback, checked_callback, progress
from pylops_dadcf._inverse.result import ConvergenceWarning, Result
from pylops_dadcf._inverse.vectors import contrast, norm
from pylops_dadcf.operators._devices import refuse_device
from pylops_dadcf.recovery.constraints import DataBall, least_residual
from pylops_dadcf.recovery.fused import FusedPrimalDual
from pylops_dadcf.recovery.problem import RecoveryProblem, noise_in_pixels, rescaled, rounding
from pylops_dadcf.recovery.solver import RelaxedPrimalDual

_MAX_ITERATIONS = 5000
#: The most alternating projections that bring a result within its constraints.
_PROJECTIONS = 20
#: Detail this many times finer than the scale of a solve is not resolved by it.
_FINER = 8
_TOLERANCE = {"fast": 0.015, "paper": 0.01}
_RELAXATION = {"fast": 1.8, "paper": 1.0}


def recover(
    Op: LinearOperator,
    y: ArrayLike,
    frame: LinearOperator,
    *,
    rho: float = 1.0,
    epsilon: float | None = None,
    sigma: float | None = None,
    bounds: Bounds = (0, 1),
    method: str = "fast",
    x0: ArrayLike | None = None,
    niter: int | None = None,
    tol: float | None = None,
    callback: Callback | None = None,
    show: bool = False,
    check_adjoint: bool = True,
) -> Result:
    r"""Recover an image by solving the paper's convex problem.

    With :math:`F` the frame and :math:`G` its :class:`BoundaryGradient`, it solves

    .. math:: \min_x \|F x\|_1 + \rho \|G x\|_{2,1} \quad \text{such that} \quad
              \|\mathrm{Op}\, x - y\|_2 \le \epsilon, \quad l \le x \le u.

    Parameters
    ----------
    Op, y, frame, rho, epsilon, sigma, bounds, x0, check_adjoint
        The problem and the start; see :class:`RecoveryProblem`.
    method : {"fast", "paper"}, optional
        ``"paper"`` is the paper's Algorithm 2. ``"fast"`` reaches the same minimiser sooner.
    niter : int, optional
        Maximum number of iterations. By default 5000, with a warning if they run out.
    tol : float, optional
        ``"fast"`` stops when the optimality conditions hold to `tol` per pixel (default 0.015),
        which depends on neither the size nor the scale of the image. ``"paper"`` stops when the
        norm of a step is at most `tol` times the width of the bounds (default 0.01).
    callback : callable, optional
        Called after each iteration with a copy of the image.
    show : bool, optional
        Draw a progress bar.

    Returns
    -------
    Result
        Its image lies within the bounds exactly, and fits the data to within the tolerance.

    Warns
    -----
    ConvergenceWarning
        If no image within the bounds fits the data, or the default iterations run out.

    See Also
    --------
    restore : Usually gives a better image from the same data, but minimises no fixed objective.

    Examples
    --------
    >>> from pylops_dadcf import RDADCF, NoiseletSampling
    >>> image = np.outer(np.hanning(64), np.hanning(64))
    >>> Op = NoiseletSampling(image.shape, rate=0.4)
    >>> result = recover(Op, Op @ image, RDADCF(image.shape))
    >>> result.converged, bool(abs(result.x - image).mean() < 0.02)
    (True, True)
    """
    refuse_device("y", y)
    refuse_device("x0", x0)
    limit = _MAX_ITERATIONS if niter is None else _checks.integer("niter", niter, 1)
    tol = None if tol is None else _checks.nonnegative("tol", tol)
    callback = checked_callback(callback)
    problem = RecoveryProblem(
        Op,
        y,
        frame,
        rho=rho,
        epsilon=epsilon,
        sigma=sigma,
        bounds=bounds,
        method=method,
        x0=x0,
        check_adjoint=check_adjoint,
    )
    result, least = _solve_at_each_scale(
        problem, limit, _TOLERANCE[method] if tol is None else tol, callback, show
    )
    if least is not None:
        cause = (
            f"no image within bounds={bounds} fits the data"
            if problem.measurement.unexplained < least / 2
            else "no image fits the data"
        )
        warnings.warn(
            f"{cause}: the residual is at least {least:.3g} but the radius is "
            f"{problem.epsilon:.3g}. Match bounds to the image's scale (0-255 data need "
            "bounds=(0, 255)), or give the noise as sigma or epsilon",
            ConvergenceWarning,
            stacklevel=2,
        )
    elif not result.converged and niter is None:
        warnings.warn(
            f"not converged in {limit} iterations: the residual is {result.residual:.3g} and the "
            f"radius {problem.epsilon:.3g}. Check that the image lies within bounds={bounds} and "
            "that sigma or epsilon covers the noise, or raise niter",
            ConvergenceWarning,
            stacklevel=2,
        )
    return result


def _allowed_residual(problem: RecoveryProblem, tol: float) -> float:
    """Return the largest residual that counts as fitting the data."""
    measurement = problem.measurement
    unit = problem.scale * measurement.gain * math.sqrt(min(measurement.shape))
    slack = 100 * float(np.finfo(problem.dtype).eps) * norm(measurement.data)
    if problem.method == "paper":  # Its rule ignores the data, so this only guards the verdict.
        return problem.epsilon + min(tol, 0.01) * unit + slack
    return max(problem.epsilon * (1 + tol), 0.05 * min(tol, 0.2) * unit) + slack


def _solve_at_each_scale(
    problem: RecoveryProblem, limit: int, tol: float, callback: Callback | None, show: bool
) -> tuple[Result, float | None]:
    """`_solve`, and again with finer steps and tolerances while the image's detail is far finer.

    The first scale is the image's standard deviation, which a star or a slope may have set.
    """
    floor = max(noise_in_pixels(problem), rounding(problem.x0))
    # The paper's rule takes its scale from the bounds.
    fixed = problem.method == "paper" and math.isfinite(problem.bounds[1] - problem.bounds[0])
    histories = []
    while True:
        result, least = _solve(problem, limit, tol, callback, show)
        histories.append(result.history)
        limit -= result.niter
        detail = max(contrast(result.x, problem.axes), floor)
        settled = fixed or not detail or _FINER * detail >= problem.scale
        if settled or not result.converged or not limit:
            break
        problem = rescaled(problem, max(2 * detail, problem.scale / _FINER), result.x)
    history = np.concatenate(histories)
    converged = result.converged and settled
    return replace(result, niter=len(history), converged=converged, history=history), least


def _solve(
    problem: RecoveryProblem, limit: int, tol: float, callback: Callback | None, show: bool
) -> tuple[Result, float | None]:
    """Return the result, and a lower bound on the residual if that proves there is no solution."""
    fast, measurement = problem.method == "fast", problem.measurement
    kind = FusedPrimalDual if FusedPrimalDual.suits(problem) else RelaxedPrimalDual
    solver = kind(problem, _RELAXATION[problem.method])
    x, xhat, y = solver.begin()
    allowed, history = _allowed_residual(problem, tol), []
    # Steps that suit orthonormal rows are known in advance; others are learnt from the iterates.
    review, anchor = 100 if measurement.tight else 20, None
    converged, least, check = False, 0.0, 2  # With zero duals the first step only projects.
    with progress(show, "recover", None) as bar:
        for count in range(1, limit + 1):
            x, xhat, y = solver.step(x, xhat, y)
            (primal, dual), tau = solver.moves, solver.tau.item()
            change = primal * tau / problem.scale
            if fast:
                change = math.hypot(primal, dual * min(1, tau / problem.tau)) / math.sqrt(x.size)
            history.append(change)
            bar.update()
            if callback is not None:
                callback(solver.estimate(x, xhat).reshape(problem.dims))
            if change <= tol and count >= check:
                image, residual = _fitted(problem, solver.estimate(x, xhat), allowed)
                if converged := residual <= allowed:
                    break
                check = count + 1 + count // 10
            if count == review:
                if least_residual(measurement, problem.bounds, x) > allowed:
                    break
                if fast:
                    anchor = _rebalance(solver, x, y, anchor)
                review += review // 2
    if not converged:
        image = solver.estimate(x, xhat)
        residual = norm(measurement.misfit(image))
        least = least_residual(measurement, problem.bounds, image)
    result = Result(
        image.reshape(problem.dims), count, converged, residual, np.array(history), problem.sigma
    )
    return result, least if least > allowed else None


def _fitted(problem: RecoveryProblem, image: Array, allowed: float) -> tuple[Array, float]:
    """Return an image within the bounds, and its residual.

    Clipping pushes an image with saturated areas just off the data. Projecting on the two
    constraints in turn mends that far sooner than further iterations do.
    """
    residual = norm(problem.measurement.misfit(image))
    for _ in range(_PROJECTIONS if isinstance(problem.proxf, DataBall) else 0):
        if residual <= allowed:
            break
        image = np.clip(image + 1.8 * (problem.proxf.prox(image, 1.0) - image), *problem.bounds)
        residual = norm(problem.measurement.misfit(image))
    return image, residual


def _rebalance(
    solver: RelaxedPrimalDual, x: Array, y: Array, anchor: tuple[Array, Array] | None
) -> tuple[Array, Array]:
    """Move tau halfway to the ratio of the primal and the dual distance since the last review.

    This is the primal weight update of restarted primal-dual methods for linear programming.
    """
    if anchor is None:
        return x.copy(), y.copy()
    primal, dual, tau = norm(x - anchor[0]), solver.distance(y, anchor[1]), solver.tau.item()
    if primal and dual:
        solver.rebalance(x, tau * math.sqrt(min(max(primal / dual / tau, 1e-2), 1e2)))
    anchor[0][:], anchor[1][:] = x, y
    return anchor
