"""Running a command, so that every fault ends in one line."""

import argparse
import io
import pkgutil
import signal
import sys
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

from numba.core import event

from pylops_dadcf._kernels.compiling import CompilerOff
from pylops_dadcf.cli.options import tell


class _CompileNotice(event.Listener):
    """Explains the wait, once, if Numba has anything to compile."""

    told = False

    def on_start(self, _: Any) -> None:
        if not self.told:
            self.told = True
            tell("compiling the kernels for this processor; later runs take them from a cache")

    def on_end(self, _: Any) -> None:
        pass


@contextmanager
def _terminating_cleanly() -> Iterator[None]:
    """Make SIGTERM and a hang-up unwind the stack as Ctrl-C does, so that drafts are removed."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    numbers = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name)]
    previous = {
        number: signal.signal(number, signal.default_int_handler)
        for number in numbers
        if signal.getsignal(number) != signal.SIG_IGN  # As under nohup.
    }
    try:
        yield
    finally:
        for number, handler in previous.items():
            signal.signal(number, handler)


def run(options: argparse.Namespace) -> int:
    """Return the command's exit status."""
    if isinstance(sys.stdout, io.TextIOWrapper):  # A name that it cannot show is no reason to fail.
        sys.stdout.reconfigure(errors="backslashreplace")
    notice = event.install_listener("numba:compile", _CompileNotice())
    try:
        with _terminating_cleanly(), notice, warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: tell(f"warning: {message}")
            pkgutil.resolve_name(options.run)(options)
    except KeyboardInterrupt:
        with suppress(OSError):  # After a hang-up there is no terminal.
            tell("interrupted")
        return 130
    except BrokenPipeError:  # As in `dadcf reproduce | head`.
        sys.stdout = None
        return 1
    except MemoryError:
        tell("error: out of memory; the Python functions take large images as Dask arrays")
        return 1
    except (ValueError, TypeError, OSError, CompilerOff) as error:
        tell(f"error: {error}")
        return 1
    return 0
