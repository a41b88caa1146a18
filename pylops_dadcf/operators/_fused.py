"""Analysis, a threshold or a dual step, and synthesis, a block at a time."""

from functools import partial
from typing import Any

import numpy as np
from pylops import LinearOperator
from pylops.utils.backend import to_numpy

from pylops_dadcf._checks import Array
from pylops_dadcf._kernels.compiling import aligned, source
from pylops_dadcf._kernels.frames import share_out
from pylops_dadcf._kernels.rules import DUAL
from pylops_dadcf._kernels.strips import Strips
from pylops_dadcf.operators._frame import BlockFrame
from pylops_dadcf.operators._mirror import extended, folded
from pylops_dadcf.operators._planning import grids
from pylops_dadcf.operators._union import Union
from pylops_dadcf.operators.dadcfpyramid import DADCFPyramid


def members(frame: LinearOperator) -> list[BlockFrame]:
    """Return the grids of one of the package's own frames, and none for any other operator."""
    each = frame.frames if isinstance(frame, Union) else [frame]
    return each if isinstance(each[0], BlockFrame) and each[0].trees else []


def is_orthonormal(frame: LinearOperator) -> bool:
    """Tell whether an operator is known to be orthonormal, so that one dual step is exact."""
    return bool(members(frame)) and frame.shape[0] == frame.shape[1]


class FusedPass:
    """One of the kernels' `rules` on a frame's coefficients, for real NumPy images of one type.

    There is one of the `weights` for each coefficient. If they are `repeated`, all blocks of one
    shape have the same, and only one block's are kept. A dual starts at zero.
    """

    def __init__(
        self, frame: LinearOperator, rule: int, weights: Array, repeated: bool, dtype: Any
    ) -> None:
        self._frame, self._grids = frame, []
        each_grid = grids(frame, dtype)
        for parts, own in zip(each_grid, np.split(to_numpy(weights), len(each_grid)), strict=True):
            shared = not all(isinstance(part, Strips) for part in parts)
            dual = np.zeros(own.size if shared and rule == DUAL else 0, dtype)
            if shared and not repeated:
                own = source(own, dtype)
            self._grids.append([(part, part.shrinker(rule, own, repeated, dual)) for part in parts])

    @staticmethod
    def suits(frame: LinearOperator, image: Array) -> bool:
        """Tell whether the kernels can take this frame and image."""
        own, real = members(frame), isinstance(image, np.ndarray) and image.dtype.kind == "f"
        return bool(own and real and frame.uses_numba and not isinstance(own[0], DADCFPyramid))

    def __call__(self, image: Array, scale: float) -> Array:
        """Return the synthesis of an image's coefficients, bounded by ``scale * weights``."""
        mirrors = getattr(self._frame, "mirrors", ())
        canvas = extended(mirrors, image)
        x, out = source(canvas), aligned(canvas.size, canvas.dtype, zeros=True)
        for parts in self._grids:  # The grids overlap, so each waits its turn.
            tasks = [(p.jobs, 2 * p.cost, partial(shrink, x, out, scale)) for p, shrink in parts]
            share_out(tasks, self._frame.workers)
        return folded(mirrors, out.reshape(canvas.shape))
