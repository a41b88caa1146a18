"""A picture of a noise model."""

from collections.abc import Sequence

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes

from pylops_dadcf.noise.model import NoiseModel


def plot_noise(model: NoiseModel, axes: Sequence[Axes] | None = None) -> list[Axes]:
    """Draw a noise model (lines) and the measurements that it was fitted to (dots).

    Parameters
    ----------
    model : NoiseModel
        What :func:`~pylops_dadcf.estimate_noise` returned.
    axes : list of matplotlib.axes.Axes, optional
        Two or three axes: for the variance against the signal, for the spectra, and optionally for
        the level across the picture. By default a new figure, which has the third only if the
        noise varies with position.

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
        axes = plt.subplots(
            1,
            (count := 2 + (model.level is not None)),
            figsize=(4 * count, 3.4),
            layout="constrained",
        )[1]
    if len(axes) not in (2, 3):
        raise ValueError(f"axes must be two or three, got {len(axes)}")
    left, right, *more = axes
    for number, (signals, variances) in enumerate(model.evidence.variances):
        span = signals if len(signals) else [model.channels[number].signal]
        line = np.linspace(min(span), max(span), 100)
        left.plot(
            line, model.variance(line)[number], f"C{number}", label=f"model, channel {number}"
        )
        left.plot(signals, variances, f"C{number}o", markersize=4)
    left.set(xlabel="signal", ylabel="variance", ylim=(0, None))
    for number, (fit, powers) in enumerate(zip(model.spectra, model.evidence.powers, strict=True)):
        shape = powers.shape if powers.size else (8,) * (fit.axes() or 2)
        radius = np.sqrt(sum(k**2 for k in np.ix_(*(np.arange(n) / 2 / n for n in shape))))
        # The model may differ from axis to axis, so it has a line from 0 along each, and between.
        fine, steps = fit.subbands((32,) * len(shape)), np.arange(32)
        for ray in [*np.eye(len(shape), dtype=int), np.ones(len(shape), int)]:
            along = fine[tuple(np.outer(ray, steps))]
            (drawn,) = right.plot(steps / 64 * np.sqrt(ray.sum()), along, f"C{number}")
        drawn.set_label(f"model, opponent colour {number}" if number else "model, by direction")
        right.plot(radius.flat[1 : powers.size], powers.flat[1:], f"C{number}.", alpha=0.5)
    right.set(xlabel="cycles per pixel", ylabel="power over its mean", yscale="log")
    for ax in left, right:
        if ax.lines:
            ax.lines[-1].set_label("found")
            ax.legend(fontsize="small")
    for ax in more:
        _plot_level(model, ax)
    return list(axes)


def _plot_level(model: NoiseModel, ax: Axes) -> None:
    level, values, extent = model.level, np.ones((1, 1)), None
    if level is not None:  # Of a volume, the middle slice along its first axis.
        lines = [np.linspace(0, side - 1, min(side, 256)) for side in level.shape]
        values = np.mean([level.at(k, lines) for k in range(len(level.values))], axis=0)
        values = np.sqrt(values[len(values) // 2] if values.ndim == 3 else values)
        extent = (-0.5, level.shape[-1] - 0.5, level.shape[-2] - 0.5, -0.5)
    ax.figure.colorbar(ax.imshow(values, extent=extent), ax=ax, label="level, as a factor on sigma")
    ax.set(xlabel="column", ylabel="row")
