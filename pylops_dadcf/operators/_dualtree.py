"""The construction that the DADCF, the RDADCF and the pyramid share."""

import itertools
import math
from functools import lru_cache
from typing import Any, ClassVar

import numpy as np
from pylops.utils.backend import get_array_module
from scipy import sparse

from pylops_dadcf._checks import Array
from pylops_dadcf.operators._devices import full_precision, placed
from pylops_dadcf.operators._directions import Waves
from pylops_dadcf.operators._frame import BlockFrame
from pylops_dadcf.operators._separable import Basis, along


def _patterns(axes: int) -> list[tuple[int, ...]]:
    """Return the trees as cosines (0) and sines (1): C, S; CC, SS; or CCC, CSS, SCS, SSC."""
    patterns = itertools.product((0, 1), repeat=axes)
    return [bits for bits in patterns if sum(bits) % 2 == 0 or axes == 1]


@lru_cache(maxsize=256)
def _plane_waves(directional: tuple[bool, ...]) -> tuple[Array, Array]:
    """Return the orthogonal matrix from trees to planes, and the planes' signs [axis, plane].

    Along a subband's `directional` axes, the product of the cos + i s sin is a plane wave for each
    choice of signs s. Its real part is a sum of the trees with an even number of sines there, and
    its imaginary part of those with an odd number.
    """
    trees, turns = np.array(_patterns(len(directional))), np.array(directional)
    matrix, signs = np.eye(len(trees)), np.ones(trees.T.shape)
    if turns.sum() < 2:
        return matrix, signs
    choices = np.array([(1, *s) for s in itertools.product((1, -1), repeat=int(turns.sum()) - 1)])
    for rest in np.unique(trees[:, ~turns], axis=0):
        group = np.flatnonzero((trees[:, ~turns] == rest).all(axis=1))
        waves = choices.copy()
        waves[:, -1] *= (-1) ** rest.sum()  # This puts the difference first in every group.
        terms = np.where(trees[group][:, turns], 1j * waves[:, None], 1).prod(axis=-1)
        matrix[np.ix_(group, group)] = (terms / terms[:, :1]).real / math.sqrt(len(group))
        signs[np.ix_(turns, group)] = waves.T
    return matrix, signs


class DualTreeFrame(BlockFrame):
    """Trees of cosines and sines, mixed into one plane for each orientation.

    With two axes, directional subbands hold ((c - s) / 2, (c + s) / 2) and the others
    (c, s) / sqrt(2).
    """

    planes = (2,)
    #: An axis is directional in the subbands whose index along it reaches this.
    directional_from: ClassVar[int]

    def _planes_for(self, axes: int) -> tuple[int, ...]:
        return (2 ** max(axes - 1, 1),)

    @classmethod
    def _bases(cls, axes: int) -> list[tuple[Basis, ...]]:
        return [tuple(cls.trees[bit] for bit in bits) for bits in _patterns(axes)]

    @classmethod
    @lru_cache(maxsize=256)
    def _weights(cls, *shape: int) -> Array:
        """Return the weights, indexed [plane, tree, *subband]."""
        kinds = np.array(
            [_plane_waves(kind)[0] for kind in itertools.product((False, True), repeat=len(shape))]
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
        kinds = np.array(
            [_plane_waves(kind)[1] for kind in itertools.product((False, True), repeat=axes)]
        )
        signs = np.moveaxis(
            kinds[np.ravel_multi_index(tuple(directional), [2] * axes)], (-2, -1), (0, 1)
        )
        wavenumbers = signs * np.where(bits, sines[:, None], cosines[:, None]) + 0.0
        return Waves(wavenumbers, np.broadcast_to(directional.all(axis=0), wavenumbers.shape[1:]))

    def _mixed(self, parts: Array, adjoint: bool) -> Array:
        """Mix trees into planes, or back. `parts` is overwritten."""
        xp, edge = get_array_module(parts), self.directional_from
        if xp is not np:  # Each slice would be a kernel to compile or to launch.
            weights = placed(self._weights(*parts.shape[-len(self.axes) :]), parts)
            formula = "pt...,p...->t..." if adjoint else "pt...,t...->p..."
            with full_precision(parts):
                return xp.einsum(formula, weights, parts)
        for kind in itertools.product((False, True), repeat=len(self.axes)):
            matrix = _plane_waves(kind)[0] / math.sqrt(len(parts))
            matrix = np.asarray(matrix.T if adjoint else matrix, dtype=parts.dtype)
            where = (..., *(slice(edge, None) if high else slice(edge) for high in kind))
            parts[where] = np.tensordot(matrix, parts[where], 1)
        return parts

    def analyse(self, blocks: Array) -> Array:
        """Return the blocks' coefficients; see :meth:`BlockFrame.analyse`."""
        patterns = _patterns(len(self.axes))
        parts: dict[tuple[int, ...], Array] = {(): blocks}
        for done, axis in enumerate(range(-len(self.axes), 0), 1):
            # Trees that begin alike share their first passes.
            heads = dict.fromkeys(bits[:done] for bits in patterns)
            parts = {head: along(self.trees[head[-1]], parts[head[:-1]], axis) for head in heads}
        trees = get_array_module(blocks).stack([parts.pop(bits) for bits in patterns])
        return self._mixed(trees, adjoint=False)

    def synthesise(self, coefficients: Array) -> Array:
        """Apply the adjoint of :meth:`analyse`."""
        axes = len(self.axes)
        parts = dict(zip(_patterns(axes), self._mixed(coefficients.copy(), True), strict=True))
        for axis in range(-1, -1 - axes, -1):
            for bits in list(parts):
                part, head = along(self.trees[bits[-1]], parts.pop(bits), axis, True), bits[:-1]
                parts[head] = parts[head] + part if head in parts else part
        return parts[()]

    @classmethod
    def _mixing(cls, *shape: int, **options: Any) -> Any:
        rows = cls._weights(*shape)
        return sparse.block_array([[sparse.diags_array(w.ravel()) for w in row] for row in rows])
