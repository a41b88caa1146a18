"""The convex prior on images: sparsity of their frame coefficients."""

import math
import sys
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from pylops import LinearOperator
from pylops.utils.backend import get_array_module
from pyproximal import ProxOperator

from pylops_dadcf import _checks
from pylops_dadcf._checks import Array
from pylops_dadcf._inverse.measurement import analysis
from pylops_dadcf._inverse.vectors import TINY, norm
from pylops_dadcf.operators._dual import Dual, Fused, State, WarmStarts, is_orthonormal, members
from pylops_dadcf.operators._penalty import checked_steps, checked_weights, moduli, same_along
from pylops_dadcf.operators._union import spared

#: Without `niter`, steps end once one moves the image, in the root mean square, by under this share
#: of the typical threshold, or after this many.
_TOLERANCE, _MOST = 3e-4, 300
#: The typical threshold is read from about half as many weights as this.
_SAMPLES = 1 << 16


def _channels(frame: LinearOperator, channel_axis: Any) -> int:
    """Return the channels' axis, counted from the end so that it holds for the coefficients too."""
    dims, dimsd = tuple(frame.dims), tuple(frame.dimsd)
    axis = _checks.axis("channel_axis", channel_axis, len(dims))
    if axis in getattr(frame, "axes", ()) or dimsd[axis - len(dims) :][:1] != dims[axis : axis + 1]:
        raise ValueError(
            f"channel_axis must be an axis that the frame leaves alone, and keeps in its "
            f"coefficients, but axis {axis} of {dims} is not one of {dimsd}"
        )
    return axis - len(dims)


class FrameSparsity(ProxOperator):
    r"""The convex prior ``sigma * sum(weights * abs(frame @ x))``, as a prox on images.

    Parameters
    ----------
    frame : pylops.LinearOperator
        One of this package's frames, or any other operator, whose norm is then estimated once.
    sigma : float, optional
        The weight of the prior.
    weights : numpy.ndarray, optional
        One for each coefficient: flat, of shape ``frame.dimsd``, or broadcasting to that. By
        default brightness is free: the low-pass coefficients have weight 0 and the others 1, and
        the image's mean is taken out first, so adding a constant to x adds it to the proximal
        point. For other operators all are 1.
    channel_axis : int, optional
        An axis of ``frame.dims`` that the frame leaves alone. The penalty is then the norm over
        that axis (the group L1), so the channels keep or lose a coefficient together.
    niter : int, optional
        The dual steps in each call of :meth:`prox`. Inside a solver five to ten are enough, since
        each call goes on from the last. By default they go on until the image stands still.

    Notes
    -----
    With :math:`F` the frame and :math:`w` the weights, the proximal point of :math:`y` is
    :math:`x = y - F^H d` at the limit of projected gradient steps on the dual [1]_,

    .. math:: d \leftarrow \operatorname{clip}(d + F x / \|F\|^2, \tau \sigma w).

    For an orthonormal frame of this package the first is exact. Complex coefficients are clipped
    in modulus. For real images each block is analysed, clipped and synthesised while it is in
    cache.

    An instance keeps a dual between calls, so threads must not share one. Several unknowns may:
    it tells them apart by their values. JAX arrays stay JAX arrays, and work under ``jax.grad``
    and ``jax.jit``. They get no warm start, and always `niter` steps, or 300.

    References
    ----------
    .. [1] Combettes, Dũng and Vũ, "Dualization of signal recovery problems", Set-Valued Var. Anal.
       18, 2010.

    Examples
    --------
    >>> from pylops_dadcf import DADCF, TaperedFrame
    >>> image = np.cos(np.add.outer(0.5 * np.arange(48), 0.3 * np.arange(48)))
    >>> noisy = image + np.random.default_rng(0).normal(0, 0.2, image.shape)
    >>> prior = FrameSparsity(TaperedFrame(DADCF, image.shape, 16), sigma=0.1)
    >>> bool(np.std(prior.prox(noisy, 1.0) - image) < 0.12)
    True
    """

    #: The defaults are those of pickles from before there was a choice.
    _gain: float = 1.0
    _axis: int | None = None

    def __init__(
        self,
        frame: LinearOperator,
        sigma: float = 1.0,
        *,
        weights: ArrayLike | None = None,
        channel_axis: int | None = None,
        niter: int | None = None,
    ) -> None:
        super().__init__(None, False)
        self.frame, self.sigma = frame, _checks.nonnegative("sigma", sigma)
        self.niter = None if niter is None else _checks.integer("niter", niter, 1)
        self._repeated, self._centred = not np.ndim(weights), False  # type: ignore[arg-type]
        self.weights = checked_weights(
            1.0 if weights is None else weights, getattr(frame, "dimsd", ())
        )
        if not members(frame):
            self._gain = analysis(frame).gain
        elif weights is None:
            free, self._centred = spared(frame)
            self.weights = ~free.ravel()
        self._axis = None if channel_axis is None else _channels(frame, channel_axis)
        self._grouped_weights()
        self._starts = WarmStarts()

    def __getstate__(self) -> dict[str, Any]:
        # The dual's layout depends on the processor, and it is only a warm start.
        return {**self.__dict__, "_starts": None}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state, _starts=WarmStarts())

    def _grouped_weights(self) -> Array:
        return same_along("weights", self.weights.reshape(self.frame.dimsd), self._axis)

    def _unit(self) -> float:
        """Return about the typical weight that is not zero, times the frame's norm."""
        some = self.weights[:: 1 + 2 * (self.weights.size // _SAMPLES)]
        return self._gain * float(some.sum() / max(np.count_nonzero(some), 1))

    def _image(self, x: Any) -> Array:
        dims = tuple(self.frame.dims)
        if get_array_module(x) is np:
            x = _checks.finite("x", _checks.numeric("x", x))
            x = x.astype(_checks.result_type(x.dtype), copy=False)
        if x.shape not in (dims, (math.prod(dims),)) and dims != (x.size,):
            raise ValueError(f"x has shape {x.shape} but the frame takes images of {dims}")
        return 1.0 * x.reshape(dims)

    def _detail(self, image: Array) -> Array:
        return image - image.mean(axis=self.frame.axes, keepdims=True) if self._centred else image

    def __call__(self, x: ArrayLike) -> Any:
        """Return the prior's value."""
        c = self.frame.matvec(self._detail(self._image(x)).ravel()).reshape(self.frame.dimsd)
        total = self.sigma * (self._grouped_weights() * moduli(c, self._axis)).sum()
        return float(total) if get_array_module(x) is np else total

    def _new_dual(self, like: Array, scale: Any) -> Dual | Fused:
        if self._axis is None and Fused.suits(self.frame, like):
            return Fused(self.frame, self.weights, like.dtype.type(scale), self._repeated)
        return Dual(self.frame, scale * self._grouped_weights(), self._gain, self._axis)

    def _step(self, dual: Dual | Fused, x: Array, y: Array, shares: Any) -> Array:
        """Return the next image. `shares` are the pixels' steps over the greatest, if they vary."""
        workers = getattr(self.frame, "workers", None)
        if shares is None:
            return self._detail(dual.step(x, y, workers))
        return y + shares * self._detail(dual.step(self._detail(x), y, workers) - y)

    def _traced(self, y: Array, scale: Any, shares: Any, count: int) -> Array:
        """Take the steps as a JAX loop, which keeps no state."""
        dual: Any = self._new_dual(y, scale)

        def step(_: int, state: tuple[Array, Any]) -> tuple[Array, Any]:
            x, dual.values = state
            return self._step(dual, x, y, shares), dual.values

        return sys.modules["jax"].lax.fori_loop(1, count, step, step(0, (y, 0)))[0]

    def _iterated(self, state: State, y: Array, scale: float, shares: Any, count: int) -> Array:
        """Take the steps from where a state stands, and leave it at their end."""
        dual = state.resumed(scale, y.dtype, partial(self._new_dual, y, scale))
        x, still = y - state.removed, _TOLERANCE * scale * self._unit() * math.sqrt(y.size)
        for _ in range(count):
            before, x = x, self._step(dual, x, y, shares)
            if self.niter is None and norm(x - before) <= still:
                break
        state.removed = y - x
        return x

    def prox(self, x: ArrayLike, tau: Any) -> Array:
        """Return the proximal point of an image, flat or not, for a step `tau` or one a pixel.

        Examples
        --------
        >>> from pylops_dadcf import BlockDCT
        >>> FrameSparsity(BlockDCT(2, 2, axes=0), 0.5**0.5).prox(np.array([4.0, 0.0]), 1.0)
        array([3.5, 0.5])
        """
        image, shares = self._image(x), None
        y, step = self._detail(image), checked_steps(tau, image.shape)
        if np.ndim(step):
            step, shares = step.max(), (step / (step.max() + TINY)).astype(y.real.dtype)
        exact = shares is None and is_orthonormal(self.frame)
        settings = self.sigma * step, shares, 1 if exact else self.niter or _MOST
        if get_array_module(y).__name__.startswith("jax"):
            result = self._traced(y, *settings)
        else:
            warm = not exact and isinstance(y, np.ndarray)
            result = self._iterated(
                self._starts.state_for(image) if warm else State(), y, *settings
            )
        return (result + (image - y)).reshape(np.shape(x))
