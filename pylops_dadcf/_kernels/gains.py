"""One stage of a gain network (see `_networks.architecture`), in single precision.

The kernel walks down the image, one row of blocks at a time. A row is encoded, passes each layer
as soon as the row below it has passed the one before, and is then decoded and added to a strip
that is two half-blocks tall. So only a few rows exist at any time, and every sample gets its
terms in one order, however the rows are shared among threads. In a volume a row is a slab. Its
blocks see no neighbours, so each tile is finished before the next starts.
"""

from typing import NamedTuple

import numpy as np

from pylops_dadcf._checks import Array
from pylops_dadcf._kernels.compiling import call, inlined, kernel, routine
from pylops_dadcf._kernels.dense import PANEL
from pylops_dadcf._kernels.elementary import vlog, vlogistic
from pylops_dadcf._kernels.factors import Factors
from pylops_dadcf._kernels.simd import (
    Pointer,
    lanes,
    load,
    scalars,
    vectors,
    vless,
    vmax,
    vmin,
    zero,
)
from pylops_dadcf._kernels.tiles import SPARE, analyse, synthesise
from pylops_dadcf._kernels.transpose import gather, scatter_add

#: A tile's buffers: the data's coefficients, what was removed from them, and three features.
_DATA, _REMOVED, _FEATURES, _BUFFERS = 0, 1, 2, 5
#: Keeps a division by no variance or no weight finite.
_TINY = 1e-20


class Network(NamedTuple):
    """A stage's sizes and weights."""

    #: Features, gains and groups of subbands; hidden units; and residual layers.
    features: int
    gains: int
    groups: int
    width: int
    layers: int
    #: Per coefficient: its group, one over its variance and, for a first stage, its neighbours.
    group: Array
    precision: Array
    adjacent: Array
    #: Dense layers as `dense.packed` lays them out. `hidden` has each layer's inner and outer one.
    encoder: Array
    hidden: Array
    decoder: Array
    #: Indexed [layer, unit, row, column]. Empty where blocks see no neighbours.
    neighbours: Array
    #: Indexed [group, gain, feature], for two gains and three features.
    slopes: Array
    #: The most energy that a feature shows; the feature from which nothing is removed; and the
    #: least weight of a block.
    limits: Array
    #: The address of the compiled dense layer.
    dense: int


class Lattice(NamedTuple):
    """A stage's blocks in a padded image."""

    factors: Factors
    #: Per sample of a block: its weight before the transform, in a mean, and after the transform.
    taper: Array
    average: Array
    window: Array
    #: The flat corners of the blocks of an even and of an odd row, and how many each has.
    corners: Array
    counts: Array
    layout: tuple[int, ...]
    #: The number of rows, and the flat distance from one to the next.
    rows: int
    pitch: int
    #: The tiles that pass the layers together, and the rows by which a layer lags the one before.
    tiles: int
    lag: int


class Images(NamedTuple):
    """Flat, padded images, from a stage's first row on. Those that are not there are empty."""

    variance: Array
    removed: Array
    noisy: Array
    guide: Array


def work_sizes(network: Network, lattice: Lattice) -> tuple[int, int, int]:
    """Return the vectors in `run_stage`'s coefficients, hidden vectors and scratch."""
    span, depth = lattice.factors.span, 1 + lattice.lag * network.layers
    return (
        depth * lattice.tiles * _BUFFERS * span,
        3 * (network.layers + 1) * network.width * (lattice.tiles + 2),
        SPARE * span + 3 * network.groups + 2 * network.width + PANEL,
    )


@inlined
def _layer(network: Network, weights: Pointer, x: Pointer, out: Pointer, n: int, m: int) -> None:
    call(network.dense, (weights, scalars(x), scalars(out), n, m))


@routine
def _analyse(
    lattice: Lattice, images: Images, corners: Pointer, tile: Pointer, spare: Pointer
) -> None:
    """Fill a tile's buffers with coefficients, and `spare[0]` with one over the variance."""
    span, area = lattice.factors.span, len(lattice.taper)
    taper, average = scalars(lattice.taper), scalars(lattice.average)
    variance, shift = zero(tile) + 1.0, zero(tile)
    sources = (images.variance, images.removed, images.noisy, images.guide)
    for which in range(4):
        if not len(sources[which]):
            continue
        block = tile + (_DATA, _REMOVED, _DATA, _FEATURES + 2)[which] * span
        gather(scalars(sources[which]), corners, block, lattice.layout)
        a = b = c = d = zero(tile)
        for k in range(0, area, 4):
            a, b = a + block[k] * average[k], b + block[k + 1] * average[k + 1]
            c, d = c + block[k + 2] * average[k + 2], d + block[k + 3] * average[k + 3]
        mean = (a + b) + (c + d)
        if which == 0:
            variance = mean
            continue
        if which == 1:  # The data lose the mean of the last result, which is the data less this.
            shift, mean = mean, zero(tile)
        elif which == 2:
            mean = mean - shift
        for k in range(area):
            block[k] = (block[k] - mean) * taper[k]
        analyse(lattice.factors, block, spare)
    spare[0] = 1.0 / (variance + _TINY)


@routine
def _encode(network: Network, span: int, tile: Pointer, spare: Pointer, out: Pointer) -> None:
    """Turn a tile's coefficients into features, and those into hidden vectors."""
    count, groups, ceiling = len(network.group), network.groups, network.limits[0]
    group, precision, level = scalars(network.group), scalars(network.precision), spare[0]
    data, removed, features = tile + _DATA * span, tile + _REMOVED * span, tile + _FEATURES * span
    second, guide = features + span, features + 2 * span
    for k in range(count):
        features[k] = vmin(data[k] * data[k] * (level * precision[k]), ceiling)
    if network.gains == 2:
        for k in range(count):
            kept = data[k] - removed[k]
            second[k] = vmin(kept * kept * (level * precision[k]), ceiling)
    else:
        around, adjacent = len(network.adjacent) // count, scalars(network.adjacent)
        features[count] = zero(tile)
        for k in range(count):
            total = zero(tile)
            for n in range(k * around, (k + 1) * around, 2):
                total = total + (features[adjacent[n]] + features[adjacent[n + 1]])
            second[k] = total * (1.0 / around)
    for k in range(count if network.features == 3 else 0):
        guide[k] = vmin(guide[k] * guide[k] * (level * precision[k]), ceiling)
    for k in range(network.features * groups):
        spare[k] = zero(tile)
    for which in range(network.features):
        values, pooled = features + which * span, spare + which * groups
        for k in range(count):
            value = vlog(values[k] + 1.0)
            values[k] = value
            pooled[group[k]] = pooled[group[k]] + value
    _layer(network, scalars(network.encoder), spare, out, network.features * groups, network.width)
    for unit in range(network.width):
        out[unit] = vmax(out[unit], 0.0)


@routine
def _residual(
    network: Network, layer: int, rows: tuple[Pointer, ...], pitch: int, out: Pointer
) -> None:
    """Apply a layer to the middle one of three rows, whose units lie `pitch` vectors apart."""
    width, middle = network.width, rows[1]
    inner, size = out + width, width * (width + 1)
    if len(network.neighbours):
        w, step = scalars(network.neighbours) + 9 * layer * width, pitch * lanes(out)
        a, b, c = scalars(rows[0]), scalars(rows[1]), scalars(rows[2])
        for unit in range(width):
            above = load(a + -1) * w[0] + load(a) * w[1] + load(a + 1) * w[2]
            level = load(b + -1) * w[3] + load(b) * w[4] + load(b + 1) * w[5]
            below = load(c + -1) * w[6] + load(c) * w[7] + load(c + 1) * w[8]
            out[unit] = above + level + below
            a, b, c, w = a + step, b + step, c + step, w + 9
    else:
        for unit in range(width):
            out[unit] = middle[unit * pitch]
    weights = scalars(network.hidden) + 2 * layer * size
    _layer(network, weights, out, inner, width, width)
    for unit in range(width):
        inner[unit] = vmax(inner[unit], 0.0)
    _layer(network, weights + size, inner, out, width, width)
    for unit in range(width):
        out[unit] = out[unit] + middle[unit * pitch]


@routine
def _decode(network: Network, span: int, tile: Pointer, hidden: Pointer, spare: Pointer) -> None:
    """Replace the data's coefficients with what is removed, and set `hidden[0]` to the weight."""
    groups, certain, guided = network.groups, network.limits[1], network.features == 3
    group, slopes = scalars(network.group), scalars(network.slopes)
    data, removed, features = tile + _DATA * span, tile + _REMOVED * span, tile + _FEATURES * span
    outputs = network.gains * groups
    _layer(network, scalars(network.decoder), hidden, spare, network.width, outputs + 1)
    hidden[0] = vlogistic(spare[outputs]) + network.limits[2]
    for gain in range(network.gains - 1, -1, -1):
        logits = spare + gain * groups
        for k in range(len(network.group)):
            slope, own = slopes + (6 * group[k] + 3 * gain), features[k]
            logit = logits[group[k]] + own * slope[0] + features[span + k] * slope[1]
            if guided:
                logit = logit + features[2 * span + k] * slope[2]
            share = vlogistic(logit)
            if gain:
                data[k] = removed[k] + share * (data[k] - removed[k])
            else:
                data[k] = data[k] * share * vless(own, certain)


@routine
def _add_blocks(
    lattice: Lattice, tile: Pointer, weight: Pointer, corners: Pointer, strip: Array, spare: Pointer
) -> None:
    """Add a tile's blocks to the first half of `strip`, and their weights to the second."""
    taper, window, trust = scalars(lattice.taper), scalars(lattice.window), weight[0]
    synthesise(lattice.factors, tile, spare)
    for k in range(len(lattice.taper)):
        share = trust * window[k]
        tile[k], spare[k] = tile[k] * share, share * taper[k]
    for which in range(2):
        target = scalars(strip) + which * 2 * lattice.pitch
        scatter_add(target, corners, spare if which else tile, lattice.layout)


@routine
def _finish(strip: Pointer, out: Pointer, pitch: int, wanted: bool) -> None:
    """Write the strip's upper half to `out`, and move its lower half up."""
    weights = strip + 2 * pitch
    for k in range(pitch if wanted else 0):
        out[k] = strip[k] / (weights[k] + np.float32(_TINY))
    for part in (strip, weights):
        for k in range(pitch):
            part[k], part[pitch + k] = part[pitch + k], 0


@kernel
def run_stage(
    network: Network,
    lattice: Lattice,
    images: Images,
    out: Array,
    rows: tuple[int, int],
    work: tuple[Array, Array, Array, Array, Array],
) -> None:
    """Write what the stage removes where each of the `rows` of blocks overlaps the one before.

    `work` has the three arrays of `work_sizes`, a strip of four pitches, and a tile's corners.
    """
    store, units, spare, strip = vectors(work[0]), vectors(work[1]), vectors(work[2]), work[3]
    span, width, layers, lag = lattice.factors.span, network.width, network.layers, lattice.lag
    tiles, size, corners = lattice.tiles, lanes(spare), scalars(work[4])
    hidden, pitch = spare + (SPARE * span + 3 * network.groups + PANEL), tiles + 2
    start, stop = rows[0] - 1, rows[1]
    for newest in range(start - lag * layers, stop + lag * layers):
        count = lattice.counts[newest & 1]
        for part in range(0, count, tiles * size):
            for layer in range(layers + 1):
                row = newest - lag * layer
                if row < start - lag * (layers - layer):
                    break
                # A layer keeps three rows, each between two vectors of zeros.
                ring, turn = units + (1 + 3 * layer * width * pitch), width * pitch
                own = scalars(lattice.corners) + (row & 1) * (len(lattice.corners) // 2)
                for number in range(tiles):
                    first, kept = part + number * size, ring + (row % 3 * turn + number)
                    tile = store + (row % (1 + lag * layers) * tiles + number) * _BUFFERS * span
                    live = min(count - first, size) if 0 <= row < lattice.rows else 0
                    if live and layer == 0:
                        for lane in range(size):
                            corners[lane] = own[first + lane] + row * lattice.pitch
                        _analyse(lattice, images, corners, tile, spare)
                        _encode(network, span, tile, spare, hidden)
                    elif live:
                        last = ring + (number - 3 * turn)
                        above, below = last + (row - 1) % 3 * turn, last + (row + 1) % 3 * turn
                        seen = above, last + row % 3 * turn, below
                        _residual(network, layer - 1, seen, pitch, hidden)
                    if layer < layers:
                        for unit in range(width):
                            kept[unit * pitch] = hidden[unit]
                            for lane in range(live, size):
                                scalars(kept + unit * pitch)[lane] = 0
                    elif live:
                        _decode(network, span, tile, hidden, spare)
                        for lane in range(live, size):
                            scalars(hidden)[lane] = 0
                        _add_blocks(lattice, tile, hidden, own + first, strip, spare)
        row = newest - lag * layers
        if row >= start:
            _finish(scalars(strip), scalars(out) + row * lattice.pitch, lattice.pitch, row > start)
