"""Finding the data (channel, *grid) that may be outliers, before any image is known."""

import math

import numpy as np
from scipy import fft

from pylops_dadcf._checks import Array
from pylops_dadcf._inverse.filling import smooth_fill
from pylops_dadcf._inverse.linear import filtered
from pylops_dadcf._inverse.vectors import norm
from pylops_dadcf._solvers.problem import Problem
from pylops_dadcf.noise import outliers

#: A local deviation counts as at least this share of that of all the data.
_QUIETEST = 0.04
#: Plane waves explain a datum if they give back this share of it.
_EXPLAINED = 0.25
#: They are the frequencies that stand out this many times further than a straight line's do.
_PEAK = 1.5


def _spikes(values: Array, valid: Array) -> Array:
    scale = outliers.local_scale(np.abs(outliers.roughness(values)), valid)
    floor = _QUIETEST * norm(values) / math.sqrt(values.size)
    return outliers.impulses(values, np.maximum(scale, floor), outliers.SPIKE)


def _any_outliers(values: Array, valid: Array) -> Array:
    return outliers.suspects(values)[1] | outliers.erratic_traces(values)


def suspects(problem: Problem, likelihood: str | None) -> Array:
    """Mark data that stand out from their neighbours, or for "robust" any that stray far.

    A datum that a few plane waves explain, like a peak in k-space, is no outlier. By default, if
    the marked data are most of all there is, any image may explain them, as for stars.
    """
    if likelihood in ("gaussian", "poisson"):
        return np.zeros((), bool)
    filled = smooth_fill(problem.data, problem.valid)
    filled -= filled.mean(axis=tuple(range(1, filled.ndim)), keepdims=True)
    find = _any_outliers if likelihood == "robust" else _spikes
    marks = np.array([*map(find, filled, problem.valid)]) & problem.valid
    if not marks.any():
        return marks
    image = problem.model.adjoint(filled * marks)
    if likelihood == "robust" or 2 * norm(filled * marks) ** 2 <= norm(filled) ** 2:
        sizes = np.abs(fft.rfftn(image, image.shape[1:]))
        peaks = sizes > _PEAK * math.sqrt(math.sqrt(sizes[0].size) * np.mean(sizes**2))
        image = filtered(image, peaks)
    return marks & (problem.model.forward(image) * filled < _EXPLAINED * filled**2)
