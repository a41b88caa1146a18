"""Keeping the fine texture of a nearly clean picture, which no reading can tell from noise.

Noise that is left in such a picture does little harm, and texture that is taken out is lost.
"""

import math
from dataclasses import replace

import numpy as np

from pylops_dadcf._inverse.vectors import TINY
from pylops_dadcf.noise.model import NoiseModel

#: The floor of the noise is its level at this quantile, ...
_FLOOR_QUANTILE = 0.05
#: ... times this, which makes up for the network's own scatter.
_SCATTER = 1.25
#: Between these shares of the picture's contrast, noise goes from faint to strong.
_FAINT = 0.08, 0.2
#: Noise whose neighbours correlate by more than this is a camera's, which does rise and fall with
#: its compression.
_WHITISH = 0.35


def without_texture(model: NoiseModel) -> NoiseModel:
    """Take what rises over a faint, white floor for texture."""
    level, evidence = model.level, model.evidence
    assert evidence is not None
    if level is None or model.spectra[0].correlation() > _WHITISH:
        return model
    channels, maps = [], []
    for channel, values, (signals, _) in zip(
        model.channels, level.values, evidence.variances, strict=True
    ):
        floor = _SCATTER * float(np.quantile(values, _FLOOR_QUANTILE))
        # Texture leaves its mark on the spectrum. With none, the typical level can be trusted.
        faint = channel.sigma * math.sqrt(floor if model.spectra[0].axes() else 1)
        share = faint / (np.std(np.r_[signals, channel.signal]) + TINY)
        belief = float(np.interp(math.log(share + TINY), np.log(_FAINT), [0, 1]))
        maps.append(np.minimum(values, floor * (values / floor) ** belief))
        typical = math.exp(np.log(maps[-1]).mean() - np.log(values).mean())
        channels.append(
            channel._replace(sigma=channel.sigma * math.sqrt(typical), gain=channel.gain * typical)
        )
        maps[-1] /= typical
    left = (max(each.sigma for each in channels) / max(model.sigma)) ** 2
    # The doubt is the share of what seemed to be noise that is now kept.
    evidence, level = (
        evidence._replace(doubt=max(evidence.doubt, 1 - left)),
        replace(level, values=np.array(maps)),
    )
    return replace(model, channels=tuple(channels), evidence=evidence, level=level)
