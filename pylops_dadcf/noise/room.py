"""How much noise the data have room for, which bounds any estimate.

Signal only adds to the power of a filter's output. So data whose differences are quieter than a
model's noise alone would be cannot hold that noise.

Edges would hide this in a barcode or in rock of two phases. So windows are sorted into classes by
their mean, which puts those on edges into classes of their own. The loudest of the darkest, the
brightest and the median class counts, since real noise may well be faint at some brightness.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pylops_dadcf._checks import Array
from pylops_dadcf._networks.noise import PERIOD
from pylops_dadcf.noise import blanks
from pylops_dadcf.noise.colours import rotation
from pylops_dadcf.noise.model import NoiseModel

#: First and second differences.
DIFFERENCES = [np.array([1.0, -1.0]), np.array([1.0, -2.0, 1.0])]
#: Band-pass filters, which find the noise between the tones of a signal.
BANDS = [np.hanning(18)[1:-1] * np.cos(np.pi * k / 8 * (np.arange(16) - 7.5)) for k in range(2, 8)]

#: The most windows for each filter and axis. A class then gives its deviation to 3%.
_MAX_WINDOWS = 2**13
_CLASSES = 16
_MIN_WINDOWS_IN_CLASS = 32
_MIN_WINDOWS = 3 * _MIN_WINDOWS_IN_CLASS


class Room(NamedTuple):
    """The room for noise in one channel."""

    #: The least standard deviation of any filter's output, over that of the model's noise in it.
    ratio: float = math.inf
    #: The axis along which that is found.
    axis: int = 0
    #: The standard deviation of the strongest white noise that fits.
    sigma: float = math.inf
    #: From 0 to 1, how far that may still be texture. White noise fills all filters alike, so this
    #: is the share by which the power in the quietest falls short of that in the next.
    doubt: float = 0.0


def _windows(valid: Array, blank: Array, lines: Array, axis: int, length: int) -> Array:
    """Return the flat indices (tap, window) of some runs of adjacent samples along an axis.

    All samples of a run are valid, and not all are blank.
    """
    firsts = np.flatnonzero(lines[length - 1 :] - lines[: 1 - length] == length - 1)
    shape = *valid.shape[:axis], len(firsts), *valid.shape[axis + 1 :]
    count, rng = math.prod(shape), np.random.default_rng(0)
    drawn = rng.integers(count, size=_MAX_WINDOWS) if count > _MAX_WINDOWS else np.arange(count)
    places = list(np.unravel_index(drawn, shape))
    places[axis] = firsts[places[axis]]
    steps = math.prod(valid.shape[axis + 1 :]) * np.arange(length)
    index = np.ravel_multi_index(places, valid.shape) + steps[:, None]
    return index[:, valid.take(index).all(axis=0) & ~blank.take(index).all(axis=0)]


def _loudness(outputs: Array) -> float:
    """Return the standard deviation of a filter's outputs, given in order of brightness."""
    size = max(len(outputs) // _CLASSES, _MIN_WINDOWS_IN_CLASS)
    starts = np.linspace(0, len(outputs) - size, _CLASSES).round().astype(int)
    powers = np.mean(outputs[starts[:, None] + np.arange(size)] ** 2, axis=1)
    return math.sqrt(max(powers[0], np.median(powers), powers[-1]))


def _power(model: NoiseModel, channel: int, axis: int, parts: int) -> Array:
    """Return the spectrum of a channel's noise along one axis, on the FFT's grid."""
    noisy = np.flatnonzero(model.sigma).tolist()
    shares = rotation([model.sigma[k] for k in noisy], parts)[:, noisy.index(channel)] ** 2
    power = np.zeros(PERIOD)
    for share, spectrum in zip(shares, model.spectra, strict=True):
        grid = spectrum.on_grid()
        if grid.ndim:
            grid = np.moveaxis(grid, axis, 0).reshape(PERIOD, -1).mean(axis=1)
        power += share * grid
    return power


def _room(
    model: NoiseModel,
    channel: int,
    values: Array,
    valid: Array,
    lines: Sequence[Array],
    filters: Sequence[Array],
    parts: int,
) -> Room:
    if model.channels[channel].gain and not any(each.axes() for each in model.spectra):
        return Room()  # Single photons that saturate a sensor leave most neighbours equal.
    unit, limits = model.sigma[channel], model.channels[channel].limits
    blank = np.isin(values, limits) | blanks.painted(values)
    level = 1.0 if model.level is None else model.level.at(channel, lines)
    level = np.broadcast_to(level, values.shape)
    values, valid, blank = map(np.ascontiguousarray, (values, valid, blank))
    ratios, sigmas = np.full(values.ndim, math.inf), np.full(len(filters), math.inf)
    bound = math.inf
    for axis in range(values.ndim):
        power = _power(model, channel, axis, parts)
        for number, taps in enumerate(filters):
            index = _windows(valid, blank, lines[axis], axis, len(taps))
            if index.shape[1] < _MIN_WINDOWS:
                continue
            windows = values.take(index).astype(float) / unit
            order = np.argsort(windows.sum(axis=0), kind="stable")
            outputs = (taps @ windows)[order]
            gain = np.mean(power * np.abs(np.fft.fft(taps, PERIOD)) ** 2)
            expected = np.sqrt(gain * level.flat[index[0]][order])
            chance = 1 + math.sqrt(len(taps) / len(outputs))  # Few, overlapping windows scatter.
            ratios[axis] = min(ratios[axis], chance * _loudness(outputs / expected))
            sigma = _loudness(outputs) / math.hypot(*taps)
            sigmas[number], bound = min(sigmas[number], sigma), min(bound, chance * sigma)
    second = float(np.sort(sigmas)[1])
    doubt = 1 - (bound / second) ** 2 if 0 < bound < second < math.inf else 0.0
    return Room(float(ratios.min()), int(ratios.argmin()), unit * bound, doubt)


def rooms(
    model: NoiseModel,
    sample: Array,
    valid: Array,
    lines: Sequence[Array],
    filters: Sequence[Array],
    parts: int,
) -> list[Room]:
    """Return the room in each channel of a sample, which was taken at `lines` along each axis."""
    return [
        _room(model, k, sample[k], valid[k], lines, filters, parts) if sigma else Room()
        for k, sigma in enumerate(model.sigma)
    ]
