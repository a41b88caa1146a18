"""The best picture from any linear measurements, as a function and as a PyLops solver."""

import inspect
import math
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from functools import partial
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike
from pylops import LinearOperator
from pylops.optimization.basesolver import Solver

from pylops_dadcf._checks import Array, Dims, choice
from pylops_dadcf._inverse.bounds import Bounds
from pylops_dadcf._inverse.progress import Callback, checked_callback, progress
from pylops_dadcf._inverse.result import Result, warn
from pylops_dadcf._inverse.vectors import norm
from pylops_dadcf.operators._frame import BlockFrame
from pylops_dadcf.operators.rdadcf import RDADCF
from pylops_dadcf.restoration.arguments import problems
from pylops_dadcf.restoration.knowledge import Restoration

_Value = TypeVar("_Value")
#: About how many images the solver holds at once.
_IMAGES = 24


class Restore(Solver):
    """:func:`restore` as a PyLops solver, which takes PyLops's callbacks.

    Parameters
    ----------
    Op : pylops.LinearOperator
        The forward operator.
    callbacks : list of pylops.optimization.callback.Callbacks, optional
        They see the flat image. One whose ``stop`` is true ends :meth:`run`.

    Attributes
    ----------
    iiter : int
        Iterations done.
    cost : list of float
        The change that each made, as in ``Result.history``.
    done : bool
        Whether :meth:`step` has found no iteration left to do.

    Examples
    --------
    >>> import pylops
    >>> image = np.outer(np.hanning(32), np.hanning(32))
    >>> Op = pylops.Smoothing2D((3, 3), image.shape)
    >>> solver = Restore(Op)
    >>> x = solver.setup(Op @ image, sigma=1e-3, niter=3)
    >>> x = solver.run(solver.step(x))
    >>> solver.finalize().niter
    3
    """

    def _each(self, calls: Sequence[Callable[[], _Value]]) -> list[_Value]:
        return [calls[0]()] if self._batch is None else self._batch.together(calls)

    def _image(self) -> Array:
        images = [each.image() for each in self._items]
        return images[0] if self._batch is None else np.stack(images, self._axis)

    def memory_usage(self, show: bool = False, unit: str = "B") -> float:
        """Return about the most memory that a solve takes, in "B", "KB", "MB" or "GB".

        Examples
        --------
        >>> import pylops
        >>> Restore(pylops.Identity(1024)).memory_usage(unit="KB")
        192.0
        """
        units = "B", "KB", "MB", "GB"
        size = _IMAGES * max(self.Op.shape) * np.dtype(self.Op.dtype).itemsize
        size /= 1024 ** units.index(choice("unit", unit, units))
        if show:
            print(f"Restore predicted memory usage: {size:.2f} {unit}")
        return float(size)

    def setup(self, y: ArrayLike, *, show: bool = False, **options: Any) -> Array:
        """Check the arguments, which are those of :func:`restore`, and choose the priors.

        Returns the flat image to start from.

        Examples
        --------
        >>> import pylops
        >>> Restore(pylops.Identity((2, 2))).setup(np.ones(4))
        array([1., 1., 1., 1.])
        """
        bound = inspect.signature(restore).bind(self.Op, y, **options)
        bound.apply_defaults()
        self._callback, _ = (
            checked_callback(bound.arguments.pop("callback")),
            bound.arguments.pop("show"),
        )
        known, self._batch, self._axis = problems(**bound.arguments)
        self.cost: list[float] = []
        self.iiter, self.done, self._bar = 0, False, ExitStack()
        with ExitStack() as stack:
            tick = stack.enter_context(progress(show, "restore", None)).update
            self._items = self._each([partial(Restoration, each, tick) for each in known])
            self._bar = stack.pop_all()
        self._offsets = [each.offset() for each in self._items]
        return self._image().reshape(-1)

    def step(self, x: Array, show: bool = False) -> Array:
        """Do one iteration, and return the flat image. The solver keeps its own state, not `x`.

        Examples
        --------
        >>> import pylops
        >>> solver = Restore(pylops.Identity((2, 2)))
        >>> x = solver.step(solver.setup(np.ones(4)))
        >>> solver.iiter
        1
        """
        if not self._pending():
            return x
        self._ready, self.iiter = False, self.iiter + 1
        before, self._offsets = self._offsets, [each.offset() for each in self._items]
        moves = [norm(new - old) for new, old in zip(self._offsets, before, strict=True)]
        self.cost.append(math.hypot(*moves) / math.sqrt(sum(each.size for each in before)))
        image = self._image()
        if self._callback is not None:
            self._callback(image.copy())
        return image.reshape(-1)

    _ready = False

    def _pending(self) -> bool:
        """Compute the next iteration unless that is done, and tell whether there is one."""
        if not (self._ready or self.done):
            self._ready = any(self._each([each.advance for each in self._items]))
            self.done = not self._ready
        return self._ready

    def run(self, x: Array, show: bool = False) -> Array:
        """Do the remaining iterations, and return the flat image.

        Examples
        --------
        >>> import pylops
        >>> solver = Restore(pylops.Identity((2, 2)))
        >>> x = solver.run(solver.setup(np.ones(4), niter=2))
        >>> solver.iiter, solver.done
        (2, True)
        """
        with self._bar:
            while (
                not any(getattr(each, "stop", False) for each in self.callbacks or ())
                and self._pending()
            ):
                x = self.step(x)
                self.callback(x)
        return x

    def finalize(self, show: bool = False) -> Result:
        """Check the image against the data, warn of any fault, and return the result.

        Examples
        --------
        >>> import pylops
        >>> solver = Restore(pylops.Identity((2, 2)))
        >>> x = solver.run(solver.setup(np.ones(4)))
        >>> solver.finalize().converged
        True
        """
        super().finalize()
        self._bar.close()
        batch, items = self._batch, enumerate(self._items)
        outcomes = self._each([partial(each.outcome, k if batch else None) for k, each in items])
        faults = [
            f"item {k}: " * bool(batch) + each.fault
            for k, each in enumerate(outcomes)
            if each.fault
        ]
        if faults:
            warn(faults[0] + f" (and {len(faults) - 1} more items)" * (len(faults) > 1))
        return Result(
            self._image(),
            self.iiter,
            not faults,
            math.hypot(*(norm(each.misfit) for each in outcomes)),
            np.array(self.cost),
            float(np.median([each.sigma for each in outcomes])),
            tuple(prior for each in outcomes for prior in each.priors),
            (batch or self._items[0].measurement).applications,
            tuple(each.scales for each in outcomes),
        )

    def solve(self, y: ArrayLike, *, show: bool = False, **options: Any) -> Result:
        """Set up, run and finalize. The arguments are those of :func:`restore`.

        Examples
        --------
        >>> import pylops
        >>> Restore(pylops.Identity((2, 2))).solve(np.ones(4))[0]
        array([1., 1., 1., 1.])
        """
        self.run(self.setup(y, show=show, **options))
        return self.finalize()


def restore(
    Op: LinearOperator,
    y: ArrayLike,
    *,
    sigma: float | Array | None = None,
    likelihood: str | None = None,
    mask: ArrayLike | None = None,
    bounds: Bounds = None,
    prior: Any = None,
    x0: ArrayLike | None = None,
    batch_axis: int | None = None,
    like: Result | None = None,
    domain: str = "real",
    background: ArrayLike | None = None,
    dims: Dims | None = None,
    channel_axis: int | None = None,
    frame: type[BlockFrame] = RDADCF,
    niter: int | None = None,
    workers: int | None = None,
    callback: Callback | None = None,
    show: bool = False,
    check_adjoint: bool = True,
) -> Result:
    """Restore an image from linear measurements, with priors and strengths that the data choose.

    Parameters
    ----------
    Op : pylops.LinearOperator
        Any operator on signals, images or volumes. Its output may be complex.
    y : numpy.ndarray
        The measurements, on any scale. float32 data are solved in float32.
    sigma : float or numpy.ndarray, optional
        The standard deviation of the noise in `y`, or a map of it that has as many axes as `y` and
        broadcasts to it. It is believed. By default the noise is found, be it uneven, correlated
        or spiky.
    likelihood : {"gaussian", "poisson", "robust"}, optional
        ``"poisson"`` is for counts on any gain, ``"robust"`` for data with many outliers, and
        ``"gaussian"`` takes no measurement for a spike.
    mask : numpy.ndarray, optional
        Nonzero where a measurement is invalid; `y` may be NaN there. A masked array brings its own.
    bounds : (float, float), optional
        The range of a real image, which holds in every iteration. Either end may be None.
    prior : str, pyproximal.ProxOperator, callable or list, optional
        ``"frames"``, ``"tv"``, ``"sparse"``, a proximal operator on flat images, a function
        ``(image, sigma)`` that removes white noise, or a list of those to choose among. The
        strength is still chosen. By default the first three compete. ``"frames"`` brings large
        tapered blocks with it, and ``"tv"`` a reweighted form for sharp ``"edges"``.
    x0 : numpy.ndarray, optional
        The image to start from.
    batch_axis : int, optional
        An axis of the image along which `Op` holds separate problems. Each has its own scale,
        noise and priors, and `Op` is applied to all of them at once.
    like : Result, optional
        An earlier result of the same shape, whose priors are taken over with no search. Their
        strengths are scaled with the noise.
    domain : {"real", "complex"}, optional
        Whether the image is real or complex.
    background : numpy.ndarray, optional
        A first model that supplies what `Op` cannot see, as ``m0`` does in PyLops's seismic
        inversions. The result includes it.
    dims : tuple of int, optional
        Shape of the image, if ``Op`` does not say. Axes of length 1 are ignored.
    channel_axis : int, optional
        The axis of the colours, or of parameters that share their structure.
    frame : {RDADCF, BlockDCT}, optional
        The class of the frame whose blocks are shrunk.
    niter : int, optional
        The number of iterations on all the measurements, after the choice. By default they go on
        until the image stands still, within about 800 applications of `Op` in all.
    workers : int, optional
        Most threads for the priors.
    callback : callable, optional
        Called after each of those iterations with a copy of the image.
    show : bool, optional
        Draw a progress bar.
    check_adjoint : bool, optional
        Refuse an `Op` whose adjoint is wrong or mis-scaled in a seeded dot test. The test admits
        the slightly unmatched projector pairs of tomography.

    Returns
    -------
    Result
        ``sigma`` is the noise that was given or found, and ``history`` the root-mean-square change
        in each iteration, over the spread of the data. No objective is minimised.

    Warns
    -----
    ConvergenceWarning
        If the result predicts held-out measurements badly, its residual has structure, the data do
        not fit a real image, or the budget ran out. ``converged`` is then False.

    See Also
    --------
    Restore : The same, as a PyLops solver class.

    Notes
    -----
    The solver is plug-and-play ADMM [1]_ on a weighted least-squares fidelity. A seeded 8% of the
    measurements are held out. They choose each prior's strength, and the weights with which the
    priors' images are averaged. Orthonormal rows that scramble the image, such as noiselets, get
    orthogonal approximate message passing [2]_ instead, and sparse pixels reweighted least squares.

    References
    ----------
    .. [1] Venkatakrishnan, Bouman and Wohlberg, "Plug-and-play priors for model based
       reconstruction", IEEE GlobalSIP, 2013.
    .. [2] Ma and Ping, "Orthogonal AMP", IEEE Access 5, 2017.

    Examples
    --------
    >>> from pylops_dadcf import NoiseletSampling
    >>> image = np.outer(np.hanning(64), np.hanning(64))
    >>> Op = NoiseletSampling(image.shape, rate=0.2)
    >>> bool(abs(restore(Op, Op @ image).x - image).mean() < 0.005)
    True
    """
    options = dict(locals())
    return Restore(options.pop("Op")).solve(**options)
