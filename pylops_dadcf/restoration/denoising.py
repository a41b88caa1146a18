"""Denoising an image (channel, *space) whose noise is known: the prior, applied once."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from pylops_dadcf._checks import Array
from pylops_dadcf._inverse.filling import smooth_fill
from pylops_dadcf.noise import blanks, likelihoods, offsets, outliers
from pylops_dadcf.noise.model import Channel, NoiseModel, levels
from pylops_dadcf.priors import phase
from pylops_dadcf.priors.frames import FrameShrinkage

#: The multiples of the noise at which outliers are filled in, one after the other.
_REFILLS = np.geomspace(4, 1, 5).tolist()
#: The networks were fitted to variances that range over no more than this factor.
_LEAP = 100
#: A sample with this many times the variance of its neighbours is filled in from them.
_WORTHLESS = 1e3
#: The networks need some variance everywhere. Where there is none, the data are put back.
_LEAST = 1e-12


def _variance(likelihood: str | None, values: Array, channel: Channel, level: Array) -> Array:
    """Return a channel's variance at each place, over its ``sigma**2``."""
    if likelihood == "rician":
        mean = likelihoods.brightness(values, Channel(channel.sigma)) / np.sqrt(level)
        return level * likelihoods.rician_variance(mean).astype(np.float32)
    return level * likelihoods.relative_variance(values, channel) if channel.gain else level


def _without_outliers(prior: FrameShrinkage, values: Array, sigma: Array) -> Array:
    """Return one channel with its impulses and erratic traces replaced by their predictions."""
    traces, quick = outliers.erratic_traces(values), prior._replace(kind="quick", parts=1)
    filled = smooth_fill(values[None], ~traces[None])[0]
    suspect = outliers.impulses(filled, sigma, outliers.STRAY, touching=True)
    filled = np.where(suspect, outliers.median(filled), filled)
    for multiple in _REFILLS if (suspect | traces).any() else ():
        prediction = quick(filled[None], multiple * float(np.median(sigma)))[0]
        error = np.where(suspect | traces, 0, np.abs(filled - prediction))
        usual = np.maximum(sigma, outliers.local_scale(error))
        suspect &= np.abs(values - prediction) > outliers.STRAY * usual
        filled = np.where(suspect | traces, prediction, values)
    return filled


def _within_noise(clean: Array, noisy: Array, sigma: Array) -> Array:
    """Give back what was taken beyond the noise, as blocks that straddle a leap in it do."""
    removed = ((noisy - clean) / sigma).clip(-outliers.SPIKE, outliers.SPIKE)
    return noisy - sigma * removed / np.maximum(ndimage.gaussian_filter(removed**2, 2) / 2, 1)


class Denoising(NamedTuple):
    """Denoising under a likelihood."""

    prior: FrameShrinkage
    likelihood: str | None = None

    def reach(self, channels: int, space: Sequence[int]) -> int:
        """Return how far a sample can affect the result, leaving aside the filling of gaps."""
        own = self.prior.reach(channels, space) + phase.REACH * (self.prior.parts - 1)
        return own + max(likelihoods.REACH, offsets.REACH)  # No model needs both.

    def __call__(
        self,
        image: Array,
        valid: Array,
        model: NoiseModel,
        origin: Sequence[int],
        done: Callable[[], object],
    ) -> Array:
        """Denoise an image, or the part of one that starts at `origin`."""
        noisy = [number for number, sigma in enumerate(model.sigma) if sigma]
        if not noisy:
            return image.copy()
        lines = [at + np.arange(side) for at, side in zip(origin, image.shape[1:], strict=True)]
        maps = np.array(levels(model, lines))[noisy]
        model = replace(model, channels=tuple(model.channels[k] for k in noisy))
        values, sound = image if len(noisy) == len(image) else image[noisy], valid[noisy]
        for x, where, sigma in zip(values, sound, model.sigma, strict=True):
            where &= ~blanks.no_data(x, where, sigma)
        if model.offset_axis is not None and self.likelihood not in ("poisson", "rician"):
            baseline = offsets.running_means(values, sound, model.offset_axis)
            clean = baseline + self._means(values - baseline, sound, maps, model, origin, done)
        else:
            clean = self._means(values, sound, maps, model, origin, done)
        result = image.copy()
        unbiased = map(self._unbiased, clean, model.channels, maps)
        for k, x, where in zip(noisy, unbiased, sound & (maps > 0), strict=True):
            np.copyto(result[k], x, where=where)
        # A zero in one channel is a colour, not a blank.
        zeros = blanks.zero_areas(values.any(axis=0) | ~valid[noisy].any(axis=0))
        result[:, zeros & ~image.any(axis=0)] = 0
        return result

    def _means(
        self,
        values: Array,
        known: Array,
        maps: Array,
        model: NoiseModel,
        origin: Sequence[int],
        done: Callable[[], object],
    ) -> Array:
        """Return the means of the values, under a model in which every channel is noisy."""
        maps, space = np.maximum(maps, _LEAST), range(1, values.ndim)
        leaps = maps.max() > _LEAP * maps.min()
        if leaps:
            known = known & (maps < _WORTHLESS * ndimage.median_filter(maps, 3, axes=space))
        if not known.all():
            values = smooth_fill(values, known)
        if leaps and not known.all():
            maps = smooth_fill(np.broadcast_to(maps, values.shape), known).clip(_LEAST)
        sigmas = np.reshape(model.sigma, (-1, *[1] * len(space))) * np.sqrt(maps)
        if self.likelihood == "robust":
            values = np.stack([*map(partial(_without_outliers, self.prior), values, sigmas)])
        variances = [*map(partial(_variance, self.likelihood), values, model.channels, maps)]

        def shrink(x: Array) -> Array:
            return self.prior.safely_denoised(x, model, variances, done, origin)

        clean = shrink(values) if self.prior.parts == 1 else phase.without_phase(shrink, values)
        if leaps and not any(channel.gain for channel in model.channels):
            return np.stack([*map(_within_noise, clean, values, sigmas.astype(values.dtype))])
        return clean

    def _unbiased(self, mean: Array, channel: Channel, level: Array) -> Array:
        if self.likelihood == "rician":
            sigma = channel.sigma * np.sqrt(np.maximum(level, _LEAST), dtype=mean.dtype)
            return sigma * likelihoods.without_rician_bias(mean / sigma)
        if self.likelihood == "poisson":
            return mean.clip(0)
        return likelihoods.unclipped(mean, channel)
