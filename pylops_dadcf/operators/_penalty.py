"""The sparsity penalties on a frame's coefficients."""

import math
from typing import Any

import numpy as np
from pylops import LinearOperator
from pyproximal import L1, L21, ProxOperator

from pylops_dadcf import _checks
from pylops_dadcf._checks import Array


def checked_weights(weights: Any, dimsd: tuple[int, ...]) -> Array:
    """Return one weight for each coefficient, flat."""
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
    return np.array(np.broadcast_to(values, dimsd if fits else math.prod(dimsd)), float).reshape(-1)


class _OnCoefficients:
    """Refuses an image, whose pixels would otherwise be thresholded without a word."""

    shape: tuple[int, int]

    def _check(self, x: Array) -> None:
        if x.size == self.shape[1] != self.shape[0]:
            raise ValueError(
                f"penalty() is for the frame's {self.shape[0]} coefficients, but got an image of "
                f"{x.size} pixels: for a prior on images, use FrameSparsity(frame)"
            )


class CoefficientL1(_OnCoefficients, L1):
    """PyProximal's `L1`, for a frame's coefficients."""

    def __init__(self, frame: LinearOperator, sigma: Any) -> None:
        super().__init__(sigma=sigma)
        self.shape = frame.shape

    def prox(self, x: Array, tau: float) -> Array:
        """Soft-threshold the coefficients."""
        self._check(x)
        return super().prox(x, tau)


class CoefficientL21(_OnCoefficients, L21):
    """PyProximal's `L21`, over the real and imaginary planes of a frame's coefficients."""

    def __init__(self, frame: LinearOperator, sigma: Any) -> None:
        super().__init__(ndim=2, sigma=sigma)
        self.shape = frame.shape

    def prox(self, x: Array, tau: float) -> Array:
        """Soft-threshold the moduli."""
        self._check(x)
        return super().prox(x, tau)


class Weighted(_OnCoefficients, ProxOperator):
    """The weighted sum of the moduli of coefficients, or of pairs of them along `paired`."""

    def __init__(
        self, frame: LinearOperator, sigma: float, weights: Any, paired: int | None = None
    ) -> None:
        super().__init__(None, False)
        self.shape, self._paired = frame.shape, paired
        bounds = _checks.nonnegative("sigma", sigma) * checked_weights(weights, frame.dimsd)
        self._bounds, self._dimsd = bounds.reshape(frame.dimsd), frame.dimsd
        if paired is not None:
            self._bounds, other = np.split(self._bounds, 2, paired)
            if not np.array_equal(self._bounds, other):
                raise ValueError("weights must be the same for the real and the imaginary plane")

    def _moduli(self, x: Array) -> Array:
        self._check(x)
        sizes = np.abs(x.reshape(self._dimsd))
        return (
            sizes if self._paired is None else np.hypot.reduce(sizes, self._paired, keepdims=True)
        )

    def __call__(self, x: Array) -> float:
        """Return the penalty's value."""
        return float(np.sum(self._bounds * self._moduli(x)))

    def _clipped(self, x: Array, tau: float) -> Array:
        sizes, bounds = self._moduli(x), tau * self._bounds
        shares = np.divide(
            bounds, sizes, out=np.ones_like(sizes), where=sizes > bounds, casting="unsafe"
        )
        return (x.reshape(self._dimsd) * shares).reshape(x.shape)

    def prox(self, x: Array, tau: float) -> Array:
        """Soft-threshold the moduli."""
        return x - self._clipped(x, tau)

    def proxdual(self, x: Array, tau: float) -> Array:
        """Clip the moduli."""
        return self._clipped(x, 1.0)
