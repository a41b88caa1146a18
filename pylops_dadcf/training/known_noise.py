"""Noise whose variance and spectrum are known exactly, to which the gain networks are fitted."""

from typing import NamedTuple

import numpy as np
from scipy import fft, ndimage

from pylops_dadcf._checks import Array
from pylops_dadcf.training.fields import Rng, Shape, log_uniform, smooth_field


class Example(NamedTuple):
    """A noisy scene, and what a denoiser is told of its noise."""

    clean: Array
    noisy: Array
    variance: Array
    #: On the FFT's grid, with a mean of 1. None for white noise.
    power: Array | None


def draw_power(rng: Rng, shape: Shape) -> Array:
    """Draw a power spectrum: blurred, cut off, ramp-filtered, sharpened, humming or striped."""
    frequencies = np.ix_(*(np.abs(fft.fftfreq(side)) for side in shape))
    radius = np.sqrt(sum(each**2 for each in frequencies))
    widths = log_uniform(rng, 0.35, 2) * np.exp(rng.normal(0, rng.choice([0, 0.7]), len(shape)))
    blur = np.exp(-sum((2 * np.pi * w * f) ** 2 for w, f in zip(widths, frequencies, strict=True)))
    power, kind = np.ones(shape), rng.choice(6, p=[0.38, 0.14, 0.11, 0.09, 0.08, 0.2])
    if kind == 0:
        power = blur / blur.mean() + log_uniform(rng, 0.003, 3)
    elif kind == 1:
        edge = rng.uniform(0.12, 0.42)
        for each in frequencies:
            power = power * (each <= (edge if rng.random() < 0.85 else 1))
    elif kind == 2:
        power = (radius + 0.01) * blur ** rng.uniform(0, 0.5)
    elif kind == 3:
        power = (radius + 0.03) ** rng.uniform(0.5, 3) * blur
    elif kind == 4:
        offsets = (each - rng.uniform(0.02, 0.45) for each in frequencies)
        peak = np.exp(-sum(each**2 for each in offsets) / log_uniform(rng, 0.015, 0.04) ** 2)
        power = power + log_uniform(rng, 0.2, 6) * peak / peak.mean()
    else:
        for along in rng.permutation(len(shape))[: rng.choice([1, 1, 2])]:
            power = power + shape[along] * log_uniform(rng, 0.03, 6) * (frequencies[along] == 0)
    return power / power.mean()


def draw_level(rng: Rng, shape: Shape) -> Array:
    """Draw a standard deviation that varies across the picture: smoothly, by a gain or in steps."""
    field, kind = smooth_field(rng, shape, log_uniform(rng, 15, 100)), rng.choice(3)
    if kind == 0:
        level = np.exp(rng.uniform(0.1, 0.7) * field)
    elif kind == 1:
        ramp = np.ix_(*(np.linspace(0, 1, side) for side in shape))[rng.integers(len(shape))]
        level = log_uniform(rng, 0.05, 2) + np.abs(ramp - rng.choice([0, 0.5, 1])) ** rng.uniform(
            1, 2
        )
    else:
        level = 1 + log_uniform(rng, 0.3, 4) * (field > np.median(field))
    return np.broadcast_to(level / np.sqrt(np.mean(level**2)), shape)


def coloured(rng: Rng, power: Array, count: int = 1) -> Array:
    """Draw `count` fields of Gaussian noise with a power spectrum."""
    white = rng.standard_normal((count, *power.shape), np.float32)
    half = np.sqrt(power[..., : power.shape[-1] // 2 + 1]).astype(np.float32)
    return fft.irfftn(fft.rfftn(white, power.shape) * half, power.shape)


def draw_sigma(rng: Rng) -> float:
    """Draw a level of noise: usually a moderate one, and sometimes a faint or a drowning one."""
    return log_uniform(rng, *((0.025, 0.3) if rng.random() < 0.75 else (0.004, 2)))


def add_noise(rng: Rng, clean: Array, sigma: float, white: float = 0.7) -> Example:
    """Add noise to one channel. It is white and even with the probability `white`."""
    variance, power = np.full(clean.shape, sigma**2), None
    kind = rng.choice(4, p=[white, *np.multiply(1 - white, [0.5, 0.2, 0.3])])
    if kind == 3:
        clean = clean - min(clean.min(), 0)
        gain = sigma**2 / max(clean.mean(), 1e-3)
        # A denoiser knows the brightness only roughly, and less well the fewer the photons are.
        known = ndimage.gaussian_filter(clean, 0.5 + 4 * min(sigma, 1))
        noisy = gain * rng.poisson(clean / gain)
        return Example(clean, noisy, gain * known + 0.02 * sigma**2, None)
    if kind == 2:
        variance = variance * draw_level(rng, clean.shape) ** 2
    if kind == 1:
        power = draw_power(rng, clean.shape)
    noise = rng.standard_normal(clean.shape) if power is None else coloured(rng, power)[0]
    return Example(clean, clean + np.sqrt(variance) * noise, variance, power)
