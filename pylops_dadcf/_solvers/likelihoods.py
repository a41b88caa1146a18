"""The likelihoods. Each is weighted least squares, with weights that may follow the residual."""

import math
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar, Self

import numpy as np
from scipy import ndimage

from pylops_dadcf._checks import Array
from pylops_dadcf._inverse.filling import smooth_fill
from pylops_dadcf._solvers.whitening import Whitening
from pylops_dadcf.noise.outliers import local_scale, roughness

#: The range of an estimated variance, over the typical one. Wider weights gain little, and slow
#: conjugate gradients down.
VARIANCE_RANGE = 0.2, 10.0
#: Expected counts are at least this share of their mean, so that their logarithm is finite.
_DARKEST = 0.04
#: The share of a map's values at either end that may be wild.
_WILD_SHARE = 0.01
#: No deviation counts as under this share of the least of the others, ...
_LEAST_OF_OTHERS = 0.1
#: ... or under this share of the median. Smaller ones would stall conjugate gradients.
_LEAST_OF_MEDIAN = 1e-4
#: The robust likelihood rejects a residual of this many local standard deviations.
_REJECTED = 4.0
#: Rejections crowd if the smoother half of the data has under this share of them, by size.
_CROWDED = 0.1
#: An outlier must then be this many times the local roughness.
_BEYOND_DETAIL = 16.0


@dataclass(frozen=True, eq=False)
class Gaussian:
    """Noise of standard deviation ``sigma * deviation``, which may be correlated."""

    #: The typical standard deviation.
    sigma: float
    #: Whether `sigma` is known. If not, it is an upper bound.
    known: bool = False
    #: Each datum's standard deviation, over the typical one.
    deviation: Array = field(default_factory=lambda: np.ones((), np.float32))
    #: The data that are left out.
    outliers: Array = field(default_factory=lambda: np.zeros((), bool))
    whitening: Whitening | None = None
    #: The names of what has been guessed of the noise, such as "spiky".
    guesses: tuple[str, ...] = ()

    name: ClassVar[str] = "gaussian"
    #: Whether solvers call `reweighted`, which costs them a product of the operator.
    adaptive: ClassVar[bool] = False
    #: Whether guesses may be added to it.
    open: ClassVar[bool] = False
    #: Whether the data are searched for outliers.
    suspicious: ClassVar[bool] = False

    def suspecting(self, suspects: Array) -> Self:
        """Return the likelihood for the first iteration, given the data that may be outliers."""
        return self

    def guessing(self, guess: str, **changes: Any) -> Self:
        """Return the likelihood with the `changes` that a guess makes."""
        return replace(self, guesses=(*self.guesses, guess), **changes)

    def reweighted(self, predicted: Array, residual: Array, seen: Array, sigma: float) -> Self:
        """Return the likelihood for the next iteration.

        `residual` counts where the data are `seen`, and `sigma` is the noise that is assumed.
        """
        return self

    def __str__(self) -> str:
        return ", ".join([self.name, *self.guesses])


class Unstated(Gaussian):
    """White Gaussian noise, which is assumed if no likelihood is given."""

    open = True
    suspicious = True


def floored(sigmas: Array, valid: Array) -> Array:
    """Return a map of deviations in which no few small values outweigh all the other data."""
    given = np.broadcast_to(sigmas, valid.shape)[valid]
    median = np.median(given[given > 0]) if given.any() else 1.0
    least = max(_LEAST_OF_OTHERS * np.quantile(given, _WILD_SHARE), _LEAST_OF_MEDIAN * median)
    return np.maximum(sigmas, float(least))


def _counts_deviation(expected: Array) -> Array:
    """Return the standard deviation of Poisson counts, over its geometric mean."""
    variance = np.maximum(expected / (expected.mean() or 1.0), _DARKEST)
    variance /= math.exp(np.log(variance).mean())
    return np.sqrt(variance.clip(*VARIANCE_RANGE))


@dataclass(frozen=True, eq=False, kw_only=True)
class Poisson(Gaussian):
    """Counts, whose variance is proportional to their predicted value (Fisher scoring)."""

    #: The counts that a prediction of zero stands for.
    offset: Array

    name = "poisson"
    adaptive = True

    @classmethod
    def of(cls, counts: Array, data: Array, valid: Array) -> Self:
        """Return the likelihood of `data`. At first, each count expects its neighbours' mean."""
        means = ndimage.uniform_filter(smooth_fill(counts, valid), 3, axes=range(1, counts.ndim))
        return cls(math.inf, deviation=_counts_deviation(means), offset=counts - data)

    def reweighted(self, predicted: Array, residual: Array, seen: Array, sigma: float) -> Self:
        """Take the variance from the counts that the image predicts."""
        return replace(self, deviation=_counts_deviation(self.offset + predicted))


@dataclass(frozen=True, eq=False)
class Robust(Gaussian):
    """Gaussian noise with outliers, which get a weight of zero (Talwar's loss)."""

    name = "robust"
    adaptive = True
    suspicious = True

    def suspecting(self, suspects: Array) -> Self:
        """Leave the suspects out."""
        return replace(self, outliers=suspects)

    def reweighted(self, predicted: Array, residual: Array, seen: Array, sigma: float) -> Self:
        """Reject the data whose residual is far larger than the noise, and than those nearby."""
        sizes = np.abs(residual) / self.deviation
        scale = np.array([*map(local_scale, sizes, seen & ~self.outliers)])
        outliers = seen & (sizes > _REJECTED * np.maximum(scale, sigma))
        # Outliers fall anywhere. If they crowd where the prediction is rough, most are its detail.
        rough = np.array([local_scale(np.abs(roughness(each))) for each in predicted])
        quiet = outliers & (rough <= np.median(rough))
        if sizes[quiet].sum() < _CROWDED * sizes[outliers].sum():
            outliers &= np.abs(residual) > _BEYOND_DETAIL * rough
        return replace(self, outliers=outliers)


#: The class for each value of the argument `likelihood`.
LIKELIHOODS = {None: Unstated, "gaussian": Gaussian, "poisson": Poisson, "robust": Robust}
