"""PyProximal's calculus of proximal operators, for arrays and steps on any device."""

import math
from typing import Any

import numpy as np
from pyproximal import ProxOperator

from pylops_dadcf import _checks
from pylops_dadcf._checks import Array
from pylops_dadcf.operators._devices import (
    finite,
    floats,
    known_any,
    moved,
    numbers,
    on_device,
    with_tracers,
)


def check_nonnegative(name: str, values: Array) -> None:
    """Raise if an array is known to hold anything but finite real numbers of zero or more."""
    if values.dtype.kind == "c":
        raise TypeError(f"{name} must be real, got dtype {values.dtype}")
    if known_any(finite(name, values) < 0):
        raise ValueError(f"{name} must not be negative, got values down to {values.min():g}")


def checked_sigma(sigma: Any) -> Any:
    """Return the weight of a penalty as a float, or as an array of no axes if it is on a device."""
    if not on_device(sigma):
        return _checks.nonnegative("sigma", sigma)
    if sigma.size != 1:
        raise TypeError(f"sigma must be a real number, got an array of shape {sigma.shape}")
    check_nonnegative("sigma", sigma)
    return floats(sigma).reshape(()).copy()


def checked_steps(tau: Any, shape: tuple[int, ...]) -> Any:
    """Return a proximal step: a number, or an array of `shape`.

    The values of a device's array are not checked, which would wait for the device in each call.
    """
    if np.size(tau) == 1:  # Some solvers pass an array.
        if on_device(tau):
            return floats(tau).reshape(())
        return _checks.nonnegative("tau", np.ravel(tau)[0].item() if np.ndim(tau) else tau)
    steps = numbers("tau", tau)
    if steps.shape not in (shape, (math.prod(shape),)):
        raise ValueError(f"tau has shape {steps.shape}: give one step, or one for each of {shape}")
    if not on_device(steps):
        check_nonnegative("tau", steps)
    return floats(steps).reshape(shape)


def _with_steps(x: Any, tau: Any, *settings: Any) -> tuple[Array, Any]:
    """Return a point and its steps, on one device and in one precision."""
    x = with_tracers(floats(numbers("x", x)), tau, *settings)
    return x, moved(checked_steps(tau, x.shape), x)


class Proximal(ProxOperator):
    """A `ProxOperator` whose inherited methods take JAX arrays, and never wait for a device.

    PyProximal's own compare the step with zero on the host, and refuse JAX arrays by their type.
    """

    def proxdual(self, x: Any, tau: Any) -> Array:
        """Return the proximal point of the convex conjugate, by Moreau's identity."""
        x, steps = _with_steps(x, tau)
        if not on_device(tau) and not np.all(tau):
            raise ValueError("tau must be positive in proxdual, got 0")
        return x - steps * self.prox(x / steps, 1 / steps)

    def precomposition(self, a: float, b: Any) -> "Proximal":
        """Return the function ``x -> self(a * x + b)``, for a number `a` that is not zero."""
        if np.ndim(a) or (not on_device(a) and a == 0):
            raise ValueError(f"a must be one number that is not zero, got {a}")
        return _Composition(self, a=a, b=numbers("b", b) if np.ndim(b) else b)

    def postcomposition(self, sigma: float) -> "Proximal":
        """Return the function ``x -> sigma * self(x)``."""
        return _Composition(self, sigma=checked_sigma(sigma))

    def affine_addition(self, v: Array) -> "Proximal":
        """Return the function ``x -> self(x) + v @ x``."""
        if not np.ndim(v):
            raise TypeError(f"v must be an array with one value for each of x, got {v!r}")
        return _Composition(self, v=numbers("v", v))


class _Composition(Proximal):
    """The function ``sigma * f(a * x + b) + v @ x``."""

    def __init__(
        self, f: Proximal, sigma: Any = 1.0, a: Any = 1.0, b: Any = 0.0, v: Any = 0.0
    ) -> None:
        super().__init__(None, f.hasgrad)
        self.f, self.sigma, self.a, self.b, self.v = f, sigma, a, b, v

    def _posed(self, x: Any, tau: Any = 1.0) -> tuple[Any, ...]:
        """Return x, tau, sigma, a, b and v, on one device."""
        settings = self.sigma, self.a, self.b, self.v
        x, steps = _with_steps(x, tau, *settings)
        return x, steps, *(moved(each, x) for each in settings)

    def __call__(self, x: Any) -> Any:
        x, _, sigma, a, b, v = self._posed(x)
        return sigma * self.f(a * x + b) + (v * x.conj()).real.sum()

    def prox(self, x: Any, tau: Any) -> Array:
        x, steps, sigma, a, b, v = self._posed(x, tau)
        return (self.f.prox(a * (x - steps * v) + b, sigma * a**2 * steps) - b) / a

    def grad(self, x: Any) -> Array:
        x, _, sigma, a, b, v = self._posed(x)
        return sigma * a * self.f.grad(a * x + b) + v
