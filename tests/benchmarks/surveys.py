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
    table("events", "method", "dB", "seconds", "over POCS's", "peak memory over the survey's")
    for events, curvature in ("curved", 0.1), ("plane", 0.0):
        truth, seconds = survey(SHAPE, curvature, seed=1), {}
        dadcf.inpaint(truth[:5, :5], missing[:5, :5])  # Compiling takes time and memory too.
        jobs = {"POCS": (pocs,), "POCS, padded by half": (pocs, 1.5), "inpaint": (dadcf.inpaint,)}
        for name, (method, *more) in jobs.items():
            results, given = [], (truth * ~missing, missing, *more)
            most, seconds[name] = timed(peak, lambda f=method, a=given, r=results: r.append(f(*a)))
            times = f"{seconds[name]:.0f}", f"{seconds[name] / seconds['POCS']:.1f}"
            row(events, name, f"{snr(results[0], truth):.1f}", *times, f"{most / truth.nbytes:.1f}")
