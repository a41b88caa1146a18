"""The methods for missing pixels."""

import numpy as np
from scipy import ndimage
from skimage.restoration import inpaint_biharmonic

from pylops_dadcf._checks import KERNEL_AXES, Array
from pylops_dadcf._inverse.filling import smooth_fill, varying_axes
from pylops_dadcf._solvers.candidates import ITERATIONS, Method, Priors
from pylops_dadcf._solvers.schedule import Fixed
from pylops_dadcf.priors.dips import dealiased, is_aliased
from pylops_dadcf.priors.tapered import BLOCKS

#: A hole is large if it has a square of this side in it.
_LARGE = 7
#: Gaps are scattered if under this share of the pixels have no known neighbour.
_SCATTERED = 0.005
#: The tapers' sigmas for other gaps, of which only the strongest events may cross a wide one at
#: first; and after de-aliasing, which a high sigma would undo.
_BRIDGING, _DEALIASED = (6.0, 0.3), 0.15
#: The sigmas for thresholds, which unlike a network must end near zero.
_THRESHOLDS = 20.0, 0.1
#: The most pixels of large holes that get the biharmonic equation's direct solve.
_SOLVED = 1 << 17


def biharmonic_fill(image: Array, known: Array) -> Array:
    """Fill large holes with a thin plate, and the other gaps with a membrane."""
    filled = smooth_fill(image, known)
    large = ndimage.grey_opening(~known, [1] + [_LARGE] * (known.ndim - 1), mode="constant")
    for values, where, holes in zip(filled, known, large, strict=True):
        holes = ndimage.maximum_filter(holes, _LARGE) & ~where
        if 0 < np.count_nonzero(holes) <= _SOLVED:
            values[holes] = inpaint_biharmonic(values.astype(float), holes)[holes]
    return filled


SMOOTH = [Method("membrane", Fixed, 1), Method("biharmonic", Fixed, 1, start=biharmonic_fill)]


def families_for_gaps(priors: Priors, image: Array, known: Array) -> dict[str, list[Method]]:
    """Return the methods by their families. Wide gaps get more iterations, and larger blocks."""
    space = known.shape[1:]
    families, block = priors.families(), BLOCKS.get(len(space), 2 * max(space))
    families["sparse"] = [each._replace(slowness=1.0) for each in families["sparse"]]
    if len(space) > KERNEL_AXES:
        return families | {
            "frames": [priors.frames(_THRESHOLDS)._replace(iterations=2 * ITERATIONS)]
        }
    if is_aliased(image, known):  # Every alias predicts held-out traces equally well.
        dips = priors.tapers(block, (_DEALIASED, _DEALIASED))._replace(name="dips", start=dealiased)
        return {"frames": [dips]}
    families["frames"] += [priors.tapers(block)] * (block <= max(space))
    wide = ~ndimage.maximum_filter(known, [1] + [3] * len(space))
    if wide.mean() > _SCATTERED or 0 < len(varying_axes(known[0])) < len(space):
        sides = [side for side in (block, 2 * block)[: 1 + (len(space) == 2)] if side <= max(space)]
        methods = [priors.frames(), *(priors.tapers(side, _BRIDGING) for side in sides)]
        families["frames"] = [each._replace(iterations=2 * each.iterations) for each in methods]
    return families | {"smooth": SMOOTH[: 1 + (len(space) == 2)]}
