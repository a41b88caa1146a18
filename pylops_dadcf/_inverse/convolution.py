"""PyLops's own convolutions, with the kernel's spectrum computed once and not at every call."""

from typing import Any

import numpy as np
from pylops import LinearOperator
from pylops.signalprocessing import Convolve2D, ConvolveND
from scipy import fft

from pylops_dadcf._checks import Array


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


def prepared(Op: LinearOperator, dtype: Any) -> LinearOperator:
    """Return the same map, with faster convolutions where it is one, or a real product of some."""
    if np.dtype(Op.dtype).kind != "f":
        return Op
    if type(Op).__name__ == "_ProductLinearOperator":
        left, right = (prepared(factor, dtype) for factor in Op.args)
        return Op if (left, right) == Op.args else type(Op)(left, right)
    if type(Op) not in (Convolve2D, ConvolveND) or {"matvec", "_matvec"} & set(vars(Op)):
        return Op
    real = isinstance(Op.h, np.ndarray) and Op.h.dtype.kind in "fiu"
    return _Convolution(Op, dtype) if real and all(side % 2 for side in Op.h.shape) else Op
