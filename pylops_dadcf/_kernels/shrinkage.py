"""Shrinking blocks and averaging them back into an image (see `restoration.shrinkage`)."""

from typing import NamedTuple

from pylops_dadcf._checks import Array
from pylops_dadcf._kernels.compiling import kernel
from pylops_dadcf._kernels.factors import Factors
from pylops_dadcf._kernels.simd import lanes, scalars, vectors, vmax, vmin, zero
from pylops_dadcf._kernels.tiles import SPARE, analyse, synthesise
from pylops_dadcf._kernels.transpose import gather, scatter_add

#: Evidence is kept within these limits, so that its powers stay normal floats.
FLOOR, CEILING = 1e-4, 1e4


class Rule(NamedTuple):
    """How the blocks of one shape are shrunk."""

    factors: Factors
    #: Per pixel of a block, its weight in the average.
    window: Array
    #: The weights in a coefficient's evidence of its own energy, of the opposite orientation's and
    #: of its four nearest subbands'; then the risk of a block that keeps nothing.
    numbers: Array


def work_size(factors: Factors) -> int:
    """Return the number of vectors in `shrink`'s work array, which must start as zeros."""
    return (2 + SPARE) * factors.span + (2 * factors.height + 4) * (factors.width + 1)


@kernel
def shrink(
    rule: Rule, images: tuple[Array, ...], corners: Array, count: int, stride: int, work: Array
) -> None:
    """Add the first `count` blocks at `corners`, shrunk and weighted, to `total` and `weights`.

    The evidence comes from `pilot` or, if that is empty, from the noisy blocks' neighbourhoods.
    """
    noisy, pilot, total, weights = images
    factors, numbers, window = rule.factors, rule.numbers, scalars(rule.window)
    own, opposite, near = numbers[0], numbers[1], numbers[2]
    height, width, span = factors.height, factors.width, factors.span
    layout, area, pitch = (height, width, stride, 1), height * width, width + 1
    planes, plane_size = factors.outputs // area, (height + 1) * pitch
    tile = vectors(work)
    evidence, spare = tile + span, tile + 2 * span
    # A border of zeros, never written, surrounds each plane of energies.
    energy = spare + (SPARE * span + pitch + 1)
    for first in range(0, count, lanes(tile)):
        here = scalars(corners) + first
        for which in range(2 if len(pilot) else 1):
            gather(scalars(pilot) if which else scalars(noisy), here, tile + which * span, layout)
            analyse(factors, tile + which * span, spare)
        if len(pilot):
            for k in range(factors.outputs):
                evidence[k] = vmin(vmax(evidence[k] * evidence[k] * own, FLOOR), CEILING)
        else:
            for plane in range(planes):
                for r in range(height):
                    row, out = (
                        tile + (plane * area + r * width),
                        energy + (plane * plane_size + r * pitch),
                    )
                    for c in range(width):
                        out[c] = row[c] * row[c]
                energy[plane * plane_size] = zero(tile)  # The mean says nothing of detail.
            for plane in range(planes):
                for r in range(height):
                    row, out = (
                        energy + (plane * plane_size + r * pitch),
                        evidence + (plane * area + r * width),
                    )
                    mirror = energy + ((planes - 1 - plane) * plane_size + r * pitch)
                    for c in range(width):
                        around = row[c - 1] + row[c + 1] + row[c - pitch] + row[c + pitch]
                        level = row[c] * own + mirror[c] * opposite + around * near
                        level = vmin(vmax(level, FLOOR), CEILING)
                        out[c] = level * level
        risk = zero(tile) + numbers[3]
        for plane in range(planes):
            for k in range(plane * area + 1, (plane + 1) * area):
                square = evidence[k] * evidence[k]
                gain = square / (square + 1.0)
                tile[k] = tile[k] * gain
                risk = risk + gain
        synthesise(factors, tile, spare)
        trust = factors.outputs / risk
        spare[0] = trust * trust
        for lane in range(count - first, lanes(tile)):
            scalars(spare)[lane] = 0
        trust = spare[0]
        for k in range(area):
            spare[k] = trust * window[k]
            tile[k] = tile[k] * spare[k]
        for which in range(2):
            target = scalars(weights) if which else scalars(total)
            scatter_add(target, here, spare if which else tile, layout)
