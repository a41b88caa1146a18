"""The forward pass of a gain network on one channel."""

import math
from collections.abc import Callable, Mapping
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from pylops_dadcf._checks import Array
from pylops_dadcf._kernels import dense, gains
from pylops_dadcf._kernels.compiling import aligned
from pylops_dadcf._kernels.factors import layout
from pylops_dadcf._kernels.simd import lane_count
from pylops_dadcf._kernels.threads import run_split, thread_count
from pylops_dadcf._networks import architecture
from pylops_dadcf._networks.architecture import Design, Stage
from pylops_dadcf.operators._planning import block_factors
from pylops_dadcf.operators.taperedframe import sine_window

_NONE = np.empty(0, np.float32)
#: Data beyond this many deviations are cut, so that their energies fit single precision.
_LARGEST = 1e15
#: The constant that is taken out is a multiple of this many deviations, so that chunks agree on it.
_ROUNDING = 1024
#: A stage costs about as much as this many plain transforms.
_COST = 16


def _single(values: object) -> Array:
    return np.array(values, np.float32).ravel()


def _adjacent(shape: tuple[int, ...]) -> Array:
    """Return the flat neighbours of each subband in its plane; past the last if there is none."""
    size, axes = math.prod(shape), range(1, len(shape))
    index = np.pad(np.arange(size).reshape(shape), 1, constant_values=size)
    inside = (slice(1, -1),) * len(shape)
    moved = [np.roll(index, step, axis)[inside] for axis in axes for step in (-1, 1)]
    return np.stack(moved, -1).astype(np.int32).ravel()


@lru_cache(maxsize=64)
def _lattice(design: Design, stage: Stage, shape: tuple[int, ...], margin: int) -> gains.Lattice:
    """Place a stage's blocks in an image of `shape` that is padded by `margin` all round."""
    step, block, lanes = stage.block // 2, (stage.block,) * design.axes, lane_count("f4")
    padded = [side + 2 * margin for side in shape]
    strides = [math.prod(padded[axis + 1 :]) for axis in range(design.axes)]
    edges = [architecture.margins(stage, side) for side in shape]
    rows, *counts = (
        (side + sum(each)) // step - 1 for side, each in zip(shape, edges, strict=True)
    )
    places = margin - edges[0][0] + step * np.indices(counts)
    flat = np.tensordot(strides[1:], places, 1)
    corners = [flat[chosen] for chosen in architecture.chosen_blocks(stage, (2, *counts))]
    tiles = -(-max(map(len, corners)) // lanes)
    taper, planar = architecture.taper(stage, design.axes), design.axes == 2
    return gains.Lattice(
        block_factors(design.frame(stage), block, np.dtype("f4")),
        _single(taper),
        _single(taper**2 / np.sum(taper**2)),
        _single(sine_window(block)),
        np.concatenate([np.resize(each, tiles * lanes) for each in corners]).astype(np.int64),
        np.array([len(each) for each in corners], np.int64),
        layout(block, strides),
        rows,
        step * strides[0],
        tiles if planar and stage.layers else 1,
        int(planar),
    )


@lru_cache(maxsize=64)
def _reflected(total: int, margin: int) -> Array:
    return np.pad(np.arange(margin, total - margin), margin, "symmetric")


def _mirror(padded: Array, margin: int) -> None:
    """Fill an image's margins with its reflection."""
    for axis, total in enumerate(padded.shape):
        source, view = _reflected(total, margin), padded.swapaxes(axis, 0)
        view[:margin], view[-margin:] = view[source[:margin]], view[source[-margin:]]


class GainNetwork(NamedTuple):
    """A gain network, made ready for noise of one spectrum."""

    design: Design
    stages: tuple[gains.Network, ...]

    @classmethod
    def of(
        cls, design: Design, weights: Mapping[str, Array], power: Array | None = None
    ) -> "GainNetwork":
        """Lay the weights out for the kernel. `power` is on an FFT's grid; None is white."""
        stages = []
        for number, stage in enumerate(design.stages):
            prefix = f"stages.{number}."
            w = {
                key.removeprefix(prefix): x for key, x in weights.items() if key.startswith(prefix)
            }
            precision, spectrum = architecture.whitening(design, stage, power)
            count, features, groups = w["slopes"].shape
            slopes = np.zeros((groups, 2, 3))
            slopes[:, :count, :features] = w["slopes"].transpose(2, 0, 1)
            hidden, neighbours = [_NONE], [_NONE]
            for layer in (f"layers.{k}." for k in range(stage.layers)):
                hidden.append(dense.packed(w[layer + "inner.weight"], w[layer + "inner.bias"]))
                hidden.append(dense.packed(w[layer + "outer.weight"]))
                neighbours.append(w.get(layer + "neighbours", _NONE).ravel())
            encoder = w["encoder.weight"] / stage.pool**design.axes  # The kernel sums a group.
            decoder = (np.r_[w[f"decoder.{x}"], w[f"trust.{x}"]] for x in ("weight", "bias"))
            limits = architecture.CEILING, math.log1p(architecture.CERTAIN)
            stages.append(
                gains.Network(
                    features,
                    count,
                    groups,
                    stage.width,
                    stage.layers,
                    architecture.group_of(design, stage).astype(np.int32).ravel(),
                    _single(precision),
                    np.empty(0, np.int32) if number else _adjacent(precision.shape),
                    dense.packed(encoder, w["encoder.bias"] + w["colour"] @ spectrum),
                    np.concatenate(hidden),
                    dense.packed(*decoder),
                    np.concatenate(neighbours),
                    _single(slopes),
                    _single([*limits, architecture.LEAST_WEIGHT]),
                    dense.compiled().address,
                )
            )
        return cls(design, tuple(stages))

    def noise(
        self,
        image: Array,
        sigma: float,
        variance: Array | None = None,
        guide: Array | None = None,
        workers: int | None = None,
        done: Callable[[], object] = lambda: None,
    ) -> Array:
        """Return the network's estimate of the noise of `image`, over `sigma`, in single precision.

        The noise's variance is ``sigma**2 * variance``. `done` is called after each stage.
        """
        margin = max(each.block + each.offset for each in self.design.stages)
        shape, inside = (
            tuple(np.add(image.shape, 2 * margin)),
            (slice(margin, -margin),) * image.ndim,
        )

        def padded(values: Array | None, scale: float | None = None) -> Array:
            if values is None:
                return _NONE
            out = np.empty(shape, np.float32)
            if scale is None:
                out[inside] = values
            else:  # No stage sees a constant, which would only use up digits.
                sample = values[tuple(slice(None, None, 1 + side // 16) for side in values.shape)]
                with np.errstate(over="ignore"):
                    middle = float(np.quantile(sample, 0.5, method="lower"))
                    middle -= math.remainder(middle, _ROUNDING * scale)
                    np.divide(values - middle, scale, out=out[inside], casting="unsafe")
                np.clip(out[inside], -_LARGEST, _LARGEST, out=out[inside])
            _mirror(out, margin)
            return out

        fixed = padded(variance), padded(image, sigma), padded(guide, sigma)
        if not np.ptp(fixed[1][..., margin]) and not np.ptp(fixed[1]):
            fixed[1].fill(0)  # A constant comes back exactly.
        removed, out = _NONE, np.empty(shape, np.float32)
        threads = thread_count(workers, _COST * image.size)
        for stage, network in zip(self.design.stages, self.stages, strict=True):
            lattice = _lattice(self.design, stage, image.shape, margin)
            top = (margin - architecture.margins(stage, len(image))[0]) * math.prod(shape[1:])
            *images, target = (x.reshape(-1)[top:] for x in (fixed[0], removed, *fixed[1:], out))
            _run(network, lattice, gains.Images(*images), target, threads)
            _mirror(out, margin)
            removed, out = out, removed if removed.size else np.empty_like(out)
            done()
        return removed[inside]


def _run(
    network: gains.Network, lattice: gains.Lattice, images: gains.Images, out: Array, threads: int
) -> None:
    # A share starts a few rows early, so there is only one to a thread.
    bounds = np.unique(np.linspace(1, lattice.rows, threads + 1).astype(int)).tolist()
    lanes = lane_count("f4")

    def shares(start: int, stop: int) -> None:
        store, units, spare = (lanes * each for each in gains.work_sizes(network, lattice))
        work = aligned(store, "f4"), aligned(units, "f4", True), aligned(spare, "f4", True)
        rest = np.zeros(4 * lattice.pitch, np.float32), np.empty(lanes, np.int64)
        gains.run_stage(network, lattice, images, out, (bounds[start], bounds[stop]), work + rest)

    run_split(shares, len(bounds) - 1, threads)
