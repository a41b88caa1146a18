"""`restore`, told nothing, beside tuned total variation, on a wider range of random problems."""

import warnings

import drawn
import numpy as np
from measuring import row, table
from problems import tuned_tv

import pylops_dadcf as dadcf

#: The solver's constants were chosen on another seed, and on other pictures.
SEED = 1
COUNT = 52


def solved(number):
    """Return the dB over tuned TV, the applications of Op, and whether `restore` warned."""
    posed = drawn.draw(SEED, number)[1]
    options = {name: value for name, value in posed.options.items() if name != "sigma"}
    with warnings.catch_warnings(action="ignore", category=dadcf.ConvergenceWarning):
        result = dadcf.restore(posed.Op, posed.y, **options)
    offset = 10 * np.log10(posed.truth.var())  # From the peak's ratio to the signal's.
    rival = min(tuned_tv(posed._replace(y=posed.y.ravel()), rounds=300) + offset, drawn.CEILING)
    return drawn.snr(result.x, posed) - rival, result.applications, not result.converged


def main():
    gains, calls, warned = np.array([solved(number) for number in range(COUNT)]).T
    table("median dB over tuned TV", "worst", "over 1 dB under", "warned", "applications")
    under = f"{np.sum(gains < -1)} of {COUNT}"
    row(
        f"{np.median(gains):+.1f}",
        f"{gains.min():+.1f}",
        under,
        int(warned.sum()),
        int(np.median(calls)),
    )
