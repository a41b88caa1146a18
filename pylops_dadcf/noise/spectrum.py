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
#: Texture's power falls as this power of the frequency. There is none unless, at coarse scales,
#: the next calmest blocks have this many times the power of the calmest.
_SLOPE, _EVEN = 3.5, 1.4
#: Noise is white unless its power varies over the fine scales by a factor that grows with that
#: unevenness. Both are given here at three points.
_TILTS = (1.3, 1.7, 2.6), (1.5, 4.0, 8.0)
#: Calm blocks understate correlated noise, and block transforms leak it: its power is raised by
#: this power of its peak over its mean, up to a limit.
_RAISE, _MOST = 0.4, 1.6
#: The fit is doubted as its share of the middle frequencies falls between these.
_SHARES = 0.65, 0.85
#: The white floor's least share of the peak.
_FLOOR = 0.003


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


def _fit(powers: Array, shape: tuple[int, ...], radius: Array, textured: bool) -> Spectrum:
    """Fit white noise, smoothed noise and power laws, by relative errors; return the noise."""
    texture = textured * radius[1:] ** -_SLOPE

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
    coarse, middle = (radius > 0) & (radius < 0.2), (radius > 0.3) & (radius < 0.52)
    logs = np.log(fair / calm)
    textured = not coarse.any() or logs[coarse].mean() > math.log(_EVEN)
    # JPEG wipes the colours' noise out of the calmest blocks, so the next calmest count too.
    found = _fit(np.sqrt(calm * fair) if correlated else calm, shape, radius, textured)
    powers = found.subbands(shape).ravel()
    shares, trust = (powers - found.white) / calm, min((powers[0] / powers.mean()) ** _RAISE, _MOST)
    if not correlated:
        weights, fine = shares**2 * radius, np.quantile(powers[radius > 0.55], [0.1, 0.9])
        unevenness = math.exp(np.average(logs, weights=weights)) if weights.any() else 1.0
        if fine[1] < np.interp(unevenness, *_TILTS) * fine[0] or unevenness > _TILTS[0][-1]:
            return Spectrum(white), evidence
        trust /= max(unevenness, 1) ** np.interp(shares[middle].mean(), _SHARES, (1.5, 0))
    smooth = float(white * found.smooth * trust)
    return found._replace(white=max(white * found.white, _FLOOR * smooth), smooth=smooth), evidence
