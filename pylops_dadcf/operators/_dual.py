"""The dual of an analysis prior, and the warm starts that carry it from one call to the next."""

import math
from collections import deque
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from pylops import LinearOperator

from pylops_dadcf._checks import Array
from pylops_dadcf._kernels.rules import DUAL
from pylops_dadcf.operators._frame import BlockFrame
from pylops_dadcf.operators._fused import FusedPass
from pylops_dadcf.operators._penalty import clipped
from pylops_dadcf.operators._union import Union
from pylops_dadcf.operators.dadcfpyramid import DADCFPyramid

#: The calls that are remembered, and the sums that stand for the input of each.
_CALLS, _SUMS = 64, 509
#: An input belongs to another unknown if it is this much nearer to a call that has been overtaken.
_NEARER = 4


def members(frame: LinearOperator) -> list[BlockFrame]:
    """Return the grids of one of the package's own frames, and none for any other operator."""
    each = frame.frames if isinstance(frame, Union) else [frame]
    return each if isinstance(each[0], BlockFrame) and each[0].trees else []


def is_orthonormal(frame: LinearOperator) -> bool:
    """Tell whether an operator is known to be orthonormal, so that one dual step is exact."""
    return bool(members(frame)) and frame.shape[0] == frame.shape[1]


class Dual:
    """Projected gradient steps by an operator's own products, on arrays of any backend."""

    def __init__(self, frame: LinearOperator, bounds: Any, gain: float, axis: int | None) -> None:
        self._frame, self._bounds, self._gain, self._axis = frame, bounds, gain, axis
        self.values: Any = 0

    def rescale(self, factor: float) -> None:
        """Multiply the dual and its bounds."""
        self.values, self._bounds = factor * self.values, factor * self._bounds

    def step(self, x: Array, y: Array, workers: int | None) -> Array:
        """Update the dual from `x`, and return `y` less its synthesis."""
        c = self._frame.matvec(x.reshape(-1)).reshape(self._frame.dimsd) / self._gain**2
        self.values = clipped(self.values + c, self._bounds, self._axis)
        back = self._frame.rmatvec(self.values.reshape(-1)).reshape(x.shape)
        return y - (back if y.dtype.kind == "c" else back.real).astype(y.dtype)


class Fused:
    """The same steps in the kernels, for the package's own frames on real NumPy arrays."""

    def __init__(
        self, frame: BlockFrame | Union, weights: Array, scale: Any, repeated: bool
    ) -> None:
        self._pass = FusedPass(frame, DUAL, weights, repeated, scale.dtype)
        self._scale = float(scale)

    def rescale(self, factor: float) -> None:
        """Multiply the dual and its bounds."""
        self._scale *= factor

    @staticmethod
    def suits(frame: LinearOperator, image: Array) -> bool:
        """Tell whether the kernels can take this frame and image."""
        own, real = members(frame), isinstance(image, np.ndarray) and image.dtype.kind == "f"
        return bool(own and real and frame.uses_numba and not isinstance(own[0], DADCFPyramid))

    def step(self, x: Array, y: Array, workers: int | None) -> Array:
        """Update the dual from `x`, and return `y` less its synthesis."""
        if not self._scale:
            return y
        return y + self._scale * self._pass(x / self._scale, 1.0)


class State:
    """Where the iteration stands for one unknown."""

    dual: Dual | Fused | None = None
    #: What the dual takes from an image, and the size of its bounds.
    removed: Array
    scale = 0.0

    def resumed(self, scale: float, dtype: Any, new: Callable[[], Dual | Fused]) -> Dual | Fused:
        """Return the dual for bounds of another size, or a `new` one if there is none to use."""
        if self.dual is None or self.removed.dtype != dtype or not self.scale:
            self.dual, self.removed = new(), np.zeros((), dtype)
        elif scale != self.scale:
            self.dual.rescale(scale / self.scale)
            self.removed *= scale / self.scale
        self.scale = scale
        return self.dual


class _Call(NamedTuple):
    sums: Array
    state: State


class WarmStarts:
    """One state for each unknown that a prior is called for, told apart by their values.

    A solver's next input is near its last one. Two unknowns that take turns would instead drag one
    dual to and fro, and converge to the wrong point.
    """

    def __init__(self) -> None:
        self._calls: deque[_Call] = deque(maxlen=_CALLS)

    def state_for(self, image: Array) -> State:
        """Return the state that an image continues, or a new one."""
        sums = np.add.reduceat(image.ravel(), range(0, image.size, math.ceil(image.size / _SUMS)))
        distances = [float(np.abs(sums - call.sums).sum()) for call in self._calls]
        latest = {call.state: far for call, far in zip(self._calls, distances, strict=True)}
        state = min(latest, key=latest.__getitem__, default=None)
        if state is None or latest[state] > _NEARER * min(distances) + 1e-9 * np.abs(sums).sum():
            state = State()
        self._calls.append(_Call(sums, state))
        return state
