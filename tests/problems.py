"""Seeded inverse problems as PyLops users pose them, and total variation as their rival."""

import warnings
from functools import partial
from typing import NamedTuple

import numpy as np
import pylops
from instruments import as_jpeg
from pylops.signalprocessing import FFT2D, Convolve2D
from scipy import ndimage, sparse
from skimage import color, data, img_as_float, transform

from pylops_dadcf import deblur


class Problem(NamedTuple):
    Op: pylops.LinearOperator
    y: np.ndarray
    truth: np.ndarray
    sigma: float
    #: Keywords for `restore`.
    options: dict

    def score(self, x):
        return -10 * np.log10(np.mean(np.abs(x - self.truth) ** 2))


def scene(name, size):
    """The middle of one of scikit-image's pictures, in grey, at twice its pixel size or more."""
    if name.startswith("strata"):
        return strata(size, int(name[-1]))
    image = data.stereo_motorcycle()[0] if name == "motorcycle" else getattr(data, name)()
    image = color.rgb2gray(image) if image.ndim == 3 else img_as_float(image)
    side = min(image.shape) if "phantom" in name else min(*image.shape, 2 * max(size, 128))
    top, left = ((length - side) // 2 for length in image.shape)
    return transform.resize(image[top : top + side, left : left + side], (size, size))


def layers(shape, seed=0):
    """Folded, dipping seismic events of unit spread, with time along the last axis."""
    rng, (*across, time) = np.random.default_rng(seed), np.indices(shape, sparse=True)
    wavelet = pylops.utils.wavelets.ricker(0.004 * np.arange(21), 22)[0]
    image = np.zeros(shape)
    for _ in range(2):  # Two families of events cross.
        trace = np.convolve(rng.laplace(size=4 * sum(shape)) ** 3, wavelet, "same")
        delay = sum(
            rng.uniform(-1.2, 1.2) * x + 4 * np.sin(x / rng.uniform(12, 25)) for x in across
        )
        image += ndimage.map_coordinates(trace, [time + delay + 2 * sum(shape)])
    return image / image.std()


def dipping_events(dips, shape=(96, 160)):
    """Straight events with a Ricker wavelet, whose dips are in samples a trace."""
    traces, times = np.indices(shape)
    starts = np.linspace(0.35, 0.65, len(dips)) * shape[1]
    u = [
        (0.3 * (times - start - dip * (traces - shape[0] / 2))) ** 2
        for dip, start in zip(dips, starts, strict=True)
    ]
    return sum((1 - 2 * each) * np.exp(-each) for each in u)


def strata(size, seed):
    """The log impedance of a blocky earth with a trend, folds and a fault; time comes first."""
    rng, (time, x) = np.random.default_rng(seed), np.indices((size, size))
    impedance = np.full(time.shape, 2000.0)
    for depth in np.sort(rng.uniform(0, size, size // 12)):
        top = (
            depth + rng.uniform(-0.2, 0.2) * x + rng.uniform(0, 8) * np.sin(x / rng.uniform(20, 50))
        )
        impedance[time > top + 8 * (x > 0.6 * size + 0.2 * time)] = rng.normal(
            2000 + 8 * depth, 300
        )
    return np.log(impedance)


def bell(width, other=None):
    reach = int(3 * max(width, other or 0) + 0.5)
    rows, columns = np.ogrid[-reach : reach + 1, -reach : reach + 1]
    psf = np.exp(-((rows / width) ** 2 + (columns / (other or width)) ** 2) / 2)
    return psf / psf.sum()


def streak(length):
    psf = ndimage.rotate(np.pad(np.ones((1, length)), ((length // 2,) * 2, (0, 0))), 25, order=1)
    psf = np.pad(psf, [(0, 1 - side % 2) for side in psf.shape])
    return psf / psf.sum()


def blur(psf, dims, rng):
    return Convolve2D(dims, psf, offset=[side // 2 for side in psf.shape])


def enlargement(factor, dims, rng):
    kept = np.flatnonzero((np.indices(dims) % factor == factor // 2).all(axis=0))
    return pylops.Restriction(np.prod(dims), kept) @ blur(bell(0.45 * factor), dims, rng)


def tomography(views, dims, rng, arc=180):
    detectors, size = 3 * dims[0] // 2, np.prod(dims)
    down, across = np.indices(dims).reshape(2, -1) - dims[0] // 2
    rows = []
    for angle in np.radians(np.arange(views) * arc / views):
        left, share = np.divmod(across * np.cos(angle) - down * np.sin(angle) + detectors // 2, 1)
        where = np.r_[left, left + 1].astype(int), np.tile(np.arange(size), 2)
        rows.append(sparse.csr_array((np.r_[1 - share, share], where), (detectors, size)))
    return pylops.MatrixMult(sparse.vstack(rows).tocsr())


def k_space_lines(share, dims, rng):
    distance = np.abs(np.fft.fftfreq(dims[1]))
    lines = np.sort(np.argsort(distance**2 * rng.exponential(size=dims[1]))[: int(share * dims[1])])
    return pylops.Restriction(dims, lines, axis=1, dtype=complex) @ FFT2D(dims, dtype=complex)


def coils(share, dims, rng):
    sampling, (rows, columns) = k_space_lines(share, dims, rng), np.indices(dims) / dims[0]
    corners = [(0, 0), (0, 1), (1, 0), (1, 1)]
    maps = np.array([np.exp(-(2 - 1j) * np.hypot(rows - r, columns - c) ** 2) for r, c in corners])
    maps /= np.linalg.norm(maps, axis=0)
    return pylops.VStack([sampling @ pylops.Diagonal(each, dtype=complex) for each in maps])


def pixels(share, dims, rng):
    return pylops.Restriction(np.prod(dims), np.flatnonzero(rng.random(dims) < share))


def patterns(share, dims, rng):
    size = np.prod(dims)
    return pylops.MatrixMult(1.0 * (rng.random((int(share * size), size)) < 0.5))


def derivative(dims, rng):
    wavelet = pylops.utils.wavelets.ricker(0.004 * np.arange(17), 26)[0]
    return pylops.avo.poststack.PoststackLinearModelling(wavelet, dims[0], dims[1])


#: Each makes an operator from (dims, rng).
OPERATORS = {
    "Gaussian blur": partial(blur, bell(2.0, 1.3)),
    "motion blur": partial(blur, streak(9)),
    "2x enlargement": partial(enlargement, 2),
    "3x enlargement": partial(enlargement, 3),
    "tomography": partial(tomography, 24),
    "limited angle": partial(tomography, 40, arc=120),
    "MRI": partial(k_space_lines, 0.3),
    "complex MRI": partial(k_space_lines, 0.4),
    "complex MRI, 4 coils": partial(coils, 0.25),
    "a third of the pixels": partial(pixels, 1 / 3),
    "0/1 patterns": partial(patterns, 0.4),
    "post-stack": derivative,
}


def problem(operator, picture, noise, size=128, seed=0):
    """Pose a problem whose noise is `noise` times the spread of the clean data."""
    rng = np.random.default_rng(seed)
    truth = scene(picture, min(size, 40) if "patterns" in operator else size)
    Op, options = OPERATORS[operator](truth.shape, rng), {"dims": truth.shape}
    if "complex" in operator:
        rows, columns = np.indices(truth.shape) / size
        truth, options["domain"] = truth * np.exp(3j * (rows * columns + rows)), "complex"
    if operator == "post-stack":
        options["background"] = ndimage.gaussian_filter(truth, 8)
    clean = Op.matvec(truth.ravel())
    sigma = noise * np.std(Op.matvec((truth - truth.mean()).ravel()))
    errors = rng.standard_normal((2, clean.size))
    errors = (errors[0] + 1j * errors[1]) / np.sqrt(2) if clean.dtype.kind == "c" else errors[0]
    return Problem(Op, clean + sigma * errors, truth, sigma, options)


def counted(Op, calls, gain=1.0):
    """Return Op, noting each application in `calls`, with its adjoint times `gain`."""

    def forward(x):
        calls.append(1)
        return Op.matvec(x)

    return pylops.FunctionOperator(
        forward, lambda y: gain * Op.rmatvec(y), *Op.shape, dtype=Op.dtype
    )


def _smoothed(x, weight, dual):
    """Take a few steps on the dual of TV denoising, in place, and return their image."""
    for step in range(6):
        image = x + sum(np.diff(part, axis=k, prepend=0) for k, part in enumerate(dual))
        if step == 5:
            return image
        for k, part in enumerate(dual):
            part[(slice(None),) * k + (slice(-1),)] += np.diff(image, axis=k) / (4 * x.ndim)
        dual *= weight / np.maximum(np.sqrt((np.abs(dual) ** 2).sum(axis=0)), weight)


def tuned_tv(posed, rounds=200):
    """Return the best score of isotropic TV by FISTA, over weights that fall from warm starts."""
    Op, y, truth = posed[:3]

    def back(residual):
        image = Op.rmatvec(residual).reshape(truth.shape)
        return image if truth.dtype.kind == "c" else image.real

    probe = np.random.default_rng(0).standard_normal(truth.shape)
    for _ in range(25):
        probe = back(Op.matvec(probe.ravel() / np.linalg.norm(probe)))
    step = 0.95 / np.linalg.norm(probe)
    x = posed.options.get("background", np.zeros_like(truth))
    dual, scores = np.zeros((truth.ndim, *truth.shape), truth.dtype), []
    weight = 2 * step * back(Op.matvec((truth - truth.mean()).ravel())).std()
    while len(scores) < 4 or (scores[-1] > scores[-2] + 0.02 and len(scores) < 16):
        ahead, weight = x, weight / 2
        for count in range(rounds):
            new = _smoothed(ahead + step * back(y - Op.matvec(ahead.ravel())), weight, dual)
            x, ahead = new, new + (new - x) * (count / (count + 3))
        scores.append(posed.score(x))
    return max(scores)


#: Each spoils a blurred picture, given a generator.
SPOILERS = {
    "no noise": lambda y, rng: y,
    "white noise": lambda y, rng: y + rng.normal(0, 0.02, y.shape),
    "photon noise": lambda y, rng: rng.poisson(200 * y.clip(0)) / 200,
    "correlated noise": lambda y, rng: (
        y + ndimage.gaussian_filter(rng.normal(0, 0.03, y.shape), 0.7)
    ),
    "JPEG": lambda y, rng: as_jpeg(y + rng.normal(0, 0.005, y.shape), 80),
    "hot pixels": lambda y, rng: y + rng.normal(0, 0.005, y.shape) + (rng.random(y.shape) < 1e-3),
    "clipping": lambda y, rng: (y + rng.normal(0, 0.01, y.shape)).clip(max=np.quantile(y, 0.95)),
}
#: The true kernel, and the one that is given.
KERNELS = {
    "bell": (bell(1.5), bell(1.5)),
    "streak": (streak(9), streak(9)),
    "box": (np.ones((5, 5)) / 25, np.ones((5, 5))),
    "too wide": (bell(1.0), bell(2.0)),
    "wrong shape": (streak(9), streak(9).T),
    "off centre": (bell(1.5), np.pad(bell(1.5), (0, 6))),
}


def deblurring_gain(kernel, spoiler, picture, size):
    """Return the dB that `deblur` adds to a picture, and whether it warned."""
    (true, given), view = KERNELS[kernel], np.s_[8:-8, 8:-8]
    sharp = scene(picture, size + 16)
    y = SPOILERS[spoiler](ndimage.convolve(sharp, true)[view], np.random.default_rng(0))
    with warnings.catch_warnings(record=True, action="always") as caught:
        x = deblur(y, given)
    before, after = (np.linalg.norm(each - sharp[view]) for each in (y, x))
    return 20 * np.log10(before / after), bool(caught)


def survey(shape, curvature=0.02, seed=0):
    """Five events of a Ricker wavelet across any number of axes, with time last."""
    rng, total = np.random.default_rng(seed), np.zeros(shape)
    *offsets, times = np.ix_(*(np.arange(side) - (side - 1) / 2 for side in shape))
    for arrival in rng.uniform(-0.3, 0.3, 5) * shape[-1]:
        for offset in offsets:
            arrival = arrival + offset * (rng.normal(0, 0.4) + curvature * rng.random() * offset)
        phase = (0.3 * (times - arrival)) ** 2
        total += rng.choice([-1, 1]) * rng.uniform(0.4, 1) * (1 - 2 * phase) * np.exp(-phase)
    return total
