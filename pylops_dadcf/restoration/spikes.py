"""Finding the data (channel, *grid) that may be outliers, before any image is known."""

import math

import numpy as np
from scipy import fft

from pylops_dadcf._checks import Array
from pylops_dadcf._inverse.filling import smooth_fill
from pylops_dadcf._inverse.linear import filtered
from pylops_dadcf._inverse.vectors import rms, winsorised_rms
from pylops_dadcf._solvers.likelihoods import Gaussian
from pylops_dadcf._solvers.problem import Problem
from pylops_dadcf.noise import outliers
from pylops_dadcf.priors.sparse import ground

#: A local deviation counts as at least this share of that of all the data.
_QUIETEST = 0.04
#: Plane waves explain a datum if they give back this share of it.
_EXPLAINED = 0.25
#: They are the frequencies that stand out this many times further than a straight line's do.
_PEAK = 1.5
#: An outlier is a fill value if its distance from the median is this many times the data's spread.
_GROSS = 300
#: That spread is winsorised at this quantile, so that fill values do not set it.
_SPREAD_QUANTILE = 0.9


def _spikes(values: Array) -> Array:
    return outliers.impulses(values, _QUIETEST * rms(values))


def _any_outliers(values: Array) -> Array:
    return outliers.impulses(values, 0, outliers.STRAY, True) | outliers.erratic_traces(values)


def suspects(problem: Problem, likelihood: type[Gaussian]) -> Array:
    """Mark data that stand out from their neighbours, or for "robust" any that stray far.

    A datum that a few plane waves explain, like a peak in k-space, is no outlier. By default, if
    the marked data are most of all there is, any image may explain them, as for stars.
    """
    if not likelihood.suspicious:
        return np.zeros((), bool)
    filled = smooth_fill(problem.data, problem.valid)
    filled -= ground(filled)
    find = _spikes if likelihood.open else _any_outliers
    marks = np.array([*map(find, filled)]) & problem.valid
    if not marks.any():
        return marks
    image = problem.model.adjoint(filled * marks)
    if not likelihood.open or 2 * rms(filled * marks) ** 2 <= rms(filled) ** 2:
        sizes = np.abs(fft.rfftn(image, image.shape[1:]))
        peaks = sizes > _PEAK * math.sqrt(math.sqrt(sizes[0].size) * np.mean(sizes**2))
        image = filtered(image, peaks)
    return marks & (problem.model.forward(image) * filled < _EXPLAINED * filled**2)


def fill_values(problem: Problem, likelihood: type[Gaussian]) -> Array:
    """Mark the suspects that are so large that they would set the scale of all the data."""
    values = problem.data[problem.valid]
    data = (problem.data - (np.median(values) if values.size else 0)) * problem.valid
    gross = np.abs(data) > _GROSS * winsorised_rms(data[problem.valid], _SPREAD_QUANTILE)
    if not gross.any():
        return gross
    return gross & suspects(problem._replace(data=data / np.abs(data).max()), likelihood)
