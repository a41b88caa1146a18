"""The convex prior on images: sparsity of their frame coefficients."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from pyproximal import ProxOperator

from pylops_dadcf import _checks
from pylops_dadcf._checks import Array
from pylops_dadcf._inverse.vectors import norm
from pylops_dadcf._kernels.dual import FusedDual
from pylops_dadcf.operators._frame import BlockFrame, kernel_parts
from pylops_dadcf.operators._penalty import checked_weights
from pylops_dadcf.operators._union import Union, block_window
from pylops_dadcf.operators.dadcfpyramid import DADCFPyramid

#: Without `niter`, steps end once one moves the image, in the root mean square, by under this share
#: of the typical threshold, or after this many.
_TOLERANCE, _MOST = 3e-4, 300


class _Dual:
    """`FusedDual` by the frame's own products, for any frame and for complex images."""

    def __init__(self, frame: BlockFrame | Union, dual: Array, bounds: Array) -> None:
        self._frame, self._dual, self._bounds = frame, dual, bounds

    def rescale(self, factor: float) -> None:
        self._dual *= factor
        self._bounds *= factor

    def step(self, x: Array, y: Array, workers: int | None) -> Array:
        self._dual += self._frame.matvec(x.reshape(-1))
        sizes = np.abs(self._dual)
        over = sizes > self._bounds
        self._dual *= np.divide(self._bounds, sizes, out=np.ones_like(sizes), where=over)
        return y - self._frame.rmatvec(self._dual).reshape(x.shape)


class FrameSparsity(ProxOperator):
    r"""The convex prior ``sigma * sum(weights * abs(frame @ x))``, as a prox on images.

    Parameters
    ----------
    frame : pylops.LinearOperator
        Any of this package's frames, with any number of axes.
    sigma : float, optional
        The weight of the prior.
    weights : numpy.ndarray, optional
        One for each coefficient: flat, of shape ``frame.dimsd``, or broadcasting to that. By
        default brightness is free: the low-pass coefficients have weight 0 and the others 1, and
        the image's mean is taken out first, so adding a constant to x adds it to the proximal
        point.
    niter : int, optional
        The dual steps in each call of :meth:`prox`. Inside a solver five to ten are enough, since
        each call goes on from the last. By default they go on until the image stands still.

    Notes
    -----
    With :math:`F` the frame and :math:`w` the weights, the proximal point of :math:`y` is
    :math:`x = y - F^H d` at the limit of projected gradient steps on the dual [1]_,

    .. math:: d \leftarrow \operatorname{clip}(d + F x, \tau \sigma w).

    No frame here has a norm above 1, so these converge; for an orthonormal frame the first is
    exact. Complex coefficients are clipped in modulus. For real images each block is analysed,
    clipped and synthesised while it is in cache. An instance keeps its dual between calls, so
    threads must not share one.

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

    def __init__(
        self,
        frame: BlockFrame | Union,
        sigma: float = 1.0,
        *,
        weights: ArrayLike | None = None,
        niter: int | None = None,
    ) -> None:
        super().__init__(None, False)
        if not isinstance(frame, BlockFrame | Union):
            raise TypeError(
                f"frame must be one of this package's frames, such as RDADCF(dims), whose norm is "
                f"known to be at most 1, got {frame!r}"
            )
        self.frame, self.sigma = frame, _checks.nonnegative("sigma", sigma)
        self.niter = None if niter is None else _checks.integer("niter", niter, 1)
        self._repeated, self._centred = weights is None or not np.ndim(weights), False
        if weights is None:
            leaks = np.abs(frame.matvec(np.ones(frame.shape[1]))) > 1e-9
            pairs = zip(frame.wavenumbers(), frame.block, strict=True)
            free = leaks & np.logical_and.reduce(
                [np.abs(k.ravel()) * side < 0.51 for k, side in pairs]
            )
            weights, self._centred = ~free, bool((leaks & ~free).any())
        self.weights = checked_weights(weights, frame.dimsd)
        self._typical = float(self.weights.sum() / max(np.count_nonzero(self.weights), 1))
        self._dual: _Dual | FusedDual | None = None
        self._removed, self._scale = np.empty(0), 0.0

    def _image(self, x: ArrayLike) -> Array:
        x, dims = _checks.finite("x", _checks.numeric("x", x)), tuple(self.frame.dims)
        if x.shape not in (dims, (math.prod(dims),)):
            raise ValueError(f"x has shape {x.shape} but the frame takes images of {dims}")
        return x.astype(
            np.result_type(_checks.float_type(x.dtype), 1j if x.dtype.kind == "c" else 1),
            copy=False,
        ).reshape(dims)

    def _mean(self, image: Array) -> Any:
        return image.mean(axis=self.frame.axes, keepdims=True) if self._centred else 0

    def __call__(self, x: ArrayLike) -> float:
        """Return the prior's value."""
        image = self._image(x)
        sizes = np.abs(self.frame.matvec((image - self._mean(image)).ravel()))
        return self.sigma * float(np.sum(self.weights * sizes))

    def _new_dual(self, like: Array, scale: float) -> _Dual | FusedDual:
        frame, bounds = self.frame, (scale * self.weights).astype(like.real.dtype, copy=False)
        members = frame.frames if isinstance(frame, Union) else [frame]
        if like.dtype.kind == "c" or not frame.uses_numba or isinstance(members[0], DADCFPyramid):
            return _Dual(frame, np.zeros(frame.shape[0], like.dtype), bounds)
        grids = [kernel_parts(member, like.dtype, block_window(frame)) for member in members]
        return FusedDual(grids, bounds, self._repeated)

    def __getstate__(self) -> dict[str, Any]:
        # The dual's layout depends on the processor, and it is only a warm start.
        return {**self.__dict__, "_dual": None}

    def prox(self, x: ArrayLike, tau: float) -> Array:
        """Return the proximal point of an image, flat or not, for a step `tau`.

        Examples
        --------
        >>> from pylops_dadcf import BlockDCT
        >>> FrameSparsity(BlockDCT(2, 2, axes=0), 0.5**0.5).prox(np.array([4.0, 0.0]), 1.0)
        array([3.5, 0.5])
        """
        step = np.ravel(tau)[0] if np.size(tau) == 1 else tau  # Some solvers pass an array.
        scale, image = self.sigma * _checks.nonnegative("tau", step), self._image(x)
        mean = self._mean(image)
        y = result = image - mean
        exact = self.frame.shape[0] == self.frame.shape[1]
        if self._dual is None or self._removed.dtype != y.dtype or exact or not self._scale:
            self._dual = self._new_dual(y, scale)
        else:
            if scale != self._scale:
                self._dual.rescale(scale / self._scale)
                self._removed *= scale / self._scale
            result = y - self._removed
        self._scale = scale
        for _ in range(1 if exact else self.niter or _MOST):
            before, result = result, self._dual.step(result, y, self.frame.workers)
            if self._centred:
                result -= self._mean(result)
            if self.niter is None and norm(
                result - before
            ) <= _TOLERANCE * scale * self._typical * math.sqrt(y.size):
                break
        self._removed = y - result
        return (result + mean).reshape(np.shape(x))
