"""Analysis, one of the kernels' rules, and synthesis, a block at a time."""

import math
from collections.abc import Callable
from functools import cache, partial
from typing import Any

import numpy as np
from pylops import LinearOperator
from pylops.utils.backend import to_numpy

from pylops_dadcf._checks import Array
from pylops_dadcf._kernels.compiling import scratch, source
from pylops_dadcf._kernels.frames import share_out
from pylops_dadcf._kernels.rules import DUAL, NORM, Weights
from pylops_dadcf._kernels.strips import Strips
from pylops_dadcf.operators._canvas import Canvas
from pylops_dadcf.operators._frame import BlockFrame
from pylops_dadcf.operators._planning import block_tapers, grids
from pylops_dadcf.operators._union import Union
from pylops_dadcf.operators.dadcfpyramid import DADCFPyramid


def members(frame: LinearOperator) -> list[BlockFrame]:
    """Return the grids of one of the package's own frames, and none for any other operator."""
    each = frame.frames if isinstance(frame, Union) else [frame]
    return each if isinstance(each[0], BlockFrame) and each[0].trees else []


def is_orthonormal(frame: LinearOperator) -> bool:
    """Tell whether an operator is known to be orthonormal, so that one dual step is exact."""
    return bool(members(frame)) and frame.shape[0] == frame.shape[1]


def _of_blocks(planes: Array, corner: int, shape: tuple[int, ...]) -> Array:
    """Return one block of weights [plane, *sheets], given its flat corner."""
    shape = (1,) * planes.ndim + shape
    starts = np.unravel_index(corner, planes.shape[1:])
    sides = zip(starts, shape[-len(starts) :], strict=True)
    return planes[:, *(slice(start, start + side) for start, side in sides)]


def _of_windows(
    frame: LinearOperator, weights: Callable[[Array], Array], canvas: Canvas
) -> list[Weights]:
    """Return each grid's weights, given those of a block as a function of its window."""
    tapers, count = block_tapers(frame), len(frame.axes)

    @cache
    def behind(firsts: tuple[int, ...], shape: tuple[int, ...]) -> Array:
        lines = zip(tapers, firsts, shape, strict=True)
        return weights(np.asarray(math.prod(np.ix_(*(t[k : k + n] for t, k, n in lines)))))

    def of_block(shift: Any, corner: int, shape: tuple[int, ...]) -> Array:
        starts = np.unravel_index(corner, canvas.shape)[-count:]
        return behind(tuple(np.subtract(starts, shift) % frame.block), shape[-count:])

    return [partial(of_block, member.shift) for member in members(frame)]


class FusedPass:
    """One of the kernels' `rules` on a frame's coefficients, for NumPy images of one type.

    There is one of the `weights` for each coefficient. If they are `repeated`, all blocks of one
    shape have the same, and only one block's are kept. They may also be a function, which takes a
    block's window and returns its weights [plane, *subband].

    Real and imaginary parts share their moduli, and so do the images along `channel_axis`. A
    `centred` pass takes the image's mean out first. A threshold then puts it back, and the other
    rules take it out of their result too. A dual starts at zero. A pass without one has no state.
    """

    def __init__(
        self,
        frame: LinearOperator,
        rule: int,
        weights: Array | Callable[[Array], Array],
        repeated: bool,
        dtype: Any,
        channel_axis: int | None = None,
        centred: bool = False,
    ) -> None:
        self._rule, self._workers, self._centred = rule, frame.workers, centred
        self._canvas = canvas = Canvas(frame, members(frame)[0].dims, np.dtype(dtype), channel_axis)
        each_grid, planes = grids(frame, canvas.real, canvas.batch), members(frame)[0].planes
        if callable(weights):
            each_weights = _of_windows(frame, weights, canvas)
        else:
            each_weights = [
                partial(_of_blocks, own) if repeated else source(own, canvas.real)
                for own in canvas.arranged(to_numpy(weights), len(each_grid))
            ]
        self._grids, self._jobs = [], 0
        for parts, own in zip(each_grid, each_weights, strict=True):
            shared = rule == DUAL and not all(isinstance(part, Strips) for part in parts)
            dual = np.zeros(math.prod(planes) * canvas.size if shared else 0, canvas.real)
            tasks = []
            for part in parts:
                shrink = part.shrinker(rule, canvas.members, own, dual)
                tasks.append((part.jobs, 2 * canvas.members * part.cost, self._jobs, shrink))
                self._jobs += part.jobs
            self._grids.append(tasks)

    @staticmethod
    def suits(frame: LinearOperator, image: Array) -> bool:
        """Tell whether the kernels can take this frame and image."""
        own, floats = members(frame), isinstance(image, np.ndarray) and image.dtype.kind in "fc"
        return bool(own and floats and frame.uses_numba and not isinstance(own[0], DADCFPyramid))

    def _run(self, x: Array, scale: float) -> tuple[float, Array]:
        """Return the cost of a canvas, and the canvas of its synthesis."""
        canvas, costs = self._canvas, np.empty(self._jobs)
        out = scratch("synthesis", 0 if self._rule == NORM else canvas.size, canvas.real)
        out.fill(0)
        for tasks in self._grids:  # The grids overlap, so each waits its turn.
            share_out(
                [
                    (jobs, cost, partial(shrink, x, out, costs[first:], scale))
                    for jobs, cost, first, shrink in tasks
                ],
                self._workers,
            )
        return float(costs.sum()), out

    def __call__(self, image: Array, scale: float) -> Array:
        """Return the synthesis of an image's coefficients, bounded by ``scale * weights``.

        For `rules.DUAL` it is minus that of the new dual.
        """
        # A dual must keep its unit, and a real coefficient in no group is never squared.
        unit = 1.0 if self._rule == DUAL or self._canvas.members == 1 else None
        x, means, unit = self._canvas.extended(image, self._centred, unit)
        out = self._run(x, scale / unit)[1]
        if self._rule == DUAL:
            return self._canvas.folded(out, -unit, means, self._centred)
        return self._canvas.folded(out, unit, means, False)

    def value(self, image: Array) -> float:
        """Return the weighted sum of the coefficients' moduli, for `rules.NORM`."""
        x, _, unit = self._canvas.extended(image, self._centred, None)
        return unit * self._run(x, 1.0)[0]

    def value_and_slope(self, image: Array, unit: float, factor: float) -> tuple[float, Array]:
        """Return a smooth rule's cost of ``image / unit``, and `factor` times its synthesis."""
        x, means, _ = self._canvas.extended(image, self._centred, unit)
        cost, out = self._run(x, 1.0)
        return cost, self._canvas.folded(out, factor, means, self._centred)
