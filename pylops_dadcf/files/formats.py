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
FORMATS |= {".su": "SU"} | dict.fromkeys((".btf", ".tf2", ".tf8", ".gtiff"), "TIFF")
#: The formats whose output is a copy of the input's headers.
HEADED = "SEG-Y", "SU", "NIfTI"
#: NIfTI's pairs of files, which are read but not written.
PAIRS = ".hdr", ".img", ".hdr.gz", ".img.gz"
#: Fields of a SEG-Y trace's header, by their usual names, and their first bytes.
HEADER_FIELDS = {"fldr": 9, "ep": 17, "cdp": 21, "offset": 37, "iline": 189, "xline": 193}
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
