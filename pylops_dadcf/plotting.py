"""Pictures of frames, results and noise. Each function takes and returns Matplotlib axes."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pylops_dadcf._checks import Array
from pylops_dadcf._inverse.result import Result
from pylops_dadcf.noise.model import NoiseModel
from pylops_dadcf.operators._frame import BlockFrame
from pylops_dadcf.operators._union import Union

try:
    import matplotlib.pyplot as plt
    from matplotlib.axes import Axes
    from matplotlib.colors import hsv_to_rgb
except ImportError as error:
    raise ImportError("plotting needs Matplotlib: install pylops_dadcf[plot]") from error

__all__ = [
    "plot_atoms",
    "plot_comparison",
    "plot_convergence",
    "plot_noise",
    "plot_responses",
    "plot_subbands",
    "plot_tiling",
]

_PI_TICKS = ([-np.pi, 0, np.pi], [r"$-\pi$", "0", r"$\pi$"])


def _axes(ax: Axes | None) -> Axes:
    return plt.subplots(layout="constrained")[1] if ax is None else ax


def _check_frame(frame: Any) -> None:
    if not isinstance(frame, BlockFrame | Union):
        raise TypeError(f"frame must be a frame such as RDADCF(dims), got {frame!r}")


def _planar_atoms(frame: BlockFrame | Union) -> Array:
    """Return the atoms; of a volume's, the middle slice of those of one low subband in depth."""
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
    return ax


def plot_atoms(frame: BlockFrame | Union, ax: Axes | None = None) -> Axes:
    """Draw every atom of a block, with frequency rising rightwards and downwards.

    Parameters
    ----------
    frame : pylops.LinearOperator
        A frame of this package. Its planes stand side by side. With three axes, this is the
        middle slice of the atoms whose subband along the first is a third of the block.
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
    _check_frame(frame)
    atoms = _planar_atoms(frame)
    peak = np.abs(atoms).max()
    return _mosaic(
        _axes(ax), atoms, cmap="gray", vmin=-peak, vmax=1.2 * peak, interpolation="nearest"
    )


def plot_responses(matrix: ArrayLike, ax: Axes | None = None) -> Axes:
    """Draw the magnitude of each row's frequency response.

    Parameters
    ----------
    matrix : numpy.ndarray
        One filter to a row. Complex filters are drawn over negative frequencies too.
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
    ax, first = _axes(ax), 0 if np.iscomplexobj(rows) else 1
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
    _check_frame(frame)
    frequency = (np.arange(256) - 127.5) * np.pi / 128
    down, across = (np.exp(-1j * np.outer(frequency, np.arange(size))) for size in frame.block[-2:])
    side = np.sign(np.outer(frequency, frequency))
    best, owner = np.zeros(side.shape), np.zeros(side.shape, int)
    colours = np.zeros((*side.shape, 3))
    for number, atom in enumerate(_planar_atoms(frame).reshape(-1, *frame.block[-2:])):
        power = np.abs(down @ atom @ across.T) ** 2
        if (wins := power > best * (1 + 1e-9) + 1e-20).any():
            row, column = np.unravel_index(power.argmax(), power.shape)
            angle = np.arctan2(frequency[row], frequency[column]) / np.pi % 1
            lean = min(1.0, abs((power * side).sum()) / power.sum())
            best[wins], owner[wins] = power[wins], number
            colours[wins] = hsv_to_rgb(np.array([angle, 0.75 * lean, 0.92]))
    colours[1:][np.diff(owner, axis=0) != 0] *= 0.6
    colours[:, 1:][np.diff(owner, axis=1) != 0] *= 0.6
    ax = _axes(ax)
    ax.imshow(colours, origin="lower", extent=(-np.pi, np.pi, -np.pi, np.pi))
    ax.set_xticks(*_PI_TICKS)
    ax.set_yticks(*_PI_TICKS)
    ax.set(xlabel="horizontal frequency", ylabel="vertical frequency")
    return ax


def plot_subbands(
    frame: BlockFrame | Union, c: ArrayLike, ax: Axes | None = None, decades: float = 3
) -> Axes:
    """Draw the magnitudes of coefficients, one small image per subband, on a log scale.

    Parameters
    ----------
    frame : pylops.LinearOperator
        A frame of this package, on a grey image or a volume. Of several grids the first is
        drawn, and of a volume the largest magnitude along its first axis.
    c : numpy.ndarray
        Its coefficients.
    ax : matplotlib.axes.Axes, optional
        Where to draw; by default a new figure.
    decades : float, optional
        How far below the largest magnitude the scale reaches.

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
    _check_frame(frame)
    if len(frame.dims) != len(frame.axes):
        raise ValueError(f"the frame must act on one grey image or volume, got dims {frame.dims}")
    bands = frame.subbands(np.asarray(c))
    size = np.abs(bands[0] if isinstance(bands, list) else bands)
    if len(frame.axes) == 3:
        size = size.max(axis=(-6, frame.axes[0] - 3))
    level = np.log10(np.maximum(size / (size.max() or 1), 10.0**-decades))
    return _mosaic(_axes(ax), level, cmap="magma", vmin=-decades, vmax=0)


def plot_comparison(
    images: Mapping[str, ArrayLike],
    zoom: tuple[int, int, int] | None = None,
    axes: Sequence[Axes] | None = None,
    limits: tuple[float, float] | None = None,
) -> list[Axes]:
    """Draw images side by side on one grey scale, each with an enlarged inset.

    Parameters
    ----------
    images : dict
        Grey or RGB images by title.
    zoom : (int, int, int), optional
        The top row, the left column and the side of the square to enlarge; by default the centre.
    axes : list of matplotlib.axes.Axes, optional
        One for each image; by default a row in a new figure.
    limits : (float, float), optional
        The values drawn as black and white; by default the range of the last image.

    Returns
    -------
    list of matplotlib.axes.Axes

    Examples
    --------
    >>> axes = plot_comparison({"before": np.eye(16), "after": np.tri(16)}, zoom=(4, 4, 6))
    >>> [ax.get_title() for ax in axes]
    ['before', 'after']
    """
    arrays = [np.asarray(image, float) for image in images.values()]
    if not arrays or any(a.shape[:2] != arrays[0].shape[:2] or a.ndim < 2 for a in arrays):
        raise ValueError(
            f"images must be pictures of one size, got shapes {[a.shape for a in arrays]}"
        )
    rows, columns = arrays[0].shape[:2]
    side = max(1, min(rows, columns) // 6)
    top, left, side = zoom or ((rows - side) // 2, (columns - side) // 2, side)
    if min(top, left, side - 1) < 0 or top + side > rows or left + side > columns:
        raise ValueError(f"zoom {zoom} does not lie within the image's {rows} x {columns} pixels")
    if axes is None:
        size = (3.6 * len(arrays), 3.6 * min(rows / columns, 2) + 0.4)
        axes = list(
            plt.subplots(1, len(arrays), figsize=size, layout="constrained", squeeze=False)[1][0]
        )
    panels = list(np.ravel(np.array(axes, object)))
    if len(panels) != len(arrays):
        raise ValueError(f"there are {len(arrays)} images but {len(panels)} axes")
    low, high = limits or (np.nanmin(arrays[-1]), np.nanmax(arrays[-1]))
    # The inset takes the corner opposite to what it enlarges.
    high_up, leftwards = 2 * top + side <= rows, 2 * left + side <= columns
    corner = (0.52 if leftwards else 0.02, 0.02 if high_up else 0.52, 0.46, 0.46)
    anchor = ("S" if high_up else "N") + ("E" if leftwards else "W")
    for ax, title, array in zip(panels, images, arrays, strict=True):
        inset = ax.inset_axes(corner, anchor=anchor, xticks=[], yticks=[])
        shown = np.clip((array - low) / (high - low or 1), 0, 1)
        ax.imshow(shown, cmap="gray", vmin=0, vmax=1)
        inset.imshow(
            shown[top : top + side, left : left + side],
            cmap="gray",
            vmin=0,
            vmax=1,
            interpolation="nearest",
        )
        ax.add_patch(plt.Rectangle((left - 0.5, top - 0.5), side, side, fill=False, color="gold"))  # type: ignore[attr-defined]
        inset.spines[:].set(color="gold", linewidth=1.5)
        ax.set(title=title, xticks=[], yticks=[])
    return panels


def plot_convergence(results: Result | Mapping[str, Result], ax: Axes | None = None) -> Axes:
    """Draw the history of one result, or of several by label, on a log scale.

    Parameters
    ----------
    results : Result or dict
        What :func:`~pylops_dadcf.recover` or :func:`~pylops_dadcf.restore` returned.
    ax : matplotlib.axes.Axes, optional
        Where to draw; by default a new figure.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> from pylops_dadcf import RDADCF, NoiseletSampling, recover
    >>> Op = NoiseletSampling((16, 16), 0.5)
    >>> plot_convergence(recover(Op, Op @ np.tri(16), RDADCF((16, 16)))).get_yscale()
    'log'
    """
    ax = _axes(ax)
    for label, result in (results if isinstance(results, Mapping) else {"": results}).items():
        change = np.where(result.history > 0, result.history, np.nan)
        ax.semilogy(np.arange(1, result.niter + 1), change, label=label)
    ax.set(xlabel="iteration", ylabel="change")
    if isinstance(results, Mapping):
        ax.legend()
    return ax


def plot_noise(model: NoiseModel, axes: Sequence[Axes] | None = None) -> list[Axes]:
    """Draw a noise model as lines, over the evidence that it was fitted to as dots.

    Parameters
    ----------
    model : NoiseModel
        What :func:`~pylops_dadcf.estimate_noise` returned.
    axes : list of matplotlib.axes.Axes, optional
        One for each channel's variance against its signal, and one for the spectra; by default a
        new figure. Dots above a line are usually texture, which the fit forgives.

    Returns
    -------
    list of matplotlib.axes.Axes

    Examples
    --------
    >>> from pylops_dadcf import estimate_noise
    >>> counts = np.random.default_rng(0).poisson(np.linspace(5, 90, 200), (200, 200))
    >>> [ax.get_xlabel() for ax in plot_noise(estimate_noise(counts, preserve_range=True))]
    ['signal', 'cycles per pixel']
    """
    if not isinstance(model, NoiseModel) or model.evidence is None:
        raise TypeError(f"model must be a NoiseModel from estimate_noise, got {model!r}")
    if axes is None:
        axes = plt.subplots(1, 2, figsize=(8, 3.4), layout="constrained")[1]
    if len(axes) != 2:
        raise ValueError(f"axes must be two, got {len(axes)}")
    left, right = axes
    for number, (signals, variances) in enumerate(model.evidence.variances):
        span = signals if len(signals) else [model.channels[number].signal]
        line = np.linspace(min(span), max(span), 100)
        left.plot(line, model.variance(line)[number], f"C{number}", label=f"channel {number}")
        left.plot(signals, variances, f"C{number}o", markersize=4)
    left.set(xlabel="signal", ylabel="variance", ylim=(0, None))
    for number, (fit, powers) in enumerate(zip(model.spectra, model.evidence.powers, strict=True)):
        shape = powers.shape if powers.size else (8,) * (len(fit.widths) or 2)
        radius = np.sqrt(sum(k**2 for k in np.ix_(*(np.arange(n) / 2 / n for n in shape))))
        # The model may differ from axis to axis, so it has a line from 0 along each, and between.
        fine, steps = fit.subbands((32,) * len(shape)), np.arange(32)
        for ray in [*np.eye(len(shape), dtype=int), np.ones(len(shape), int)]:
            along = fine[tuple(np.outer(ray, steps))]
            (drawn,) = right.plot(steps / 64 * np.sqrt(ray.sum()), along, f"C{number}")
        drawn.set_label(f"opponent colour {number}" if number else "luminance")
        right.plot(radius.flat[1 : powers.size], powers.flat[1:], f"C{number}.", alpha=0.5)
    right.set(xlabel="cycles per pixel", ylabel="power over its mean", yscale="log")
    for ax, count in (left, len(model.channels)), (right, len(model.spectra)):
        if count > 1:
            ax.legend()
    return [left, right]
