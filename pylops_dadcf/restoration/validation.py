"""Choosing the weight of a user's own solver, without the true answer."""

import numbers
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pylops_dadcf._checks import Array
from pylops_dadcf._inverse.layout import spread
from pylops_dadcf._inverse.result import Result, warn
from pylops_dadcf._inverse.scores import Score, Scores
from pylops_dadcf._inverse.vectors import winsorised
from pylops_dadcf.operators._devices import refuse_device
from pylops_dadcf.restoration import holdout
from pylops_dadcf.restoration.arguments import masked
from pylops_dadcf.restoration.ranking import Ranking


@dataclass(frozen=True, eq=False)
class Validated:
    """What `cross_validate` has found."""

    best: Any
    x: Any = field(repr=False)
    scores: Scores[Score] = field(repr=False)


def _function(predict: Any, y: Array) -> Callable[[Any], Any]:
    """Return the function that an operator or a matrix stands for."""
    if len(getattr(predict, "shape", ())) == 2:
        if predict.shape[0] != y.size:
            raise ValueError(f"y has {y.size} values but predict has {predict.shape[0]} rows")
        return lambda x: np.reshape(predict @ np.ravel(x), getattr(predict, "dimsd", -1))
    if not callable(predict):
        raise TypeError(f"predict must be an operator or a function of x, got {predict!r}")
    return predict


def _predicted(forward: Callable[[Any], Any], x: Any, y: Array) -> Array:
    """Return the data that a solution predicts, in the shape of `y`. Either may be flat."""
    try:
        predicted = np.asarray(forward(x))
        if predicted.size != y.size:
            raise ValueError(f"predict gives {predicted.size} values but y has {y.size}")
        return spread("the prediction", predicted, y.shape, "y", finite=False)
    except (TypeError, ValueError, AttributeError) as error:
        if isinstance(x, tuple | Result):
            raise TypeError(
                f"solve returned a {type(x).__name__}, which predict cannot take: return the "
                "solution alone, as in fista(...)[0] or restore(...).x"
            ) from error
        raise


def _ranked(values: list[Any], errors: Array) -> Scores[Score]:
    """Rank values by errors (value, datum). A datum that no value predicts counts for less."""
    least = np.fmin.reduce(errors)
    if not np.isfinite(errors).all(axis=1).any():
        raise ValueError(
            "solve or predict gives NaN or infinity at the held-out data, for every value"
        )
    weights = np.divide(winsorised(least), least, out=np.ones_like(least), where=least > 0)
    ranking = Ranking()
    for value, sizes in zip(values, errors, strict=True):
        ranking.add(value, weights * sizes)
    return Scores(ranking.scores())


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
        ``solve(used, value)`` returns a solution `x`, and not a solver's whole tuple. `used` is a
        boolean array of the shape of `y`, and the solution must not depend on the data where it is
        False.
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

    Warns
    -----
    UserWarning
        If `values` are three or more numbers, and the best is the least or the greatest.

    See Also
    --------
    restore : Chooses its own prior, noise model and strength by held-out data.
    pylops_dadcf.plotting.plot_scores : Draws the scores.

    Notes
    -----
    The error is the root mean square of ``predict(x) - y`` over the held-out data. An outlier,
    which no value predicts, gets a smaller weight: each datum's least error over the values is
    capped at twice the 99th percentile of those. A large datum that stands out from its
    neighbours, like the centre of k-space, is not held out by default.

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
    data, valid = masked(y, mask, np.shape(y) or (1,))
    data, forward = data.astype(np.result_type(data, float)), _function(predict, data)
    if held_out is None:
        test = holdout.patches(np.stack([data.real, data.imag]), valid)[0]
    else:
        test = (spread("held_out", held_out, data.shape, "y") != 0) & valid
    if not 0 < test.sum() < valid.sum():
        raise ValueError(
            f"some valid measurements must be held out, and some used, but {test.sum()} of "
            f"{valid.sum()} are held out"
        )
    predictions = (_predicted(forward, solve(valid & ~test, each), data)[test] for each in values)
    scores = _ranked(values, np.array([np.abs(each - data[test]) for each in predictions]))
    best, ordered = scores[0].value, all(isinstance(each, numbers.Real) for each in values)
    if ordered and len(set(values)) > 2 and best in (min(values), max(values)):
        message = f"the best value, {best:g}, lies at an end of values: a better one may lie beyond"
        warn(message, UserWarning)
    return Validated(best, solve(valid, best), scores)
