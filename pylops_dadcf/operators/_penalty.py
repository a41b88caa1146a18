"""The sparsity penalties on a frame's coefficients."""

import math
from functools import reduce
from typing import Any

import numpy as np
from pylops import LinearOperator
from pylops.utils.backend import get_array_module
from pyproximal import L1, L21

from pylops_dadcf._checks import Array
from pylops_dadcf.chunked import is_lazy
from pylops_dadcf.operators._devices import (
    floats,
    is_jax,
    known_any,
    moved,
    numbers,
    on_device,
    placed,
    with_tracers,
)
from pylops_dadcf.operators._proximal import (
    Proximal,
    check_nonnegative,
    checked_sigma,
    checked_steps,
)


def checked_weights(weights: Any, dimsd: tuple[int, ...], name: str = "weights") -> Array:
    """Return one weight for each coefficient, flat. A single number is not repeated in memory."""
    values, size = numbers(name, weights), math.prod(dimsd)
    check_nonnegative(name, values)
    fits = values.ndim == len(dimsd) and all(
        n in (1, m) for n, m in zip(values.shape, dimsd, strict=True)
    )
    if not (fits or values.shape in ((), (size,))):
        raise ValueError(
            f"{name} has shape {values.shape} but the frame's coefficients have {dimsd}: give that "
            "shape, one with as many axes that broadcasts to it, or a flat array"
        )
    xp, values = get_array_module(values), floats(values)
    if not values.ndim:
        return xp.broadcast_to(values.copy(), (size,))
    return xp.broadcast_to(values, dimsd if fits else (size,)).copy().reshape(-1)


def moduli(x: Array, axis: int | None = None) -> Array:
    """Return the size of each value, or of each group of values along an axis."""
    xp = get_array_module(x)
    if axis is None:
        return xp.abs(x)
    return reduce(xp.hypot, xp.split(xp.abs(x), x.shape[axis], axis))


def clipped(x: Array, bounds: Any, axis: int | None = None) -> Array:
    """Return the nearest values whose `moduli` are within `bounds`."""
    xp, bounds = get_array_module(x), moved(bounds, x)
    if np.ndim(bounds):  # Weights may be booleans.
        bounds = bounds.astype(x.real.dtype, copy=False)
    if axis is None and x.dtype.kind != "c":
        if is_jax(x):  # The derivative of `clip` at a bound of 0 would be 1/4, and not 0.
            return xp.where(xp.abs(x) < bounds, x, xp.sign(x) * bounds)
        return xp.clip(x, -bounds, bounds)
    sizes = moduli(x, axis)
    inside = sizes < bounds
    return x * xp.where(inside, 1, bounds / xp.where(inside | (sizes == 0), 1, sizes))


def same_along(name: str, values: Any, axis: int | None, check: bool = True) -> Any:
    """Return values that are the same for all members of a group, with one for each group."""
    if axis is None or not np.ndim(values):
        return values
    first = get_array_module(values).split(values, values.shape[axis], axis)[0]
    if check and known_any(values != first):
        raise ValueError(
            f"{name} must be the same for values that are shrunk together: the channels, or the "
            "real and the imaginary plane"
        )
    return first


class _OnCoefficients(Proximal):
    """A weighted sum of the moduli of coefficients, or of groups of them."""

    shape: tuple[int, int]
    #: The axis of the groups, in the coefficients' `_layout`.
    _paired: int | None = None

    def _layout(self) -> tuple[int, ...]:
        return self.shape[:1]

    def _weights(self) -> Any:
        raise NotImplementedError

    def _floats(self, x: Any) -> Array:
        """Refuse an image, whose pixels would otherwise be thresholded without a word."""
        x = x if is_lazy(x) else numbers("x", x)
        if x.size != self.shape[0]:
            what = f"an image of {x.size} values" if x.size == self.shape[1] else f"{x.size} values"
            raise ValueError(
                f"penalty() is for the frame's {self.shape[0]} coefficients, but got {what}: for a "
                "prior on images, use FrameSparsity(frame)"
            )
        return floats(x).reshape(self._layout())

    def _posed(self, x: Any, steps: Any = None) -> tuple[Array, Any]:
        """Return the coefficients and their weights, on one device."""
        weights = self._weights()
        c = with_tracers(self._floats(x), weights, steps)
        return c, placed(weights, c)

    def __call__(self, x: Array) -> Any:
        """Return the penalty's value."""
        c, weights = self._posed(x)
        total = (weights * moduli(c, self._paired)).sum()
        return total if on_device(c) else float(total)

    def prox(self, x: Array, tau: Any) -> Array:
        """Soft-threshold the moduli."""
        steps = checked_steps(tau, self._layout())
        steps = same_along("tau", steps, self._paired, check=not on_device(steps))
        c, weights = self._posed(x, steps)
        return (c - clipped(c, moved(steps, c) * weights, self._paired)).reshape(np.shape(x))

    def proxdual(self, x: Array, tau: Any) -> Array:
        """Clip the moduli, whatever the step."""
        checked_steps(tau, self._layout())
        return clipped(*self._posed(x), self._paired).reshape(np.shape(x))


class CoefficientL1(_OnCoefficients, L1):
    """PyProximal's `L1`, for a frame's coefficients.

    As there, `sigma` may have a value for each coefficient, or be a function of the iteration.
    """

    def __init__(self, frame: LinearOperator, sigma: Any) -> None:
        self.shape = frame.shape
        super().__init__(sigma=sigma if callable(sigma) else self._checked(sigma))

    def _checked(self, sigma: Any) -> Any:
        if np.size(sigma) == 1:
            return checked_sigma(np.reshape(sigma, ()) if np.ndim(sigma) else sigma)
        return checked_weights(numbers("sigma", sigma).reshape(-1), self.shape[:1], "sigma")

    def _weights(self) -> Any:
        return self._checked(self.sigma(self.count)) if callable(self.sigma) else self.sigma

    def prox(self, x: Array, tau: Any) -> Array:
        """Soft-threshold the coefficients."""
        self.count += 1
        return super().prox(x, tau)


class CoefficientL21(_OnCoefficients, L21):
    """PyProximal's `L21`, over an operator's planes: by default the real and the imaginary."""

    _paired = 0

    def __init__(self, frame: LinearOperator, sigma: Any, planes: int = 2) -> None:
        super().__init__(ndim=planes, sigma=checked_sigma(sigma))
        self.shape = frame.shape

    def _layout(self) -> tuple[int, ...]:
        return self.ndim, self.shape[0] // self.ndim

    def _weights(self) -> Any:
        return self.sigma


class Weighted(_OnCoefficients):
    """The weighted sum of the moduli of coefficients, or of pairs of them along `paired`."""

    def __init__(
        self, frame: LinearOperator, sigma: float, weights: Any, paired: int | None = None
    ) -> None:
        super().__init__(None, False)
        self.shape, self._paired, self._dimsd = frame.shape, paired, frame.dimsd
        sigma = checked_sigma(sigma)
        weights = with_tracers(checked_weights(weights, frame.dimsd), sigma)
        bounds = moved(sigma, weights) * weights
        self._bounds = same_along("weights", bounds.reshape(frame.dimsd), paired)

    def _layout(self) -> tuple[int, ...]:
        return self._dimsd

    def _weights(self) -> Any:
        return self._bounds
