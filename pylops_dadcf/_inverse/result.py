"""What the iterative methods return."""

import inspect
import warnings
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from pylops_dadcf._checks import Array
from pylops_dadcf._inverse.scores import CandidateScore, Scores


class ConvergenceWarning(UserWarning):
    """The picture that came back does not solve the problem; the message says why.

    Examples
    --------
    Turn it into an error:

    >>> import warnings
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("error", ConvergenceWarning)
    """


def warn(message: str, category: type[Warning] = ConvergenceWarning) -> None:
    """Warn at the line from which the package was called."""
    frame, level = inspect.currentframe(), 1
    while frame is not None and str(frame.f_globals.get("__package__")).startswith("pylops_dadcf"):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


class PriorUsed(NamedTuple):
    """The prior of a result, and the noise in ``y`` that it assumed."""

    name: str
    #: Its share of the image. That is 1, except in results of releases that averaged priors.
    weight: float
    strength: float
    #: Its problem's index along ``batch_axis``.
    item: int | None = None

    def __repr__(self) -> str:
        item = "" if self.item is None else f"item {self.item}: "
        return f"<{item}{self.name}, weight {self.weight:.2f}, strength {self.strength:.3g}>"


@dataclass(frozen=True, eq=False)
class Result:
    """The outcome of :func:`recover` or :func:`restore`.

    Attributes
    ----------
    x : numpy.ndarray
        The image.
    niter : int
        Iterations done.
    converged : bool
        For :func:`recover`, whether the stopping rule was met with the data fitted. For
        :func:`restore`, whether the image passed its checks against the data.
    residual : float
        ``norm(Op @ x - y)``.
    history : numpy.ndarray
        The change that each iteration made, as the method's stopping rule measures it.
    sigma : float or None
        The standard deviation of the noise in ``y`` that was given or found. None for
        :func:`recover` without `sigma`. Where the noise is uneven, its typical value.
    priors : tuple
        For :func:`restore`, one entry for each problem: the prior's ``name``, a ``weight`` of 1,
        its ``strength`` (the noise in ``y`` that it assumed), and in a batch its ``item``.
    applications : int or None
        For :func:`restore`, how many times ``Op`` was applied forwards. Its adjoint is applied
        nearly as often, and a ``budget`` counts both.
    noise : tuple
        For :func:`restore`, what each problem's noise was taken to be, beyond what was given:
        any of ``"spiky"``, ``"uneven"`` and ``"coloured"``.
    likelihood : str or None
        For :func:`restore`, the likelihood that was given.
    scores : tuple
        For :func:`restore`, each candidate that was tried, best first: its ``prior``, ``noise`` and
        ``strength``, its ``error`` on held-out data in the units of ``y``, the ``standard_error``
        of its difference from the best, and the ``penalty`` that was added to the logarithm of its
        error. It prints as a table, and is empty if nothing was chosen. In a batch the items follow
        each other.

    Notes
    -----
    A result can be indexed like the tuple that PyLops's solvers return: ``result[0]`` is the flat
    image, and ``niter`` and ``history`` follow.

    Examples
    --------
    >>> import numpy as np
    >>> from pylops_dadcf import RDADCF, NoiseletSampling, recover
    >>> Op = NoiseletSampling((16, 16), 0.5)
    >>> result = recover(Op, Op @ np.full((16, 16), 0.5), RDADCF((16, 16)))
    >>> result.converged, result.x.shape, len(result.history) == result.niter
    (True, (16, 16), True)
    """

    x: Array = field(repr=False)
    niter: int
    converged: bool
    residual: float
    history: Array = field(repr=False)
    sigma: float | None = None
    priors: tuple[PriorUsed, ...] = ()
    applications: int | None = None
    #: Each problem's entry begins with the white noise that its data had room for, for `like`.
    scales: tuple[tuple[float, ...], ...] = field(default=(), repr=False)
    noise: tuple[tuple[str, ...], ...] = ()
    likelihood: str | None = None
    scores: Scores[CandidateScore] = field(default=Scores(), repr=False)
    #: Each problem's `sigma`, and any map of it, for `like`.
    sigmas: tuple[float, ...] = field(default=(), repr=False)
    sigma_map: Array | None = field(default=None, repr=False)

    def __getitem__(self, index: int) -> Any:
        return (self.x.reshape(-1), self.niter, self.history)[index]
