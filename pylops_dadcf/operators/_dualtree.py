"""The construction that the DADCF, the RDADCF and the pyramid share."""

import itertools
import math
from functools import lru_cache
from typing import Any, ClassVar

import numpy as np
from pylops.utils.backend import get_array_module
from scipy import sparse

from pylops_dadcf._checks import Array
from pylops_dadcf.operators._directions import Waves
from pylops_dadcf.operators._frame import Basis, BlockFrame, separable


def _patterns(axes: int) -> list[tuple[int, ...]]:
    """Return the trees as cosines (0) and sines (1): C, S; CC, SS; or CCC, CSS, SCS, SSC."""
    patterns = itertools.product((0, 1), repeat=axes)
    return [bits for bits in patterns if sum(bits) % 2 == 0 or axes == 1]


def _mix(directional: tuple[bool, ...]) -> Array:
    """Return the orthogonal matrix from trees to planes, given a subband's directional axes."""
    trees = _patterns(len(directional))
    if sum(directional) == 3:  # The expansion of cos(u + b v + c w).
        return np.array([[1, -b * c, -c, -b] for b in (1, -1) for c in (1, -1)]) / 2
    matrix = np.eye(len(trees))
    for (i, earlier), (j, later) in itertools.combinations(enumerate(trees), 2):
        if sum(directional) == 2 and tuple(np.not_equal(earlier, later)) == directional:
            matrix[np.ix_([i, j], [i, j])] = np.array([[1, -1], [1, 1]]) / math.sqrt(2)
    return matrix


def _signs(directional: tuple[bool, ...]) -> Array:
    """Return the signs [axis, plane] of the wavenumbers of the atoms that `_mix` makes."""
    if sum(directional) == 3:
        return np.array([(1, b, c) for b in (1, -1) for c in (1, -1)]).T
    trees, mix = _patterns(len(directional)), _mix(directional)
    signs = np.ones((len(directional), len(trees)))
    if sum(directional) == 2:  # CC - SS and CS + SC rise along both axes, and the others along one.
        first, second = np.flatnonzero(directional)
        for plane, tree in enumerate(trees):
            difference = mix[plane].sum() < 0.5
            signs[second, plane] = 1 if difference == (tree[first] == tree[second]) else -1
    return signs


class DualTreeFrame(BlockFrame):
    """Trees of cosines and sines, mixed into one plane for each orientation.

    With two axes, directional subbands hold ((c - s) / 2, (c + s) / 2) and the others
    (c, s) / sqrt(2).
    """

    planes = (2,)
    _solid_planes: ClassVar[tuple[int, ...] | None] = (4,)
    #: An axis is directional in the subbands whose index along it reaches this.
    directional_from: ClassVar[int]

    @classmethod
    def _bases(cls, axes: int) -> list[tuple[Basis, ...]]:
        return [tuple(cls.trees[bit] for bit in bits) for bits in _patterns(axes)]

    @classmethod
    @lru_cache(maxsize=64)
    def _weights(cls, *shape: int) -> Array:
        """Return the weights, indexed [plane, tree, *subband]."""
        kinds = np.array(
            [_mix(kind) for kind in itertools.product((False, True), repeat=len(shape))]
        )
        kind = np.ravel_multi_index(
            tuple(np.indices(shape) >= cls.directional_from), [2] * len(shape)
        )
        return np.moveaxis(kinds[kind], (-2, -1), (0, 1)) / math.sqrt(len(kinds[0]))

    @classmethod
    def _waves(cls, shape: tuple[int, ...]) -> Waves:
        index, axes = np.indices(shape), len(shape)
        cosines = index / (2 * np.reshape(shape, (-1, *[1] * axes)))
        # The last row of sines before the directional ones alternates, unless it is the only row.
        alternates = (index == cls.directional_from - 1) & (
            np.reshape(shape, (-1, *[1] * axes)) > 1
        )
        sines, directional = np.where(alternates, 0.5, cosines), index >= cls.directional_from
        bits = np.array(_patterns(axes), bool).T.reshape(axes, -1, *[1] * axes)
        kinds = np.array([_signs(kind) for kind in itertools.product((False, True), repeat=axes)])
        signs = np.moveaxis(
            kinds[np.ravel_multi_index(tuple(directional), [2] * axes)], (-2, -1), (0, 1)
        )
        wavenumbers = signs * np.where(bits, sines[:, None], cosines[:, None]) + 0.0
        return Waves(wavenumbers, np.broadcast_to(directional.all(axis=0), wavenumbers.shape[1:]))

    def _mixed(self, parts: Any, adjoint: bool) -> list[Any]:
        weights = self._weights(*parts[0].shape[-len(self.axes) :])
        weights = get_array_module(parts[0]).asarray(
            weights.swapaxes(0, 1) if adjoint else weights, dtype=parts[0].dtype
        )
        return [sum(row[k] * parts[k] for k in range(len(row))) for row in weights]

    def _analyse(self, blocks: Array) -> Array:
        trees = [separable(bases, blocks) for bases in self._bases(len(self.axes))]
        return get_array_module(blocks).stack(self._mixed(trees, adjoint=False))

    def _synthesise(self, coefficients: Array) -> Array:
        trees = zip(
            self._bases(len(self.axes)), self._mixed(coefficients, adjoint=True), strict=True
        )
        total: Any = sum(separable(bases, tree, adjoint=True) for bases, tree in trees)
        return total

    @classmethod
    def _mixing(cls, *shape: int, **options: Any) -> Any:
        rows = cls._weights(*shape)
        return sparse.block_array([[sparse.diags_array(w.ravel()) for w in row] for row in rows])
