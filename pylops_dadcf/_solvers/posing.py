"""Posing the problem of a user's operator, with the noise models that its data suggest."""

import math

import numpy as np

from pylops_dadcf._checks import Array
from pylops_dadcf._solvers import hypotheses
from pylops_dadcf._solvers.hypotheses import Data, Noise
from pylops_dadcf._solvers.models import Model, Pixels
from pylops_dadcf._solvers.normalised import Normalised

#: No datum's sigma counts as less than this share of the greatest. Data without noise would make
#: the least-squares step singular.
_QUIETEST = 1e-4
#: Fewer products than this are scarce.
_SCARCE = 200


def _as_given(posed: Normalised, sigma: float | Array | None, counts: bool) -> tuple[Data, float]:
    """Return the data with the variance that the user has given, and its typical deviation."""
    data, parts = Data(posed.data, posed.valid), 1 + posed.measurement.complex
    if counts:
        values = posed.gridded(posed.measurement.data)
        return data._replace(variance=hypotheses.counts_variance(values, posed.valid)), 0.0
    if not isinstance(sigma, np.ndarray):
        return data, (sigma or 0.0) / posed.noise_unit
    sigmas = posed.gridded(np.tile(sigma, parts)) / posed.noise_unit
    sigmas = np.maximum(sigmas, _QUIETEST * sigmas.max())
    typical = math.exp(np.log(sigmas).mean(where=posed.valid))
    return data._replace(variance=(sigmas / typical) ** 2), typical


def _on_pixels(posed: Normalised, data: Data, budget: float) -> tuple[Model, Data]:
    """Return the model and its data. An operator that only keeps pixels is never applied again."""
    if not posed.keeps_pixels():
        return posed.model(budget < _SCARCE), data
    variance = posed.adjoint((data.valid * data.variance).astype(data.values.dtype))
    valid = posed.adjoint(data.valid.astype(data.values.dtype)) > 1 / 2
    return Pixels(), Data(posed.adjoint(data.values), valid, np.where(valid, variance, 1))


def pose(
    posed: Normalised, sigma: float | Array | None, likelihood: str | None, budget: float
) -> tuple[Model, Data, list[Noise]]:
    """Return the model, the data and the noise models, of which the first is the plain one."""
    data, level = _as_given(posed, sigma, likelihood == "poisson")
    model, data = _on_pixels(posed, data, budget)
    data = data._replace(suspects=hypotheses.suspects(model, data, likelihood))
    if sigma is not None:
        return model, data, hypotheses.given(data, level)
    data, found = hypotheses.inspected(data, likelihood)
    sigmas = [each for each in found.sigma if each > _QUIETEST * max(found.sigma)] or [0.0]
    return model, data, hypotheses.guessed(data, found, math.prod(sigmas) ** (1 / len(sigmas)))
