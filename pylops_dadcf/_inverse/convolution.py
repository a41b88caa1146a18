"""PyLops's own convolutions, with the kernel's spectrum computed once and not at every call."""

from typing import Any

import numpy as np
from pylops import LinearOperator
from pylops.signalprocessing import ConvolveND
from scipy import fft

from pylops_dadcf._checks import Array
from pylops_dadcf._inverse.vectors import norm, signs


def kernel_spectrum(kernel: Array, shape: tuple[int, ...], dtype: Any) -> Array:
    """Return the real FFT of a kernel whose middle lies at the origin of a periodic array."""
    canvas = np.zeros(shape, dtype)
    places = ((np.arange(k) - k // 2) % n for k, n in zip(kernel.shape, shape, strict=True))
    np.add.at(canvas, np.ix_(*places), kernel)
    return fft.rfftn(canvas)


class _Convolution(LinearOperator):
    """PyLops pads its kernel to odd sides about the offset, and takes zeros beyond the edges."""

    def __init__(self, Op: ConvolveND, dtype: Any) -> None:
        super().__init__(dtype=dtype, dims=Op.dims, dimsd=Op.dims)
        sides = zip(Op.dims, Op.h.shape, strict=True)
        self._canvas = tuple(fft.next_fast_len(n + k // 2, real=True) for n, k in sides)
        spectrum = kernel_spectrum(Op.h, self._canvas, dtype)
        self._gains = spectrum, spectrum.conj()

    def _filtered(self, x: Array, gains: Array) -> Array:
        spectrum = fft.rfftn(x.reshape(self.dims), self._canvas)
        spectrum *= gains
        whole = fft.irfftn(spectrum, self._canvas, overwrite_x=True)
        return whole[tuple(map(slice, self.dims))].ravel()

    def _matvec(self, x: Array) -> Array:
        return self._filtered(x, self._gains[0])

    def _rmatvec(self, y: Array) -> Array:
        return self._filtered(y, self._gains[1])


def _rebuilt(Op: LinearOperator, dtype: Any) -> LinearOperator:
    """Return the map that Op's public attributes suggest: a convolution, or a product of two."""
    match Op:
        case ConvolveND(h=np.ndarray() as kernel) if np.isrealobj(kernel):
            return _Convolution(Op, dtype)
        case LinearOperator(args=(LinearOperator() as left, LinearOperator() as right)):
            fast = _rebuilt(left, dtype), _rebuilt(right, dtype)
            if fast != (left, right) and (*left.shape, right.shape[1]) == (
                Op.shape[0],
                right.shape[0],
                Op.shape[1],
            ):
                return fast[0] @ fast[1]
    return Op


def prepared(Op: LinearOperator, dtype: Any) -> LinearOperator:
    """Return the same map, with faster convolutions where it is one, or a real product of some.

    A sum has the same attributes as a product, and a subclass may do anything, so the shortcut must
    agree with Op on a probe.
    """
    fast = _rebuilt(Op, dtype)
    if fast is Op or np.dtype(Op.dtype).kind != "f":
        return Op
    probe = signs(Op.shape[1], dtype)
    wanted = Op.matvec(probe)
    precision = max(np.finfo(dtype).eps, np.finfo(Op.dtype).eps)
    return fast if norm(fast.matvec(probe) - wanted) <= 100 * precision * norm(wanted) else Op
