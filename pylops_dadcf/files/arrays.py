"""NumPy's files, whose axes have no labels."""

from pathlib import Path
from typing import BinaryIO

import numpy as np

from pylops_dadcf._checks import Array
from pylops_dadcf.files.choices import Reading
from pylops_dadcf.files.formats import FileError
from pylops_dadcf.files.picture import Picture


def read(path: Path, reading: Reading) -> Picture:
    """Read an image, a stack or one page of a stack."""
    with path.open("rb") as file:
        first = np.lib.format.read_magic(file) == (1, 0)
        header = (
            np.lib.format.read_array_header_1_0 if first else np.lib.format.read_array_header_2_0
        )
        shape, _, dtype = header(file)
    if len(shape) not in (2, 3, 4) or dtype.kind not in "biuf":
        raise FileError(f"{path} is not an image: it has {dtype} of shape {shape}")
    axis = reading.channel_axis if len(shape) > 2 else None
    if axis is not None and not -len(shape) <= axis < len(shape):
        raise FileError(f"--channel-axis is {axis} but {path} has {len(shape)} axes")
    stacked = reading.page is not None or reading.volume is not None
    if axis is None and shape[-1] in (1, 3) and shape[0] > 4 and len(shape) == 3 + stacked:
        axis = -1
    labels = list("QQYX"[4 - len(shape) + (axis is not None) :])
    if axis is not None:
        labels.insert(axis % len(shape), "C")
    index: tuple[slice | int, ...] = ()
    if reading.page is not None and "Q" in labels:
        place = labels.index("Q")
        index = (*[slice(None)] * place, reading.chosen_page(path, shape[place]))
        del labels[place]
        shape = shape[:place] + shape[place + 1 :]
    roles = reading.roles(path, "".join(labels), shape)
    # Three channels count as one pixel, as in the other formats.
    reading.check_size(
        path, *shape, 1 / min(shape[roles.index("C")] or 1, 3) if "C" in roles else 1
    )
    return Picture(np.load(path, mmap_mode="r")[index]).arrange(roles)


def write(file: BinaryIO, pixels: Array, like: Picture) -> None:
    """Write the axes in the order in which they were read."""
    np.save(file, like.as_stored(pixels))
