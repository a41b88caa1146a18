"""The block discrete cosine transform."""

import math
from typing import Any

import numpy as np
from scipy import sparse

from pylops_dadcf._checks import Array
from pylops_dadcf.bases import dct_matrix
from pylops_dadcf.operators._directions import Waves
from pylops_dadcf.operators._docstrings import documented
from pylops_dadcf.operators._frame import BlockFrame
from pylops_dadcf.operators._separable import separable


@documented
class BlockDCT(BlockFrame):
    r"""Orthonormal DCT of each block.

    Subband ``(kv, kh)`` of the block whose corner is ``(i, j)`` sits at ``[i + kv, j + kh]``.
    Each atom mixes two mirrored orientations, which the directional frames keep apart.

    Parameters
    ----------
    {grid}
    {engine}
    {pylops}

    Notes
    -----
    Along each axis, a block of :math:`M` samples has the DCT-II of :func:`scipy.fft.dct`,

    .. math:: c_k = \sqrt{\frac{2 - \delta_k}{M}} \sum_n x_n
              \cos \frac{\pi k (n + 1/2)}{M}.

    {paper}

    Examples
    --------
    >>> import numpy as np
    >>> from scipy.fft import dctn
    >>> x = np.random.default_rng(0).random((16, 16))
    >>> np.allclose((BlockDCT(x.shape) @ x)[:8, 8:], dctn(x[:8, 8:], norm="ortho"))
    True
    """

    trees = (dct_matrix,)

    def analyse(self, blocks: Array) -> Array:
        return separable(self.trees * len(self.axes), blocks)

    def synthesise(self, coefficients: Array) -> Array:
        return separable(self.trees * len(self.axes), coefficients, adjoint=True)

    @classmethod
    def _waves(cls, shape: tuple[int, ...]) -> Waves:
        index = np.indices(shape)
        wavenumbers = index / (2 * np.reshape(shape, (-1, *[1] * len(shape))))
        return Waves(wavenumbers, (index[0] > 0) & (len(shape) == 1))

    @classmethod
    def _mixing(cls, *shape: int, **options: Any) -> Any:
        return sparse.eye_array(math.prod(shape))
