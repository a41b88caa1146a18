"""The file formats by name, and the error for a file. Nothing here is slow to import."""

import importlib
from pathlib import Path
from typing import Any

PICTURES = {
    ".png": "PNG",
    ".jpg": "JPEG",
    ".jpeg": "JPEG",
    ".tif": "TIFF",
    ".tiff": "TIFF",
    ".bmp": "BMP",
    ".npy": "NPY",
}
FORMATS = PICTURES | {".sgy": "SEG-Y", ".segy": "SEG-Y", ".nii": "NIfTI", ".nii.gz": "NIfTI"}
MAX_MEGAPIXELS = 300.0


class FileError(ValueError):
    """A file cannot be used; the message is one line that names it."""


def format_of(path: Path) -> str:
    """Return the format that a path's extension names."""
    for suffix, name in FORMATS.items():
        if path.name.lower().endswith(suffix):
            return name
    raise FileError(f"{path} has an unknown extension; use one of {', '.join(FORMATS)}")


def optional(module: str, extra: str, path: Path) -> Any:
    """Import the library that a format needs."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise FileError(f"{path} needs {module}: install pylops_dadcf[{extra}]") from error
