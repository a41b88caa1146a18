"""What the iterative methods return."""

from dataclasses import dataclass, field

from pylops_dadcf._checks import Array


class ConvergenceWarning(UserWarning):
    """The picture that came back does not solve the problem; the message says why.

    Examples
    --------
    Turn it into an error:

    >>> import warnings
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("error", ConvergenceWarning)
    """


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
        :func:`recover` without `sigma`.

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
