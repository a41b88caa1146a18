"""The convex prior on images: sparsity of their frame coefficients."""

import sys
import warnings
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import ArrayLike
from pylops import LinearOperator

from pylops_dadcf import _checks
from pylops_dadcf._checks import Array
from pylops_dadcf._inverse.measurement import check_transform
from pylops_dadcf._inverse.result import ConvergenceWarning
from pylops_dadcf.operators._devices import is_jax, is_traced, moved, placed
from pylops_dadcf.operators._fused import is_orthonormal, members
from pylops_dadcf.operators._proximal import checked_steps
from pylops_dadcf.priors.analysis import AnalysisPrior, checked_image
from pylops_dadcf.priors.primaldual import MAX_STEPS, Problem, jax_solver
from pylops_dadcf.priors.warm_starts import Unknown, Unknowns

#: The programs that JAX has compiled. One of this package's frames never changes, so all its priors
#: share one. With any other operator, the key is the prior.
_JAX_SOLVERS: WeakKeyDictionary[Any, Any] = WeakKeyDictionary()


def _warn_unless(solved: Any) -> None:
    if not np.all(solved):
        warnings.warn(
            f"FrameSparsity's prox has not converged in {MAX_STEPS} steps, as happens with a large "
            "sigma and an ill-conditioned operator: pass a larger niter, or use a frame",
            ConvergenceWarning,
            stacklevel=3,
        )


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


class FrameSparsity(AnalysisPrior):
    r"""The convex prior ``sigma * sum(weights * abs(frame @ x))``, as a proximal operator.

    It acts on images, like PyProximal's ``TV``, and suits textures, reflectivity and seismic data.
    For a model with a strong trend, such as impedance, apply it to the change from a background
    model ``m0``: ``FrameSparsity(frame, sigma).precomposition(1.0, -m0.ravel())``.

    Parameters
    ----------
    frame : pylops.LinearOperator
        One of this package's frames, or any other operator. The norm of another operator is
        estimated in the first call of :meth:`prox`, so make a new prior if the operator changes.
    sigma : float, optional
        The weight of the prior.
    weights : numpy.ndarray, optional
        One for each coefficient: flat, of shape ``frame.dimsd``, or broadcasting to that. By
        default the low-pass coefficients have weight 0 and the others 1. For other operators than
        this package's frames, all weights are 1 by default. To change them, as in reweighted L1,
        assign to ``prior.weights``; the array itself is read-only.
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

    .. math:: \arg\min_x \|x - y\|^2 / 2 + \tau \sigma \sum w |F (x - m(x))|,

    which Algorithm 2 of [1]_ finds. For an orthonormal transform the first step is exact.
    Complex coefficients are shrunk in modulus.

    If :math:`F` is one of this package's frames and all low-pass weights are zero, as by default,
    :math:`m(x)` is the image's mean. Then ``prox(x + constant) == prox(x) + constant``. Otherwise
    :math:`m(x) = 0`.

    The prior is not differentiable. As for PyProximal's ``TV``, ``grad(x)`` is the gradient of its
    Moreau envelope, ``x - prox(x, 1)``, which does not match the prior's value. For L-BFGS and
    other gradient methods, use :class:`FrameRegularizer`.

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
        self.niter = None if niter is None else _checks.integer("niter", niter, 1)
        if channel_axis is not None:
            self._axis = _channels(check_transform(frame), channel_axis)
        super().__init__(frame, sigma, weights)

    def prox(self, x: ArrayLike, tau: Any) -> Array:
        """Return the proximal point of the image `x`, which may be flat.

        The step `tau` is a number, or an array with one value for each pixel.

        Examples
        --------
        >>> from pylops_dadcf import BlockDCT
        >>> FrameSparsity(BlockDCT(2, 2, axes=0), 0.5**0.5).prox(np.array([4.0, 0.0]), 1.0)
        array([3.5, 0.5])
        """
        image = checked_image(x, self.frame, self.sigma, self._weights, tau)
        steps = moved(self.sigma, image) * moved(checked_steps(tau, image.shape), image)
        exact = is_orthonormal(self.frame) and not np.ndim(steps)
        niter, gain = 1 if exact else self.niter, self._gain(image)
        if is_jax(image):
            key = self.frame if members(self.frame) else self
            solve = _JAX_SOLVERS.setdefault(key, jax_solver(self.frame))
            weights = placed(self._weights, image)
            result, solved = solve(self._axis, gain, niter, weights, self._centred, image, steps)
        else:
            if Unknowns not in self._kept:
                self._kept[Unknowns] = Unknowns(image.size)
            problem = Problem(self._penalty, gain, image, steps)
            unknown = Unknown() if exact else self._kept[Unknowns].of(image)
            start = unknown.start(problem) or problem.cold_start()
            result, unknown.last, solved = problem.solve(start, niter)
        if niter is None and is_traced(solved):
            sys.modules["jax"].debug.callback(_warn_unless, solved)
        elif niter is None:
            _warn_unless(solved)
        return result.reshape(np.shape(x))
