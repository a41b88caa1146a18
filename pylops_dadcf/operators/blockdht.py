"""The directional block discrete Hartley transform."""

import math
from functools import lru_cache
from typing import Any

import numpy as np
from scipy import sparse

from pylops_dadcf._checks import Array
from pylops_dadcf.bases import centred_fourier_matrix, hartley_matrix
from pylops_dadcf.operators._devices import floats, placed
from pylops_dadcf.operators._directions import Waves
from pylops_dadcf.operators._docstrings import documented
from pylops_dadcf.operators._fourier import fourier_waves, from_centred
from pylops_dadcf.operators._frame import BlockFrame
from pylops_dadcf.operators._separable import separable


@lru_cache(maxsize=256)
def _pairing(height: int, width: int) -> tuple[Array, Array, Array]:
    """Return the weight of each subband and of its mirror (-kv, -kh), and the mirror's index."""
    kv, kh = np.indices((height, width)).reshape(2, -1)
    paired = (2 * kv % height != 0) & (2 * kh % width != 0)
    other = math.sqrt(0.5) * paired
    own = np.where(paired, np.where(2 * kv < height, other, -other), 1.0)
    return own, other, -kv % height * width + -kh % width


def _pair_up(blocks: Array) -> Array:
    """Replace mirrored subbands with their sum and difference. This is its own inverse."""
    blocks = floats(blocks)
    own, other, mirror = (placed(each, blocks) for each in _pairing(*blocks.shape[-2:]))
    flat = blocks.reshape(*blocks.shape[:-2], -1)
    return (own * flat + other * flat[..., mirror]).reshape(blocks.shape)


@documented
class BlockDHT(BlockFrame):
    r"""Orthonormal directional Hartley transform of each block.

    Parameters
    ----------
    {grid}
    {engine}
    {pylops}

    Notes
    -----
    Let :math:`T` be the block's separable Hartley transform. For :math:`0 < k_v < M / 2` and
    :math:`k_h \notin \{0, M / 2\}`, subbands :math:`k = (k_v, k_h)` and :math:`-k` (modulo
    :math:`M`) hold :math:`(T_k + T_{-k}) / \sqrt{2}` and :math:`(T_k - T_{-k}) / \sqrt{2}`, whose
    atoms are the plane waves :math:`\cos(\varphi_v - \varphi_h)` and
    :math:`\sin(\varphi_v + \varphi_h)`. The others hold :math:`T_k`. The layout is that of
    :class:`BlockDCT`.

    {paper}

    Examples
    --------
    >>> matrix = BlockDHT((4, 4), block=4).todense()
    >>> np.allclose(matrix @ matrix.T, np.eye(16))
    True
    """

    trees = (centred_fourier_matrix,)
    _two_axes_only = True

    def analyse(self, blocks: Array) -> Array:
        return _pair_up(separable([hartley_matrix] * 2, blocks))

    def synthesise(self, coefficients: Array) -> Array:
        return separable([hartley_matrix] * 2, _pair_up(coefficients), adjoint=True)

    @classmethod
    def _waves(cls, shape: tuple[int, ...]) -> Waves:
        wavenumbers, directional = fourier_waves(shape)
        wavenumbers[1:] *= np.where(wavenumbers[0] > 0, -1, 1)  # The first of a pair is mirrored.
        return Waves.signed(wavenumbers, directional)

    @classmethod
    def _mixing(cls, *shape: int, **options: Any) -> Any:
        own, other, mirror = _pairing(*shape)
        hartley = from_centred(hartley_matrix, *shape)
        return sparse.diags_array(own) @ hartley + sparse.diags_array(other) @ hartley[mirror]
