"""The candidates for missing pixels, each with its own first guess."""

from collections.abc import Sequence

import numpy as np
from scipy import ndimage
from skimage.restoration import inpaint_biharmonic

from pylops_dadcf._checks import Array
from pylops_dadcf._inverse.filling import smooth_fill, varying_axes
from pylops_dadcf._solvers.candidates import Candidate
from pylops_dadcf.priors.dips import dealiased, is_aliased

#: A hole is large if it has a square of this side in it.
_LARGE = 7
#: Gaps are scattered if under this share of the pixels have no known neighbour. The factor on a
#: prior's course depends on that.
_SCATTERED, _COURSE = 0.005, {True: 0.75, False: 1.5}
#: The tapers' sigmas for other gaps. Only the strongest events may cross a wide one at first.
_BRIDGING = 6.0, 0.3
#: The most pixels of large holes that get the biharmonic equation's direct solve.
_SOLVED = 1 << 17


def _large_holes(known: Array) -> Array:
    return ndimage.grey_opening(~known, [1] + [_LARGE] * (known.ndim - 1), mode="constant")


def biharmonic_fill(image: Array, known: Array) -> Array:
    """Fill large holes with a thin plate, and the other gaps with a membrane."""
    filled, large = smooth_fill(image, known), _large_holes(known)
    for values, where, holes in zip(filled, known, large, strict=True):
        holes = ndimage.maximum_filter(holes, _LARGE) & ~where
        if 0 < np.count_nonzero(holes) <= _SOLVED:
            values[holes] = inpaint_biharmonic(values.astype(float), holes)[holes]
    return filled


def for_gaps(candidates: Sequence[Candidate], known: Array, smooth: bool) -> list[Candidate]:
    """Return the candidates that start from a smooth filling; if `smooth`, also those fillings.

    Their course is longer where gaps are wide, and shorter where they are scattered pixels.
    """
    wide = ~ndimage.maximum_filter(known, [1] + [3] * (known.ndim - 1))
    scattered = wide.mean() < _SCATTERED and len(varying_axes(known[0])) == known.ndim - 1
    length = _COURSE[bool(scattered)]
    own = [
        each._replace(start=smooth_fill, iterations=round(length * each.iterations))
        for each in candidates
    ]
    if not scattered:
        own = [each._replace(sigmas=_BRIDGING) if each.family else each for each in own]
    for tapers in [each for each in own if each.family][:1]:
        sigmas = tapers.sigmas[1] / 2, tapers.sigmas[1] / 2  # A high sigma would undo the start.
        own.append(
            tapers._replace(name="dips", sigmas=sigmas, start=dealiased, selected=is_aliased)
        )
    if smooth:  # These never iterate.
        own.append(Candidate("membrane", 0, start=smooth_fill))
        plate = own[-1]._replace(name="biharmonic", start=biharmonic_fill)
        own.append(
            plate._replace(suits=lambda _: known.ndim == 3 and bool(_large_holes(known).any()))
        )
    return own
