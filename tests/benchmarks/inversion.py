"""`restore`, told nothing, beside tuned total variation, on freely crossed problems."""

import itertools
import warnings

import numpy as np
from measuring import row, table
from problems import OPERATORS, problem, tuned_tv
from scipy import ndimage

import pylops_dadcf as dadcf

PICTURES = ("astronaut", "coins", "shepp_logan_phantom", "brick", "camera")
#: Each spoils white noise on its grid, given a generator.
NOISES = {
    "white": lambda n, rng: n,
    "faint": lambda n, rng: n / 20,
    "uneven": lambda n, rng: n * np.linspace(0.2, 1.8, n.size).reshape(n.shape),
    "correlated": lambda n, rng: 2.5 * ndimage.gaussian_filter(n, 0.7),
    "spiky": lambda n, rng: n * np.where(rng.random(n.shape) < 0.005, 40, 1),
}


def solved(number, operator, noise):
    """Return the dB over tuned TV, the applications of Op, and whether `restore` warned."""
    rng = np.random.default_rng(number)
    posed = problem(operator, rng.choice(PICTURES), rng.uniform(0.03, 0.2), size=64, seed=number)
    clean = posed.Op.matvec(posed.truth.ravel())
    grid = {"tomography": (24, -1), "limited angle": (40, -1), "2x enlargement": (32, 32)}
    shape = grid.get(operator, posed.Op.dimsd)
    y = clean.reshape(shape) + NOISES[noise]((posed.y - clean).reshape(shape), rng)
    with warnings.catch_warnings(action="ignore", category=dadcf.ConvergenceWarning):
        result = dadcf.restore(posed.Op, y, **posed.options)
    rival = tuned_tv(posed._replace(y=y.ravel()), rounds=300)
    return posed.score(result.x) - rival, result.applications, not result.converged


def main():
    pairs = list(itertools.product(OPERATORS, NOISES))
    runs = np.array([solved(number, *pair) for number, pair in enumerate(pairs)])
    headings = "median dB over tuned TV", "worst", "over 1 dB under", "warned", "applications"
    table("problems", *headings)
    for name in "all", *NOISES, *OPERATORS:
        gains, calls, warned = runs[[name in ("all", *pair) for pair in pairs]].T
        figures = f"{np.median(gains):+.1f}", f"{gains.min():+.1f}"
        row(
            name,
            *figures,
            f"{np.sum(gains < -1)} of {len(gains)}",
            int(warned.sum()),
            int(np.median(calls)),
        )
