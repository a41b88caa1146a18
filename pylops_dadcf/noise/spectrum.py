"""Finding the spatial spectrum of noise, and telling it from texture.

Each subband is measured in the blocks that are calmest in all the others. Three things then give
texture away. Its power goes on rising towards coarse scales, where that of noise levels off. It
varies from block to block. And it leaves a flat floor of white noise at fine scales.
"""

import math

import numpy as np
from scipy import optimize

from pylops_dadcf._checks import Array
from pylops_dadcf.noise.model import Spectrum
from pylops_dadcf.noise.white import CALM, white_variance

#: The widths, in pixels, that noise may be smoothed by.
_WIDTHS = (0.0, 0.2, 0.3, 0.38, 0.46, 0.55, 0.65, 0.78, 0.92, 1.1, 1.3, 1.6)
#: The next calmest blocks, up to this share, show how much the calmest owe to texture.
_FAIRLY_CALM = 0.25
#: Fewer blocks than this say too little of a spectrum.
_FEWEST = 200
#: Noise is white unless its power varies by this factor over the fine scales.
_TILT = 1.5


def _calm_powers(energies: Array, radius: Array) -> tuple[Array, Array]:
    """Return each subband's power in the calmest blocks, and in the next calmest."""
    energies = np.ascontiguousarray(energies.T)
    few, more = max(32, round(CALM * energies.shape[1])), round(_FAIRLY_CALM * energies.shape[1])
    powers = np.median(energies, axis=1)
    for _ in range(2):
        shares = energies * ((radius > 0) / (radius + 0.1) / powers.clip(1e-300))[:, None]
        order = np.argpartition(shares.sum(axis=0) - shares, (few, more), axis=1)
        chosen = np.take_along_axis(energies, order[:, :more], axis=1)
        powers = chosen[:, :few].mean(axis=1)
    return powers, chosen[:, few:].mean(axis=1)


def _fit(powers: Array, shape: tuple[int, ...], radius: Array) -> Spectrum:
    """Fit white noise, smoothed noise and power laws, by relative errors; return the noise."""
    texture = radius[1:] ** -3.5

    def fitted(widths: tuple[float, ...], power: float) -> tuple[float, Spectrum]:
        smooth = Spectrum(0.0, 1.0, widths, power).subbands(shape).ravel()[1:]
        design = np.column_stack([np.ones_like(smooth), smooth, texture]) / powers[1:, None]
        amounts, misfit = optimize.nnls(design, np.ones_like(smooth))
        return misfit, Spectrum(float(amounts[0]), float(amounts[1]), widths, power)

    best = min(
        fitted((width,) * len(shape), power) for width in _WIDTHS[1:] for power in (1.0, 2.0)
    )
    for axis in 2 * list(range(len(shape))):
        _, _, old, power = best[1]
        best = min(fitted((*old[:axis], width, *old[axis + 1 :]), power) for width in _WIDTHS)
    return best[1]


def spectrum(
    energies: Array, shape: tuple[int, ...], correlated: bool | None = None
) -> tuple[Spectrum, Array]:
    """Return the spectrum of the noise in blocks, and the powers that it was fitted to.

    Whether the noise is `correlated` may be known from another component.
    """
    white = white_variance(energies, shape)
    if len(energies) < _FEWEST or not white or math.prod(shape) < 32:
        return Spectrum(white), np.empty(0)
    axes = np.ix_(*(np.arange(side) / side for side in shape))
    radius = np.sqrt(sum(axis**2 for axis in axes)).ravel()
    calm, fair = (powers.clip(1e-3) for powers in _calm_powers(energies / white, radius))
    evidence = white * calm.reshape(shape)
    if correlated is False:
        return Spectrum(white), evidence
    found = _fit(calm ** (1 - 0.5) * fair**0.5 if correlated else calm, shape, radius)
    powers = found.subbands(shape).ravel()
    weights = ((powers - found.white) / calm) ** 2 * radius
    unevenness = (
        math.exp(np.average(np.log(fair / calm), weights=weights)) if weights.any() else 1.0
    )
    fine = np.quantile(powers[radius > 0.55], [0.1, 0.9])
    trust = min(unevenness**1.5, (2.0 / unevenness) ** 3 * 2.0**1.5)
    if correlated:
        trust = 1.5
    elif fine[1] < _TILT * fine[0] or unevenness > 2.6:
        return Spectrum(white), evidence
    smooth = white * found.smooth * max(trust, 0)
    return found._replace(white=max(white * found.white, 0.003 * smooth), smooth=smooth), evidence
