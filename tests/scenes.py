"""Seeded scenes of any shape, with a standard deviation of 1."""

import numpy as np
from scipy import ndimage


def _field(width):
    return lambda shape, rng: ndimage.gaussian_filter(rng.standard_normal(shape), width)


def _tone(shape, rng):
    return np.sin(np.tensordot(rng.uniform(0.3, np.pi, len(shape)), np.indices(shape), 1) + 1)


def _chirp(shape, rng):
    time = np.indices(shape)[np.argmax(shape)]
    return np.sin(rng.uniform(0.5, 1.5) * time**2 / max(shape))


def _steps(shape, rng):
    field = _field(6)(shape, rng)
    return 1.0 * (field > np.median(field))


def _spikes(shape, rng):
    return rng.standard_normal(shape) * (rng.random(shape) < 0.1)


def _traces(shape, rng):
    phase = (0.1 * np.pi * np.arange(-10, 11)) ** 2
    ricker = (1 - 2 * phase) * np.exp(-phase)
    return ndimage.convolve1d(_spikes(shape, rng), ricker, np.argmax(shape))


SCENES = {
    "white": _field(0),
    "rough": _field(0.8),
    "smooth": _field(3),
    "tone": _tone,
    "chirp": _chirp,
    "steps": _steps,
    "spikes": _spikes,
    "traces": _traces,
}


def scene(kind, shape, seed=1):
    values = SCENES[kind](shape, np.random.default_rng(seed))
    return values / values.std()
