"""What the commands share: flags, and a way to speak."""

import argparse
import sys
from collections.abc import Callable
from fractions import Fraction
from pathlib import Path
from typing import Any

from pylops_dadcf.files.picture import MAX_MEGAPIXELS, Picture, Reading
from pylops_dadcf.files.reading import read


def tell(message: str) -> None:
    """Print one line on standard error."""
    print("dadcf:", *message.splitlines(), file=sys.stderr, flush=True)


def on_terminal() -> bool:
    """Tell whether anyone would see a progress bar."""
    return sys.stderr.isatty()


def number(text: str) -> float:
    """Read a number that is not negative, such as 0.1 or 25/255."""
    try:
        above, _, below = text.partition("/")
        value = float(Fraction(above) / Fraction(below or 1))
    except (ValueError, ArithmeticError):
        value = -1
    if value < 0:
        raise argparse.ArgumentTypeError(f"expected a number such as 0.1 or 25/255, got {text!r}")
    return value


def add_command(
    commands: Any, name: str, run: Callable[[argparse.Namespace], None], examples: str
) -> argparse.ArgumentParser:
    """Add a command, described by the docstring of `run`, with the flags that all have."""
    summary = (run.__doc__ or name).splitlines()[0]
    parser: argparse.ArgumentParser = commands.add_parser(
        name,
        help=summary,
        description=summary,
        epilog="examples:\n" + "\n".join(f"  dadcf {name} {line}" for line in examples.split("\n")),
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.set_defaults(run=run)
    files = parser.add_argument_group("files (PNG, JPEG, TIFF, BMP or .npy)")
    files.add_argument("--force", action="store_true", help="replace an existing output")
    files.add_argument("--page", type=int, metavar="N", help="the page of a stack, from 0")
    files.add_argument(
        "--channel-axis",
        type=int,
        choices=range(-3, 3),
        metavar="AXIS",
        help="the axis of an array or a TIFF stack that holds its channels",
    )
    files.add_argument(
        "--max-megapixels",
        type=number,
        default=MAX_MEGAPIXELS,
        metavar="N",
        help="refuse larger files (default: %(default)g)",
    )
    return parser


def read_input(path: Path, options: argparse.Namespace) -> Picture:
    """Read a picture as the flags say."""
    axis = None if options.channel_axis is None else options.channel_axis % 3
    return read(path, Reading(options.page, axis, options.max_megapixels))


def tell_notes(path: Path, notes: list[str]) -> None:
    """Say what could not be kept of a file."""
    for note in notes:
        tell(f"note: {path}: {note}")
