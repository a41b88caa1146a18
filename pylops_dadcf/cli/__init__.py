"""The ``dadcf`` command."""

from collections.abc import Sequence

from pylops_dadcf.cli.arguments import parse


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command and return its exit status.

    Examples
    --------
    >>> main(["denoise", "missing.png", "out.png"])
    1
    """
    options = parse(arguments)
    try:
        from pylops_dadcf.cli.running import run  # This takes a while, and help does without it.
    except KeyboardInterrupt:
        return 130
    return run(options)
