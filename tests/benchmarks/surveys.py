"""A survey of five axes with 80% of its traces missing, beside Fourier POCS."""

import numpy as np
from measuring import row, table, timed
from problems import survey
from samples import peak
from scipy import fft
from seismic import snr

import pylops_dadcf as dadcf

SHAPE = 10, 10, 10, 10, 256


def pocs(holed, missing, padding=1.0):
    """A hundred falling thresholds on the Fourier transform, whose spatial axes may be padded."""
    size = (*(round(padding * side) for side in holed.shape[:-1]), holed.shape[-1])
    canvas, inside = np.zeros(size), tuple(map(slice, holed.shape))
    for level in np.abs(fft.rfftn(holed)).max() * np.geomspace(0.7, 0.005, 100):
        np.copyto(canvas[inside], holed, where=~missing)
        spectrum = fft.rfftn(canvas)
        spectrum[np.abs(spectrum) <= level] = 0
        canvas = fft.irfftn(spectrum, size)
    return np.where(missing, canvas[inside], holed)


def main():
    missing = np.broadcast_to(np.random.default_rng(0).random((*SHAPE[:-1], 1)) < 0.8, SHAPE)
    table("events", "method", "dB", "seconds", "peak memory over the survey's")
    for events, curvature in ("curved", 0.1), ("plane", 0.0):
        truth = survey(SHAPE, curvature, seed=1)
        jobs = {"inpaint": (dadcf.inpaint,), "POCS": (pocs,), "POCS, padded by half": (pocs, 1.5)}
        for name, (method, *more) in jobs.items():
            results, given = [], (truth * ~missing, missing, *more)
            most, seconds = timed(peak, lambda f=method, a=given, r=results: r.append(f(*a)))
            figures = f"{snr(results[0], truth):.1f}", f"{seconds:.0f}"
            row(events, name, *figures, f"{most / truth.nbytes:.1f}")
