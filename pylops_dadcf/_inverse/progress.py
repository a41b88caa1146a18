"""How the iterative methods report on the way."""

from collections.abc import Callable
from contextlib import nullcontext
from types import SimpleNamespace
from typing import Any

from tqdm.auto import tqdm

from pylops_dadcf._checks import Array

Callback = Callable[[Array], object]


def progress(show: bool, label: str, total: int | None) -> Any:
    """Return a progress bar to use in a ``with`` block; it draws only if `show`."""
    if show:
        return tqdm(total=total, desc=label)
    # Even a disabled tqdm starts a thread and takes a lock.
    return nullcontext(SimpleNamespace(update=lambda count=1: None))


def checked_callback(callback: Callback | None) -> Callback | None:
    """Refuse a callback that could only fail after the first iteration."""
    if callback is not None and not callable(callback):
        raise TypeError(f"callback must be a function of the image, got {callback!r}")
    return callback
