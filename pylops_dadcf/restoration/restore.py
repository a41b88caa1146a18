"""The best picture from any linear measurements, as a function and as a PyLops solver."""

import inspect
import math
from collections.abc import Callable, Sequence
from functools import partial
from types import SimpleNamespace
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike
from pylops import LinearOperator
from pylops.optimization.basesolver import Solver
from scipy import fft

from pylops_dadcf._checks import Array, Dims, choice, float_type, integer
from pylops_dadcf._inverse.layout import spread
from pylops_dadcf._inverse.progress import Callback, checked_callback, progress
from pylops_dadcf._inverse.result import Result, warn
from pylops_dadcf._inverse.scores import Scores
from pylops_dadcf._inverse.vectors import rms
from pylops_dadcf._kernels.threads import thread_count
from pylops_dadcf.operators._frame import BlockFrame
from pylops_dadcf.operators.rdadcf import RDADCF
from pylops_dadcf.restoration.arguments import Arguments
from pylops_dadcf.restoration.batches import Batch
from pylops_dadcf.restoration.restoring import Restoration

_Value = TypeVar("_Value")
#: The most images that the solver holds at once.
_IMAGES = 60
#: The bytes of its networks' work space.
_WORK_SPACE = 1 << 25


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
        The misfit ``norm(Op @ x + offset - y)`` over the valid measurements, at the start and after
        each iteration.
    done : bool
        Whether no iteration is left to do.
    y : numpy.ndarray
        The flat measurements, with zeros where they are invalid.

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

    #: PyLops's callbacks compute with this module.
    ncp = np
    _calls = 1

    def _each(self, calls: Sequence[Callable[[], _Value]]) -> list[_Value]:
        if self._batch is not None:
            return self._batch.together(calls)
        with fft.set_workers(thread_count(self._given.settings.workers, self.Op.shape[1])):
            return [calls[0]()]

    def _image(self) -> Array:
        images = [each.image() for each in self._items]
        return images[0] if self._batch is None else np.stack(images, self._batch.axis)

    def memory_usage(self, show: bool = False, unit: str = "B") -> float:
        """Return a bound on the memory of a solve, in "B", "KB", "MB" or "GB".

        It leaves out what Op itself takes. Before :meth:`setup` it allows for double precision, and
        for a complex image if Op is complex.

        Examples
        --------
        >>> import pylops
        >>> Restore(pylops.Identity((256, 256))).memory_usage(unit="MB")
        62.0
        """
        units = "B", "KB", "MB", "GB"
        y = getattr(self, "y", np.empty(0))
        itemsize = np.result_type(self.Op.dtype, y.dtype, float).itemsize * self._calls
        size = (_IMAGES * max(self.Op.shape) * itemsize + _WORK_SPACE) / 1024 ** units.index(
            choice("unit", unit, units)
        )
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
        self._callback = checked_callback(bound.arguments["callback"])
        self._given = given = Arguments(SimpleNamespace(**bound.arguments))
        self.y, self.iiter, self._calls = given.y, 0, given.calls
        self._batch, problems = None, [given]
        if given.batch_axis is not None:
            self._batch = Batch(given.Op, given.dims, given.batch_axis, float_type(given.Op.dtype))
            problems = [given.item(self._batch, number) for number in range(given.items)]
        with progress(show, "restore: search", None) as bar:
            self._items = self._each([partial(Restoration, each, bar.update) for each in problems])
        self._x, self._history = self._image(), list[float]()
        self.cost = [self._misfit()]
        return self._x.flatten()

    def _misfit(self) -> float:
        return math.hypot(*(each.misfit() for each in self._items))

    @property
    def done(self) -> bool:
        """Whether no iteration is left to do."""
        return not self._left()

    def _left(self) -> int:
        return max(each.left for each in self._items)

    def _is_shown(self, itershow: tuple[int, int, int] | None) -> bool:
        if itershow is None:
            return False
        first, last, every = itershow
        return self.iiter < first or self._left() <= last or self.iiter % every == 0

    def _restart(self, x: Array) -> None:
        x = spread("x", x, self._x.shape)
        if not np.array_equal(x, self._x):
            images = np.moveaxis(x, self._batch.axis, 0) if self._batch else [x]
            for item, image in zip(self._items, images, strict=True):
                item.restart(image)

    def step(self, x: Array, show: bool = False) -> Array:
        """Do one iteration from the flat image `x`, and return the next.

        If `x` is not the image that the solver gave last, its multipliers start afresh.

        Examples
        --------
        >>> import pylops
        >>> solver = Restore(pylops.Identity((2, 2)))
        >>> x = solver.step(solver.setup(np.ones(4)))
        >>> solver.iiter
        1
        """
        if self.done:
            return x
        self._restart(x)
        self._history.append(rms(np.array(self._each([each.step for each in self._items]))))
        self.cost.append(self._misfit())
        self.iiter, self._x = self.iiter + 1, self._image()
        if show:
            print(f"{self.iiter:6}    {self.cost[-1]:11.4e}")
        if self._callback is not None:
            self._callback(self._x.copy())
        return self._x.flatten()

    def run(
        self,
        x: Array,
        niter: int | None = None,
        show: bool = False,
        itershow: tuple[int, int, int] | None = None,
    ) -> Array:
        """Iterate until `niter` iterations are done in all, or by default to the end.

        Returns the flat image. The length of the run is set in :meth:`setup`, and `niter` can only
        stop it sooner. With `show`, a progress bar is drawn, or the costs that
        `itershow` selects are printed.

        Examples
        --------
        >>> import pylops
        >>> solver = Restore(pylops.Identity((2, 2)))
        >>> x = solver.run(solver.setup(np.ones(4), niter=2))
        >>> solver.iiter, solver.done
        (2, True)
        """
        most = math.inf if niter is None else integer("niter", niter, 0)
        with progress(show and itershow is None, "restore", self._left()) as bar:
            while not self.done and self.iiter < most:
                x = self.step(x, show and self._is_shown(itershow))
                self.callback(x)
                bar.update()
                if any(getattr(each, "stop", False) for each in self.callbacks or ()):
                    break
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
        super().finalize(show=show)
        batch, items = self._batch, self._items
        residuals, faults = zip(*self._each([each.checked for each in items]), strict=True)
        if failed := [number for number, fault in enumerate(faults) if fault]:
            message = faults[failed[0]]
            if batch:
                message = (
                    f"item {failed[0]}: {message} ({len(failed)} of {len(items)} items failed)"
                )
            warn(message)
        numbered = [(each, number if batch else None) for number, each in enumerate(items)]
        return Result(
            x=self._x,
            niter=self.iiter,
            converged=not failed,
            residual=math.hypot(*residuals),
            history=np.array(self._history),
            sigma=float(np.median([each.sigma for each in items])),
            priors=tuple(each.prior(number) for each, number in numbered),
            applications=(batch or items[0].measurement).applications,
            scales=tuple((each.bound,) for each in items),
            noise=tuple(each.choice.candidate.likelihood.guesses for each in items),
            likelihood=self._given.likelihood,
            scores=Scores(score for each, number in numbered for score in each.scores(number)),
            sigmas=tuple(each.sigma for each in items),
            sigma_map=self._given.sigma if np.ndim(self._given.sigma) else None,
        )

    def solve(
        self,
        y: ArrayLike,
        *,
        show: bool = False,
        itershow: tuple[int, int, int] | None = None,
        **options: Any,
    ) -> Result:
        """Set up, run and finalize. The arguments are those of :func:`restore`.

        Examples
        --------
        >>> import pylops
        >>> Restore(pylops.Identity((2, 2))).solve(np.ones(4))[0]
        array([1., 1., 1., 1.])
        """
        self.run(self.setup(y, show=show, **options), show=show, itershow=itershow)
        return self.finalize()


def restore(
    Op: LinearOperator,
    y: ArrayLike,
    *,
    sigma: float | Array | None = None,
    likelihood: str | None = None,
    mask: ArrayLike | None = None,
    bounds: tuple[ArrayLike | None, ArrayLike | None] | None = None,
    support: ArrayLike | None = None,
    prior: Any = None,
    strength: float | Sequence[float] | None = None,
    offset: ArrayLike | None = None,
    x0: ArrayLike | None = None,
    batch_axis: int | None = None,
    like: Result | None = None,
    domain: str = "real",
    background: ArrayLike | None = None,
    dims: Dims | None = None,
    channel_axis: int | None = None,
    frame: type[BlockFrame] = RDADCF,
    niter: int | None = None,
    budget: int | None = None,
    workers: int | None = None,
    callback: Callback | None = None,
    show: bool = False,
    check_adjoint: bool = True,
    preallocate: bool = False,
    itershow: tuple[int, int, int] | None = None,
) -> Result:
    """Restore an image from linear measurements, with priors and strengths that the data choose.

    Parameters
    ----------
    Op : pylops.LinearOperator
        Any operator, on an image of any number of axes. Its output may be complex.
    y : numpy.ndarray
        The measurements, on any scale. float32 data are solved in float32.
    sigma : float or numpy.ndarray, optional
        The standard deviation of the noise in `y`, or a map of it that has as many axes as `y` and
        broadcasts to it. It is taken as given, and 0 asks for an exact fit. By default it is
        estimated.
    likelihood : {"gaussian", "poisson", "robust"}, optional
        ``"gaussian"`` is white noise, ``"poisson"`` is for counts on any gain, and ``"robust"``
        for data with outliers. By default white noise competes with any spikes, uneven noise or
        correlated noise that the data suggest.
    mask : numpy.ndarray, optional
        Nonzero where a measurement is invalid; `y` may be NaN there. A masked array brings its own.
    bounds : (lower, upper), optional
        The range of a real image, which holds in every iteration. Each end is a number, an array
        that broadcasts to the image, or None.
    support : numpy.ndarray, optional
        A boolean image. Outside it the result is zero, or `background`. Without it, the prior fills
        in the pixels that `Op` cannot see.
    prior : str, pyproximal.ProxOperator, callable or list, optional
        ``"frames"``, ``"network"``, ``"smooth"``, ``"tv"``, ``"sparse"``, ``"tapers"`` or
        ``"wide tapers"``; a proximal operator on flat images; a function ``(image, sigma)`` that
        removes white noise; or a list of those to choose among. By default the first five compete,
        and the tapers too if `Op` only keeps pixels. A proximal operator's own weight has no
        effect, since its step is calibrated to remove noise: set `strength` instead.
    strength : float or list of float, optional
        The standard deviation of the noise in `y` that the prior assumes. A larger one gives a
        smoother image. A number is used as given, and a list holds the only candidates. By default
        the search chooses it, also if `sigma` is given.
    offset : float or numpy.ndarray, optional
        A known additive part of the data, ``y = Op @ x + offset + noise``, such as a camera's dark
        level or scattered light. It broadcasts to `y`. Poisson counts include it.
    x0 : numpy.ndarray, optional
        The image that the iterations on all the measurements start from. The search never sees it.
    batch_axis : int, optional
        An axis of the image along which `Op` holds separate problems. Each has its own scale,
        noise and priors, and `Op` is applied to all of them at once.
    like : Result, optional
        An earlier result of the same shape, whose noise model, prior and strength are taken over
        with no search. The strength, and any map of `sigma`, are scaled with the noise. A `sigma`,
        `likelihood`, `prior` or `strength` that is given overrides the earlier one.
    domain : {"real", "complex"}, optional
        Whether the image is real or complex.
    background : numpy.ndarray, optional
        A first model that supplies what `Op` cannot see, as ``m0`` does in PyLops's seismic
        inversions, or an earlier scan. The result includes it. Each prior is tried on the result
        and on its change since `background`; a name such as ``"tv of the change"`` asks for the
        latter alone.
    dims : tuple of int, optional
        Shape of the image, if ``Op`` does not say. Axes of length 1 are ignored.
    channel_axis : int, optional
        The axis of the colours, or of parameters that share their structure. If those are
        correlated, as in pre-stack inversion, also wrap `Op` with a Cholesky factor of their
        covariance.
    frame : {RDADCF, BlockDCT}, optional
        The class of the frame whose blocks are shrunk.
    niter : int, optional
        The number of iterations on all the measurements, after the search. By default 14 for
        ``"frames"``, ``"network"`` and ``"smooth"``, 21 for ``"tv"`` and 42 for ``"sparse"``; up to
        42 to cross wide gaps; 1.3 times as many with no search; and fewer if `budget` runs out.
    budget : int, optional
        The most products of `Op` and ``Op.H`` together, probes and checks included. About 30 are
        needed to start. A search needs about 75 for each prior; with fewer, the first prior goes
        on from CGLS. The default is 3000, or 270 with `like`, and 110 more for each of `niter`.
        Most problems take about half of that.
    workers : int, optional
        Most threads for the priors and for SciPy's FFTs.
    callback : callable, optional
        Called after each of those iterations with a copy of the image.
    show : bool, optional
        Draw a progress bar.
    check_adjoint : bool, optional
        Refuse an `Op` whose adjoint is wrong or mis-scaled in a seeded dot test. The test admits
        the slightly unmatched projector pairs of tomography.
    preallocate : bool, optional
        Has no effect. It is accepted because PyLops's routines pass it to their solvers.
    itershow : (int, int, int), optional
        With `show`, print the misfit of the first N1 iterations, the last N2 and every N3th, as
        PyLops's solvers do, in place of the bar.

    Returns
    -------
    Result
        ``sigma`` is the noise that was given or found, ``scores`` shows what was tried, and
        ``history`` is the root-mean-square change in each iteration, over the spread of the data.

    Warns
    -----
    ConvergenceWarning
        If the result predicts held-out measurements badly, its residual has stripes, the data do
        not fit `bounds`, `sigma` or a real image, or the budget ran out far from the data.
        ``converged`` is then False.

    See Also
    --------
    Restore : The same, as a PyLops solver class.
    cross_validate : Chooses the weight of a solver of your own, by held-out data.

    Notes
    -----
    A seeded 8 to 15% of the measurements are held out. The noise model, the prior and its strength
    are chosen in turn, by how well they predict those from the others. The best then runs on all
    the data. If `likelihood`, one `prior`, and `sigma` or one `strength` are given, nothing is held
    out. The strength is then `sigma`, unless it is given.

    The solver is plug-and-play ADMM [1]_, or reweighted least squares for ``"sparse"``. See
    :doc:`/method`.

    References
    ----------
    .. [1] Venkatakrishnan, Bouman and Wohlberg, "Plug-and-play priors for model based
       reconstruction", IEEE GlobalSIP, 2013.

    Examples
    --------
    >>> from pylops_dadcf import NoiseletSampling
    >>> image = np.outer(np.hanning(64), np.hanning(64))
    >>> Op = NoiseletSampling(image.shape, rate=0.2)
    >>> bool(abs(restore(Op, Op @ image).x - image).mean() < 0.005)
    True
    """
    options = locals().copy()
    return Restore(options.pop("Op")).solve(**options)
