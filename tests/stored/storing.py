"""Store what users of a release keep, in an archive beside this file that is named after it.

Run it once for each release, with that release's code on the path:

    git worktree add ../release COMMIT
    PYTHONPATH=../release python tests/stored/storing.py

Each member of the archive is the pickle of an object, and of what the release computed with it. An
archive is never written again. The names here are keys into the archives, so they stay too.
"""

import pickle
import subprocess
import sys
import tempfile
import warnings
import zipfile
from pathlib import Path

import numpy as np
import pylops
from PIL import Image
from scipy import ndimage

import pylops_dadcf as dadcf

DIMS = (10, 13)
FRAMES = ("DADCF", "RDADCF", "DADCFPyramid", "BlockDCT", "BlockDFT", "BlockDHT")
REPRODUCE = ("reproduce", "images", "--problems", "2", "--blocks", "8", "--rates", "0.5")


def normal(shape, seed=0):
    """Unlike Generator, RandomState gives the same numbers in every release of NumPy."""
    return np.random.RandomState(seed).normal(size=shape)


def operators(release):
    """Return the operators that a release could make."""
    grid = {"block": (4, 8), "shift": (1, 2)}
    made = {name: getattr(dadcf, name)(DIMS, **grid) for name in FRAMES}
    made["tight pyramid"] = dadcf.DADCFPyramid(DIMS, 4, tight=True)
    made["batch"] = dadcf.RDADCF((6, 2, 7), 4, axes=(0, 2), dtype="f4", engine="numpy")
    made["BlockPermutation"] = dadcf.BlockPermutation(DIMS, **grid)
    made["BoundaryGradient"] = dadcf.BoundaryGradient(DIMS, **grid)
    made["Noiselet"] = dadcf.Noiselet(DIMS)
    made["NoiseletSampling"] = dadcf.NoiseletSampling(DIMS, 0.4, seed=3)
    made["ShiftedFrame"] = dadcf.ShiftedFrame(dadcf.RDADCF, DIMS, 4, 4)
    made["adjoint"] = made["RDADCF"].H
    made["adjoint of a union"] = made["ShiftedFrame"].H
    made["product"] = made["NoiseletSampling"] @ made["DADCF"].H
    if release >= "0.2.0":
        made["TaperedFrame"] = dadcf.TaperedFrame(dadcf.DADCF, DIMS, 4)
        made["volume"] = dadcf.RDADCF((5, 6, 7), 4, axes=(0, 1, 2), shift=(0, 1, 2))
    if release >= "0.4.0":
        made["signal"] = dadcf.RDADCF(21, 8, axes=0, shift=2)
        made["four axes"] = dadcf.DADCF((3, 2, 4, 5), 4, axes=range(4))
        made["reflected"] = dadcf.TaperedFrame(dadcf.RDADCF, DIMS, 4, boundary="reflect")
        made["one taper"] = dadcf.TaperedFrame(dadcf.DADCF, DIMS, 4, taper=(False, True))
    return made


def applied(Op):
    return Op.matvec(normal(Op.shape[1]))


def priors(release):
    """Return the convex priors that a release could make, each with the size of its argument."""
    frames = {name: getattr(dadcf, name)(DIMS, 4) for name in ("RDADCF", "BlockDFT")}
    made = {f"penalty of {name}": (F.penalty(0.3), F.shape[0]) for name, F in frames.items()}
    frame = frames["RDADCF"]
    size, weights = frame.shape[1], np.abs(normal(frame.dimsd))
    if release >= "0.3.0":
        made["weighted penalty"] = frame.penalty(0.3, weights=weights), frame.shape[0]
        made["FrameSparsity"] = dadcf.FrameSparsity(frame, 0.3), size
        made["weighted FrameSparsity"] = dadcf.FrameSparsity(frame, 0.3, weights=weights), size
    if release >= "0.4.0":
        foreign = 2 * pylops.signalprocessing.DCT(DIMS)
        made["FrameSparsity of a DCT"] = dadcf.FrameSparsity(foreign, 0.3), size
        colours = dadcf.RDADCF((2, *DIMS), 4)
        made["FrameSparsity of colours"] = (
            dadcf.FrameSparsity(colours, 0.3, channel_axis=0),
            2 * size,
        )
    if release >= "0.5.0":
        tapered = dadcf.TaperedFrame(dadcf.DADCF, DIMS, 4, boundary="reflect")
        made["FrameThreshold"] = dadcf.FrameThreshold(tapered, 0.3, "garrote"), size
        made["weighted FrameThreshold"] = dadcf.FrameThreshold(frame, 0.3, "hard", weights), size
    if release >= "0.6.0":
        made["FrameRegularizer"] = dadcf.FrameRegularizer(DIMS, 0.05, 6.0, convex=True), size
    return made


def denoisers():
    return {
        "quick": dadcf.FrameDenoiser(DIMS, 0.5, quick=True),
        "best": dadcf.FrameDenoiser(DIMS, 0.5),
        "colours": dadcf.FrameDenoiser((*DIMS, 3), 0.2, channel_axis=-1, quick=True),
    }


def recoveries():
    """Return the paper's problems, as the arguments of `RecoveryProblem` and `recover`."""
    image, frame = np.outer(*map(np.hanning, DIMS)), dadcf.RDADCF(DIMS, 4)
    sensing = dadcf.NoiseletSampling(DIMS, 0.6)
    matrix = pylops.MatrixMult(normal((12, 20)))
    small = matrix, matrix @ image[3:7, 4:9].ravel(), dadcf.DADCFPyramid((4, 5), 4)
    blur = pylops.Smoothing2D((3, 3), DIMS)
    return {
        "fast": ((sensing, sensing @ image.ravel(), frame), {"epsilon": 0.01}),
        "paper": ((sensing, sensing @ image.ravel(), frame), {"method": "paper"}),
        "matrix": (small, {"rho": 0}),
        "blur": ((blur, blur @ image.ravel(), frame), {"sigma": 0.01, "bounds": None}),
    }


def posed(problem):
    """Return what each part of a `RecoveryProblem` makes of some numbers."""
    x = problem.x0 + 0.1 * normal(problem.x0.shape)
    dual = problem.proxg.proxdual(problem.A.matvec(x), problem.mu)
    return np.r_[problem.objective(x), problem.proxf.prox(x, problem.tau), dual]


def noisy_pictures():
    """Return pictures, each without its noise and with it."""
    light = np.tile(np.linspace(10, 120, 96), (96, 1))
    return {
        "counts": (3 * light, 3.0 * np.random.RandomState(0).poisson(light)),
        "coloured": (light, light + 20 * ndimage.gaussian_filter(normal(light.shape), 0.8)),
        "uneven": (light, light + np.linspace(1, 12, 96)[:, None] * normal(light.shape)),
    }


def described(model):
    """Return a `NoiseModel`'s variances, and its power in the subbands of a block."""
    power = model.spectra[0].subbands((4, 4))
    return np.r_[model.sigma, model.variance(np.array([30.0, 200.0])).ravel(), power.ravel()]


def inversions():
    """Return problems for `restore`, as an operator, an image, a noise level and keywords."""
    rows, columns = np.indices((48, 48))
    tiles = (rows // 10 + 2 * (columns // 13)) % 3 / 2
    waves = np.cos(0.5 * rows + 0.2 * columns) + 0.5 * np.cos(0.3 * rows - 0.6 * columns)
    spikes = 1.0 * (normal(tiles.shape) > 2)
    sensing = dadcf.NoiseletSampling(tiles.shape, 0.4, seed=2)
    blur = pylops.Smoothing2D((3, 3), tiles.shape)
    traces = pylops.Restriction(tiles.shape, np.flatnonzero(normal(48) > -0.3), axis=1)
    return {
        "sensed tiles": (sensing, tiles, 0.0, {"prior": "frames"}),
        "sensed tiles with tv": (sensing, tiles, 0.01, {"prior": "tv"}),
        "blurred tiles": (blur, tiles, 0.01, {"prior": "tv"}),
        "blurred spikes": (blur, spikes, 0.001, {"prior": "sparse"}),
        "blurred waves": (blur, waves, 0.1, {}),
        "uneven noise": (blur, waves, 0.01 + 0.3 * (rows / 48) ** 2, {}),
        "waves with gaps": (traces, waves, 0.0, {}),
    }


def measured(Op, image, sigma, seed=0):
    y = Op @ image
    return y + sigma * normal(y.shape, seed)


def searches():
    """Yield the members that hold scores: a result of `cross_validate`, and one of `restore`."""
    Op, image, sigma, _ = inversions()["blurred waves"]
    y = measured(Op, image, sigma)

    def smoothed(used, width):
        return ndimage.gaussian_filter(used * y, width) / ndimage.gaussian_filter(1.0 * used, width)

    validated = dadcf.cross_validate(smoothed, lambda x: x, y, [0.5, 1.0, 2.0])
    for name, found in ("cross_validate", validated), ("restore", dadcf.restore(Op, y)):
        yield f"scores/{name}", found, (found.x, [each._asdict() for each in found.scores])


def network_output(module):
    import torch

    with torch.no_grad():
        return module(torch.tensor(normal((1, 3, 16, 16)), dtype=torch.float32), 0.5).numpy()


def tuned_network(quick):
    """Return a `Denoiser` whose weights follow a short pattern, so that they take no room."""
    import torch

    from pylops_dadcf.torch import Denoiser

    module = Denoiser(quick)
    with torch.no_grad():
        for seed, weights in enumerate(module.parameters()):
            weights.copy_(torch.tensor(np.resize(0.1 * normal(11, seed), weights.shape)))
    return module


def write_picture(folder):
    """Write the picture that the results file is of."""
    (folder / "images").mkdir()
    picture = np.add.outer(np.arange(24) ** 2 // 4, 4 * np.arange(24)).astype("u1")
    Image.fromarray(picture).save(folder / "images" / "slope.png")


def results_file():
    with tempfile.TemporaryDirectory() as folder:
        write_picture(Path(folder))
        command = [sys.executable, "-m", "pylops_dadcf", *REPRODUCE, "--frames", "rdadcf"]
        subprocess.run(command, cwd=folder, check=True)
        return Path(folder, "results.csv").read_bytes()


def contents(release):
    """Yield each member's name, its object, and what the release computes with that."""
    for name, Op in operators(release).items():
        yield f"operators/{name}", Op, applied(Op)
    for name, (prior, size) in priors(release).items():
        yield f"priors/{name}", prior, prior.prox(normal(size), 1.0)
    for name, denoiser in denoisers().items():
        yield f"denoisers/{name}", denoiser, None  # Each release has better ones.
    for name, (arguments, options) in recoveries().items():
        problem = dadcf.RecoveryProblem(*arguments, **options)
        yield (
            f"problems/unused {name}",
            problem,
            posed(dadcf.RecoveryProblem(*arguments, **options)),
        )
        yield f"problems/{name}", problem, posed(problem)
    result = dadcf.recover(*recoveries()["fast"][0])
    yield "results/recover", result, dict(vars(result))
    rotations = dadcf.rdst_rotations(8)[0]
    yield "Rotation", rotations, [tuple(each) for each in rotations]
    yield "ConvergenceWarning", dadcf.ConvergenceWarning("too few steps"), "too few steps"
    yield "results.csv", results_file(), None
    if release >= "0.2.0":
        for name, (_, noisy) in noisy_pictures().items():
            model = dadcf.estimate_noise(noisy)
            yield f"noise/{name}", model, described(model)
    if release >= "0.3.0":
        for name, (Op, image, sigma, options) in inversions().items():
            result = dadcf.restore(Op, measured(Op, image, sigma), **options)
            figures = {"x": result.x, "sigma": result.sigma, "niter": result.niter}
            yield f"choices/{name}", result, figures | {"priors": [*map(tuple, result.priors)]}
    if release >= "0.4.0":
        for name, quick in ("quick", True), ("best", False):
            module = tuned_network(quick)
            yield f"weights/{name}", module.state_dict(), network_output(module)
        module = tuned_network(quick=True)
        yield "modules/Denoiser", module, network_output(module)
    if release >= "0.5.0":
        yield from searches()


if __name__ == "__main__":
    warnings.simplefilter("ignore", dadcf.ConvergenceWarning)
    members = {name: pickle.dumps(pair) for name, *pair in contents(dadcf.__version__)}
    path = Path(__file__).with_name(f"{dadcf.__version__}.zip")
    with zipfile.ZipFile(path, "x", zipfile.ZIP_DEFLATED) as archive:
        for name, data in members.items():
            archive.writestr(name, data)
