"""Finding how a channel's variance depends on its signal."""

import numpy as np

from pylops_dadcf._checks import Array
from pylops_dadcf.noise import sample

#: The most ranges of signal, the fewest blocks in one, and the share of them that count as calm.
_BINS, _PER_BIN, _CALM = 14, 60, 0.15
#: Subbands above this share of the highest frequency measure, and the others choose the blocks.
_SPLIT = 0.3
#: A slope must explain this much (a drop in chi-square), and change the variance by this factor.
_PROOF, _CHANGE = 25.0, 1.35


def _evidence(means: Array, energies: Array, powers: Array) -> tuple[Array, Array, Array]:
    """Return signals, the variances of calm blocks there, and those variances' relative errors."""
    frequency = sample.frequencies(powers.shape)
    high, low = frequency > _SPLIT, (frequency > 0) & (frequency <= _SPLIT)
    detail, noise = energies[:, low].mean(axis=1), energies[:, high].mean(axis=1)
    order, rows = np.argsort(means, kind="stable"), []
    # Dark images crowd at one end, so the ranges lie between equal counts and equal widths.
    spaced = means[order] - means[order[0]]
    place = np.linspace(0, 1, len(order)) + (spaced / np.quantile(spaced, 0.99).clip(1e-300)).clip(
        0, 1
    )
    count = min(_BINS, len(order) // (2 * _PER_BIN))
    for members in np.split(order, np.searchsorted(place, np.arange(1, count) * 2 / count)):
        if len(members) >= _PER_BIN:
            calm = members[sample.calmest(detail[members], _CALM, 16)]
            rows.append((means[calm].mean(), noise[calm].mean(), detail[calm].mean(), len(calm)))
    signals, variances, details, counts = np.array(rows).reshape(-1, 4).T
    variances = variances.clip(1e-300)
    # Texture shows first at low frequencies, so it raises their share above that of noise.
    ratios, expected = details / variances, powers.ravel()[low].mean() / powers.ravel()[high].mean()
    texture = (ratios / np.clip(np.quantile(ratios, 0.2), 1e-300, 1.2 * expected) - 1).clip(0)
    return signals, variances, np.sqrt(8 / (counts * high.sum()) + 0.04**2 + (0.3 * texture) ** 2)


def _fit(design: Array, variances: Array, errors: Array) -> tuple[Array, float]:
    """Fit by relative errors, forgiving points above the fit, where texture may have put them."""
    fitted, trust = variances, np.ones_like(variances)
    for _ in range(8):
        weights = np.sqrt(trust) / (errors * np.sqrt(fitted * variances))
        solution = np.linalg.lstsq(design * weights[:, None], variances * weights)[0]
        fitted = np.maximum(design @ solution, variances.min() / 4)
        misfit = np.log(variances / fitted) / errors
        width = np.where(misfit > 0, 4.0, 16.0)
        trust = 1 / (1 + misfit**2 / width)
    return solution, float((width * np.log1p(misfit**2 / width)).sum())


def dependence(
    means: Array, energies: Array, powers: Array
) -> tuple[float, float, float, tuple[Array, Array]]:
    """Return a typical signal, the slope and the least of the variance over that at this signal.

    `powers` is a first idea of the noise in each subband. Last comes the evidence: signals, and
    the variances there on the same relative scale.
    """
    signal = float(np.median(means))
    if len(means) < 6 * _PER_BIN or powers.size < 16 or not powers.any():
        return signal, 0.0, 1.0, (np.empty(0), np.empty(0))
    signals, variances, errors = _evidence(means, energies, powers)
    scale = float(np.median(variances))
    variances, span = variances / scale, float(np.ptp(signals)) or 1.0
    design = np.column_stack([np.ones_like(signals), (signals - signals.mean()) / span])
    (level,), flat_misfit = _fit(design[:, :1], variances, errors)
    (middle, slope), misfit = _fit(design, variances, errors)
    line = np.maximum(design @ [middle, slope], variances.min() / 4)
    if flat_misfit - misfit < _PROOF or line.max() < _CHANGE * line.min() or middle <= 0:
        return signal, 0.0, 1.0, (signals, variances / level)
    least = (
        max(line.min() / 4, variances.min() / 4) if slope > 0 else max(line.min(), variances.min())
    )
    return (
        float(signals.mean()),
        slope / middle / span,
        min(least / middle, 1.0),
        (signals, variances / middle),
    )
