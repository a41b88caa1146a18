"""Running a command, so that every fault ends in one line."""

import argparse
import io
import sys
import warnings
from collections.abc import Callable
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


def run(command: Callable[[argparse.Namespace], None], options: argparse.Namespace) -> int:
    """Return the command's exit status."""
    if isinstance(sys.stdout, io.TextIOWrapper):  # A name that it cannot show is no reason to fail.
        sys.stdout.reconfigure(errors="backslashreplace")
    notice = event.install_listener("numba:compile", _CompileNotice())
    try:
        with notice, warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: tell(f"warning: {message}")
            command(options)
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
