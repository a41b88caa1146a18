"""A noise model from a sample.

The noise network gives a variance for each block, and a power spectrum. The variances are split
into a part that follows the signal, which holds in the next frame too, and a level for each place.
"""

import math
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from pylops_dadcf._checks import Array
from pylops_dadcf._inverse.vectors import TINY
from pylops_dadcf._networks import noise as network
from pylops_dadcf._networks.noise import BLOCK, FAR, KNOTS, PERIOD
from pylops_dadcf.chunked.gathering import take
from pylops_dadcf.noise import blanks, likelihoods, offsets
from pylops_dadcf.noise.check import checked
from pylops_dadcf.noise.colours import rotated, rotation
from pylops_dadcf.noise.model import Channel, Evidence, Level, NoiseModel, Spectrum, white_model
from pylops_dadcf.noise.sample import Lattice, is_readable, sample_lines
from pylops_dadcf.noise.white import filled, spectral_floor, white_noise

#: A spread of log variance under this counts as none. The network shows up to that much on white,
#: even noise, and a level that is so far off costs a few hundredths of a decibel. A block
#: holds fewer independent samples of coloured noise, so there a level is harder to prove, unless
#: the noise has already shown itself uneven by following the signal.
_TOLERANCE = 0.22
#: Noise under this share of a typical block's contrast counts as none. It is the least that the
#: network was asked to tell from none.
_FAINTEST = 3e-3
#: The log ratios of the variance at the brightest block to that at the darkest that are tried.
_RATIOS = np.linspace(-4, 8, 97)
#: The least variance of counts, over the typical one. It is the simulator's.
_DARKEST = 0.02
#: The network takes an offset on each line for noise whose neighbours correlate by more than this.
_STRIPED = 0.7
#: The middle of a block, in which the reading is checked.
_MIDDLE = np.s_[..., BLOCK // 4 : -BLOCK // 4, BLOCK // 4 : -BLOCK // 4]
#: The axes within a block.
_WITHIN = -2, -1


class _Reading(NamedTuple):
    """What the network reads in one channel. All but `power` are (pair, down, across)."""

    logs: Array
    means: Array
    usable: Array
    #: On the FFT's grid of the picture's axes, with a mean of 1.
    power: Array


def _spread(power: Array) -> float:
    """Return how far a spectrum of mean 1 is from white, as a spread of log variance."""
    return math.sqrt(2 * max(-float(np.log(power).mean()), 0))


def _slices(blocks: Array, usable: Array) -> tuple[Array, Array, Array]:
    """Read (pair, down, across, row, column): log variances, where they hold, and the power."""
    features = [network.features(*pair) for pair in zip(blocks, usable, strict=True)]
    logs, powers = zip(*map(network.forward, features), strict=True)
    usable = np.array([each.usable for each in features])
    weights = usable.sum(axis=(1, 2)) + TINY
    power = np.exp(np.average(np.log(np.maximum(powers, TINY)), 0, weights))
    return np.array(logs), usable, power / power.mean()


def _read(lattice: Lattice, blocks: Array, shares: Array, wanted: Array | bool = True) -> _Reading:
    fullest = (shares >= 0.9 * np.quantile(shares[shares > 0], 0.8)) if shares.any() else shares > 0
    logs, usable, power = _slices(blocks[0], fullest & wanted)
    if lattice.across is not None:
        # The difference of adjacent slices holds the noise that they do not share, and less signal.
        change, both, _ = _slices((blocks[-1] - blocks[0]) / math.sqrt(2), usable)
        unshared = min(math.exp(np.median((change - logs)[both])), 1.0) if both.any() else 1.0
        along = np.ones(PERIOD)
        if _spread(power) > _TOLERANCE:  # Noise that is smooth within a slice may be so across.
            cosine, shared = np.cos(2 * np.pi * np.fft.fftfreq(PERIOD)), min(1 - unshared, 0.9)
            along = (1 - shared**2) / (1 + shared**2 - 2 * shared * cosine)
        else:
            logs = np.where(both & (unshared < 1), change, logs)
        power = np.moveaxis(np.multiply.outer(along / along.mean(), power), 0, lattice.across)
    logs -= np.log(np.where(usable, shares, 1))
    return _Reading(logs, network.block_means(blocks[0]), usable, power)


def _smoothed(values: Array, weights: Array, width: float) -> Array:
    """Average (..., pair, down, across) over nearby blocks. The long tails bridge any gap."""
    down, across = (network.smoothing(count, width).astype(float) for count in values.shape[-2:])
    weights = weights + TINY
    return (down @ (values * weights) @ across) / (down @ weights @ across)


def _signal_dependence(reading: _Reading) -> tuple[float, float, float]:
    """Return a typical signal, the slope of the variance over that there, and its least share.

    Contrasts between nearby blocks count most, since a level that depends on the place cancels in
    them.
    """
    logs, means, usable, _ = reading
    signal, (low, high) = float(np.mean(means[usable])), np.quantile(means[usable], [0.005, 0.995])
    if high <= low:
        return signal, 0.0, 1.0
    rise, place = np.expm1(_RATIOS), np.clip((means - low) / (high - low), 0, 1)
    errors = logs - np.log1p(rise[:, None, None, None] * place)
    local = (errors - _smoothed(errors, usable, FAR))[:, usable]
    whole = errors[:, usable] - errors[:, usable].mean(axis=1, keepdims=True)
    best = rise[np.argmin(np.abs(local).mean(axis=1) + 0.3 * np.abs(whole).mean(axis=1))]
    if np.std(np.log1p(best * place[usable])) < _TOLERANCE / 2:
        return signal, 0.0, 1.0
    middle = 1 + best * np.clip((signal - low) / (high - low), 0, 1)
    # Pixels can lie beyond the quietest block.
    return signal, best / (high - low) / middle, 0.5 * min(1, 1 + best) / middle


def _channel(reading: _Reading, likelihood: str | None, dark: float) -> tuple[Channel, Array]:
    """Return a channel's noise, and the log level that is left in each block.

    `dark` is the value at which counts start.
    """
    logs, means, usable, power = reading
    signal, slope, least = float(np.mean(means[usable])), 0.0, 1.0
    if likelihood == "poisson":
        slope, least = 1 / (signal - dark), _DARKEST
    elif likelihood == "rician":
        parts = logs
        for _ in range(6):
            sigmas = np.exp(_smoothed(parts, usable, FAR) / 2)
            parts = logs - np.log(likelihoods.rician_variance(means / sigmas))
        logs = parts
        if even := likelihoods.rayleigh_sigma(means[usable], math.exp(np.median(logs[usable]) / 2)):
            return Channel(even, signal), np.zeros_like(logs)
    elif likelihood != "gaussian":
        signal, slope, least = _signal_dependence(reading)
    logs = logs - np.log(np.maximum(1 + slope * (means - signal), least))
    middle = float(np.mean(logs[usable]))
    level = np.where(usable, logs - middle, _smoothed(logs - middle, usable, 1.0))
    tolerance = _TOLERANCE if slope else _TOLERANCE * (1 + min(_spread(power), 1.0))
    if likelihood == "poisson" or np.std(level[usable]) < tolerance:
        level = np.zeros_like(level)
    sigma = math.exp(middle / 2)
    return Channel(sigma, signal, float(slope * sigma * sigma), float(least)), level


def _spectrum(power: Array, variance: float = 1.0) -> Spectrum:
    def nested(values: Array) -> Any:
        return tuple(map(nested, values) if values.ndim > 1 else values.tolist())

    if _spread(power) < _TOLERANCE:
        return Spectrum(variance)
    return Spectrum(variance, knots=nested(np.log(power[np.ix_(*[KNOTS] * power.ndim)])))


def _binned(reading: _Reading) -> tuple[Array, Array]:
    """Return the median variance of blocks at each of several signals."""
    means, logs = reading.means[reading.usable], reading.logs[reading.usable]
    bins = np.array_split(np.argsort(means, kind="stable"), min(len(means), 16))
    with np.errstate(over="ignore"):
        return np.array([means[k].mean() for k in bins]), np.exp([np.median(logs[k]) for k in bins])


class _Found(NamedTuple):
    channel: Channel
    level: Array
    reading: _Reading
    #: False if the check has put white noise in place of the network's.
    trusted: bool


def _one_channel(
    lattice: Lattice, blocks: Array, shares: Array, paint: Array, likelihood: str | None
) -> _Found | None:
    """Return what a channel shows, or None if that is no noise."""
    reading = _read(lattice, blocks, shares)
    if not reading.usable.any():
        return None
    some = blocks[0][reading.usable][:: 1 + reading.usable.sum() // 1024]
    sigma = math.exp(np.mean(reading.logs[reading.usable]) / 2)
    faint = sigma < _FAINTEST * np.median(np.ptp(some, axis=(1, 2))) / 4
    if faint or blanks.is_drawing(some[:: 1 + len(some) // 128]):
        return None
    limits = blanks.clipping_limits(some, sigma)
    if paint.any() or np.isfinite(limits).any():  # Clipped and painted blocks understate the noise.
        intact = (np.isin(blocks[0], limits) | lattice.blocks(paint)[0]).mean(axis=_WITHIN) < 0.05
        if (intact & reading.usable).sum() > 0.1 * reading.usable.sum():
            reading = _read(lattice, blocks, shares, intact)
    dark = likelihoods.darkness(some, sigma) if likelihood is None else None
    if dark is not None:  # The means of such blocks are too noisy for a line to be fitted.
        likelihood = "poisson"
    channel, level = _channel(reading, likelihood, dark or 0.0)
    if likelihood not in ("poisson", "rician"):
        channel = channel._replace(limits=limits)
    usable, counts = reading.usable, likelihood == "poisson"
    power = _spectrum(reading.power).on_grid((PERIOD,) * len(lattice.shape))
    power = power if lattice.across is None else power.mean(axis=lattice.across)
    middles, factors = blocks[0][_MIDDLE][usable], np.exp(level[usable])
    channel, trusted = checked(channel, factors, power, middles, shares[usable], counts)
    level = level if trusted else np.zeros_like(level)
    return _Found(channel, level, reading, trusted) if channel.sigma else None


def _components(
    lattice: Lattice, blocks: list[Array], shares: Array, found: list[_Found]
) -> list[tuple[float, Array]]:
    """Return the variance and the power of luminance and of each opponent colour."""
    matrix = rotation([each.channel.sigma for each in found])
    units = [(x - f.channel.signal) / f.channel.sigma for x, f in zip(blocks, found, strict=True)]
    expected = np.array([f.channel.relative(f.reading.means) * np.exp(f.level) for f in found])
    usable, results = np.logical_or.reduce([each.reading.usable for each in found]), []
    for values, variance in zip(
        rotated(matrix, np.array(units)), rotated(matrix**2, expected), strict=True
    ):
        reading = _read(lattice, values, shares, usable)
        ratios = (reading.logs - np.log(variance))[reading.usable]
        results.append((math.exp(ratios.mean()) if ratios.size else 0.0, reading.power))
    return results


def _network_model(
    sample: Array, valid: Array, shape: tuple[int, ...], likelihood: str | None
) -> tuple[NoiseModel, bool]:
    """Return the checked model, and whether the network read the noise as stripes."""
    lattice, blocks, shares = Lattice.of(shape), [], []
    for values, where in zip(sample, valid, strict=True):
        cut = lattice.blocks(values).astype(float)
        share = np.ones(cut.shape[:-2])
        if not where.all():
            cut, share = filled(cut, lattice.blocks(where), _WITHIN)
        blocks.append(cut)
        shares.append(share.min(axis=0))
    found = [
        _one_channel(lattice, *each, likelihood)
        for each in zip(blocks, shares, map(blanks.painted, sample), strict=True)
    ]
    noisy = {number: each for number, each in enumerate(found) if each is not None}
    white = np.ones((PERIOD,) * len(shape))
    components = [(1.0, each.reading.power if each.trusted else white) for each in noisy.values()]
    if len(noisy) > 1 and all(each.trusted for each in noisy.values()):
        share = np.min([shares[number] for number in noisy], axis=0)
        components = _components(lattice, [blocks[k] for k in noisy], share, [*noisy.values()])
    levels = np.zeros((len(found), *shares[0].shape))
    for number, each in noisy.items():
        levels[number] = each.level
    values = np.exp([lattice.arranged(each) for each in levels]).astype(np.float32)
    subbands = np.ix_(*[np.arange(0, PERIOD // 2, PERIOD // BLOCK)] * len(shape))
    model = NoiseModel(
        tuple(Channel(0.0) if each is None else each.channel for each in found),
        tuple(_spectrum(power, variance) for variance, power in components),
        Evidence(
            tuple((np.empty(0),) * 2 if each is None else _binned(each.reading) for each in found),
            tuple(variance * power[subbands] for variance, power in components),
        ),
        Level(shape, lattice.centres(), values) if levels.any() else None,
    )
    return model, any(_spectrum(f.reading.power).correlation() > _STRIPED for f in noisy.values())


def _white_channel(values: Array, valid: Array, counts: bool) -> Channel:
    """Return the white noise of a channel that the network cannot read."""
    if not valid.any():
        return Channel(0.0)
    signal = float(values.mean(where=valid, dtype=float))
    sigma = white_noise(values, valid, counts) * math.sqrt(signal if counts else 1)
    if not sigma:
        return Channel(0.0)
    # A high tone fills the upper band of every block, but not the whole spectrum.
    floor = spectral_floor(np.where(valid, (values - signal) / sigma, 0)) / math.sqrt(valid.mean())
    sigma *= min(floor, 1)
    return Channel(sigma, signal, sigma * (sigma / signal), _DARKEST) if counts else Channel(sigma)


def _white_model(sample: Array, valid: Array, counts: bool) -> NoiseModel:
    channels = [_white_channel(*pair, counts) for pair in zip(sample, valid, strict=True)]
    spectra, none = white_model([each.sigma for each in channels]).spectra, np.empty(0)
    evidence = Evidence(((none, none),) * len(channels), (none,) * len(spectra))
    return NoiseModel(tuple(channels), spectra, evidence)


def fit_model(
    sample: Array, valid: Array, shape: tuple[int, ...], likelihood: str | None
) -> NoiseModel:
    """Return the model of a real picture, given its `sample.sample_lines` (channel, *space)."""
    valid = np.stack([v & ~blanks.no_data(x, v) for x, v in zip(sample, valid, strict=True)])
    if not is_readable(shape):
        return _white_model(sample, valid, likelihood == "poisson")
    model, striped = _network_model(sample, valid, shape, likelihood)
    if striped and likelihood not in ("poisson", "rician"):
        for axis in range(len(shape)):
            levelled = sample - offsets.running_means(sample, valid, axis)
            if offsets.set_lines_apart(sample, levelled, valid, axis):
                model, _ = _network_model(levelled, valid, shape, "gaussian")
                return replace(model, offset_axis=axis)
    return model


def measure(image: Array, valid: Array | None = None, likelihood: str | None = None) -> NoiseModel:
    """Return the model of a real image (channel, *space) that is in memory."""
    lines = dict(enumerate(sample_lines(image.shape[1:]), 1))
    sample = take(image, lines)
    known = np.ones(sample.shape, bool) if valid is None else take(valid, lines)
    return fit_model(sample, known, image.shape[1:], likelihood)
