"""The noise network: from blocks of a picture to the noise's level and power spectrum.

It reads the log energies of the tapered DADCF on a lattice of blocks, less their mean over the
picture. A perceptron turns each block into a hidden vector. Each round then averages those over
near blocks, far blocks, all blocks and blocks of like brightness, weighted by a fitted calmness,
and updates them with another perceptron. A block's log variance is read from its vector, and the
log power spectrum from the calm blocks together.
"""

from collections.abc import Mapping
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy import special, stats

from pylops_dadcf._checks import Array
from pylops_dadcf._kernels.matrices import multiply
from pylops_dadcf._networks.weights import load
from pylops_dadcf.bases import dct_matrix
from pylops_dadcf.operators._planning import block_trees
from pylops_dadcf.operators.dadcf import DADCF
from pylops_dadcf.operators.taperedframe import sine_window

#: The side of a block.
BLOCK = 16
#: The features of a block in a hidden layer.
WIDTH = 64
#: The rounds in which blocks pool their features.
ROUNDS = 2
#: Each subband with its planes together; each plane with its subbands pooled two by two; and, in
#: rising order, two energies of each of the block's sixteen cells, which tell points from noise.
FEATURES = BLOCK**2 + BLOCK**2 // 2 + 32
#: The power spectrum is given at the multiples of one over this, in cycles per sample.
PERIOD = 64
#: The multiples at which the network gives it. Its logarithm is linear between them.
KNOTS = (0, 1, 2, 3, 4, 6, 8, 10, 12, 14, 16, 18, 21, 24, 28, 32)
#: The widths, in blocks, of the near and the far average.
NEAR = 0.9
FAR = 3.0
#: The classes of brightness.
CLASSES = 8
#: Log energies are cut to this, either way, ...
RANGE = 14.0
#: ... and divided by this.
UNIT = 3.0
#: The doubt is the probability that the noise has this many times the variance that was found.
MISSED = 3.0
#: Keeps averages over no calm block finite.
TINY = 1e-12
#: The rows of blocks whose features are computed at once, in the cache.
_STRIP = 8


class Features(NamedTuple):
    """What the network reads. Each array starts with the lattice's two axes."""

    energies: Array
    #: How far a block belongs to each class of brightness.
    classes: Array
    #: False for blocks that say nothing of noise.
    usable: Array
    #: The mean log energy, which was taken out.
    reference: float


@cache
def _analysis() -> Array:
    """Return the matrix from a block, less its mean, to coefficients with its variance."""
    shape = BLOCK, BLOCK
    trees, mixing = block_trees(DADCF, shape)
    products = np.array([np.kron(*tree) for tree in trees])
    matrix = np.einsum("ptk,tkn->pkn", mixing.reshape(2, 2, -1), products).reshape(-1, BLOCK**2)
    matrix *= sine_window(shape).ravel()
    return np.ascontiguousarray(matrix.T / np.linalg.norm(matrix, axis=1), np.float32)


def block_means(blocks: Array) -> Array:
    """Average blocks (..., row, column) with the weights that the taper gives their energies."""
    weights = sine_window((BLOCK, BLOCK)) ** 2
    return np.einsum("...rc,rc->...", blocks, weights / weights.sum())


@cache
def _cell_analysis() -> tuple[Array, Array]:
    """Return the DCT of a 4 x 4 cell, and the weights that average its detail and its finest."""
    frequency = np.add.outer(np.arange(4), np.arange(4)).ravel()
    bands = np.column_stack([frequency > 0, frequency > 3])
    return np.kron(*[dct_matrix(4)] * 2).T.astype("f4"), (bands / bands.sum(axis=0)).astype("f4")


def _cell_energies(blocks: Array) -> Array:
    matrix, bands = _cell_analysis()
    cells = blocks.reshape(-1, 4, 4, 4, 4).transpose(0, 1, 3, 2, 4).reshape(-1, 16)
    energies = multiply(np.square(multiply(cells, matrix)), bands)
    return np.sort(energies.reshape(-1, 16, 2).transpose(0, 2, 1))


def _log_energies(blocks: Array, means: Array) -> tuple[Array, Array]:
    """Return the log energies of blocks, each over its own range, and those ranges."""
    centred = (blocks - means[..., None, None]).reshape(-1, BLOCK**2)
    spread = np.ptp(centred, axis=1)
    scaled = (centred / np.where(spread, spread, 1)[:, None]).astype(np.float32)
    energy = np.square(multiply(scaled, _analysis())).reshape(-1, 2, BLOCK, BLOCK)
    pooled = energy[:, :, ::2] + energy[:, :, 1::2]
    pooled = (pooled[..., ::2] + pooled[..., 1::2]) / 4
    parts = (energy[:, 0] + energy[:, 1]) / 2, pooled, _cell_energies(scaled)
    energies = np.hstack([part.reshape(len(energy), -1) for part in parts])
    return np.log(energies + np.float32(1e-9)), spread


def features(blocks: Array, usable: Array | bool = True) -> Features:
    """Return the features of a lattice of blocks (down, across, row, column)."""
    lattice, means = blocks.shape[:2], block_means(blocks)
    strips = (slice(top, top + _STRIP) for top in range(0, len(blocks), _STRIP))
    parts = [_log_energies(blocks[rows], means[rows]) for rows in strips]
    logs, spread = map(np.concatenate, zip(*parts, strict=True))
    del parts
    usable = np.ravel(usable) & (spread > 0)
    scales = 2 * np.log(np.where(usable, spread, 1))
    reference = float(np.mean((logs.mean(axis=1) + scales)[usable])) if usable.any() else 0.0
    logs += (scales - reference).astype(np.float32)[:, None]
    np.clip(logs, -RANGE, RANGE, out=logs)
    logs *= usable[:, None] / np.float32(UNIT)
    rank = np.full(len(usable), 0.5)
    rank[usable] = (stats.rankdata(means.ravel()[usable]) - 0.5) / max(usable.sum(), 1)
    classes = np.maximum(1 - np.abs(rank[:, None] * (CLASSES - 1) - np.arange(CLASSES)), 0)
    return Features(
        logs.reshape(*lattice, -1),
        classes.reshape(*lattice, -1).astype(np.float32),
        usable.reshape(lattice),
        reference,
    )


def smoothing(count: int, width: float) -> Array:
    """Return the matrix of an average along one axis of the lattice, with long tails."""
    distance = np.subtract.outer(np.arange(count), np.arange(count)) / width
    return ((1 + distance**2 / 6) ** -3.5).astype(np.float32)


def interpolation(frequencies: Array | None = None) -> Array:
    """Return the matrix from values at `KNOTS` to values at frequencies, in cycles per sample.

    By default those are the frequencies of an FFT of `PERIOD` samples.
    """
    places = PERIOD * np.abs(np.fft.fftfreq(PERIOD) if frequencies is None else frequencies)
    return np.array([np.interp(places, KNOTS, row) for row in np.eye(len(KNOTS))], "f4").T


def forward(read: Features, weights: Mapping[str, Array] | None = None) -> tuple[Array, Array]:
    """Return each block's log variance, and the power on the FFT's grid, with a mean of 1."""
    fitted = load("noise") if weights is None else weights
    lattice, usable = read.usable.shape, read.usable.reshape(-1, 1)
    energies, classes = (each.reshape(usable.size, -1) for each in read[:2])

    def dense(name: str, x: Array) -> Array:
        return multiply(x, fitted[f"{name}.weight"].T) + fitted[f"{name}.bias"]

    def perceptron(name: str, x: Array) -> Array:
        return dense(f"{name}.2", np.maximum(dense(f"{name}.0", x), 0))

    def smoothed(x: Array, width: float) -> Array:
        down, across = (smoothing(count, width) for count in lattice)
        for matrix in down, across:
            x = multiply(matrix, x.reshape(len(matrix), -1))
            x = x.reshape(len(matrix), -1, WIDTH + 1).swapaxes(0, 1)
        return x.reshape(usable.size, -1)

    hidden = perceptron("encoder", energies)
    for number in range(ROUNDS):
        calm = special.expit(dense(f"calmness.{number}", hidden)) ** 2 * usable
        near, far, whole, like = (
            np.hstack([hidden * each[:, None], each[:, None]]) for each in calm.T
        )
        totals = (
            smoothed(near, NEAR),
            smoothed(far, FAR),
            np.broadcast_to(whole.sum(axis=0), whole.shape),
            multiply(classes, multiply(classes.T, like)),
        )
        averages = [each[:, :-1] / (each[:, -1:] + TINY) for each in totals]
        hidden = hidden + perceptron(f"rounds.{number}", np.hstack([hidden, *averages]))
    level, *logits = dense("level", hidden).T
    calm = special.expit(logits) ** 2 * usable.T
    calm /= calm.sum(axis=1, keepdims=True) + TINY
    shapes = energies[:, : BLOCK**2] - level[:, None]
    summary = np.hstack([multiply(calm[:1], hidden), multiply(calm[1:], shapes)])
    knots = perceptron("spectrum", summary)
    logs = UNIT * interpolation() @ knots.reshape(len(KNOTS), -1) @ interpolation().T
    power = np.exp((logs - logs.max()).astype(float))
    return read.reference + UNIT * level.reshape(lattice).astype(float), power / power.mean()
