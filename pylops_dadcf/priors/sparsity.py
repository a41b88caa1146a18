"""The convex prior on images: sparsity of their frame coefficients."""

import math
import sys
import warnings
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from pylops import LinearOperator
from pyproximal import ProxOperator

from pylops_dadcf import _checks, _stored
from pylops_dadcf._checks import Array
from pylops_dadcf._inverse.measurement import analysis, check_transform
from pylops_dadcf._inverse.result import ConvergenceWarning
from pylops_dadcf._kernels.rules import DUAL
from pylops_dadcf.operators._devices import (
    floats,
    is_jax,
    is_traced,
    moved,
    numbers,
    on_device,
    placed,
    table,
    untraced,
    with_tracers,
)
from pylops_dadcf.operators._fused import FusedPass, is_orthonormal, members
from pylops_dadcf.operators._penalty import (
    checked_sigma,
    checked_steps,
    checked_weights,
    same_along,
)
from pylops_dadcf.operators._union import spared
from pylops_dadcf.priors.primaldual import (
    MAX_STEPS,
    Dual,
    Iterate,
    Problem,
    Transform,
    jax_solver,
    solve,
)
from pylops_dadcf.priors.warm_starts import Unknown, Unknowns


def _warn_unless(solved: Any) -> None:
    if not np.all(solved):
        warnings.warn(
            f"FrameSparsity's prox has not converged in {MAX_STEPS} steps, as happens with a large "
            "sigma and an ill-conditioned operator: pass a larger niter, or use a frame",
            ConvergenceWarning,
            stacklevel=3,
        )


def checked_image(x: Any, frame: LinearOperator, *settings: Any) -> Array:
    """Return a prior's image as floats of shape ``frame.dims``; in JAX if a setting is traced."""
    dims, x = tuple(frame.dims), floats(numbers("x", x))
    if not on_device(x):
        _checks.finite("x", x)
    if x.shape not in (dims, (math.prod(dims),)) and dims != (x.size,):
        raise ValueError(f"x has shape {x.shape} but the frame takes images of {dims}")
    return with_tracers(x.reshape(dims), *settings)


def _grouped(weights: Array, dimsd: tuple[int, ...], axis: int | None) -> Array:
    """Return flat weights in the shape of the coefficients' moduli."""
    return same_along("weights", weights.reshape(dimsd), axis, check=False)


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
    r"""The convex prior ``sigma * sum(weights * abs(frame @ x))``, as a proximal operator.

    It acts on images, like PyProximal's ``TV``, and suits textures, reflectivity and seismic data.
    For a model with a strong trend, such as impedance, apply it to the change from a background
    model ``m0``: ``FrameSparsity(frame, sigma).precomposition(1.0, -m0.ravel())``.

    Parameters
    ----------
    frame : pylops.LinearOperator
        One of this package's frames, or any other operator. The norm of another operator is
        estimated in the first call of :meth:`prox`.
    sigma : float, optional
        The weight of the prior.
    weights : numpy.ndarray, optional
        One for each coefficient: flat, of shape ``frame.dimsd``, or broadcasting to that. By
        default the low-pass coefficients have weight 0 and the others 1, and the image's mean is
        not penalised: ``prox(x + constant) == prox(x) + constant``. For other operators than this
        package's frames, all weights are 1 by default.
    channel_axis : int, optional
        An axis of ``frame.dims`` that the frame does not transform. The penalty then uses the
        Euclidean norm over that axis (group sparsity), so the channels are shrunk together.
    niter : int, optional
        The number of iterations in each call of :meth:`prox`. By default it iterates until the
        duality gap bounds the error by 1.5% of ``norm(x - prox(x))``. With this package's frames,
        five to ten are enough inside a solver, thanks to warm starts (see Notes). With a gradient
        or a Laplacian, keep the default: they need far more, especially in
        ``AndersonProximalGradient``.

    Warns
    -----
    ConvergenceWarning
        If `niter` is not given and 5000 iterations do not reach that accuracy.

    Notes
    -----
    With :math:`F` the frame and :math:`w` the weights, the proximal point of :math:`y` is

    .. math:: \arg\min_x \|x - y\|^2 / 2 + \tau \sigma \sum w |F x|,

    which Algorithm 2 of [1]_ finds. For an orthonormal transform the first step is exact.
    Complex coefficients are shrunk in modulus.

    Each call starts from the dual variable of the previous call (a warm start), so threads must
    not share an instance.

    - With NumPy arrays, one instance can serve up to 4096 different images in turn. It keeps a
      dual variable for each, and recognises the images by their values.
    - With CuPy arrays it keeps one dual variable, so use one instance for each image. With a fixed
      `niter` it never synchronises with the GPU.
    - With JAX arrays there is no warm start. The image, `sigma`, `weights` and the step may all be
      traced. Give `niter` under ``jax.grad``, where the default takes much memory, and under
      ``jax.vmap``, where it runs all 5000 iterations.

    References
    ----------
    .. [1] Chambolle and Pock, "A first-order primal-dual algorithm for convex problems with
       applications to imaging", J. Math. Imaging Vis. 40, 2011.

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
        frame: LinearOperator,
        sigma: float = 1.0,
        *,
        weights: ArrayLike | None = None,
        channel_axis: int | None = None,
        niter: int | None = None,
    ) -> None:
        super().__init__(None, False)
        self.frame, self.sigma = check_transform(frame), checked_sigma(sigma)
        self.niter = None if niter is None else _checks.integer("niter", niter, 1)
        self._repeated, self._centred = not np.ndim(weights), False  # type: ignore[arg-type]
        self.weights = checked_weights(1.0 if weights is None else weights, frame.dimsd)
        self._gain: float | None = 1.0
        if not members(frame):
            self._gain = None
        elif weights is None:
            free, self._centred = spared(frame)
            self.weights = ~free.ravel()
        self._axis = None if channel_axis is None else _channels(frame, channel_axis)
        same_along("weights", self.weights.reshape(frame.dimsd), self._axis)

    def __getstate__(self) -> dict[str, Any]:
        # The duals' layout depends on the processor, and they are only warm starts.
        return {key: value for key, value in vars(self).items() if key != "_unknowns"}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(_stored.frame_sparsity(state))

    @cached_property
    def _unknowns(self) -> Unknowns:
        return Unknowns(self.frame.shape[1])

    @property
    def _transform(self) -> Transform:
        return Transform(self.frame, self._axis, self._centred)

    def _weights_for(self, image: Array) -> Array:
        return table(_grouped, self.weights, tuple(self.frame.dimsd), self._axis, like=image)

    def _gain_for(self, image: Array) -> float:
        """Return a bound on the frame's norm. An operator may work on the image's device alone."""
        if self._gain is None:
            with untraced(image):
                self._gain = analysis(self.frame, like=None if is_jax(image) else image).gain
        return self._gain

    def __call__(self, x: ArrayLike) -> Any:
        """Return the prior's value."""
        image = checked_image(x, self.frame, self.sigma, self.weights)
        total = placed(self.sigma, image) * self._transform.penalty(image, self._weights_for(image))
        return total if on_device(image) else float(total)

    def _zero_dual(self, problem: Problem) -> Dual:
        zero, image = problem.zero_dual(), problem.image
        if self._axis is None and FusedPass.suits(self.frame, image):
            fused = FusedPass(self.frame, DUAL, self.weights, self._repeated, image.dtype)
            return Dual(fused, zero.image)
        return zero

    def prox(self, x: ArrayLike, tau: Any) -> Array:
        """Return the proximal point of the image `x`, which may be flat.

        The step `tau` is a number, or an array with one value for each pixel.

        Examples
        --------
        >>> from pylops_dadcf import BlockDCT
        >>> FrameSparsity(BlockDCT(2, 2, axes=0), 0.5**0.5).prox(np.array([4.0, 0.0]), 1.0)
        array([3.5, 0.5])
        """
        image = checked_image(x, self.frame, self.sigma, self.weights, tau)
        steps = placed(self.sigma, image) * moved(checked_steps(tau, image.shape), image)
        exact = is_orthonormal(self.frame) and not np.ndim(steps)
        niter = 1 if exact else self.niter
        transform, gain, weights = self._transform, self._gain_for(image), self._weights_for(image)
        if is_jax(image):
            result, solved = jax_solver()(transform, gain, niter, weights, image, steps)
        else:
            problem = Problem(transform, gain, weights, image, steps)
            unknown = Unknown() if exact else self._unknowns.of(image)
            start = unknown.start(problem) or Iterate.at(self._zero_dual(problem))
            result, unknown.last, solved = solve(problem, start, niter)
        if niter is None and is_traced(solved):
            sys.modules["jax"].debug.callback(_warn_unless, solved)
        elif niter is None:
            _warn_unless(solved)
        return result.reshape(np.shape(x))
