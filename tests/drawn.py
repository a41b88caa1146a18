"""Inverse problems drawn at random: a scene, an operator and a kind of noise, crossed freely.

The solver's constants were chosen on seed 0 with the fit's pictures. Benchmarks take other seeds
and other pictures.
"""

import numpy as np
import pylops
from problems import (
    Problem,
    bell,
    blur,
    coils,
    enlargement,
    k_space_lines,
    layers,
    pixels,
    scene,
    streak,
    tomography,
)
from pylops.signalprocessing import FFT2D, Convolve1D
from scipy import ndimage, sparse

from pylops_dadcf import NoiseletSampling

TUNING = ("coffee", "chelsea", "rocket"), ("grass", "gravel")
UNSEEN = ("camera", "astronaut", "coins"), ("brick", "moon")
#: Results above this signal-to-noise ratio, in dB, count as equally good.
CEILING = 36


def _window(names, side, rng):
    whole = scene(rng.choice(names), 192)
    top, left = rng.integers(192 - side, size=2)
    return whole[top : top + side, left : left + side]


def _field(side, width, rng):
    field = ndimage.gaussian_filter(rng.standard_normal((side, side)), width)
    return field / field.std()


def _stars(side, rng):
    return (rng.random((side, side)) < rng.uniform(0.005, 0.02)) * rng.lognormal(
        0, 0.4, (side,) * 2
    )


def _horizons(side, rng):
    depths = rng.uniform(0, side, (5, 1)) + 3 * _field(side, 12, rng)[:: side // 5][:5]
    return np.tensordot(rng.normal(size=5), np.rint(depths)[:, None] == np.c_[:side], 1)


def _organ(side, rng):
    inside = np.hypot(*(np.indices((side, side)) / side - 0.5)) < 0.4
    folds = 0.6 + 0.2 * np.tanh(3 * _field(side, 2, rng)) + 0.04 * _field(side, 0.7, rng)
    return ndimage.gaussian_filter(inside * folds, 0.5)


def scenes(pictures):
    return {
        "picture": lambda n, rng: _window(pictures[0], n, rng),
        "texture": lambda n, rng: _window(pictures[1], n, rng),
        "section": lambda n, rng: layers((n, n), rng.integers(99)) + 0.25 * _field(n, 0.8, rng),
        "organ": _organ,
        "pieces": lambda n, rng: np.floor(_field(n, rng.uniform(5, 9), rng)).clip(-2, 1),
        "stars": _stars,
        "beads": lambda n, rng: ndimage.gaussian_filter(_stars(n, rng), rng.uniform(0.5, 1.4)),
        "horizons": _horizons,
    }


def _pulse(dims, rng, direct):
    pulse = pylops.utils.wavelets.ricker(0.004 * np.arange(13), rng.uniform(22, 45))[0]
    pulse[12] += direct
    return Convolve1D(dims, pulse, offset=12)


def _echoes(dims, rng):
    """An ultrasound array on the left edge, of which a few elements transmit."""
    rows, columns = np.indices(dims).reshape(2, -1)
    paths = np.hypot(rows - np.c_[np.linspace(0, dims[0], 12)], columns + 4)
    times = (paths[::2, None] + paths).reshape(-1, rows.size)
    length = int(times.max()) + 2
    whole, part = np.divmod(times + length * np.c_[: len(times)], 1)
    where = np.r_[whole, whole + 1].astype(int).ravel(), np.tile(np.r_[: rows.size], 2 * len(times))
    matrix = sparse.csr_array((np.r_[1 - part, part].ravel(), where), (length * 72, rows.size))
    return _pulse((len(times), length), rng, 0) @ pylops.MatrixMult(matrix)


def _rays(dims, rng):
    Op = tomography(views := int(rng.integers(18, 60)), dims, rng)
    Op.dimsd = views, Op.shape[0] // views
    return Op


def _frequencies(dims, rng):
    radius = np.hypot(*np.ix_(*map(np.fft.fftfreq, dims)))
    kept = np.flatnonzero(rng.random(dims) < rng.uniform(0.15, 0.4) + np.exp(-200 * radius**2))
    return pylops.Restriction(radius.size, kept, dtype=complex) @ FFT2D(dims, dtype=complex)


def _flat(Op):
    Op.dimsd = (Op.shape[0],)
    return Op


OPERATORS = {
    "identity": lambda dims, rng: pylops.Identity(dims, inplace=False),
    "pixels": lambda dims, rng: pixels(rng.uniform(0.3, 0.9), dims, rng),
    "traces": lambda dims, rng: pylops.Restriction(
        dims, np.flatnonzero(rng.random(dims[0]) < 0.65), axis=0
    ),
    "blur": lambda dims, rng: blur(bell(*rng.uniform(0.7, 2.2, 2)), dims, rng),
    "streak": lambda dims, rng: blur(streak(int(rng.choice([5, 9]))), dims, rng),
    "enlargement": lambda dims, rng: enlargement(2, dims, rng),
    "wavelet": lambda dims, rng: _pulse(dims, rng, rng.uniform(0.1, 0.4)),
    "tomography": _rays,
    "echoes": _echoes,
    "k-space lines": lambda dims, rng: _flat(k_space_lines(rng.uniform(0.3, 0.55), dims, rng)),
    "k-space points": _frequencies,
    "coils": lambda dims, rng: _flat(coils(rng.uniform(0.25, 0.5), dims, rng)),
    "noiselets": lambda dims, rng: NoiseletSampling(dims, rng.uniform(0.15, 0.5), seed=5),
}
NOISES = "white", "told", "uneven", "white", "coloured", "spikes", "photons"


def _noise(kind, clean, rng):
    noise = rng.standard_normal((2, *clean.shape))
    if kind == "coloured":
        noise = ndimage.gaussian_filter(noise, [0] + [rng.uniform(0.5, 1.3)] * clean.ndim)
    elif kind == "uneven":
        noise *= np.geomspace(1, 5, clean.shape[-1])
    elif kind == "photons" and np.isrealobj(clean) and clean.min() > -1e-9:
        noise *= np.sqrt(clean.clip(0))
    noise /= noise.std()
    if kind == "spikes":
        noise *= np.where(rng.random(clean.shape) < 0.005, rng.uniform(20, 60), 1)
    return (noise[0] + 1j * noise[1]) / np.sqrt(2) if np.iscomplexobj(clean) else noise[0]


def draw(seed, number, pictures=UNSEEN):
    """Return a problem's name and the problem. Its `sigma` is None unless the noise is white."""
    rng, kinds = np.random.default_rng([seed, number, 7]), scenes(pictures)
    subject, side = list(kinds)[rng.integers(len(kinds))], int(rng.choice([56, 64, 72, 90]))
    operator, noise = list(OPERATORS)[number % len(OPERATORS)], NOISES[number % len(NOISES)]
    truth, Op = kinds[subject](side, rng), OPERATORS[operator]((side, side), rng)
    options = {"dims": truth.shape}
    if np.dtype(Op.dtype).kind == "c" and rng.random() < 0.5:
        truth, options["domain"] = truth * np.exp(0.5j * _field(side, 25, rng)), "complex"
    clean = Op.matvec(truth.ravel()).reshape(Op.dimsd)
    share = 10 ** rng.uniform(-2.8, -0.5)
    sigma = share * clean.std()
    if noise == "told":
        options["sigma"] = sigma
    y = clean + sigma * _noise(noise, clean, rng)
    name = f"{subject}, {operator}, {noise} {share:.1g}"
    return name, Problem(Op, y, truth, sigma if noise in ("white", "told") else None, options)


def snr(x, posed):
    error = np.linalg.norm(x.reshape(posed.truth.shape) - posed.truth)
    return min(20 * np.log10(np.linalg.norm(posed.truth - posed.truth.mean()) / error), CEILING)


def least_squares(posed, niter):
    """Return the score of the best iterate of PyLops's CGLS."""
    Op, y, scores = posed.Op, posed.y.ravel(), []
    if np.iscomplexobj(y) and np.isrealobj(posed.truth):
        Op = pylops.FunctionOperator(
            lambda x: posed.Op.matvec(x).astype(complex).view(float),
            lambda r: posed.Op.rmatvec(r.view(complex)).real,
            2 * y.size,
            posed.truth.size,
        )
        y = y.view(float)
    pylops.optimization.basic.cgls(
        Op, y, niter=niter, tol=1e-20, callback=lambda x: scores.append(snr(x, posed))
    )
    return max(scores)
