"""Pictures of directions: where an image has them, and which a filter passes."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from numpy.typing import ArrayLike
from scipy import interpolate, ndimage

from pylops_dadcf import _checks
from pylops_dadcf.operators._frame import BlockFrame
from pylops_dadcf.operators._union import Union
from pylops_dadcf.operators.dadcf import DADCF
from pylops_dadcf.operators.taperedframe import TaperedFrame
from pylops_dadcf.plotting._arguments import check_frame, given_or_new


def plot_orientation(image: ArrayLike, block: int = 16, ax: Axes | None = None) -> Axes:
    """Draw the dominant orientation in each block of a picture, as a line over the picture.

    The line is longer where the block's detail is strong and has a single orientation.

    Parameters
    ----------
    image : numpy.ndarray
        A grey picture.
    block : int, optional
        The side of a tapered block, which must be even.
    ax : matplotlib.axes.Axes, optional
        Where to draw; by default a new figure.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> rows, columns = np.indices((32, 32))
    >>> strokes = plot_orientation(np.cos(rows + columns)).collections[0]
    >>> bool(np.all(strokes.U * strokes.V < 0))
    True
    """
    image = _checks.finite("image", _checks.numeric("image", image))
    if image.ndim != 2 or image.dtype.kind == "c":
        raise ValueError(
            f"image must be real with two axes, got {image.dtype} of shape {image.shape}"
        )
    frame = TaperedFrame(DADCF, image.shape, block)
    energy = (frame @ (image - ndimage.uniform_filter(image.astype(float), block))) ** 2
    down, across = frame.wavenumbers()
    # Doubled angles average as vectors. Without a direction, an atom has both signs of its angle.
    doubled = np.exp(2j * np.arctan2(down, across))
    doubled = np.where(frame.directional(), doubled, doubled.real) * ((down != 0) | (across != 0))
    energy *= np.hypot(down, across)
    places = tuple((each // block).astype(int) for each in frame.centres())
    total = np.zeros([each.max() + 1 for each in places], complex)
    np.add.at(total, places, energy * doubled)
    strokes = 1j * np.sqrt(total / (np.abs(total).max() or 1.0))
    strokes = 0.9 * block * strokes / np.sqrt(np.abs(strokes).clip(1e-12))
    rows, columns = ((np.arange(count) + 0.5) * block - 0.5 for count in total.shape)
    ax = given_or_new(ax)
    ax.imshow(image, cmap="gray")
    style: dict[str, Any] = {
        "headwidth": 0,
        "headlength": 0,
        "headaxislength": 0,
        "pivot": "middle",
        "color": "gold",
    }
    ax.quiver(
        columns, rows, strokes.real, strokes.imag, angles="xy", scale_units="xy", scale=1, **style
    )
    ax.set(xticks=[], yticks=[])
    return ax


def plot_gains(
    frame: BlockFrame | Union,
    gains: ArrayLike,
    at: Sequence[float] | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw a filter's gains over the plane of wavenumbers.

    Parameters
    ----------
    frame : pylops.LinearOperator
        A frame of this package with two `axes`.
    gains : numpy.ndarray
        One for each coefficient, as in ``frame.H @ pylops.Diagonal(gains) @ frame``.
    at : (float, float), optional
        The position, in samples along the frame's axes, of the block to draw. By default the
        centre of the image.
    ax : matplotlib.axes.Axes, optional
        Where to draw; by default a new figure.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> frame = DADCF((32, 32), 16)
    >>> plot_gains(frame, np.hypot(*frame.wavenumbers()) < 0.25).get_ylabel()
    'wavenumber along axis 0'
    """
    check_frame(frame)
    if len(frame.axes) != 2:
        raise ValueError(f"the frame must have two axes, got axes {frame.axes}")
    values = _checks.numeric("gains", gains)
    if values.shape not in (frame.dimsd, frame.shape[:1]):
        raise ValueError(
            f"gains has shape {values.shape} but the frame's coefficients have {frame.dimsd}"
        )
    place = [frame.dims[axis] / 2 for axis in frame.axes] if at is None else at
    distance = np.hypot(*(each.ravel() - x for each, x in zip(frame.centres(), place, strict=True)))
    near = distance == distance.min()
    k, either = (
        np.column_stack([each.ravel()[near] for each in frame.wavenumbers()]),
        ~frame.directional().ravel()[near],
    )
    values = values.real.ravel()[near].astype(float)
    k, values = np.r_[k, k[either] * [1, -1]], np.r_[values, values[either]]
    k, index = np.unique(np.r_[k, -k].round(9) + 0.0, axis=0, return_inverse=True)
    means = np.bincount(index.ravel(), np.tile(values, 2)) / np.bincount(index.ravel())
    axis = (np.arange(256) - 127.5) / 256
    plane = interpolate.griddata(k, means, tuple(np.meshgrid(axis, axis, indexing="ij")), "nearest")
    ax = given_or_new(ax)
    drawn = ax.imshow(
        plane,
        origin="lower",
        extent=(-0.5, 0.5, -0.5, 0.5),
        vmin=min(means.min(), 0),
        vmax=max(means.max(), 1),
    )
    ax.figure.colorbar(drawn, ax=ax, label="gain", shrink=0.8)
    ax.set(
        ylabel=f"wavenumber along axis {frame.axes[0]}",
        xlabel=f"wavenumber along axis {frame.axes[1]}",
    )
    return ax
