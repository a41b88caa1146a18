"""The fitted weights: one ``.npz`` file of half-precision arrays for each network."""

import json
from collections.abc import Mapping
from functools import cache
from pathlib import Path

import numpy as np

from pylops_dadcf._checks import Array

FOLDER = Path(__file__).with_name("fitted")
#: The entry that holds, as JSON, how the file was made.
ORIGIN = "origin"


def read(path: Path) -> dict[str, Array]:
    """Read a file of weights, in single precision."""
    with np.load(path, allow_pickle=False) as arrays:
        return {name: arrays[name].astype(np.float32) for name in arrays if name != ORIGIN}


def origin(path: Path) -> dict[str, str | int]:
    """Return the command, the seed and the commit that made a file of weights."""
    with np.load(path, allow_pickle=False) as arrays:
        return json.loads(str(arrays[ORIGIN]))


@cache
def load(name: str) -> Mapping[str, Array]:
    """Return the weights that ship with the package, by their names in the PyTorch model."""
    return read(FOLDER / f"{name}.npz")
