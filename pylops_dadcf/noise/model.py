"""What is known of an image's noise."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from pylops_dadcf._checks import Array


class Channel(NamedTuple):
    """The noise of one channel, whose variance is ``sigma**2 + gain * (value - signal)``."""

    sigma: float
    signal: float = 0.0
    gain: float = 0.0
    #: The variance never falls below this share of ``sigma**2``.
    least: float = 1.0
    #: The values at which the sensor clips.
    limits: tuple[float, float] = (-math.inf, math.inf)

    def relative(self, values: ArrayLike) -> Array:
        """Return the variance at `values`, over ``sigma**2``."""
        slope = self.gain / self.sigma / self.sigma if self.gain else 0.0
        return np.maximum(1 + slope * (np.asarray(values) - self.signal), self.least)


class Spectrum(NamedTuple):
    """The power at frequencies w: ``white + smooth * exp(-sum((widths * w)**2)**power)``."""

    white: float = 1.0
    smooth: float = 0.0
    widths: tuple[float, ...] = ()
    power: float = 1.0

    def subbands(self, shape: tuple[int, ...]) -> Array:
        """Return the variance in each DCT subband of a block."""
        if not self.smooth:
            return np.full(shape, self.white)
        axes = np.ix_(*(np.pi * np.arange(side) / side for side in shape))
        distance = sum((width * w) ** 2 for width, w in zip(self.widths, axes, strict=True))
        return self.white + self.smooth * np.exp(-(np.asarray(distance) ** self.power))

    def correlation(self) -> float:
        """Return the largest correlation between neighbours along an axis."""
        if not self.smooth:
            return 0.0
        powers = self.subbands((32,) * len(self.widths))
        # The trapezium rule, since the power at pi is not among the subbands.
        weights = math.prod(np.ix_(*[np.r_[0.5, np.ones(30), 1.5]] * powers.ndim)) * powers
        cosine = np.cos(np.pi * np.arange(32) / 32)
        return max(
            float((np.moveaxis(weights, axis, -1) * cosine).sum() / weights.sum())
            for axis in range(powers.ndim)
        )


class Evidence(NamedTuple):
    """What a model was fitted to."""

    #: For each channel, signals and the variances that calm blocks show there.
    variances: tuple[tuple[Array, Array], ...]
    #: For each component, the power of calm blocks in each subband.
    powers: tuple[Array, ...]


@dataclass(frozen=True, repr=False)
class NoiseModel:
    """The noise of an instrument, as :func:`estimate_noise` finds it.

    Each channel has a variance that is affine in the signal, and may be clipped at either end.
    With that evened out, the noise has a spatial spectrum. A model that was found on one frame can
    be passed as ``sigma`` for the next, if the two are on the same scale.

    Attributes
    ----------
    channels : tuple
        For each channel, a named tuple with its ``sigma`` at a typical ``signal``, the ``gain``
        (the variance's slope, or the size of one photon) and the clipping ``limits``. A complex
        channel counts as two: the real parts come first.
    spectra : tuple
        The spatial spectrum of the noisy channels' luminance, and of each opponent colour.
    evidence : tuple or None
        What :func:`pylops_dadcf.plotting.plot_noise` draws under the model.

    Examples
    --------
    >>> from pylops_dadcf import estimate_noise
    >>> light = np.linspace(5, 100, 200) + np.zeros((200, 1))
    >>> model = estimate_noise(2.0 * np.random.default_rng(0).poisson(light))
    >>> round(model.channels[0].gain), bool(abs(model.variance(100.0)[0] - 200) < 20)
    (2, True)
    """

    channels: tuple[Channel, ...]
    spectra: tuple[Spectrum, ...]
    evidence: Evidence | None = field(default=None, compare=False)

    @property
    def sigma(self) -> tuple[float, ...]:
        """Each channel's standard deviation at its typical signal."""
        return tuple(channel.sigma for channel in self.channels)

    def variance(self, signal: ArrayLike) -> Array:
        """Return the variance at some signal, with a first axis for the channels.

        Examples
        --------
        >>> white_model([0.5, 2.0]).variance(10.0)
        array([0.25, 4.  ])
        """
        return np.array([each.sigma**2 * each.relative(signal) for each in self.channels])

    def __str__(self) -> str:
        def listed(values: Sequence[float]) -> str:
            return ", ".join(f"{value:.3g}" for value in values)

        if not any(self.sigma):
            return "no noise"
        words = [f"sigma {listed(self.sigma)}"]
        if any(gains := [channel.gain for channel in self.channels]):
            words[0] += f" at signal {listed([channel.signal for channel in self.channels])}"
            words.append(f"gain {listed(gains)}")
        correlation = max(spectrum.correlation() for spectrum in self.spectra)
        words.append(f"neighbours correlated by {correlation:.2f}" if correlation else "white")
        ends = {end for channel in self.channels for end in channel.limits if math.isfinite(end)}
        return "; ".join(words + [f"clipped at {listed(sorted(ends))}"] * bool(ends))

    def __repr__(self) -> str:
        return f"NoiseModel({self})"


def white_model(sigmas: Sequence[float]) -> NoiseModel:
    """Return the model of independent white noise in each channel."""
    return NoiseModel(tuple(map(Channel, sigmas)), (Spectrum(),) * np.count_nonzero(sigmas))
