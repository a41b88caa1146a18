"""Interpolation beyond aliasing, for traces that are missing at regular intervals.

With every R-th trace alone, an event at wavenumber k cannot be told from its aliases. But the same
event at a frequency R times lower lies at k / R, where it is not aliased. So each block's energy
there weights the coefficient at k, in an interpolation of minimum weighted norm.

References
----------
Gülünay, "Seismic trace interpolation in the Fourier transform domain", Geophysics 68, 2003. Liu and
Sacchi, "Minimum weighted norm interpolation of seismic records", Geophysics 69, 2004.
"""

from typing import Any

import numpy as np
from scipy import signal

from pylops_dadcf._checks import Array
from pylops_dadcf._inverse.filling import smooth_fill
from pylops_dadcf._inverse.linear import conjugate_gradient
from pylops_dadcf._inverse.splines import spline_fill
from pylops_dadcf._inverse.vectors import TINY, norm
from pylops_dadcf.operators.dadcf import DADCF
from pylops_dadcf.operators.taperedframe import TaperedFrame
from pylops_dadcf.priors.tapered import BLOCKS, margins_of

#: The side of a block, by the number of axes.
_BLOCK = {axes: 2 * side for axes, side in BLOCKS.items()}
#: The energy at k / R is averaged over these multiples of it, which keep its dip.
_RADII = np.linspace(0.7, 1.2, 6).tolist()
#: The least weight, over the mean of its frequency's.
_FLOOR = 1e-2
#: The steps of conjugate gradients.
_STEPS = 20
#: Events are aliased if de-aliasing leaves under this share of a smooth filling's error.
_BETTER = 0.9


def _on(lines: list[slice]) -> Any:
    return (slice(None), *lines)


def lattice(known: Array) -> list[slice]:
    """Return, along each spatial axis, the widest regular lines that hold all known pixels."""
    lines = []
    for axis in range(1, known.ndim):
        live = np.flatnonzero(known.any(axis=tuple(k for k in range(known.ndim) if k != axis)))
        step = int(np.gcd.reduce(np.diff(live))) if len(live) > 3 else 1
        lines.append(slice(live[0] % step if step > 1 else 0, None, step))
    return lines


def _weights(energy: Array, steps: list[int]) -> Array:
    """Turn energies [plane, *subband, *block] into weights that sum to 1 at each frequency."""
    total, axes = np.zeros_like(energy), range(1, 1 + len(steps))
    for axis in axes:  # The first subband along an axis has no direction, and aliases in its sines.
        first = np.moveaxis(energy, axis, 1)
        first[1:, 0] = first[0, 0]
    for radius in _RADII:
        scaled = energy
        for axis in axes:
            share, index = np.modf(np.arange(energy.shape[axis]) * min(radius / max(steps), 0.99))
            share = share.astype(energy.dtype).reshape(-1, *[1] * (energy.ndim - 1 - axis))
            below, above = (scaled.take(index.astype(int) + k, axis) for k in (0, 1))
            scaled = below + share * (above - below)
        total += scaled
    aliased = (0, *(axis for axis, step in zip(axes, steps, strict=True) if step > 1))
    total = np.square(total / (total.max() or 1.0)) + TINY
    return total / total.mean(axis=aliased, keepdims=True) + _FLOOR


def dealiased(image: Array, known: Array) -> Array:
    """Fill (channel, *space) along the dips that its low frequencies show."""
    lines, smooth = lattice(known), smooth_fill(image, known)
    steps, block = [line.step for line in lines], _BLOCK.get(image.ndim - 1)
    if max(steps) == 1 or block is None:
        return smooth
    margins, inside = margins_of(block, len(lines))
    mean = smooth.mean(axis=tuple(range(1, image.ndim)), keepdims=True)
    seen, live = np.pad(known, margins), np.zeros_like(image)
    live[_on(lines)] = (smooth - mean)[_on(lines)]
    live = np.pad(live, margins).astype(np.float32)
    frame = TaperedFrame(DADCF, live.shape, block, tuple(range(1, image.ndim)), dtype="f4")
    weights = frame.from_subbands(
        [_weights(np.square(each), steps) for each in frame.subbands(frame @ live)]
    )

    def spread(values: Array) -> Array:
        return frame.H @ (weights * (frame @ values))

    amounts = conjugate_gradient(
        lambda p: seen * spread(p), live * seen, np.zeros_like(live), _STEPS, 1e-3
    )
    return np.where(known, image, mean + spread(amounts)[inside]).astype(image.dtype)


def is_aliased(image: Array, known: Array) -> bool:
    """Tell whether `dealiased` beats smooth filling on the same problem, one scale coarser.

    Held-out traces cannot tell, since every alias predicts them equally well.
    """
    lines = lattice(known)
    step = max(line.step for line in lines)
    if step == 1 or image.ndim - 1 not in _BLOCK:
        return False
    coarse = smooth_fill(image, known)[_on(lines)]
    for axis in (axis for axis, line in enumerate(lines, 1) if line.step == 1):
        coarse = signal.resample_poly(coarse, 1, step, axis, padtype="mean")
    kept = np.zeros(coarse.shape, bool)
    kept[_on([slice(None, None, line.step) for line in lines])] = True
    error, *others = (
        norm(fill(coarse * kept, kept) - coarse) for fill in (dealiased, smooth_fill, spline_fill)
    )
    return error < _BETTER * min(others)
