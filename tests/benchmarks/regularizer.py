"""`FrameRegularizer` beside other priors in SciPy's L-BFGS-B, with weights tuned on the truth."""

import time
from functools import cache

import numpy as np
import pylops
from measuring import DATA, row, table
from problems import Problem, layers, problem, scene, tuned_tv
from pylops.signalprocessing import DWT2D, UDCT
from scipy.optimize import minimize

import pylops_dadcf as dadcf

#: None of these had a part in choosing the constants.
PICTURES = ("astronaut", "brick", "shepp_logan_phantom")
#: A power of two, since the wavelet transform would pad any other with zeros.
SIZE = 128
ITERATIONS = 200
#: Rounds off the other priors' kinks, as a share of the data range.
DELTA = 0.003


def smoothed_l1(Op, weights=1.0, groups=1):
    """Return the function that gives the smoothed L1 norm of ``Op @ x``, and its gradient."""

    def value_and_grad(x):
        c = Op.matvec(x).reshape(groups, -1)
        sizes = np.sqrt((c * c.conj()).real.sum(axis=0) + DELTA**2)
        return np.sum(weights * sizes), Op.rmatvec((c * (weights / sizes)).ravel()).real

    return value_and_grad


def total_variation(dims):
    return smoothed_l1(pylops.Gradient(dims, kind="forward"), groups=len(dims))


def wavelets(dims):
    Op = DWT2D(dims, wavelet="sym4", level=3)
    weights = np.ones(Op.dimsd)
    weights[: len(weights) // 8, : len(weights) // 8] = 0
    return smoothed_l1(Op, weights.ravel())


def curvelets(dims):
    Op = UDCT(dims)
    lowpass = np.prod(Op.transform.coefficient_shapes()[0][0][0])
    return smoothed_l1(Op, np.arange(Op.shape[0]) >= lowpass)


def ours(dims):
    return dadcf.FrameRegularizer(dims, 1.0, 1.0).value_and_grad


PRIORS = {
    "FrameRegularizer": ours,
    "TV": total_variation,
    "wavelets": wavelets,
    "curvelets": curvelets,
}


def tuned(posed, prior, iterations=ITERATIONS):
    """Return the dB and the seconds of one solution, at the best of weights a factor 2 apart."""
    Op, y, truth = posed[:3]

    @cache
    def solved(weight):
        def objective(x):
            residual, (value, slope) = Op.matvec(x) - y, prior(x)
            misfit = np.sum(np.abs(residual) ** 2) / 2
            return misfit + weight * value, Op.rmatvec(residual).real + weight * slope

        start, options = time.perf_counter(), {"maxiter": iterations, "ftol": 0, "gtol": 0}
        x = minimize(
            objective, np.zeros(truth.size), jac=True, method="L-BFGS-B", options=options
        ).x
        return posed.score(x.reshape(truth.shape)), time.perf_counter() - start

    gain = np.linalg.norm(Op.matvec(np.random.default_rng(0).normal(size=truth.size)))
    weight, last = 0.5 * posed.sigma**1.3 * (gain / truth.size**0.5) ** 0.7, None
    prior(truth.ravel())  # The first call compiles.
    while weight != last:
        weight, last = max(weight, weight / 2, weight * 2, key=lambda w: solved(w)[0]), weight
    return solved(weight)


def sensed(truth, noise=0.02):
    Op = dadcf.NoiseletSampling(truth.size, rate=0.25)
    y = Op.matvec(truth.ravel()) + np.random.default_rng(0).normal(0, noise, Op.shape[0])
    return Problem(Op, y, truth, noise, {})


def images():
    table("problem", "picture", *(f"{name}, dB (s)" for name in PRIORS), "TV by FISTA, dB")
    priors, results = [make((SIZE, SIZE)) for make in PRIORS.values()], []
    for name in "compressive sensing", "tomography", "MRI":
        for picture in PICTURES:
            if name == "compressive sensing":
                posed = sensed(scene(picture, SIZE))
            else:
                posed = problem(name, picture, 0.03, SIZE)
            results.append([*(tuned(posed, prior) for prior in priors), (tuned_tv(posed, 100), 0)])
            report(name, picture, results[-1])
    report("mean", "", np.mean(results, axis=0))


def report(name, picture, results):
    cells = (f"{db:.1f} ({seconds:.2f})" for db, seconds in results[:-1])
    row(name, picture, *cells, f"{results[-1][0]:.1f}")


def volumes():
    cubes = {"seismic cube": layers((32, 32, 32))}
    for file, key in ("mri", "volume"), ("video", "video"):
        if (DATA / f"{file}.npz").exists():
            with np.load(DATA / f"{file}.npz") as arrays:
                middle = tuple(slice(side // 2 - 16, side // 2 + 16) for side in arrays[key].shape)
                cubes[f"real {file}"] = arrays[key][middle].astype(float)
    table("problem", "32 x 32 x 32", "FrameRegularizer, dB (s)", "TV by FISTA, dB")
    for name, cube in cubes.items():
        posed = sensed((cube - cube.mean()) / np.ptp(cube))
        results = tuned(posed, ours(cube.shape), 100), (tuned_tv(posed, 100), 0)
        report("compressive sensing", name, results)


def main():
    images()
    volumes()
