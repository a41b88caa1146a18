"""The paper's Problems 1 and 2, in the form that PyProximal's PrimalDual takes."""

import copy
import math
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from pylops import Identity, LinearOperator
from pylops.utils.backend import get_array_module
from pyproximal import ProxOperator

from pylops_dadcf import _checks, _stored
from pylops_dadcf._checks import Array
from pylops_dadcf._inverse.bounds import Bounds, checked_bounds
from pylops_dadcf._inverse.measurement import Measurement, analysis, check_image_shape
from pylops_dadcf._inverse.vectors import norm
from pylops_dadcf.operators._devices import cast, finite, moved, numbers, on_device
from pylops_dadcf.operators._frame import BlockFrame
from pylops_dadcf.operators._penalty import CoefficientL1, CoefficientL21
from pylops_dadcf.operators._union import Union
from pylops_dadcf.operators.boundarygradient import BoundaryGradient
from pylops_dadcf.recovery.constraints import Ball, DataBall, Range
from pylops_dadcf.recovery.stack import stacked

#: The primal step of the fast method, over the image's standard deviation.
_STEP = 0.15
#: How the dual terms share the step condition; the gradient's part is for ``rho=1``.
_SHARES = {"frame": 1.0, "gradient": 1.0, "bounds": 0.3, "data": 2.0}


class RecoveryProblem:
    r"""The paper's recovery problem, ready for PyProximal's ``PrimalDual``.

    Parameters
    ----------
    Op : pylops.LinearOperator
        Any operator on real images. Its output may be complex.
    y : numpy.ndarray
        The measurements, flat or of shape ``Op.dimsd``. float32 data are solved in float32. If
        `y` or `x0` is a CuPy or a JAX array, the problem is set up on its device.
    frame : pylops.LinearOperator
        A frame of this package, which sets the image's shape and the grid of blocks. With
        ``rho=0`` it may be any operator, such as a wavelet transform.
    rho : float, optional
        Weight of the total variation on block boundaries: 0 is Problem 1, and 1 is Problem 2.
    epsilon : float, optional
        The Euclidean norm of the noise in `y`.
    sigma : float, optional
        The standard deviation of the noise, in place of `epsilon`. It sets
        ``epsilon = sigma * sqrt(y.size)``. If neither is given, the data are fitted exactly.
    bounds : (float, float), optional
        The range of the pixels. Either bound, or the pair, may be None.
    method : {"fast", "paper"}, optional
        The splitting and the step sizes; see Notes. Both have the same minimiser.
    x0 : numpy.ndarray, optional
        The image to start from.
    check_adjoint : bool, optional
        Refuse an `Op` that fails a seeded dot test; see :func:`restore`.

    Attributes
    ----------
    proxf, proxg : pyproximal.ProxOperator
        The functions f and g of the objective ``f(x) + g(A @ x)``.
    A : pylops.LinearOperator
        The stack of operators inside ``proxg``.
    x0 : numpy.ndarray
        The flat starting image.
    tau, mu : float
        The primal and dual step sizes, with ``tau * mu * norm(A)**2 < 1``.

    Notes
    -----
    With :math:`F` the frame and :math:`G` its :class:`BoundaryGradient`, the problem is

    .. math:: \min_x \|F x\|_1 + \rho \|G x\|_{2,1} \quad \text{such that} \quad
              \|\mathrm{Op}\, x - y\|_2 \le \epsilon, \quad l \le x \le u.

    With ``"paper"``, ``proxf`` holds the bounds and ``proxg`` all other terms. ``"fast"`` scales
    the rows of ``A``, so that each term has its own step size. If ``Op`` has orthonormal rows, the
    projection onto the data constraint has a closed form. ``"fast"`` then puts that constraint in
    ``proxf``, and the bounds in ``proxg``.

    Examples
    --------
    >>> from pyproximal.optimization.primaldual import PrimalDual
    >>> from pylops_dadcf import RDADCF, NoiseletSampling
    >>> image = np.outer(np.hanning(16), np.hanning(16))
    >>> Op = NoiseletSampling(image.shape, 0.5)
    >>> p = RecoveryProblem(Op, Op @ image, RDADCF(image.shape))
    >>> x = PrimalDual(p.proxf, p.proxg, p.A, p.x0, p.tau, p.mu, niter=200)
    >>> p.objective(x) < p.objective(p.x0)
    True
    """

    def __init__(
        self,
        Op: LinearOperator,
        y: ArrayLike,
        frame: LinearOperator,
        *,
        rho: float = 1.0,
        epsilon: float | None = None,
        sigma: float | None = None,
        bounds: Bounds = (0, 1),
        method: str = "fast",
        x0: ArrayLike | None = None,
        check_adjoint: bool = True,
    ) -> None:
        self.rho, blocks = _checks.nonnegative("rho", rho), isinstance(frame, BlockFrame | Union)
        if on_device(x0) and not on_device(y):
            y = get_array_module(x0).asarray(numbers("y", y))
        #: A transform that is not one of the package's frames, as a real map.
        self._analysis = None if blocks else analysis(frame, like=y)
        if self.rho and not blocks:
            raise ValueError(
                "Problem 2 needs a frame with blocks, on whose boundaries it takes the total "
                f"variation, and {type(frame).__name__} has none: pass rho=0 for Problem 1"
            )
        if epsilon is not None and sigma is not None:
            raise ValueError("epsilon and sigma both set the radius: give only one of them")
        self.frame, self.dims = frame, tuple(frame.dims)
        if not blocks and np.prod(self.dims[:1]) == np.prod(getattr(Op, "dims", 0)):
            self.dims = tuple(Op.dims)  # A flat transform leaves the shape to Op.
        self.bounds = checked_bounds(bounds)
        self.method = _checks.choice("method", method, ("fast", "paper"))
        self.epsilon = 0.0 if epsilon is None else _checks.nonnegative("epsilon", epsilon)
        self.sigma = sigma = None if sigma is None else _checks.nonnegative("sigma", sigma)
        guess = None if x0 is None else finite("x0", self._image("x0", x0))
        self.measurement = measurement = Measurement(Op, y, check_adjoint=check_adjoint)
        check_image_shape(measurement.source, self.dims, "the frame")
        self.dtype = measurement.dtype
        if sigma is not None:
            self.epsilon = measurement.radius(sigma)
        if blocks:
            grid = {"axes": frame.axes, "shift": frame.shift}
            self.gradient = BoundaryGradient(self.dims, frame.block, **grid)
        #: The weight in `A` of each term that is on the dual side.
        self.weights: dict[str, float]
        start = self._paper_steps() if method == "paper" else self._fast_steps()
        self.x0 = cast(start if guess is None else moved(guess, start), self.dtype).copy()
        self.proxf: ProxOperator = (
            Range(*self.bounds) if "data" in self.weights else DataBall(measurement, self.epsilon)
        )

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(_stored.recovery_problem(state))

    @property
    def axes(self) -> tuple[int, ...]:
        """The axes of the image that are not a batch."""
        return tuple(range(len(self.dims))) if self._analysis else self.frame.axes

    def _sparsity(self, sigma: float) -> tuple[LinearOperator, ProxOperator]:
        """Return the transform, and the penalty on what it gives."""
        if self._analysis is None:
            return self.frame, self.frame.penalty(sigma)
        penalty = CoefficientL21 if self._analysis.complex else CoefficientL1
        return self._analysis, penalty(self._analysis, sigma)

    def _variation(self, sigma: float) -> ProxOperator:
        """Return the penalty on what `gradient` gives."""
        return CoefficientL21(self.gradient, sigma, planes=len(self.axes))

    def _image(self, name: str, x: ArrayLike) -> Array:
        x = numbers(name, x)
        if x.shape not in (self.dims, (math.prod(self.dims),)):
            raise ValueError(f"{name} has shape {x.shape} but the frame needs {self.dims}")
        if x.dtype.kind == "c":
            raise TypeError(f"{name} must be real, got {x.dtype}")
        return x.reshape(-1)

    def _paper_steps(self) -> Array:
        """Set the steps of Algorithm 2, whose images lie in [0, 1] and whose Op has norm 1."""
        start = self.measurement.lift(self.measurement.data)
        width = self.bounds[1] - self.bounds[0]
        self.scale = width if math.isfinite(width) else float(start.max() - start.min()) or 1.0
        self.tau = 0.01 * self.scale
        self.mu = 1 / ((4 + 4 * len(self.axes)) * self.tau)
        self.weights = {"frame": 1.0, "gradient": 1.0, "data": 1 / self.measurement.gain}
        if not self.rho:
            del self.weights["gradient"]
        return start

    def _fast_steps(self) -> Array:
        measurement = self.measurement
        start, _, contrast = measurement.start
        # A flat image has no contrast, so the noise or, at last, rounding sets the scale.
        outside = norm(start - start.clip(*self.bounds)) / math.sqrt(start.size)
        self.scale = max(contrast, noise_in_pixels(self), rounding(start), outside) or 1.0
        self.tau = _STEP * self.scale / max(1.0, math.sqrt(self.rho))
        self.mu = 0.99 / self.tau
        shares = {**_SHARES, "gradient": _SHARES["gradient"] * self.rho}
        shares["data" if measurement.tight else "bounds"] = 0
        if not any(map(math.isfinite, self.bounds)):
            shares["bounds"] = 0
        norms = {
            "frame": 1.0,
            "gradient": math.sqrt(4 * len(self.axes)),
            "bounds": 1.0,
            "data": measurement.gain,
        }
        self.weights = {
            term: math.sqrt(share / sum(shares.values())) / norms[term]
            for term, share in shares.items()
            if share
        }
        return start

    def _term(self, term: str, weight: float) -> tuple[LinearOperator, float, ProxOperator]:
        if term == "frame":
            # Problem 1's minimiser does not depend on the transform's norm, which is made 1.
            transform, penalty = self._sparsity(1 / weight)
            return transform, weight / (self._analysis.gain if self._analysis else 1), penalty
        if term == "gradient":
            return self.gradient, weight, self._variation(self.rho / weight)
        if term == "bounds":
            box = Range(weight * self.bounds[0], weight * self.bounds[1])
            return Identity(self.x0.size, dtype=self.dtype), weight, box
        return self.measurement, weight, Ball(weight * self.measurement.data, weight * self.epsilon)

    @cached_property
    def _dual_side(self) -> tuple[Any, Any]:
        return stacked([self._term(*item) for item in self.weights.items()], self.dtype)

    @property
    def A(self) -> LinearOperator:
        """The stack of operators inside ``proxg``."""
        return self._dual_side[0]

    @property
    def proxg(self) -> ProxOperator:
        """The function of ``A @ x``."""
        return self._dual_side[1]

    def objective(self, x: ArrayLike) -> float:
        """Return the sum of the two penalties, whether or not `x` meets the constraints.

        Parameters
        ----------
        x : numpy.ndarray
            An image, flat or not.

        Returns
        -------
        float

        Examples
        --------
        >>> from pylops import Identity
        >>> from pylops_dadcf import BlockDCT
        >>> p = RecoveryProblem(Identity(64), np.ones(64), BlockDCT((8, 8)))
        >>> round(p.objective(np.ones(64)), 6)
        8.0
        """
        x = self._image("x", x)
        transform, penalty = self._sparsity(1.0)
        total = float(penalty(transform.matvec(x)))
        if self.rho:
            total += float(self._variation(self.rho)(self.gradient.matvec(x)))
        return total


def noise_in_pixels(problem: RecoveryProblem) -> float:
    """Return the least noise in each pixel that the radius stands for."""
    return problem.epsilon / problem.measurement.gain / math.sqrt(problem.measurement.shape[0])


def rounding(image: Array) -> float:
    """Return the finest detail that a solver can resolve in an image of this size and precision."""
    return 10 * math.sqrt(np.finfo(image.dtype).eps / image.size) * norm(image)


def rescaled(problem: RecoveryProblem, scale: float, x0: Array) -> RecoveryProblem:
    """Return the same problem, with steps that suit detail of another size and a new start."""
    other = copy.copy(problem)
    other.tau, other.mu = problem.tau * scale / problem.scale, problem.mu * problem.scale / scale
    other.scale, other.x0 = scale, x0.reshape(-1)
    return other
