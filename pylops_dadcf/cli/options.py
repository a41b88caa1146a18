"""What the commands share: reading as the flags say, and a way to speak."""

import argparse
import sys
from dataclasses import fields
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
    flags = {field.name: getattr(options, field.name) for field in fields(Reading)}
    return read(path, Reading(**flags))


def tell_notes(path: Path, notes: list[str]) -> None:
    """Say what could not be kept of a file."""
    for note in notes:
        tell(f"note: {path}: {note}")
