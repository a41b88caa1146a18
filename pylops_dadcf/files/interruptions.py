"""Ctrl-C, SIGTERM and hang-ups, which must stop a command before it replaces a file.

A `KeyboardInterrupt` alone is not enough. Python drops one that is raised in a callback, such as
JAX's for the garbage collector, and libraries catch errors around their optional imports.
"""

import signal
import threading
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from typing import Any

_SIGNALS = [
    getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, name)
]
#: The signals that have arrived within `deferred` or `interruptible`.
_received: list[int] = []


def stop_if_interrupted() -> None:
    """Raise `KeyboardInterrupt` if a signal has arrived."""
    if _received:
        raise KeyboardInterrupt


@contextmanager
def _handled(tolerated: int) -> Iterator[None]:
    """Raise at once for each signal after the first `tolerated`, and at the end for any."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return

    def handler(number: int, _: Any) -> None:
        _received.append(number)
        if len(_received) > tolerated:
            raise KeyboardInterrupt

    previous = {
        number: signal.signal(number, handler)
        for number in _SIGNALS
        if signal.getsignal(number) != signal.SIG_IGN  # As under nohup.
    }
    try:
        yield
    finally:
        for number, each in previous.items():
            signal.signal(number, each)
        if _received:
            _received.clear()
            raise KeyboardInterrupt


def deferred() -> AbstractContextManager[None]:
    """Return a context that puts off one signal until its end, so that no import is cut short."""
    return _handled(tolerated=1)


def interruptible() -> AbstractContextManager[None]:
    """Return a context in which each of the signals unwinds the stack, so drafts are removed."""
    return _handled(tolerated=0)
