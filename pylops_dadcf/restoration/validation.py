"""Choosing the weight of a user's own solver, without the true answer."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pylops_dadcf import _checks
from pylops_dadcf._checks import Array
from pylops_dadcf._inverse.scores import Score, Scores
from pylops_dadcf._solvers import holdout
from pylops_dadcf._solvers.search import Search
from pylops_dadcf.operators._devices import refuse_device


@dataclass(frozen=True, eq=False)
class Validated:
    """What `cross_validate` has found."""

    best: Any
    x: Any = field(repr=False)
    scores: Scores[Score] = field(repr=False)


def _marks(name: str, marks: ArrayLike, y: Array) -> Array:
    values = _checks.finite(name, _checks.numeric(name, marks))
    if values.shape not in (y.shape, (y.size,)):
        raise ValueError(f"{name} has shape {values.shape} but y has {y.shape}")
    return values.reshape(y.shape) != 0


def _function(predict: Any, y: Array) -> Callable[[Any], Any]:
    """Return the function that an operator or a matrix stands for."""
    if len(getattr(predict, "shape", ())) == 2:
        if predict.shape[0] != y.size:
            raise ValueError(f"y has {y.size} values but predict has {predict.shape[0]} rows")
        return lambda x: predict @ np.ravel(x)
    if not callable(predict):
        raise TypeError(f"predict must be an operator or a function of x, got {predict!r}")
    return predict


def cross_validate(
    solve: Callable[[Array, Any], Any],
    predict: Any,
    y: ArrayLike,
    values: Iterable[Any],
    *,
    mask: ArrayLike | None = None,
    held_out: ArrayLike | None = None,
) -> Validated:
    """Choose a solver's weight, or any other setting, by how well it predicts held-out data.

    The solver runs once for each value without the held-out data, and once more on all the data
    with the best value. It need not be linear.

    Parameters
    ----------
    solve : callable
        ``solve(used, value)`` returns a solution `x`. `used` is a boolean array of the shape of
        `y`, and the solution must not depend on the data where it is False.
    predict : pylops.LinearOperator or callable
        The forward operator, or a function that gives the data that `x` predicts.
    y : numpy.ndarray
        The measurements, real or complex.
    values : iterable
        The values to choose among, of any type.
    mask : numpy.ndarray, optional
        Nonzero where a measurement is invalid; `y` may be NaN there. A masked array brings its own.
    held_out : numpy.ndarray, optional
        Nonzero where measurements are to be held out. By default a seeded 8 to 15% of them, one by
        one. If neighbours share their noise, hold out whole traces, views or patches.

    Returns
    -------
    best : object
        The value with the least error. This and the following are attributes of the result.
    x : object
        Its solution on all the data.
    scores : tuple
        For each value, best first: ``value``, ``error`` in the units of `y`, and the
        ``standard_error`` of its difference from the best error (for the best, from the second
        best). It prints as a table. A solution that is not finite has an infinite error.

    See Also
    --------
    restore : Chooses its prior, noise model and strength by the same search.
    pylops_dadcf.plotting.plot_scores : Draws the scores.

    Notes
    -----
    The error is the root mean square of ``predict(x) - y`` over the held-out data, with each term
    capped at twice their 99th percentile, so that a few outliers do not decide. The few data that
    are far larger than the rest, like the centre of k-space, are not held out by default.

    The score sees only what the operator sees. Where two errors are within a standard error or two
    of each other, the data cannot tell the values apart.

    Examples
    --------
    >>> from scipy.ndimage import gaussian_filter
    >>> y = np.sin(np.arange(2000) / 20) + np.random.default_rng(0).normal(0, 0.3, 2000)
    >>> def solve(used, width):
    ...     return gaussian_filter(y * used, width) / gaussian_filter(1.0 * used, width)
    >>> found = cross_validate(solve, lambda x: x, y, [1, 5, 25])
    >>> found.best, [score.value for score in found.scores]
    (5, [5, 1, 25])
    """
    if not callable(solve):
        raise TypeError(f"solve must be a function (used, value), got {solve!r}")
    values = list(values)
    if not values:
        raise ValueError("values must list at least one value, got none")
    refuse_device("y", y)
    data = np.atleast_1d(_checks.numeric("y", np.ma.getdata(y)))
    valid = ~np.ma.getmaskarray(np.ma.atleast_1d(y))
    forward = _function(predict, data)
    if mask is not None:
        valid = valid & ~_marks("mask", mask, data)
    data = _checks.finite("y", np.where(valid, data, 0).astype(np.result_type(data, float)))
    if held_out is None:
        test = holdout.patches(np.stack([data.real, data.imag]), valid)[0]
    else:
        test = _marks("held_out", held_out, data) & valid
    if not 0 < test.sum() < valid.sum():
        raise ValueError(
            f"some valid measurements must be held out, and some used, but {test.sum()} of "
            f"{valid.sum()} are held out"
        )

    def errors(x: Any) -> Array:
        predicted = np.asarray(forward(x))
        if predicted.size != data.size:
            raise ValueError(f"predict gives {predicted.size} values but y has {data.size}")
        return predicted.reshape(data.shape)[test] - data[test]

    search = Search(solve, errors, valid & ~test)
    for value in values:
        search.run(value)
    scores = Scores(search.scores())
    if np.isinf(scores[0].error):
        raise ValueError(
            "solve or predict gives NaN or infinity at the held-out data, for every value"
        )
    return Validated(search.best, solve(valid, search.best), scores)
