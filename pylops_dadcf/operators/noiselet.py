"""Noiselet transforms."""

import math
from functools import lru_cache, partial

import numpy as np
from numpy.typing import DTypeLike
from pylops.utils.backend import get_array_module

from pylops_dadcf import _checks
from pylops_dadcf._checks import Array, Dims
from pylops_dadcf._kernels import hadamard
from pylops_dadcf.chunked import as_one_task, is_lazy
from pylops_dadcf.operators._base import Invertible, on_parts
from pylops_dadcf.operators._devices import placed
from pylops_dadcf.operators._docstrings import documented


def _hadamard(x: Array) -> Array:
    """Return the orthonormal Walsh-Hadamard transform of 2^p points."""
    xp = get_array_module(x)
    for _ in range(x.size.bit_length() - 1):
        x = xp.concatenate([x[0::2] + x[1::2], x[0::2] - x[1::2]])
    return x / math.sqrt(x.size)


@lru_cache(maxsize=4)
def _real_factors(size: int) -> tuple[Array, Array]:
    """Return s and T such that entry (j, k) is s[j] s[k] times Hadamard entry (T[j], k)."""
    j = np.arange(size)
    turns = np.bitwise_count((j ^ (j >> 1)) % (size // 2)).astype(int) - (j >= size // 2)
    changes = (j ^ (j << 1)) % size
    return np.array([1, -1, -1, 1], np.int8)[turns % 4], changes ^ (changes >> 1)


@lru_cache(maxsize=4)
def _complex_factors(size: int) -> tuple[Array, Array]:
    """Return i^popcount(j), and j with its bits reversed."""
    j = np.arange(size)
    reverse = j.reshape((2,) * (size.bit_length() - 1)).T.ravel()
    return np.array([1, 1j, -1, -1j], np.complex64)[np.bitwise_count(j) % 4], reverse


@documented
class Noiselet(Invertible):
    r"""Orthogonal noiselet transform of the flattened input, in O(n log n).

    Noiselets are incoherent with images and their frames, which suits compressive sensing. The
    output is flat.

    Parameters
    ----------
    dims : int or tuple of int
        Shape of the input, of any size.
    kind : {"real", "complex"}, optional
        The real "dragon" noiselet, or Coifman's complex one, which is unitary.
    {engine}
    {pylops}

    Notes
    -----
    For :math:`n = 2^p`, let :math:`t(j)` be the top bit of :math:`j`,
    :math:`g(j) = (j \oplus \lfloor j / 2 \rfloor) \bmod n / 2`, and :math:`|\cdot|` the number of
    set bits. Entry :math:`(j, k)` of the real transform, which is its own inverse, is

    .. math:: \sqrt{2 / n} \cos\left(\frac{\pi}{4} + \frac{\pi}{2}
              \big(|g(j) \oplus g(k)| - t(j) - t(k)\big)\right).

    Row :math:`j` of the complex transform samples Coifman's :math:`f_{n + j}`. With :math:`r`
    the bit reversal, its entries are :math:`((1 - i) / 2)^p \, i^{|r(j) \oplus k|}`.

    For other :math:`n`, with :math:`2^p` the largest power of two below it, the first
    :math:`2^p` entries are transformed, and then the last :math:`2^p`.

    References
    ----------
    Coifman, Geshwind and Meyer, "Noiselets", Appl. Comput. Harmon. Anal. 10, 2001.

    Examples
    --------
    >>> (Noiselet(8).todense()[0] * np.sqrt(8)).round()
    array([ 1., -1., -1., -1.,  1., -1.,  1.,  1.])
    """

    def __init__(
        self,
        dims: Dims,
        kind: str = "real",
        *,
        engine: str = "auto",
        workers: int | None = None,
        forceflat: bool | None = None,
        dtype: DTypeLike = "float64",
        name: str = "N",
    ) -> None:
        shape = _checks.shape(dims)
        self.kind = _checks.choice("kind", kind, ("real", "complex"))
        super().__init__(shape, (math.prod(shape),), dtype, name, engine, workers)
        self.forceflat = forceflat
        if kind == "complex":
            self.dtype = np.result_type(dtype, np.complex64)

    def _kernel(self, x: Array, noiselet: bool) -> Array:
        return on_parts(lambda part: hadamard.transform(part, noiselet, self.workers), x)

    def _dyadic(self, x: Array, adjoint: bool) -> Array:
        """Transform 2^p points. Both kinds are symmetric, so the adjoint is the conjugate."""
        compiled = self._compiled(x) and x.size >= hadamard.MIN_SIZE
        if self.kind == "complex":
            phases, reverse = (placed(each, x) for each in _complex_factors(x.size))
            phases = phases.conj() if adjoint else phases
            turn = complex(np.exp((1j if adjoint else -1j) * np.pi / 4 * (x.size.bit_length() - 1)))
            y = self._kernel(phases * x, noiselet=False) if compiled else _hadamard(phases * x)
            return turn * (phases * y[reverse])
        if compiled:
            return self._kernel(x, noiselet=True)
        if x.size == 1:
            return x.copy()
        signs, rows = (placed(each, x) for each in _real_factors(x.size))
        return signs * _hadamard(signs * x)[rows]

    def _apply(self, x: Array, adjoint: bool) -> Array:
        if is_lazy(x):  # Every output depends on every input.
            dtype = np.result_type(x.dtype, np.complex64) if self.kind == "complex" else x.dtype
            return as_one_task(partial(self._apply, adjoint=adjoint), x, x.shape, dtype)
        size = 1 << (x.size.bit_length() - 1)
        if size == x.size:
            return self._dyadic(x, adjoint)
        xp, starts = get_array_module(x), (0, x.size - size)
        for start in starts[::-1] if adjoint else starts:
            middle = self._dyadic(x[start : start + size], adjoint)
            x = xp.concatenate([x[:start], middle, x[start + size :]])
        return x

    def _forward(self, x: Array) -> Array:
        return self._apply(x.reshape(-1), adjoint=False)

    def _backward(self, y: Array) -> Array:
        return self._apply(y, adjoint=True)
