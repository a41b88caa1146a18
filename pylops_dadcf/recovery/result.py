"""What the iterative methods return, and how they report on the way."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from tqdm.auto import tqdm

from pylops_dadcf._checks import Array

Callback = Callable[[Array], object]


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
        Whether the stopping rule was met, with the data fitted.
    residual : float
        ``norm(Op @ x - y)``.
    history : numpy.ndarray
        The change that each iteration made, as the method's stopping rule measures it.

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


class _Silent:
    """Stands in for a bar, since even a disabled tqdm starts a thread and takes a lock."""

    def __enter__(self) -> "_Silent":
        return self

    def __exit__(self, *_: object) -> None:
        return None

    def update(self, count: int = 1) -> None:
        return None


def progress(show: bool, label: str, total: int | None) -> Any:
    """Return a progress bar to use in a ``with`` block; it draws only if `show`."""
    return tqdm(total=total, desc=label) if show else _Silent()


def checked_callback(callback: Callback | None) -> Callback | None:
    """Refuse a callback that could only fail after the first iteration."""
    if callback is not None and not callable(callback):
        raise TypeError(f"callback must be a function of the image, got {callback!r}")
    return callback
