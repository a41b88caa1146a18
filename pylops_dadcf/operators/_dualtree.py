"""The construction that the DADCF, the RDADCF and the pyramid share."""

import math
from typing import Any, ClassVar

import numpy as np
from pylops.utils.backend import get_array_module
from scipy import sparse

from pylops_dadcf._checks import Array
from pylops_dadcf.operators._frame import BlockFrame, separable


class DualTreeFrame(BlockFrame):
    """A cosine tree c and a sine tree s, combined into two orientations.

    Directional subbands hold ((c - s) / 2, (c + s) / 2) and the others (c, s) / sqrt(2): that is
    (a c - b s, b c + a s), with (a, b) from `_weights`.
    """

    planes = (2,)
    #: Subbands whose two indices both reach this are directional.
    directional_from: ClassVar[int]

    @classmethod
    def _weights(cls, height: int, width: int) -> Array:
        directional = np.minimum.outer(np.arange(height), np.arange(width)) >= cls.directional_from
        return np.stack([np.where(directional, 0.5, math.sqrt(0.5)), 0.5 * directional])

    def _analyse(self, blocks: Array) -> Array:
        xp = get_array_module(blocks)
        a, b = xp.asarray(self._weights(*blocks.shape[-2:]), dtype=blocks.dtype)
        c, s = (separable(basis, blocks) for basis in self.trees)
        return xp.stack([a * c - b * s, b * c + a * s])

    def _synthesise(self, coefficients: Array) -> Array:
        xp = get_array_module(coefficients)
        a, b = xp.asarray(self._weights(*coefficients.shape[-2:]), dtype=coefficients.dtype)
        (first, second), (cosine, sine) = coefficients, self.trees
        c, s = a * first + b * second, a * second - b * first
        return separable(cosine, c, adjoint=True) + separable(sine, s, adjoint=True)

    @classmethod
    def _mixing(cls, height: int, width: int, **options: Any) -> Any:
        a, b = (sparse.diags_array(weight.ravel()) for weight in cls._weights(height, width))
        return sparse.block_array([[a, -b], [b, a]])
