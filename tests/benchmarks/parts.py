"""What each part of `restore` is worth: the dB that random problems lose without it."""

import multiprocessing
import warnings
from unittest import mock

import drawn
import numpy as np
from measuring import row, table

import pylops_dadcf as dadcf
from pylops_dadcf._solvers import admm, candidates, fidelity, hypotheses, selection
from pylops_dadcf.restoration import restoring

SEED, COUNT = 1, 52
GUESSED, NETWORKS = hypotheses.guessed, candidates.Priors._networks


def no_guess(kind):
    def guessed(*arguments):
        return [each for each in GUESSED(*arguments) if kind not in each.guesses]

    return hypotheses, "guessed", guessed


def no_method(*names):
    def flattened(families):
        return [each for each in candidates.flattened(families) if not each.name.startswith(names)]

    return restoring, "flattened", flattened


#: For each part, an attribute and the value that switches the part off.
PARTS = {
    "Spikes": (hypotheses, "suspects", lambda model, data, likelihood: data.suspects),
    "Uneven noise": no_guess("uneven"),
    "Coloured noise": no_guess("coloured"),
    "Total variation, in both forms": no_method("tv", "edges"),
    "Its reweighted form": no_method("edges"),
    "Sparse pixels": no_method("sparse"),
    "Tapered blocks": no_method("tapers"),
    "Message passing": no_method("message"),
    "The second round": (selection, "second_round", lambda _, trials, products: trials[:2]),
    "The search for the strength": (selection, "strongest", lambda _, trial, products: trial),
    "The average of ties": (selection, "_TIE", 0.0),
    "The larger network at the end": (
        candidates.Priors,
        "_networks",
        lambda p: NETWORKS(p)[:1] * 2,
    ),
    "Momentum": (admm, "_MOMENTUM", (0.0, 0.0)),
    "Longer steps for a fit that lags": (fidelity, "_HASTE", 1),
}


def solved(number):
    """Return the score and the forward products with all parts, and then without each."""
    posed, runs = drawn.draw(SEED, number)[1], []
    for change in (admm, "_MOMENTUM", admm._MOMENTUM), *PARTS.values():
        with mock.patch.object(*change), warnings.catch_warnings(action="ignore"):
            result = dadcf.restore(posed.Op, posed.y, workers=1, **posed.options)
        runs.append((drawn.snr(result.x, posed), result.applications))
    return runs


def main():
    with multiprocessing.Pool() as pool:
        scores, products = np.transpose(pool.map(solved, range(COUNT), 1))
    table("without", "mean dB lost", "its standard error", "most", "median forward products")
    row("Nothing", "", "", "", f"{np.median(products[0]):.0f}")
    for name, lost, own in zip(PARTS, scores[0] - scores[1:], products[1:], strict=True):
        figures = f"{lost.mean():.2f}", f"{lost.std() / COUNT**0.5:.2f}", f"{lost.max():.1f}"
        row(name, *figures, f"{np.median(own):.0f}")
