"""Choose `FrameRegularizer`'s constants: ``python -m pylops_dadcf.training.regularizer AXES``.

From the constants for images, each in turn is multiplied or divided while that raises the mean
signal-to-noise ratio of some simulated problems. Each problem's weight is tuned on its true answer.
"""

import argparse
import itertools
import math
from collections.abc import Iterator, Sequence
from functools import cache
from typing import Any

import numpy as np
from pylops import FunctionOperator, LinearOperator, Restriction
from scipy import ndimage
from scipy.optimize import minimize

from pylops_dadcf._checks import Array
from pylops_dadcf.operators.noiseletsampling import NoiseletSampling
from pylops_dadcf.priors.regularizer import CONSTANTS, Constants, FrameRegularizer
from pylops_dadcf.training import scenes
from pylops_dadcf.training.fields import Rng, Shape, log_uniform, smooth_field


def _bodies(rng: Rng, shape: Shape) -> Array:
    """Piecewise-constant bodies with sharp edges, in any number of axes."""
    inside = (smooth_field(rng, shape, log_uniform(rng, 5, 14)) > 0.4 for _ in range(4))
    return np.asarray(sum(rng.normal(0, 0.25) * each for each in inside))[None]


#: By the number of axes: the shape of a scene, the kinds, and how often each problem is drawn.
#: None stands for the pictures. A signal winds through the rows of an image.
_FLAT = (None, None, scenes.dead_leaves, scenes.layers, scenes.pieces, _bodies)
_SCENES: dict[int, tuple[Shape, Sequence[Any], int]] = {
    1: ((4, 224), _FLAT, 2),
    2: ((64, 64), _FLAT, 1),
    3: ((32, 32, 32), (scenes.layers, scenes.tissue, scenes.film, _bodies), 1),
}
#: The iterations of L-BFGS, from zeros.
_ITERATIONS = {1: 200, 2: 200, 3: 100}
#: The factor by which each constant moves.
_FACTORS = {"balance": 2, "smoothing": 3, "block": 2}
#: The blocks that have fast kernels. One must also fit twice into a scene.
_BLOCKS = (8, 16, 32, 64)
#: A move must gain this many dB.
_LEAST_GAIN = 0.05
#: The most doublings or halvings of a weight.
_MOST_MOVES = 8


def _blur(shape: Shape) -> LinearOperator:
    def blurred(x: Array) -> Array:
        return ndimage.gaussian_filter(x.reshape(shape), 1.2).ravel()

    return FunctionOperator(blurred, blurred, math.prod(shape))


def _operators(shape: Shape, rng: Rng) -> list[LinearOperator]:
    size = math.prod(shape)
    kept = np.flatnonzero(rng.random(size) < 0.4)
    return [_blur(shape), Restriction(size, kept), NoiseletSampling(size, rate=0.3)]


class Problem:
    """Noisy measurements of a scene whose range is 1."""

    def __init__(self, truth: Array, Op: LinearOperator, rng: Rng) -> None:
        self.truth, self.Op = (truth - truth.mean()) / np.ptp(truth), Op
        clean = Op.matvec(self.truth.ravel())
        noise = clean.std() * log_uniform(rng, 0.02, 0.2)
        self.y = clean + rng.normal(0, noise, clean.shape)
        #: The best so far, from which the next tuning starts.
        self.weight = 0.25 * noise**1.3

    def snr(self, prior: FrameRegularizer) -> float:
        """Solve the problem, and return the dB."""

        def objective(x: Array) -> tuple[float, Array]:
            residual = self.Op.matvec(x) - self.y
            value, slope = prior.value_and_grad(x.astype(np.float32))
            return np.sum(residual**2) / 2 + value, self.Op.rmatvec(residual) + slope

        options = {"maxiter": _ITERATIONS[self.truth.ndim], "ftol": 0, "gtol": 0}
        start = np.zeros(self.truth.size)
        x = minimize(objective, start, jac=True, method="L-BFGS-B", options=options).x
        return float(10 * np.log10(self.truth.var() / np.mean((x - self.truth.ravel()) ** 2)))

    def tuned(self, prior: FrameRegularizer) -> float:
        """Return the dB at the best weight, from a parabola through the best three."""

        @cache
        def score(weight: float) -> float:
            prior.sigma = weight
            return self.snr(prior)

        for _ in range(_MOST_MOVES):
            last = self.weight
            self.weight = max(last, last / 2, last * 2, key=score)
            if self.weight == last:
                low, best, high = score(last / 2), score(last), score(last * 2)
                return best + (high - low) ** 2 / (8 * (2 * best - low - high) or 1)
        return score(self.weight)


def problems(axes: int) -> Iterator[Problem]:
    """Yield each kind of scene under each operator."""
    shape, kinds, repeats = _SCENES[axes]
    rng = np.random.default_rng(axes)
    operators = _operators((math.prod(shape),) if axes == 1 else shape, rng)
    for kind, Op in itertools.product([*kinds] * repeats, operators):
        truth = np.zeros(shape)
        while np.ptp(truth) < 0.1:  # A crop may be blank.
            truth = scenes.draw_scene(rng, shape, clean=True, kind=kind)[0].astype(float)
        if axes == 1:
            truth[1::2] = truth[1::2, ::-1]
            truth = truth.ravel()
        yield Problem(truth, Op, rng)


def search(drawn: Sequence[Problem], convex: bool) -> Constants:
    """Return the best constants, and print each that is tried."""
    shape = drawn[0].truth.shape

    @cache
    def score(constants: Constants) -> float:
        class Trial(FrameRegularizer):
            def _constants(self, axes: int) -> Constants:
                return constants

        prior = Trial(shape, 1.0, 1.0, convex=convex)
        mean = float(np.mean([problem.tuned(prior) for problem in drawn]))
        print(f"{mean:.2f} dB: {constants}", flush=True)
        return mean

    best, blocks = CONSTANTS[2, False], [side for side in _BLOCKS if 2 * side <= min(shape)]
    for name, factor in _FACTORS.items():
        for step in factor, 1 / factor:
            before = best
            while True:
                old = getattr(best, name)
                other = best._replace(**{name: type(old)(round(old * step, 6))})
                if other.block not in blocks or score(best) + _LEAST_GAIN > score(other):
                    break
                best = other
            if best != before:
                break
    return best


def main(arguments: Sequence[str] | None = None) -> None:
    """Read the command line, and search."""
    parser = argparse.ArgumentParser(
        "python -m pylops_dadcf.training.regularizer",
        description="Choose FrameRegularizer's constants on simulated problems.",
    )
    parser.add_argument("axes", type=int, choices=_SCENES)
    parser.add_argument("--convex", action="store_true")
    options = parser.parse_args(arguments)
    print("best:", search(list(problems(options.axes)), options.convex))


if __name__ == "__main__":
    main()
