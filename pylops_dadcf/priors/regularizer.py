"""The smooth prior: roots of an image's gradient and of its frame coefficients."""

from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from pylops import FunctionOperator, LinearOperator
from pylops.utils.backend import get_array_module

from pylops_dadcf import _checks
from pylops_dadcf._checks import Array, Dims
from pylops_dadcf._kernels import rules
from pylops_dadcf._kernels.edges import Edges
from pylops_dadcf.operators import _devices
from pylops_dadcf.operators._directions import block_frequencies
from pylops_dadcf.operators._foreign import analysed, synthesised
from pylops_dadcf.operators._fused import FusedPass, members
from pylops_dadcf.operators._penalty import same_along
from pylops_dadcf.operators._proximal import Proximal, checked_sigma, checked_steps
from pylops_dadcf.operators._union import spared
from pylops_dadcf.operators.dadcf import DADCF
from pylops_dadcf.operators.taperedframe import TaperedFrame
from pylops_dadcf.priors.analysis import checked_image
from pylops_dadcf.priors.descent import proximal_point


class Constants(NamedTuple):
    """What ``python -m pylops_dadcf.training.regularizer`` chooses."""

    #: Delta, as a share of the data range.
    smoothing: float
    #: The factor on the frame's term.
    balance: float
    block: int


#: Further axes take the constants of this many, with no taper and smaller blocks, since each taper
#: doubles the work and pads its axis.
_MOST_AXES = 3
_BLOCK_OF_MORE_AXES = 8
#: For a data range of 1, white noise is removed by a weight of about this factor ...
WEIGHT_FACTOR = 0.5
#: ... times this power of its standard deviation.
WEIGHT_POWER = 1.3
#: By the number of axes and by `convex`.
CONSTANTS = {
    (1, False): Constants(0.009, 0.25, 16),
    (2, False): Constants(0.003, 0.25, 16),
    (3, False): Constants(0.001, 1.0, 16),
    (1, True): Constants(0.003, 0.25, 16),
    (2, True): Constants(0.000333, 0.25, 16),
    (3, True): Constants(0.000111, 8.0, 16),
}


def _check_frame(frame: Any, dims: tuple[int, ...], channel_axis: int | None) -> None:
    if not members(frame):
        raise TypeError(f"frame must be one of this package's frames, got {frame!r}")
    if frame.dims != dims:
        raise ValueError(f"frame takes images of {frame.dims} but dims is {dims}")
    if channel_axis in frame.axes or (channel_axis is not None and len(frame.dimsd) < len(dims)):
        raise ValueError(f"frame must leave channel_axis={channel_axis} alone, and be no pyramid")


def _squares(x: Array, group: int | None) -> Array:
    """Return the squared moduli, summed over an axis of channels."""
    squares = x.real**2 + x.imag**2
    return squares if group is None else squares.sum(group, keepdims=True)


class FrameRegularizer(Proximal):
    r"""A smooth prior on images, with a gradient, for your own solver.

    It penalises edges, as total variation (TV) does, and the coefficients of a directional frame.
    Use :meth:`value_and_grad` in L-BFGS or any nonlinear inversion, :meth:`majorizer` in PyLops's
    least-squares solvers, and :meth:`prox` in PyProximal's solvers or as the `prior` of
    :func:`restore`. See :doc:`/regularizer`.

    Parameters
    ----------
    dims : int or tuple of int
        Shape of the signal, image or volume, with its channels.
    sigma : float
        The weight of the prior, in the units of the image, beside a misfit
        ``norm(Op @ x - y)**2 / 2``. For a `data_range` of 1 and an operator with columns of unit
        norm, start from ``0.5 * noise**1.3``. :func:`cross_validate` can choose it.
    data_range : float
        About the maximum of the true image less its minimum.
    texture : float, optional
        The weight of the frame's term. Use 0 for piecewise-constant images, and about 5 for
        seismic data and other oscillating ones.
    convex : bool, optional
        Whether to take p = 1/2 in place of 1/4. A convex prior has no local minima, but it
        shrinks edges more.
    frame : pylops.LinearOperator, optional
        One of this package's frames. The default is a :class:`TaperedFrame` of :class:`DADCF`
        with ``boundary="reflect"``, on all axes but `channel_axis`. With more than three axes it
        tapers the last three, and its block is 8.
    channel_axis : int, optional
        An axis of channels, which share their edges and their coefficients' moduli.

    See Also
    --------
    FrameSparsity : The L1 norm of the coefficients, which has no gradient.

    Notes
    -----
    With :math:`L` the data range and :math:`\varphi(e) = (e + \delta^2)^p - \delta^{2p}`,

    .. math:: R(x) = \sigma L^{1 - 2p} \Big[ \sum \varphi(|\nabla x|^2)
              + b \, \mathrm{texture} \sum |f| \, \varphi(|F x|^2) \Big].

    :math:`|\nabla x|^2` is the sum over the axes of the mean of the squared forward and backward
    differences. :math:`|f|` is a coefficient's frequency in cycles per sample. The image's mean
    and the low-pass coefficients cost nothing. Channels, and real and imaginary parts, share their
    squares. For images, :math:`\delta = 0.003 L`, :math:`b = 0.25` and the block is 16.
    :doc:`/regularizer` has the constants for signals, volumes and ``convex=True``.

    With NumPy arrays, the value and the gradient come from one compiled pass that stores no
    coefficients. CuPy and JAX arrays stay on their device. Under JAX, the image, `sigma` and the
    step may be traced. An instance keeps no warm start, so threads may share it.

    Examples
    --------
    >>> from scipy.optimize import minimize
    >>> image = np.cos(np.add.outer(0.5 * np.arange(32), 0.3 * np.arange(32))).ravel()
    >>> known = np.random.default_rng(0).random(image.size) < 0.3
    >>> prior = FrameRegularizer((32, 32), 0.002, data_range=2.0, texture=5)
    >>> def objective(x):
    ...     residual = known * (x - image)
    ...     value, gradient = prior.value_and_grad(x)
    ...     return residual @ residual / 2 + value, residual + gradient
    >>> x = minimize(objective, 0 * image, jac=True, method="L-BFGS-B", options={"maxiter": 200}).x
    >>> bool(np.std(x - image) < 0.1)
    True
    """

    def __init__(
        self,
        dims: Dims,
        sigma: float,
        data_range: float,
        *,
        texture: float = 1.0,
        convex: bool = False,
        frame: LinearOperator | None = None,
        channel_axis: int | None = None,
    ) -> None:
        super().__init__(None, True)
        self.dims, self.sigma = _checks.shape(dims), checked_sigma(sigma)
        self.data_range = _checks.nonnegative("data_range", data_range)
        if not self.data_range:
            raise ValueError("data_range must be positive: the image's maximum less its minimum")
        if not isinstance(convex, bool | np.bool_):
            raise TypeError(f"convex must be True or False, got {convex!r}")
        if channel_axis is not None:
            channel_axis = _checks.axis("channel_axis", channel_axis, len(self.dims))
        self.texture, self.convex = _checks.nonnegative("texture", texture), bool(convex)
        self.channel_axis = channel_axis
        self._axes = [axis for axis in range(len(self.dims)) if axis != channel_axis]
        if not self._axes:
            raise ValueError(f"dims must have an axis besides channel_axis, got {self.dims}")
        count = min(len(self._axes), _MOST_AXES)
        self._smoothing, self._balance, block = self._constants(count)
        if frame is None:
            block = block if count == len(self._axes) else _BLOCK_OF_MORE_AXES
            taper = [axis in self._axes[-count:] for axis in self._axes]
            frame = TaperedFrame(DADCF, dims, block, self._axes, taper=taper, boundary="reflect")
        _check_frame(frame, self.dims, channel_axis)
        self.frame = frame
        self._kept: dict[Any, Any] = {}

    def _constants(self, axes: int) -> Constants:
        return CONSTANTS[axes, self.convex]

    def __getstate__(self) -> dict[str, Any]:
        # The passes hold addresses of compiled code.
        return vars(self) | {"_kept": {}}

    def _scales(self, image: Array) -> tuple[float, float, Any, Any]:
        """Return p, delta, and the factors on ``(e + 1)**p - 1`` and on ``(e + 1)**(p - 1)``.

        Here e is in units of delta squared. The second product is the weight ``2 phi'``.
        """
        power, delta = 0.5 if self.convex else 0.25, self._smoothing * self.data_range
        weight = _devices.moved(self.sigma, image) * self._smoothing ** (2 * power)
        return power, delta, weight * self.data_range, 2 * power * weight / self._smoothing / delta

    def _in_kernels(self, image: Array) -> tuple[float, Array]:
        rule, axis = rules.ROOT if self.convex else rules.FOURTH_ROOT, self.channel_axis
        if (key := (rule, image.dtype)) not in self._kept:
            weights = partial(block_frequencies, members(self.frame)[0])
            fused = FusedPass(self.frame, rule, weights, True, image.dtype, axis, centred=True)
            self._kept[key] = fused, Edges(self.dims, rule, image.dtype, axis)
        (fused, edges), (_, delta, price, weight) = self._kept[key], self._scales(image)
        if share := self._balance * self.texture:
            cost, slope = fused.value_and_slope(image, delta, share * weight * delta)
        else:
            cost, slope = 0.0, np.zeros(self.dims, image.dtype)
        cost = share * cost + edges(image, delta, weight * delta, slope, self.frame.workers)
        return float(price * cost), slope

    def _analysis(self, image: Array) -> tuple[Array, Array]:
        """Return an image's periodic forward differences, and its coefficients."""
        xp, mean = get_array_module(image), image.mean(axis=self.frame.axes, keepdims=True)
        steps = xp.stack([xp.roll(image, -1, axis) - image for axis in self._axes])
        return steps, analysed(self.frame, image - mean)

    def _synthesis(self, steps: Array, c: Array) -> Array:
        """Apply the adjoint of `_analysis`."""
        xp, image = get_array_module(c), synthesised(self.frame, c, steps[0])
        pulls = (xp.roll(steps[k], 1, axis) - steps[k] for k, axis in enumerate(self._axes))
        return sum(pulls, image - image.mean(axis=self.frame.axes, keepdims=True))

    def _weighed(self, image: Array, steps: Array, c: Array) -> tuple[Any, Array, Array]:
        """Return the value, and the weights ``2 phi'`` of an image's `_analysis`."""
        xp, (power, delta, price, weight) = get_array_module(c), self._scales(image)
        group = None if self.channel_axis is None else self.channel_axis - len(self.dims)
        if "tables" not in self._kept:
            sizes = np.linalg.norm(self.frame.wavenumbers(), axis=0) * ~spared(self.frame)[0]
            inner = np.stack([np.indices(self.dims)[k] < self.dims[k] - 1 for k in self._axes])
            self._kept["tables"] = [same_along("|f|", each, group) for each in (sizes, inner)]
        # `inner` leaves out the differences that wrap around.
        sizes, inner = (_devices.placed(each, image) for each in self._kept["tables"])
        squares = enumerate(_squares(steps / delta, group) * inner)
        edges = 1 + sum(each + xp.roll(each, 1, self._axes[k]) for k, each in squares) / 2
        events, shares = 1 + _squares(c / delta, group), self._balance * self.texture * sizes
        cost = (edges**power - 1).sum() + (shares * (events**power - 1)).sum()
        at_samples = edges ** (power - 1)
        between = xp.stack([at_samples + xp.roll(at_samples, -1, k) for k in self._axes]) / 2
        return price * cost, weight * (between * inner), weight * shares * events ** (power - 1)

    def _value_and_grad(self, image: Array) -> tuple[Any, Array]:
        if FusedPass.suits(self.frame, image):
            return self._in_kernels(image)
        steps, c = self._analysis(image)
        value, on_steps, on_c = self._weighed(image, steps, c)
        value = value if _devices.on_device(image) else float(value)
        return value, self._synthesis(on_steps * steps, on_c * c)

    def value_and_grad(self, x: ArrayLike) -> tuple[Any, Array]:
        """Return the value and the gradient, which has the shape of `x`.

        For a complex image, the gradient's real and imaginary parts are the derivatives by those
        of the image.

        Examples
        --------
        >>> value, gradient = FrameRegularizer(3, 1.0, 1.0, texture=0).value_and_grad([0, 0, 1])
        >>> round(value, 2), gradient.round(2)
        (1.49, array([ 0.  , -0.84,  0.84]))
        """
        value, slope = self._value_and_grad(checked_image(x, self.frame, self.sigma))
        return value, slope.reshape(np.shape(x))

    def __call__(self, x: ArrayLike) -> Any:
        """Return the value."""
        return self.value_and_grad(x)[0]

    def grad(self, x: ArrayLike) -> Array:
        """Return the gradient, as from :meth:`value_and_grad`.

        Examples
        --------
        >>> FrameRegularizer(3, 1.0, 1.0).grad([5, 5, 5])
        array([0., 0., 0.])
        """
        return self.value_and_grad(x)[1]

    def majorizer(self, x: ArrayLike) -> LinearOperator:
        """Return the operator ``Reg`` of a quadratic upper bound that touches the prior at `x`.

        The bound is ``norm(Reg @ z)**2 / 2`` plus a constant, and ``Reg.H @ Reg @ x`` is the
        gradient. So each least-squares solution with it lowers the objective (iteratively
        reweighted least squares). It holds one weight for each coefficient of the frame.

        Examples
        --------
        >>> from pylops import Identity
        >>> from pylops.optimization.leastsquares import regularized_inversion
        >>> x = y = np.repeat([0, 1], 50) + np.random.default_rng(0).normal(0, 0.1, 100)
        >>> prior = FrameRegularizer(100, 0.3, 1.0, convex=True)
        >>> for _ in range(8):
        ...     x = regularized_inversion(Identity(100), y, [prior.majorizer(x)], x0=x)[0]
        >>> bool(np.std(x[50:]) < 0.05)
        True
        """
        image = checked_image(x, self.frame, self.sigma)
        xp, (steps, c) = get_array_module(image), self._analysis(image)
        on_steps, on_c = map(xp.sqrt, self._weighed(image, steps, c)[1:])
        shape, cut, rows = steps.shape, steps.size, steps.size + c.size

        def forward(z: Array) -> Array:
            steps, c = self._analysis(z.reshape(self.dims))
            return xp.concatenate([(on_steps * steps).reshape(-1), (on_c * c).reshape(-1)])

        def adjoint(r: Array) -> Array:
            steps, c = r[:cut].reshape(shape), r[cut:].reshape(self.frame.dimsd)
            return self._synthesis(on_steps * steps, on_c * c).reshape(-1)

        return FunctionOperator(forward, adjoint, rows, image.size, dtype=image.dtype, name="R")

    def prox(self, x: ArrayLike, tau: Any) -> Array:
        """Return a minimiser of ``norm(z - x)**2 / 2 + tau * R(z)``, by descent from `x`.

        It is a local minimiser unless the prior is `convex`. The step `tau` is a number, or an
        array with one value for each sample.

        Examples
        --------
        >>> noisy = np.repeat([0, 1], 50) + np.random.default_rng(0).normal(0, 0.1, 100)
        >>> prior = FrameRegularizer(100, 0.3, 1.0, convex=True)
        >>> bool(np.std(prior.prox(noisy, 1.0)[50:]) < 0.05)
        True
        """
        image = checked_image(x, self.frame, self.sigma, tau)
        steps = _devices.moved(checked_steps(tau, self.dims), image)
        # The squared norm of the differences is 4 for each axis, and |f| is at most sqrt(axes) / 2.
        norm = 4 * len(self._axes) + self._balance * self.texture * len(self.frame.axes) ** 0.5 / 2
        curvature = norm * self._scales(image)[3]
        return proximal_point(self._value_and_grad, curvature, image, steps).reshape(np.shape(x))
