"""Fitting a noise model to a sample: each channel's variance first, then the spectra."""

import math

import numpy as np

from pylops_dadcf._checks import Array
from pylops_dadcf.noise import sample
from pylops_dadcf.noise.dependence import dependence
from pylops_dadcf.noise.model import Channel, Evidence, NoiseModel, Spectrum
from pylops_dadcf.noise.spectrum import spectrum
from pylops_dadcf.noise.whitening import rotated, rotation, stabilise


def _over(found: Spectrum, variance: float) -> Spectrum:
    return found._replace(white=found.white / variance, smooth=found.smooth / variance)


def _channel(
    blocks: sample.Blocks, signed: bool
) -> tuple[Channel, tuple[Array, Array], Spectrum, Array]:
    """Return a channel's noise and its spectrum, of mean 1, each followed by its evidence."""
    values, shape = blocks.values[blocks.usable], blocks.values.shape[1:]
    if not len(values):
        return Channel(0.0), (np.empty(0), np.empty(0)), Spectrum(), np.empty(0)
    energies = sample.energies(values, blocks.shares[blocks.usable])
    means = values.reshape(len(values), -1).mean(axis=1)
    found, powers = spectrum(energies, shape)
    signal, slope, least, (signals, variances) = dependence(
        0 * means if signed else means, energies, found.subbands(shape)
    )
    if slope:
        energies /= np.maximum(1 + slope * (means - signal), least)[:, None]
        found, powers = spectrum(energies, shape)
    variance = float(found.subbands(shape).mean())
    if not variance:
        return Channel(0.0), (np.empty(0), np.empty(0)), Spectrum(), np.empty(0)
    channel = Channel(math.sqrt(variance), signal, float(slope * variance), float(least))
    # Clipping matters where there is noise to clip, and not at the zero of a count of photons.
    low, high = (
        limit
        if math.isfinite(limit) and variance * channel.relative(limit) > channel.gain**2
        else none
        for limit, none in zip(blocks.limits, channel.limits, strict=True)
    )
    found = _over(found, variance)
    return (
        channel._replace(limits=(low, high)),
        (signals, variances * variance),
        found,
        powers / variance,
    )


def _in_units(channel: Channel, unit: float) -> Channel:
    sigma, signal, gain, least, (low, high) = channel
    return Channel(unit * sigma, unit * signal, unit * gain, least, (unit * low, unit * high))


def fit_model(mosaic: Array, valid: Array | None, parts: int) -> NoiseModel:
    """Return the model of a `sample.mosaic`. With two `parts`, its channels are complex."""
    blocks, unit = sample.sampled_blocks(mosaic, valid)
    channels, variances, spectra, powers = zip(
        *(_channel(each, parts > 1) for each in blocks), strict=True
    )
    if parts > 1:  # Turning the phase mixes the two parts, so they share one level.
        sigmas = np.sqrt(np.square([each.sigma for each in channels]).reshape(2, -1).mean(axis=0))
        channels = tuple(map(Channel, 2 * sigmas.tolist()))
    noisy = [number for number, channel in enumerate(channels) if channel.sigma]
    found = [(spectra[number], powers[number]) for number in noisy]
    usable = np.logical_and.reduce([blocks[number].usable for number in noisy])
    if len(noisy) > parts and usable.sum() >= 32:
        even = np.stack([stabilise(blocks[k].values[usable], channels[k]) for k in noisy])
        shares = np.mean([blocks[number].shares[usable] for number in noisy], axis=0)
        components = rotated(rotation([channels[number].sigma for number in noisy], parts), even)
        found = []
        for each in components:  # Luminance tells whether the noise is correlated.
            known = bool(found[0][0].smooth) if found else None
            found.append(spectrum(sample.energies(each, shares), each.shape[1:], known))
        scale = float(np.mean([each.subbands(even.shape[2:]).mean() for each, _ in found])) or 1.0
        found = [(_over(each, scale), powers / scale) for each, powers in found]
        channels = tuple(
            c._replace(sigma=c.sigma * scale**0.5, gain=c.gain * scale) for c in channels
        )
    with np.errstate(over="ignore"):
        points = tuple((unit * signals, unit * (unit * values)) for signals, values in variances)
    evidence = Evidence(points, tuple(powers for _, powers in found))
    scaled = tuple(_in_units(channel, unit) for channel in channels)
    return NoiseModel(scaled, tuple(each for each, _ in found), evidence)
