"""Pictures of a frame: its atoms, its filters and its subbands."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import hsv_to_rgb
from numpy.typing import ArrayLike

from pylops_dadcf._checks import Array
from pylops_dadcf.operators._frame import BlockFrame
from pylops_dadcf.operators._union import Union
from pylops_dadcf.plotting._arguments import check_frame, given_or_new

_PI_TICKS = ([-np.pi, 0, np.pi], [r"$-\pi$", "0", r"$\pi$"])


def _planar_atoms(frame: BlockFrame | Union) -> Array:
    """Return the atoms; of a volume's, the middle slice of those of one low subband in depth."""
    if len(frame.block) == 1:
        raise ValueError(
            "the frame has one axis: plot its atoms() as curves, or use plot_responses"
        )
    atoms, depth = frame.atoms(), frame.block[0]
    return atoms if len(frame.block) == 2 else atoms[..., depth // 3, :, :, depth // 2, :, :]


def _mosaic(ax: Axes, tiles: Array, **style: Any) -> Axes:
    """Draw tiles indexed [(plane), kv, kh, row, column], with the planes side by side."""
    tiles = tiles.reshape(-1, *tiles.shape[-4:])
    gap = max(1, min(tiles.shape[-2:]) // 24)
    tiles = np.pad(tiles, [(0, 0)] * 3 + [(0, gap)] * 2, constant_values=np.nan)
    planes, down, _, height, width = tiles.shape
    sheets = tiles.transpose(0, 1, 3, 2, 4).reshape(planes, down * height, -1)
    sheets = np.pad(sheets, [(0, 0), (0, 0), (0, width // 2)], constant_values=np.nan)
    ax.imshow(np.hstack(list(sheets))[:-gap, : -gap - width // 2], **style)
    ax.set_axis_off()
    for plane in range(planes if planes > 1 else 0):
        ax.text(
            (plane + 0.5) / planes,
            -0.01,
            f"plane {plane}",
            ha="center",
            va="top",
            transform=ax.transAxes,
        )
    return ax


def plot_atoms(frame: BlockFrame | Union, ax: Axes | None = None) -> Axes:
    """Draw every atom of a block, with frequency rising rightwards and downwards.

    Parameters
    ----------
    frame : pylops.LinearOperator
        A frame of this package. Its planes are drawn side by side. With three axes, only the
        atoms with subband index ``block // 3`` along the first are drawn, by their middle slice.
    ax : matplotlib.axes.Axes, optional
        Where to draw; by default a new figure.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> from pylops_dadcf import RDADCF
    >>> len(plot_atoms(RDADCF((8, 8))).images)
    1
    """
    check_frame(frame)
    atoms = _planar_atoms(frame)
    peak = np.abs(atoms).max()
    return _mosaic(
        given_or_new(ax), atoms, cmap="gray", vmin=-peak, vmax=1.2 * peak, interpolation="nearest"
    )


def plot_responses(matrix: ArrayLike, ax: Axes | None = None) -> Axes:
    """Draw the magnitude of each row's frequency response.

    Parameters
    ----------
    matrix : numpy.ndarray
        One filter in each row. Complex filters are drawn over negative frequencies too.
    ax : matplotlib.axes.Axes, optional
        Where to draw; by default a new figure.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> from pylops_dadcf import rdst_matrix
    >>> len(plot_responses(rdst_matrix(8)).lines)
    8
    """
    rows = np.atleast_2d(matrix)
    if rows.ndim != 2:
        raise ValueError(f"matrix must have two axes, got shape {rows.shape}")
    ax, first = given_or_new(ax), 0 if np.iscomplexobj(rows) else 1
    frequency = np.linspace(_PI_TICKS[0][first], np.pi, 513)
    ax.plot(frequency, np.abs(np.exp(-1j * np.outer(frequency, np.arange(rows.shape[1]))) @ rows.T))
    ax.set_xticks(_PI_TICKS[0][first:], _PI_TICKS[1][first:])
    ax.set(xlabel="frequency", ylabel="magnitude", xlim=frequency[[0, -1]], ylim=(0, None))
    return ax


def plot_tiling(frame: BlockFrame | Union, ax: Axes | None = None) -> Axes:
    """Colour each 2-D frequency by the orientation of the atom that responds to it most.

    An atom that responds as much to the mirrored orientation is grey.

    Parameters
    ----------
    frame : pylops.LinearOperator
        A frame of this package.
    ax : matplotlib.axes.Axes, optional
        Where to draw; by default a new figure.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> from pylops_dadcf import DADCF
    >>> plot_tiling(DADCF((4, 4), block=4)).get_xlabel()
    'horizontal frequency'
    """
    check_frame(frame)
    atoms = _planar_atoms(frame)
    frequency = (np.arange(256) - 127.5) * np.pi / 128
    down, across = (np.exp(-1j * np.outer(frequency, np.arange(size))) for size in frame.block[-2:])
    side = np.sign(np.outer(frequency, frequency))
    best, owner = np.zeros(side.shape), np.zeros(side.shape, int)
    colours = np.zeros((*side.shape, 3))
    for number, atom in enumerate(atoms.reshape(-1, *frame.block[-2:])):
        power = np.abs(down @ atom @ across.T) ** 2
        if (wins := power > best * (1 + 1e-9) + 1e-20).any():
            row, column = np.unravel_index(power.argmax(), power.shape)
            angle = np.arctan2(frequency[row], frequency[column]) / np.pi % 1
            lean = min(1.0, abs((power * side).sum()) / power.sum())
            best[wins], owner[wins] = power[wins], number
            colours[wins] = hsv_to_rgb(np.array([angle, 0.75 * lean, 0.92]))
    colours[1:][np.diff(owner, axis=0) != 0] *= 0.6
    colours[:, 1:][np.diff(owner, axis=1) != 0] *= 0.6
    ax = given_or_new(ax)
    ax.imshow(colours, origin="lower", extent=(-np.pi, np.pi, -np.pi, np.pi))
    ax.set_xticks(*_PI_TICKS)
    ax.set_yticks(*_PI_TICKS)
    ax.set(xlabel="horizontal frequency", ylabel="vertical frequency")
    return ax


def plot_subbands(
    frame: BlockFrame | Union,
    c: ArrayLike,
    ax: Axes | None = None,
    decades: float = 3,
    *,
    peak: float | None = None,
) -> Axes:
    """Draw the magnitudes of coefficients, one small image per subband, on a log scale.

    Parameters
    ----------
    frame : pylops.LinearOperator
        A frame of this package, on a grey image or a volume. If it has several grids, the first
        is drawn. A volume is drawn by its largest magnitude along the first axis.
    c : numpy.ndarray
        Its coefficients.
    ax : matplotlib.axes.Axes, optional
        Where to draw; by default a new figure.
    decades : float, optional
        The range of the colour scale, in powers of ten below its top.
    peak : float, optional
        The magnitude at the top of the scale, so that several plots can share one.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> from pylops_dadcf import RDADCF
    >>> frame = RDADCF((32, 32), block=4)
    >>> len(plot_subbands(frame, frame @ np.eye(32)).images)
    1
    """
    check_frame(frame)
    if len(frame.dims) != len(frame.axes) or len(frame.axes) == 1:
        raise ValueError(f"the frame must act on one grey image or volume, got dims {frame.dims}")
    bands = frame.subbands(np.asarray(c))
    size = np.abs(bands[0] if isinstance(bands, list) else bands)
    if len(frame.axes) == 3:
        size = size.max(axis=(-6, frame.axes[0] - 3))
    level = np.log10(np.maximum(size / (peak or size.max() or 1), 10.0**-decades))
    return _mosaic(given_or_new(ax), level, cmap="magma", vmin=-decades, vmax=0)
