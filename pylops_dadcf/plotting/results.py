"""Pictures of results, and of the way to them."""

from collections.abc import Mapping, Sequence
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from numpy.typing import ArrayLike

from pylops_dadcf import _checks
from pylops_dadcf._inverse.result import Result
from pylops_dadcf._inverse.scores import CandidateScore, Score
from pylops_dadcf.plotting._arguments import given_or_new


def plot_comparison(
    images: Mapping[str, ArrayLike],
    zoom: tuple[int, int, int] | None = None,
    axes: Sequence[Axes] | None = None,
    limits: tuple[float, float] | None = None,
    *,
    rows: int = 1,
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
    rows : int, optional
        The rows of a new figure, which must divide the number of images.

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
    if len(arrays) % _checks.integer("rows", rows, 1):
        raise ValueError(f"rows must divide the {len(arrays)} images, got {rows}")
    grid = rows, len(arrays) // rows
    rows, columns = arrays[0].shape[:2]
    side = max(1, min(rows, columns) // 6)
    top, left, side = zoom or ((rows - side) // 2, (columns - side) // 2, side)
    if min(top, left, side - 1) < 0 or top + side > rows or left + side > columns:
        raise ValueError(f"zoom {zoom} does not lie within the image's {rows} x {columns} pixels")
    if axes is None:
        size = (3.6 * grid[1], grid[0] * (3.6 * min(rows / columns, 2) + 0.4))
        axes = list(plt.subplots(*grid, figsize=size, layout="constrained", squeeze=False)[1].flat)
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
    """Draw a result's ``history`` against the iteration, on a log scale.

    Parameters
    ----------
    results : Result or dict
        What :func:`~pylops_dadcf.recover` or :func:`~pylops_dadcf.restore` returned, or a
        dictionary of such results by label.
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
    ax = given_or_new(ax)
    for label, result in (results if isinstance(results, Mapping) else {"": results}).items():
        change = np.where(result.history > 0, result.history, np.nan)
        ax.semilogy(np.arange(1, result.niter + 1), change, label=label)
    ax.set(xlabel="iteration", ylabel="change")
    if isinstance(results, Mapping):
        ax.legend()
    return ax


def _label(score: Score | CandidateScore) -> str:
    if isinstance(score, Score):
        return f"{score.value:.3g}" if isinstance(score.value, float) else str(score.value)
    label = f"{score.prior}; {score.noise}; {score.strength:.2g}"
    return label if score.item is None else f"item {score.item}: {label}"


def plot_scores(scores: Any, ax: Axes | None = None) -> Axes:
    """Draw each candidate's error on held-out data, with its standard error, best at the top.

    Parameters
    ----------
    scores : tuple
        The ``scores`` of what :func:`~pylops_dadcf.restore` or
        :func:`~pylops_dadcf.cross_validate` returned, or that result itself.
    ax : matplotlib.axes.Axes, optional
        Where to draw; by default a new figure.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> from pylops_dadcf import cross_validate
    >>> y = np.random.default_rng(0).normal(3, 1, 500)
    >>> found = cross_validate(lambda used, mean: np.full(500, mean), lambda x: x, y, [1, 3, 4])
    >>> [label.get_text() for label in plot_scores(found).get_yticklabels()]
    ['3', '4', '1']
    """
    scores = getattr(scores, "scores", scores)
    if not len(scores):
        raise ValueError("there are no scores to draw, since nothing was chosen")
    ax, rows = given_or_new(ax), range(len(scores))
    errors, bars = np.array([(each.error, each.standard_error) for each in scores]).T
    finite = np.isfinite(errors)
    ax.errorbar(np.where(finite, errors, np.nan), rows, xerr=np.where(finite, bars, 0), fmt="o")
    ax.axvline(errors[0], color="0.7", zorder=0)
    ax.set_yticks(rows, [_label(each) for each in scores])
    if errors[finite].max() > 10 * errors[0]:
        ax.set_xscale("log")
    ax.set(xlabel="error on held-out data", ylim=(len(scores) - 0.5, -0.5))
    ax.set_ylabel("value" if isinstance(scores[0], Score) else "prior; noise; strength")
    return ax
