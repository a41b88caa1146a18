"""The block discrete Fourier transform."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from pylops.utils.backend import get_array_module
from pyproximal import ProxOperator
from scipy import sparse

from pylops_dadcf._checks import Array
from pylops_dadcf.bases import centred_fourier_matrix, dft_matrix
from pylops_dadcf.operators._directions import Waves
from pylops_dadcf.operators._docstrings import documented
from pylops_dadcf.operators._fourier import fourier_waves, from_centred
from pylops_dadcf.operators._frame import BlockFrame
from pylops_dadcf.operators._penalty import CoefficientL21, Weighted
from pylops_dadcf.operators._separable import separable


@documented
class BlockDFT(BlockFrame):
    r"""Unitary 2-D DFT of each block, as real and imaginary parts.

    The output has shape ``(2, *dims)``. Subband ``(kv, kh)`` of the block whose corner is
    ``(i, j)`` sits at ``[:, i + kv, j + kh]``, with the order and sign of ``numpy.fft.fft2``.

    Parameters
    ----------
    {grid}
    {engine}
    {pylops}

    Notes
    -----
    The planes of a block :math:`X` of :math:`M \times M` are the real and imaginary parts of

    .. math:: c_{k_v, k_h} = \frac{1}{M} \sum_{n_v, n_h} X_{n_v, n_h}
              e^{-2 \pi i (k_v n_v + k_h n_h) / M}.

    {paper}

    Examples
    --------
    >>> import numpy as np
    >>> x = np.random.default_rng(0).random((8, 8))
    >>> real, imaginary = BlockDFT(x.shape) @ x
    >>> np.allclose(real + 1j * imaginary, np.fft.fft2(x, norm="ortho"))
    True
    """

    trees = (centred_fourier_matrix,)
    planes = (2,)
    _two_axes_only = True

    def analyse(self, blocks: Array) -> Array:
        if blocks.dtype.kind == "c":
            return self.analyse(blocks.real) + 1j * self.analyse(blocks.imag)
        spectrum = separable([dft_matrix] * 2, blocks)
        return get_array_module(blocks).stack([spectrum.real, spectrum.imag])

    def synthesise(self, coefficients: Array) -> Array:
        if coefficients.dtype.kind == "c":
            return self.synthesise(coefficients.real) + 1j * self.synthesise(coefficients.imag)
        return separable(
            [dft_matrix] * 2, coefficients[0] + 1j * coefficients[1], adjoint=True
        ).real

    @classmethod
    def _waves(cls, shape: tuple[int, ...]) -> Waves:
        wavenumbers, directional = fourier_waves(shape)
        return Waves.signed(np.stack([wavenumbers] * 2, 1), np.stack([directional] * 2))

    @classmethod
    def _mixing(cls, *shape: int, **options: Any) -> Any:
        spectrum = from_centred(dft_matrix, *shape)
        return sparse.vstack([spectrum.real, spectrum.imag])

    def penalty(self, sigma: float = 1.0, *, weights: ArrayLike | None = None) -> ProxOperator:
        """Return the L1 penalty on complex coefficients: the sum of their moduli.

        Parameters
        ----------
        sigma : float, optional
            Weight of the penalty.
        weights : numpy.ndarray, optional
            One for each coefficient, and the same in both planes. By default all are 1.

        Returns
        -------
        pyproximal.ProxOperator
            Over real and imaginary parts, for flat coefficients.

        Examples
        --------
        >>> import numpy as np
        >>> BlockDFT((1, 1)).penalty()(np.array([3.0, 4.0]))
        5.0
        """
        return CoefficientL21(self, sigma) if weights is None else Weighted(self, sigma, weights, 0)
