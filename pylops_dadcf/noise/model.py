"""What is known of an image's noise."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from pylops_dadcf import _stored
from pylops_dadcf._checks import Array
from pylops_dadcf._networks.noise import PERIOD, interpolation

#: The most deviations whose square single precision can hold.
_FARTHEST = 1e15


class Channel(NamedTuple):
    """The noise of one channel, whose variance is ``sigma**2 + gain * (value - signal)``."""

    sigma: float
    signal: float = 0.0
    gain: float = 0.0
    #: The variance never falls below this share of ``sigma**2``.
    least: float = 1.0
    #: The values at which the sensor clips.
    limits: tuple[float, float] = (-math.inf, math.inf)

    def deviations(self, values: Array) -> Array:
        """Return values in sigmas from the typical signal, in single precision and its range."""
        with np.errstate(over="ignore"):
            return ((values - self.signal) / self.sigma).clip(-_FARTHEST, _FARTHEST).astype("f4")

    def relative(self, values: ArrayLike) -> Array:
        """Return the variance at `values`, over ``sigma**2``."""
        slope = self.gain / self.sigma / self.sigma if self.gain else 0.0
        return np.maximum(1 + slope * (np.asarray(values) - self.signal), self.least)


class Spectrum(NamedTuple):
    """The power of noise at each spatial frequency w, in radians per sample.

    It is ``white * exp(knots)``. Models that 0.2.0 stored add `_stored.smooth_power`, which takes
    the other three fields. Pickles give the fields by position.
    """

    white: float = 1.0
    smooth: float = 0.0
    widths: tuple[float, ...] = ()
    power: float = 1.0
    #: Nested tuples with a value at each of the noise network's knots, along each axis. Between
    #: them the values are interpolated. There are none for white noise.
    knots: tuple[Any, ...] = ()

    def axes(self) -> int:
        """Return the number of spatial axes, or 0 for white noise, which suits any."""
        return len(self.widths) if self.smooth else np.ndim(self.knots) * bool(self.knots)

    def at(self, frequencies: Sequence[Array]) -> Array:
        """Return the power on a grid, given each axis's frequencies in cycles per sample."""
        logs = np.array(self.knots) if self.knots else np.zeros(tuple(map(len, frequencies)))
        for each in frequencies if self.knots else ():
            logs = np.tensordot(logs, interpolation(each), (0, 1))
        power = self.white * np.exp(logs)
        if self.smooth:
            power += _stored.smooth_power(self, np.ix_(*frequencies))
        return power

    def on_grid(self, shape: Sequence[int] | None = None) -> Array:
        """Return the power on an FFT's grid; by default the one that resolves the knots."""
        shape = (PERIOD,) * self.axes() if shape is None else shape
        return self.at([np.fft.fftfreq(side) for side in shape])

    def subbands(self, shape: tuple[int, ...]) -> Array:
        """Return the power at the frequency of each DCT subband of a block."""
        return self.at([np.arange(side) / (2 * side) for side in shape])

    def correlation(self) -> float:
        """Return the largest correlation between neighbours along an axis."""
        if not self.axes():
            return 0.0
        power, cosine = self.on_grid(), np.cos(2 * np.pi * np.fft.fftfreq(PERIOD))
        sums = [(np.moveaxis(power, axis, -1) * cosine).sum() for axis in range(power.ndim)]
        return float(max(sums, key=abs) / power.sum())


@dataclass(frozen=True, eq=False)
class Level:
    """A factor on the variance that depends on the place, given on a lattice."""

    #: The spatial shape of the picture.
    shape: tuple[int, ...]
    #: The lattice's coordinates along each axis.
    centres: tuple[Array, ...]
    #: Indexed [channel, *lattice]. One channel serves all.
    values: Array

    def at(self, channel: int, lines: Sequence[Array]) -> Array:
        """Interpolate at some coordinates along each axis. Axes of one value stay so."""
        values = self.values[channel % len(self.values)]
        for axis, (centres, wanted) in enumerate(zip(self.centres, lines, strict=True)):
            if len(centres) > 1:
                share, index = np.modf(np.interp(wanted, centres, np.arange(len(centres))))
                below = values.take(index.astype(int), axis)
                if share.any():
                    step = values.take(index.astype(int) + 1, axis, mode="clip")
                    step -= below
                    step *= share.reshape(-1, *[1] * (values.ndim - 1 - axis)).astype(step.dtype)
                    below += step
                values = below
        return values

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, Level)
            and self.shape == other.shape
            and np.array_equal(self.values, other.values)
        )

    def __hash__(self) -> int:
        return hash((self.shape, self.values.shape))


class Evidence(NamedTuple):
    """What a model summarises."""

    #: For each channel, signals and the variances that blocks show there.
    variances: tuple[tuple[Array, Array], ...]
    #: For each component, the power that was found in each subband of a block.
    powers: tuple[Array, ...]
    #: Not used. The pickles of earlier releases give it by position.
    doubt: float = 0.0


@dataclass(frozen=True, repr=False)
class NoiseModel:
    """The noise of an instrument, as :func:`estimate_noise` finds it.

    The variance in each channel is an affine function of the pixel's value,
    ``sigma**2 + gain * (value - signal)``, times a factor `level` that may vary across the picture.
    Values may be clipped at either end. Divided by its standard deviation, the noise is stationary,
    with the power spectra in `spectra`.

    A model estimated from one frame can be passed as ``sigma`` for another on the same scale.

    Attributes
    ----------
    channels : tuple
        For each channel, a named tuple with its ``sigma`` at a typical ``signal``, the ``gain``
        (the variance's slope, or the size of one photon) and the clipping ``limits``. A complex
        channel counts as two: the real parts come first.
    spectra : tuple
        The spatial spectrum of the noisy channels' luminance, and of each opponent colour.
    evidence : tuple or None
        The measurements behind the model, which :func:`pylops_dadcf.plotting.plot_noise` draws.
    level : object or None
        None if the noise does not vary with position. Otherwise its ``values`` are the factors on
        each channel's variance, at the ``centres`` of a coarse grid. It applies only to pictures
        of its own ``shape``.
    offset_axis : int or None
        If each line of the picture has its own constant offset, the spatial axis along which the
        lines run. In a fibre-optic record that is time. :func:`denoise` keeps such offsets.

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
    level: Level | None = None
    offset_axis: int | None = None

    @property
    def sigma(self) -> tuple[float, ...]:
        """Each channel's standard deviation at its typical signal."""
        return tuple(channel.sigma for channel in self.channels)

    def variance(self, signal: ArrayLike) -> Array:
        """Return the noise's variance at the values `signal`. The first axis is the channel.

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
        if self.level is not None:
            low, high = np.sqrt(np.quantile(self.level.values, [0.02, 0.98]))
            words.append(f"level from {low:.2g} to {high:.2g} times that across the picture")
        correlation = max((spectrum.correlation() for spectrum in self.spectra), key=abs)
        words.append(f"neighbours correlated by {correlation:.2f}" if correlation else "white")
        if self.offset_axis is not None:
            words.append(f"an offset for each line along axis {self.offset_axis}")
        ends = {end for channel in self.channels for end in channel.limits if math.isfinite(end)}
        return "; ".join(words + [f"clipped at {listed(sorted(ends))}"] * bool(ends))

    def __repr__(self) -> str:
        return f"NoiseModel({self})"


def levels(model: NoiseModel, lines: Sequence[Array]) -> list[Array]:
    """Return each channel's level at some coordinates along each axis."""
    if model.level is None:
        return [np.ones((1,) * len(lines), np.float32)] * len(model.channels)
    return [model.level.at(k, lines) for k in range(len(model.channels))]


def white_model(sigmas: Sequence[float], level: Level | None = None) -> NoiseModel:
    """Return the model of independent white noise in each channel."""
    spectra = (Spectrum(),) * np.count_nonzero(sigmas)
    return NoiseModel(tuple(map(Channel, sigmas)), spectra, level=level)
