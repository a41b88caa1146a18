"""Shrinking blocks and averaging them back into an image (see `restoration.shrinkage`)."""

from typing import NamedTuple

from pylops_dadcf._checks import Array
from pylops_dadcf._kernels.compiling import kernel, routine
from pylops_dadcf._kernels.factors import Factors
from pylops_dadcf._kernels.simd import Pointer, lanes, scalars, vectors, vmax, vmin, zero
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
    #: of its nearest subbands'; the risk of a block that keeps nothing; and how much a gain
    #: itself follows the noise.
    numbers: Array
    #: Per pixel, what multiplies a block, less its mean, before the transform. The squares have a
    #: mean of 1. Empty for a block with hard edges, whose subband 0 is kept instead.
    taper: Array
    #: Per subband, one over the noise's variance.
    precision: Array


def work_size(factors: Factors) -> int:
    """Return the number of vectors in `shrink`'s work array, which must start as zeros."""
    plane = (factors.depth + factors.axes - 2) * (factors.height + 1) * (factors.width + 1)
    return (2 + SPARE) * factors.span + (factors.trees + 2) * plane


@routine
def _apply_taper(tile: Pointer, taper: Pointer, area: int, mean: Pointer) -> None:
    total = zero(tile)
    for k in range(area):
        total = total + tile[k] * (taper[k] * taper[k])
    total = total / area
    for k in range(area):
        tile[k] = (tile[k] - total) * taper[k]
    mean[0] = total


@routine
def _neighbourhoods(rule: Rule, tile: Pointer, evidence: Pointer, energy: Pointer) -> None:
    """Set the evidence from the energy at and around each coefficient."""
    factors, precision = rule.factors, scalars(rule.precision)
    own, opposite, near = rule.numbers[0], rule.numbers[1], rule.numbers[2]
    depth, height, width = factors.depth, factors.height, factors.width
    # A border of zeros, never written, surrounds each plane of energies.
    pitch, solid, area = width + 1, factors.axes == 3, depth * height * width
    sheet, planes = (height + 1) * pitch, factors.outputs // area
    size = (depth + solid) * sheet
    energy = energy + size
    for plane in range(planes):
        for z in range(depth):
            for r in range(height):
                first = (z * height + r) * width
                row, out = (
                    tile + (plane * area + first),
                    energy + (plane * size + z * sheet + r * pitch),
                )
                for c in range(width):
                    out[c] = row[c] * row[c] * precision[first + c]
        energy[plane * size] = zero(tile)  # The mean says nothing of detail.
    for plane in range(planes):
        for z in range(depth):
            for r in range(height):
                row = energy + (plane * size + z * sheet + r * pitch)
                mirror = row + (planes - 1 - 2 * plane) * size
                out = evidence + (plane * area + (z * height + r) * width)
                for c in range(width):
                    around = row[c - 1] + row[c + 1] + row[c - pitch] + row[c + pitch]
                    if solid:
                        around = around + row[c - sheet] + row[c + sheet]
                    level = row[c] * own + mirror[c] * opposite + around * near
                    level = vmin(vmax(level, FLOOR), CEILING)
                    out[c] = level * level


@kernel
def shrink(
    rule: Rule,
    images: tuple[Array, ...],
    corners: Array,
    count: int,
    layout: tuple[int, ...],
    work: Array,
) -> None:
    """Add the first `count` blocks at `corners`, shrunk and weighted, to `total` and `weights`.

    The evidence comes from `pilot` or, if that is empty, from the noisy blocks' neighbourhoods.
    Unless `slopes` is empty, it gets the weighted covariance of the result with the noise.
    """
    noisy, pilot, total, weights, slopes = images
    factors, numbers, window = rule.factors, rule.numbers, scalars(rule.window)
    taper, precision, tapered = scalars(rule.taper), scalars(rule.precision), len(rule.taper) > 0
    area, span = factors.depth * factors.height * factors.width, factors.span
    planes, tile = factors.outputs // area, vectors(work)
    evidence, spare = tile + span, tile + 2 * span
    for first in range(0, count, lanes(tile)):
        here, mean = scalars(corners) + first, zero(tile)
        for which in range(2 if len(pilot) else 1):
            block = tile + which * span
            gather(scalars(pilot) if which else scalars(noisy), here, block, layout)
            if tapered:
                _apply_taper(block, taper, area, spare)
                mean = mean if which else spare[0]
            analyse(factors, block, spare)
        if len(pilot):
            for plane in range(planes):
                row = evidence + plane * area
                for k in range(area):
                    row[k] = vmin(
                        vmax(row[k] * row[k] * (numbers[0] * precision[k]), FLOOR), CEILING
                    )
        else:
            _neighbourhoods(rule, tile, evidence, spare + SPARE * span)
        risk, slope = (
            zero(tile) + numbers[3],
            zero(tile) + (0 if tapered else planes / precision[0]),
        )
        for plane in range(planes):
            for k in range(plane * area + (not tapered), (plane + 1) * area):
                square = evidence[k] * evidence[k]
                gain = square / (square + 1.0)
                tile[k] = tile[k] * gain
                risk = risk + gain
                evidence[k] = gain
        for plane in range(planes if len(slopes) else 0):
            for k in range(0 if tapered else 1, area):
                gain = evidence[plane * area + k]
                slope = slope + gain * (1.0 + (1.0 - gain) * numbers[4]) * (1 / precision[k])
        synthesise(factors, tile, spare)
        trust = factors.outputs / risk
        spare[0] = trust * trust
        for lane in range(count - first, lanes(tile)):
            scalars(spare)[lane] = 0
        trust = spare[0]
        if tapered:
            for k in range(area):
                tile[k] = tile[k] * (1 / taper[k]) + mean
        for k in range(area):
            spare[k] = trust * window[k]
            tile[k] = tile[k] * spare[k]
        for which in range(3 if len(slopes) else 2):
            if which == 2:
                slope = slope / factors.outputs
                for k in range(area):
                    spare[k] = spare[k] * slope
            target = (scalars(total), scalars(weights), scalars(slopes))[which]
            scatter_add(target, here, spare if which else tile, layout)
