"""Random numbers, fields and shapes, from which scenes and noise are made."""

import numpy as np
from PIL import Image, ImageDraw
from scipy import fft, ndimage

from pylops_dadcf._checks import Array

Rng = np.random.Generator
Shape = tuple[int, ...]


def log_uniform(rng: Rng, low: float, high: float) -> float:
    """Draw a number whose logarithm is uniform."""
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def smooth_field(rng: Rng, shape: Shape, width: float) -> Array:
    """Draw a Gaussian random field of variance 1 that is smooth over `width` samples."""
    step = max(1, int(width / 2))
    coarse = rng.standard_normal([side // step + 8 for side in shape])
    field = ndimage.gaussian_filter(coarse, width / step, mode="wrap")
    field /= field.std()
    for axis, side in enumerate(shape):
        where, share = np.divmod(np.arange(side) / step, 1)
        where, share = where.astype(int), share.reshape(-1, *[1] * (len(shape) - 1 - axis))
        field = field.take(where, axis) * (1 - share) + field.take(where + 1, axis) * share
    return field


def fractal_field(rng: Rng, shape: Shape, slope: float) -> Array:
    """Draw a Gaussian random field of variance 1 whose amplitudes fall as a power of frequency."""
    frequencies = [*map(fft.fftfreq, shape[:-1]), fft.rfftfreq(shape[-1])]
    radius = np.sqrt(sum(each**2 for each in np.ix_(*frequencies))) + 1 / max(shape)
    field = fft.irfftn(fft.rfftn(rng.standard_normal(shape)) / radius**slope, shape)
    return (field - field.mean()) / field.std()


def leaves(rng: Rng, shape: Shape, count: int, smallest: float) -> Array:
    """Label overlapping discs, polygons and strokes whose sizes follow a power law."""
    labels = Image.new("I", list(shape[::-1]))
    draw, turn = ImageDraw.Draw(labels), rng.uniform(0, np.pi) * rng.integers(2)
    radii = np.minimum(smallest / rng.random(count) ** rng.uniform(0.5, 0.8), max(shape) / 2)
    kinds, disorder = rng.choice(3, count, p=rng.dirichlet([1, 1, 0.5])), log_uniform(rng, 0.01, 3)
    for label, (radius, kind) in enumerate(zip(radii, kinds, strict=True), 1):
        angles = [np.arange(24) / 24, np.sort(rng.random(5)), np.arange(4) / 4 + 1 / 8][kind]
        long = log_uniform(rng, 1, 12 if kind == 2 else 2)
        outline = np.cos(2 * np.pi * angles) * long + 1j * np.sin(2 * np.pi * angles) / long**0.5
        outline = outline * radius * np.exp(1j * (turn + rng.normal(0, disorder)))
        outline += complex(*rng.uniform(0, shape[::-1]))
        draw.polygon(list(zip(outline.real, outline.imag, strict=True)), fill=label)
    return np.asarray(labels)
