"""`restore` beside tuned total variation, on the operators of `problems`."""

import itertools
import warnings

import numpy as np
import pyproximal
from measuring import noisy, race, row, table
from problems import OPERATORS, counted, problem, scene, tuned_tv
from pylops_dadcf.restoration.priors import TotalVariation

import pylops_dadcf as dadcf

PICTURES = ("astronaut", "coins", "shepp_logan_phantom", "chelsea", "brick", "camera", "coffee")
NOISES = (0.002, 0.01, 0.04, 0.1, 0.25)


def solved(operator, picture, noise):
    """Return the gain over tuned TV, the applications of Op, and the verdict."""
    posed, calls = problem(operator, picture, noise, seed=1), []
    with warnings.catch_warnings(action="ignore", category=dadcf.ConvergenceWarning):
        result = dadcf.restore(counted(posed.Op, calls), posed.y, **posed.options)
    return posed.score(result.x) - tuned_tv(posed), len(calls), result.converged


def proximal_steps():
    x = noisy(scene("camera", 256), 0.05)
    ours, theirs = TotalVariation(), pyproximal.TV(x.shape, niter=20, rtol=0)
    times = race(lambda: ours(x[None], 0.1), lambda: theirs.prox(x.ravel(), 0.05), heats=10)
    table("20 steps of TV, 256 x 256", "ours, ms", "PyProximal's")
    row("", *(f"{1e3 * seconds:.1f}" for seconds in times))


def main():
    table("operator", "dB over tuned TV: median", "worst", "applications", "warned")
    pictures = itertools.cycle(PICTURES)
    for name in *OPERATORS, "post-stack, blocky earth":
        operator = name.removesuffix(", blocky earth")
        pictures = pictures if name == operator else (f"strata {seed}" for seed in range(9))
        runs = [solved(operator, next(pictures), noise) for noise in NOISES]
        gains, calls, converged = np.array(runs).T
        figures = f"{np.median(gains):+.1f}", f"{gains.min():+.1f}"
        row(
            name,
            *figures,
            f"{calls.min():.0f} to {calls.max():.0f}",
            int((1 - converged).sum()),
        )
    proximal_steps()
