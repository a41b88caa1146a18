"""The ``dadcf`` command."""

import pkgutil
import sys
from collections.abc import Sequence
from contextlib import suppress

from pylops_dadcf.cli.arguments import parse
from pylops_dadcf.files.interruptions import deferred, interruptible


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command and return its exit status.

    Examples
    --------
    >>> main(["denoise", "missing.png", "out.png"])
    1
    """
    options = parse(arguments)
    try:
        with interruptible():
            with deferred():  # These imports take a while, and help does without them.
                from pylops_dadcf.cli.running import run

                command = pkgutil.resolve_name(options.run)
            return run(command, options)
    except KeyboardInterrupt:
        with suppress(OSError):  # After a hang-up there is no terminal.
            print("dadcf: interrupted", file=sys.stderr, flush=True)
        return 130
