"""Denoising an image (channel, *space) whose noise is known: the prior, applied once."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from pylops_dadcf._checks import Array
from pylops_dadcf._inverse.filling import smooth_fill
from pylops_dadcf.noise import blanks, likelihoods, offsets, outliers
from pylops_dadcf.noise.model import Channel, Level, NoiseModel
from pylops_dadcf.priors import phase
from pylops_dadcf.priors.frames import FrameShrinkage

#: The multiples of the noise at which outliers are filled in, one after the other.
_REFILLS = np.geomspace(4, 1, 5).tolist()
#: The networks were fitted to variances that range over no more than this factor.
_LEAP = 100
#: The networks need some variance everywhere. Where there is none, the data are put back.
_LEAST = 1e-12


def levels(model: NoiseModel, lines: Sequence[Array]) -> list[Array] | None:
    """Return each channel's level at some coordinates, if the model has one."""
    level: Level | None = model.level
    return None if level is None else [level.at(k, lines) for k in range(len(model.channels))]


def _variance(values: Array, channel: Channel, level: Array, likelihood: str | None) -> Array:
    """Return a channel's variance at each place, over its ``sigma**2``."""
    if likelihood == "rician":
        mean = likelihoods.brightness(values, Channel(channel.sigma)) / np.sqrt(level)
        return level * likelihoods.rician_variance(mean).astype(np.float32)
    return level * likelihoods.relative_variance(values, channel) if channel.gain else level


def without_outliers(prior: FrameShrinkage, values: Array, sigma: Array | float) -> Array:
    """Return one channel with its impulses and erratic traces replaced by their predictions."""
    traces = outliers.erratic_traces(values)
    typical = float(np.sqrt(np.mean(np.square(sigma / np.max(sigma))))) * float(np.max(sigma))
    quick, filled = (
        prior._replace(kind="quick", parts=1),
        smooth_fill(values[None], ~traces[None])[0],
    )
    median, suspect = outliers.suspects(filled, sigma)
    filled = np.where(suspect, median, filled)
    for multiple in _REFILLS if (suspect | traces).any() else ():
        prediction = quick(filled[None], multiple * typical)[0]
        error = np.where(suspect | traces, 0, np.abs(filled - prediction))
        usual = np.maximum(sigma, outliers.local_scale(error))
        suspect &= np.abs(values - prediction) > outliers.STRAY * usual
        filled = np.where(suspect | traces, prediction, values)
    return filled


def _within_noise(clean: Array, noisy: Array, channel: Channel, level: Array) -> Array:
    """Give back what was taken beyond the noise, as blocks that straddle a leap in it do."""
    if channel.gain or level.max() < _LEAP * level.min():
        return clean
    removed = noisy - clean
    energy = np.square(removed / channel.sigma) / np.maximum(level, _LEAST)
    return noisy - removed / np.maximum(ndimage.gaussian_filter(energy, 2) / 2, 1)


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
        origin: Sequence[int] | None = None,
        done: Callable[[], object] = lambda: None,
    ) -> Array:
        """Denoise an image, or the part of one that starts at `origin`."""
        noisy = [number for number, sigma in enumerate(model.sigma) if sigma]
        if not noisy:
            return image.copy()
        starts = [0] * (image.ndim - 1) if origin is None else origin
        lines = [
            start + np.arange(side) for start, side in zip(starts, image.shape[1:], strict=True)
        ]
        maps = levels(model, lines) or [np.ones((1,) * len(lines), np.float32)] * len(image)
        maps, channels = [maps[k] for k in noisy], tuple(model.channels[k] for k in noisy)
        sound = np.stack(
            [valid[k] & ~blanks.no_data(image[k], valid[k], model.sigma[k]) for k in noisy]
        )
        values = image if len(noisy) == len(image) else image[noisy]
        baseline = None
        if model.offset_axis is not None and self.likelihood not in ("poisson", "rician"):
            baseline = offsets.running_means(values, sound, model.offset_axis)
            values = values - baseline
        values = values if sound.all() else smooth_fill(values, sound)
        if self.likelihood == "robust":
            triples = zip(values, channels, maps, strict=True)
            values = np.stack(
                [without_outliers(self.prior, x, c.sigma * np.sqrt(m)) for x, c, m in triples]
            )
        floored = [np.maximum(each, _LEAST) for each in maps]
        variances = [
            _variance(*each, self.likelihood)
            for each in zip(values, channels, floored, strict=True)
        ]

        def shrink(x: Array) -> Array:
            own = replace(model, channels=channels)
            return self.prior.safely_denoised(x, own, variances, done, origin)

        clean = shrink(values) if self.prior.parts == 1 else phase.without_phase(shrink, values)
        result = clean if len(noisy) == len(image) else image.copy()
        for number, x, channel, level, where in zip(
            noisy, clean, channels, maps, sound, strict=True
        ):
            x = _within_noise(x, values[noisy.index(number)], channel, level)
            if baseline is not None:
                x = x + baseline[noisy.index(number)]
            result[number] = self._unbiased(x, channel, level)
            np.copyto(result[number], image[number], where=~where | (level == 0))
        # A zero in one channel is a colour, not a blank.
        result[
            :,
            blanks.zero_areas(image[noisy].any(axis=0) | ~valid[noisy].any(axis=0))
            & ~image.any(axis=0),
        ] = 0
        return result

    def _unbiased(self, mean: Array, channel: Channel, level: Array) -> Array:
        if self.likelihood == "rician":
            sigma = channel.sigma * np.sqrt(np.maximum(level, _LEAST), dtype=mean.dtype)
            return sigma * likelihoods.without_rician_bias(mean / sigma)
        return (
            mean.clip(0) if self.likelihood == "poisson" else likelihoods.unclipped(mean, channel)
        )
