"""Combining denoisers by Stein's unbiased risk estimate (SURE).

Each denoiser gives an estimate ``r[k](y)`` of the noise n in y. The squared error of
``y - sum(a[k] * r[k])`` is ``|n|**2 - 2 a @ <n, r> + a @ <r, r> @ a``, and by Stein's lemma the
mean of ``<n, r[k]>`` is the divergence of ``r[k]``, weighted by the noise's variance. So the best
weights need no clean signal. Weights of zero would give back y, so the best do no harm.
The weights sum to at most 1, or too high a variance would make them amplify what is removed.

References
----------
Blu and Luisier, "The SURE-LET approach to image denoising", IEEE Trans. Image Process. 16, 2007.
Ramani, Blu and Unser, "Monte-Carlo SURE", IEEE Trans. Image Process. 17, 2008.
"""

import math
from collections.abc import Callable, Sequence

import numpy as np
from scipy import optimize

from pylops_dadcf._checks import Array

#: The divergence is a finite difference along random signs, of this size over the noise's.
_STEP = 0.1
#: Small arrays are probed several times, until this many samples have been.
_PROBED_SAMPLES = 1024
#: The most probes, which only the smallest arrays reach.
_MAX_PROBES = 32
#: A penalty on the squared weights, over the noise's variance. It keeps chance from setting the
#: weight of a denoiser that removes next to nothing.
_RIDGE = 3.0


def _best_weights(gram: Array, divergences: Array) -> Array:
    """Minimise ``a @ gram @ a - 2 a @ divergences`` over ``a >= 0`` with ``sum(a) <= 1``."""
    lower = np.linalg.cholesky(gram)
    target = np.linalg.solve(lower, divergences)
    weights = optimize.nnls(lower.T, target)[0]
    if weights.sum() <= 1:
        return weights
    # The bound is then met exactly, and a heavy row holds the sum there.
    heavy = 1e3 * (np.linalg.norm(lower) + np.linalg.norm(target))
    return optimize.nnls(np.vstack([lower.T, np.full(len(gram), heavy)]), np.r_[target, heavy])[0]


def combined_noise(
    estimators: Sequence[Callable[[Array], Array]], values: Array, variance: Array
) -> Array:
    """Return the best combination of several estimates of the white noise in `values`.

    The noise's `variance` broadcasts to `values`. Each estimator takes a stack of such arrays.
    """
    count = min(math.ceil(_PROBED_SAMPLES / values.size), _MAX_PROBES)
    signs = np.random.default_rng(0).integers(2, size=(count, *values.shape), dtype=bool)
    deviation = np.sqrt(variance, dtype=values.dtype)
    probes = np.where(signs, deviation, -deviation)
    for probe in probes:  # Negated values get negated probes, and so the negated result.
        if np.sum(probe * values) < 0:
            probe *= -1
    stack = np.concatenate([values[None], values + _STEP * probes])
    estimates, divergences = np.empty((len(estimators), values.size), values.dtype), []
    for estimate, estimator in zip(estimates, estimators, strict=True):
        noise = estimator(stack)
        estimate[:] = noise[0].ravel()
        divergences.append(np.sum(probes * (noise[1:] - noise[0]), dtype=float) / _STEP / count)
    gram = np.einsum("in,jn->ij", estimates, estimates, dtype=float)
    gram += _RIDGE * np.mean(variance) * np.eye(len(gram))
    weights = _best_weights(gram, np.array(divergences))
    return np.einsum("i,in->n", weights.astype(values.dtype), estimates).reshape(values.shape)
