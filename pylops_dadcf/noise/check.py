"""The check of the noise network's reading against the data.

The network can take a barcode for coloured noise, and fur for uneven noise. It also takes the long
tail of skewed noise for part of the scene. The parts of a picture that hold only noise show all
three, because a scene can only add to the power of its noise.
"""

import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from pylops_dadcf._checks import Array
from pylops_dadcf.noise.model import Channel
from pylops_dadcf.noise.white import bands, quietest

#: The most blocks whose cells of 2 x 2 pixels are measured.
_BLOCKS = 256
#: The classes of brightness into which cells are sorted.
_CLASSES = 16
#: At least this share of the classes lies on no edge.
_OFF_EDGES = 1 / 3
#: The model is too loud if the cells have under this share of the power that it predicts.
_LEAST_SHARE = 0.6
#: Photons are few if one of them is over this share of the noise's standard deviation.
_FEW_PHOTONS = 0.25
#: Noise is a camera's, which does rise and fall with the detail, if its cells have under this
#: share of white noise's power ...
_SMOOTH = 0.48
#: ... and the quietest blocks have this many times more power at low frequencies than at high ones.
_RED = 1.6
#: The blocks above this quantile of the level are the loud ones.
_LOUD = 0.7
#: This share of the loud blocks must hold only noise.
_PURE = 0.1
#: That shows in their lowest frequencies, up to this share of the highest.
_LOWEST = 0.25
#: The most power there, over the noise's, for faint and for strong noise. Texture is seldom strong.
_PURE_POWERS = 0.2, 2.0
#: Faint and strong noise, over the picture's standard deviation.
_STRENGTHS = 0.04, 0.13
#: A block is calm if its low band has under this many times the noise's power.
_CALM = 2.0
#: With this share of calm blocks, a picture is mostly noise.
_MOSTLY = 0.75


def _finest_power(blocks: Array, scales: Array) -> float:
    """Return the power of the mixed difference in cells that no edge crosses, over `scales`.

    Sorting by brightness puts the cells on edges into classes of their own. The loudest of the
    darkest, the brightest and a quiet class counts, since noise may be faint at some brightness.
    """
    some = np.s_[:: 1 + len(blocks) // _BLOCKS]
    powers = (np.diff(np.diff(blocks[some]), axis=1) / 2) ** 2 / scales[some, None, None]
    sums = sliding_window_view(blocks[some], (2, 2), (1, 2)).sum(axis=(3, 4))
    ordered = powers.take(np.argsort(sums, axis=None))
    classes = [each.mean() for each in np.array_split(ordered, _CLASSES)]
    return float(max(classes[0], np.quantile(classes, _OFF_EDGES), classes[-1]))


def _predicted_finest_power(power: Array) -> float:
    """Return `_finest_power` for noise of unit variance with a power spectrum."""
    passed = 2 * np.sin(np.pi * np.fft.fftfreq(len(power))) ** 2
    return float(np.mean(power * np.outer(passed, passed)))


def _follows_texture(units: Array, level: Array, variances: Array, floor: float) -> bool:
    """Tell whether the level is high only where the blocks also have coarse detail."""
    loud = level > np.quantile(level, _LOUD)
    if not loud.any():
        return False
    power = np.quantile(bands(units[loud], _LOWEST)[0] / variances[loud], _PURE)
    strength = floor**0.25 / units.std()  # The geometric mean of the floor and the model's noise.
    return bool(power > np.interp(strength, _STRENGTHS, _PURE_POWERS))


def _scaled(channel: Channel, factor: float) -> Channel:
    gain = float(channel.gain * factor)
    return channel._replace(sigma=channel.sigma * math.sqrt(factor), gain=gain)


def checked(
    channel: Channel, level: Array, power: Array, blocks: Array, shares: Array, counts: bool
) -> tuple[Channel, bool]:
    """Return a channel's noise, and whether its `level` and its spectrum `power` may be used.

    If not, the noise is the white floor of the data, with a gain if that fits better or the data
    are `counts`. `blocks` are (block, row, column), each with a level and a share of valid pixels.
    """
    units, white = (blocks - channel.signal) / channel.sigma, not np.ptp(power)
    relative = channel.relative(blocks.mean(axis=(1, 2)))
    powers = bands(units, slopes=False) / shares  # A gradient of light is no texture.
    low, high = quietest(powers)
    # Single photons that saturate a sensor leave most neighbours equal.
    sparse = white and abs(channel.gain) > _FEW_PHOTONS * channel.sigma
    most = math.inf if sparse else _finest_power(units, shares * level)
    predicted = _predicted_finest_power(power)
    camera = predicted < _SMOOTH and low > _RED * high
    textured = not camera and _follows_texture(units, level, shares * relative * level, high)
    if textured or most < _LEAST_SHARE * predicted:
        even = min(high, _finest_power(units, shares), 1)
        with_gain = quietest(powers / relative)[1]
        if counts or even < with_gain < most:
            return _scaled(channel, min(with_gain, most, 1)), False
        return _scaled(channel._replace(gain=0.0, least=1.0), even), False
    low, high = powers / (relative * level)
    if white and np.mean(low < _CALM) > _MOSTLY:
        channel = _scaled(channel, max(high[low < _CALM].mean(), 1))
    return channel, True
