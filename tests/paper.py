"""The paper's formulas as dense matrices, written without the package."""

import numpy as np
from scipy import fft, linalg


def dct(size):
    return fft.dct(np.eye(size), axis=0, norm="ortho")


def dst(size):
    """SciPy's DST-II has frequencies 1 to M; the paper puts frequency M in row 0."""
    return np.roll(fft.dst(np.eye(size), axis=0, norm="ortho"), 1, axis=0)


def with_constant_row(size):
    matrix = dst(size)
    matrix[0] = size**-0.5
    return matrix


def rdst(size):
    """Algorithm 1: replace each odd row in turn with the null vector of the others."""
    sine, matrix = dst(size), with_constant_row(size)
    for row in range(1, size, 2):
        matrix[row] = 0
        null = linalg.svd(matrix)[2][-1]
        matrix[row] = null * np.sign(null @ sine[0 if row == 1 else row])
    return matrix


def dual_tree(size, sine, first):
    """F = P^T W P [C x C; S x S], where P lists the directional subbands last."""
    kv, kh = np.indices((size, size)).reshape(2, -1)
    directional = np.flatnonzero((kv >= first) & (kh >= first))
    plain = np.setdiff1d(np.arange(size**2), directional)
    P = np.eye(2 * size**2)[np.r_[plain, plain + size**2, directional, directional + size**2]]
    W = linalg.block_diag(
        np.eye(2 * plain.size) / np.sqrt(2),
        np.kron([[1, -1], [1, 1]], np.eye(directional.size)) / 2,
    )
    return P.T @ W @ P @ np.vstack([np.kron(dct(size), dct(size)), np.kron(sine, sine)])


def directional_hartley(size):
    angles = 2 * np.pi * np.outer(np.arange(size), np.arange(size)) / size
    cas = (np.cos(angles) + np.sin(angles)) / np.sqrt(size)
    atoms = np.kron(cas, cas).reshape(size, size, -1)
    for kv in range(1, size // 2):
        for kh in set(range(1, size)) - {size // 2}:
            a, b = atoms[kv, kh].copy(), atoms[-kv, -kh].copy()
            atoms[kv, kh], atoms[-kv, -kh] = (a + b) / np.sqrt(2), (a - b) / np.sqrt(2)
    return atoms.reshape(size**2, -1)


def block_matrix(name, size):
    """The planes of one block's coefficients, stacked. The pyramid's mean is left out."""
    if name == "DCT":
        return np.kron(dct(size), dct(size))
    if name == "DHT":
        return directional_hartley(size)
    if name == "DFT":
        fourier = np.kron(*[linalg.dft(size, "sqrtn")] * 2)
        return np.vstack([fourier.real, fourier.imag])
    if name == "RDADCF":
        return dual_tree(size, rdst(size), 2)
    frame = dual_tree(size, dst(size), 1)
    return frame if name == "DADCF" else frame @ (np.eye(size**2) - 1 / size**2)


def boundary_gradient(rows, columns, block):
    def difference(n):
        return np.diff(np.eye(n), axis=0, append=np.eye(n)[-1:])

    def edge(n):
        return np.isin(np.arange(n) % block, (0, block - 1)) | (np.arange(n) == n - 1)

    ring = (edge(rows)[:, None] | edge(columns)).reshape(-1, 1)
    down, across = (
        np.kron(difference(rows), np.eye(columns)),
        np.kron(np.eye(rows), difference(columns)),
    )
    return np.vstack([ring * down, ring * across])
