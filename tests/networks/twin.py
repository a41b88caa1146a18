"""The gain networks in plain NumPy, block by block, from the equations in `architecture`."""

import itertools

import numpy as np
from scipy import ndimage
from scipy.special import expit

from pylops_dadcf._networks import architecture
from pylops_dadcf.operators.taperedframe import sine_window


def _stage(design, stage, w, noisy, removed, variance, guide, power):
    axes, step, shape = design.axes, stage.block // 2, (stage.block,) * design.axes
    frame = design.frame(stage)(shape, shape, axes=tuple(range(axes)), engine="numpy")
    precision, spectrum = architecture.whitening(design, stage, power)
    taper, group = architecture.taper(stage, axes), architecture.group_of(design, stage)
    edges = [architecture.margins(stage, side) for side in noisy.shape]
    counts = tuple((side + sum(e)) // step - 1 for side, e in zip(noisy.shape, edges, strict=True))
    places = [k for k in np.ndindex(counts) if architecture.chosen_blocks(stage, counts)[k]]

    def window(k):
        return tuple(slice(n * step, n * step + stage.block) for n in k)

    def blocks(image):
        return [np.pad(image, edges, "symmetric")[window(k)] for k in places]

    def mean(block):
        return np.average(block, weights=taper**2)

    def analysed(block):
        return (frame @ (taper * block)).reshape(group.shape)

    cross = ndimage.generate_binary_structure(axes, 1) / (2 * axes)
    cross[(1,) * axes] = 0
    hidden, kept = np.zeros((*counts, stage.width)), []
    images = (
        noisy,
        variance,
        0 * noisy if removed is None else removed,
        noisy if guide is None else guide,
    )
    for k, y, level, r, g in zip(places, *map(blocks, images), strict=True):
        c, r = analysed(y - mean(y - r)), analysed(r)

        def energy(values, level=level):
            return np.minimum(values**2 * precision / mean(level), architecture.CEILING)

        first = energy(c)
        second = (
            ndimage.correlate(first, cross[None], mode="constant")
            if removed is None
            else energy(c - r)
        )
        f = np.log1p([first, second, *[energy(analysed(g - mean(g)))] * (guide is not None)])
        pooled = [np.bincount(group.ravel(), each.ravel()) / stage.pool**axes for each in f]
        hidden[k] = (
            w["encoder.weight"] @ np.ravel(pooled) + w["encoder.bias"] + w["colour"] @ spectrum
        )
        kept.append((c, r, f))
    hidden = np.maximum(hidden, 0)
    for name in (f"layers.{n}." for n in range(stage.layers)):
        seen = hidden
        if axes == 2:
            pairs = zip(np.moveaxis(hidden, -1, 0), w[name + "neighbours"][:, 0], strict=True)
            seen = np.dstack([ndimage.correlate(*pair, mode="constant") for pair in pairs])
        inner = np.maximum(seen @ w[name + "inner.weight"].T + w[name + "inner.bias"], 0)
        hidden = hidden + inner @ w[name + "outer.weight"].T
    total, weights = np.zeros((2, *np.pad(noisy, edges).shape))
    for k, (c, r, f) in zip(places, kept, strict=True):
        logits = (w["decoder.weight"] @ hidden[k] + w["decoder.bias"]).reshape(len(w["slopes"]), -1)
        a, *b = expit(logits[:, group] + (w["slopes"][..., group] * f).sum(axis=1))
        noise = a * (r + b[0] * (c - r) if b else c) * (f[0] < np.log1p(architecture.CERTAIN))
        trust = expit(w["trust.weight"] @ hidden[k] + w["trust.bias"]) + architecture.LEAST_WEIGHT
        total[window(k)] += trust * sine_window(shape) * frame.rmatvec(noise.ravel()).reshape(shape)
        weights[window(k)] += trust * sine_window(shape) * taper
    inside = tuple(slice(before, -after) for before, after in edges)
    return total[inside] / weights[inside]


def noise(design, weights, noisy, variance, guide=None, power=None):
    """Return what the network takes for noise."""
    removed = None
    for number, stage in zip(itertools.count(), design.stages):
        prefix = f"stages.{number}."
        own = {key.removeprefix(prefix): x for key, x in weights.items() if key.startswith(prefix)}
        removed = _stage(design, stage, own, noisy, removed, variance, guide, power)
    return removed
