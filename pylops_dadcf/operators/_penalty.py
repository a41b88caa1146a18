"""The sparsity penalties on a frame's coefficients."""

import math
from functools import reduce
from typing import Any

import numpy as np
from pylops import LinearOperator
from pylops.utils.backend import get_array_module
from pyproximal import L1, L21, ProxOperator

from pylops_dadcf import _checks
from pylops_dadcf._checks import Array
from pylops_dadcf.chunked import is_lazy


def checked_weights(weights: Any, dimsd: tuple[int, ...]) -> Array:
    """Return one weight for each coefficient, flat. A single number is not repeated in memory."""
    values = _checks.finite("weights", _checks.numeric("weights", weights))
    if values.dtype.kind == "c":
        raise TypeError(f"weights must be real, got dtype {values.dtype}")
    fits = values.ndim == len(dimsd) and all(
        n in (1, m) for n, m in zip(values.shape, dimsd, strict=True)
    )
    if not (fits or values.shape in ((), (math.prod(dimsd),))):
        raise ValueError(
            f"weights has shape {values.shape} but the frame's coefficients have "
            f"{dimsd}: give that "
            "shape, one with as many axes that broadcasts to it, or a flat array"
        )
    if (values < 0).any():
        raise ValueError(f"weights must not be negative, got values down to {values.min():g}")
    if not values.ndim:
        return np.broadcast_to(values.astype(float), math.prod(dimsd))
    return np.array(np.broadcast_to(values, dimsd if fits else math.prod(dimsd)), float).reshape(-1)


def checked_steps(tau: Any, shape: tuple[int, ...]) -> Any:
    """Return a proximal step: a number, or an array of `shape`. A traced one is not checked."""
    if get_array_module(tau) is not np:
        return tau.reshape(shape if tau.size > 1 else ())
    if np.size(tau) == 1:  # Some solvers pass an array.
        return _checks.nonnegative("tau", np.ravel(tau)[0].item() if np.ndim(tau) else tau)
    steps = _checks.finite("tau", _checks.numeric("tau", tau))
    if steps.shape not in (shape, (math.prod(shape),)):
        raise ValueError(f"tau has shape {steps.shape}: give one step, or one for each of {shape}")
    if steps.dtype.kind == "c" or steps.min() < 0:
        raise ValueError(f"tau must be real and not negative, got values down to {steps.min():g}")
    return steps.reshape(shape)


def moduli(x: Array, axis: int | None = None) -> Array:
    """Return the size of each value, or of each group of values along an axis."""
    xp = get_array_module(x)
    if axis is None:
        return xp.abs(x)
    return reduce(xp.hypot, xp.split(xp.abs(x), x.shape[axis], axis))


def clipped(x: Array, bounds: Any, axis: int | None = None) -> Array:
    """Return the nearest values whose `moduli` are within `bounds`."""
    xp, real = get_array_module(x), np.finfo(x.dtype)
    bounds = xp.asarray(bounds, dtype=real.dtype)
    if axis is None and x.dtype.kind != "c":
        return xp.clip(x, -bounds, bounds)
    sizes = moduli(x, axis)
    over = sizes > bounds
    return x * xp.where(over, bounds / xp.where(over, sizes, 1), 1)


def same_along(name: str, values: Any, axis: int | None) -> Any:
    """Return values that are the same for all members of a group, with one for each group."""
    if axis is None or not np.ndim(values):
        return values
    first = get_array_module(values).split(values, values.shape[axis], axis)[0]
    if isinstance(values, np.ndarray) and (values != first).any():
        raise ValueError(
            f"{name} must be the same for values that are shrunk together: the channels, or the "
            "real and the imaginary plane"
        )
    return first


class _OnCoefficients:
    """A weighted sum of the moduli of coefficients, or of pairs of them."""

    shape: tuple[int, int]
    #: The axis of the pairs, in the coefficients' `_layout`.
    _paired: int | None = None

    def _layout(self) -> tuple[int, ...]:
        return (self.shape[0],) if self._paired is None else (2, self.shape[0] // 2)

    def _weights(self) -> Any:
        raise NotImplementedError

    def _floats(self, x: Any) -> Array:
        """Refuse an image, whose pixels would otherwise be thresholded without a word."""
        x = _checks.numeric("x", x) if get_array_module(x) is np and not is_lazy(x) else x
        if x.size != self.shape[0]:
            what = "an image of " * (x.size == self.shape[1]) + f"{x.size} values"
            raise ValueError(
                f"penalty() is for the frame's {self.shape[0]} coefficients, but got {what}: for a "
                "prior on images, use FrameSparsity(frame)"
            )
        return (x if x.dtype.kind in "fc" else x * 1.0).reshape(self._layout())

    def __call__(self, x: Array) -> Any:
        """Return the penalty's value."""
        total = (self._weights() * moduli(self._floats(x), self._paired)).sum()
        return float(total) if get_array_module(x) is np else total

    def prox(self, x: Array, tau: Any) -> Array:
        """Soft-threshold the moduli."""
        c, steps = (
            self._floats(x),
            same_along("tau", checked_steps(tau, self._layout()), self._paired),
        )
        return (c - clipped(c, steps * self._weights(), self._paired)).reshape(np.shape(x))

    def proxdual(self, x: Array, tau: Any) -> Array:
        """Clip the moduli, whatever the step."""
        checked_steps(tau, self._layout())
        return clipped(self._floats(x), self._weights(), self._paired).reshape(np.shape(x))


class CoefficientL1(_OnCoefficients, L1):
    """PyProximal's `L1`, for a frame's coefficients. As there, `sigma` may follow the iteration."""

    def __init__(self, frame: LinearOperator, sigma: Any) -> None:
        fixed = not callable(sigma) and not np.ndim(sigma) and get_array_module(sigma) is np
        super().__init__(sigma=_checks.nonnegative("sigma", sigma) if fixed else sigma)
        self.shape = frame.shape

    def _weights(self) -> Any:
        sigma = self.sigma(self.count) if callable(self.sigma) else self.sigma
        return sigma.reshape(-1) if hasattr(sigma, "reshape") else sigma

    def prox(self, x: Array, tau: Any) -> Array:
        """Soft-threshold the coefficients."""
        self.count += 1
        return super().prox(x, tau)


class CoefficientL21(_OnCoefficients, L21):
    """PyProximal's `L21`, over the real and imaginary planes of a frame's coefficients."""

    _paired = 0

    def __init__(self, frame: LinearOperator, sigma: Any) -> None:
        super().__init__(ndim=2, sigma=_checks.nonnegative("sigma", sigma))
        self.shape = frame.shape

    def _weights(self) -> Any:
        return self.sigma


class Weighted(_OnCoefficients, ProxOperator):
    """The weighted sum of the moduli of coefficients, or of pairs of them along `paired`."""

    def __init__(
        self, frame: LinearOperator, sigma: float, weights: Any, paired: int | None = None
    ) -> None:
        super().__init__(None, False)
        self.shape, self._paired, self._dimsd = frame.shape, paired, frame.dimsd
        bounds = _checks.nonnegative("sigma", sigma) * checked_weights(weights, frame.dimsd)
        self._bounds = same_along("weights", bounds.reshape(frame.dimsd), paired)

    def _layout(self) -> tuple[int, ...]:
        return self._dimsd

    def _weights(self) -> Any:
        return self._bounds
