"""The arguments that the plots share."""

from typing import Any

import matplotlib.pyplot as plt
from matplotlib.axes import Axes

from pylops_dadcf.operators._frame import BlockFrame
from pylops_dadcf.operators._union import Union


def given_or_new(ax: Axes | None) -> Axes:
    """Return `ax`, or else the axes of a new figure."""
    return plt.subplots(layout="constrained")[1] if ax is None else ax


def check_frame(frame: Any) -> None:
    """Refuse anything but a frame."""
    if not isinstance(frame, BlockFrame | Union):
        raise TypeError(f"frame must be a frame such as RDADCF(dims), got {frame!r}")
