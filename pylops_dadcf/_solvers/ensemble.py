"""The weights with which several priors' images are averaged.

References
----------
Breiman, "Stacked regressions", Machine Learning 24, 1996.
"""

import math
from collections.abc import Sequence

import numpy as np
from scipy import optimize

from pylops_dadcf._checks import Array
from pylops_dadcf._inverse.vectors import typical

#: The ridge that pulls towards the favoured weights: in typical errors, and at least as a share of
#: their norm. Images differ also where no held-out datum looks, and there an average does best.
_RIDGE = 4.0, 0.3
#: A prior with less weight than this is not worth its time.
_LEAST_WEIGHT = 0.15


def stacking_weights(
    errors: Sequence[Array], favour: Sequence[float], floor: float = 0.0
) -> list[float]:
    """Return the non-negative weights, of sum 1, with which priors' held-out errors cancel best.

    Where the errors cannot tell, the weights are as `favour` has them. Each prior is taken to
    make a further error of size `floor`, which no datum shows.
    """
    columns = np.stack(errors, axis=1).astype(float)
    sizes = np.abs(columns).max(axis=1, keepdims=True)
    cap = 2 * np.quantile(sizes, 0.99) or 1.0
    unit = math.hypot(min(map(typical, errors)), floor) or 1.0
    columns *= cap / np.maximum(sizes, cap) / unit
    ridge = max(_RIDGE[0], max(_RIDGE[1], floor / unit) * math.sqrt(len(columns))) * np.diag(
        np.power(favour, -0.5)
    )
    # With the errors aimed at 0 and a last row at 1, the solution is the weights times a scale.
    rows = np.vstack([columns, ridge, np.ones(len(errors))])
    weights = optimize.nnls(rows, np.eye(1, len(rows), len(rows) - 1)[0])[0]
    weights[weights < min(_LEAST_WEIGHT * weights.sum(), weights.max())] = 0
    return (weights / weights.sum()).tolist()


def averaged(weights: Sequence[float], parts: Sequence[Array]) -> Array:
    """Return the weighted sum."""
    return np.asarray(sum(weight * part for weight, part in zip(weights, parts, strict=True)))
