"""How the iterative methods report on the way."""

from collections.abc import Callable
from typing import Any

from tqdm.auto import tqdm

from pylops_dadcf._checks import Array

Callback = Callable[[Array], object]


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
