"""What the commands share: reading as the flags say, and a way to speak."""

import argparse
import sys
from pathlib import Path

from pylops_dadcf.files.choices import Reading
from pylops_dadcf.files.picture import Picture
from pylops_dadcf.files.reading import read


def tell(message: str) -> None:
    """Print one line on standard error."""
    print("dadcf:", *message.splitlines(), file=sys.stderr, flush=True)


def on_terminal() -> bool:
    """Tell whether anyone would see a progress bar."""
    return sys.stderr.isatty()


def read_input(path: Path, options: argparse.Namespace) -> Picture:
    """Read a picture as the flags say."""
    flags = options.page, options.channel_axis, options.max_megapixels, options.volume
    return read(path, Reading(*flags, options.series, options.gather_key, options.add_absent))


def tell_notes(path: Path, notes: list[str]) -> None:
    """Say what could not be kept of a file."""
    for note in notes:
        tell(f"note: {path}: {note}")
