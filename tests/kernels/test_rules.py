"""The fused passes of strips, tiles and bars against the frames' own products in NumPy."""

from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np
import pytest
from numpy.testing import assert_allclose
from samples import peak, random

import pylops_dadcf as dadcf
from pylops_dadcf._kernels import rules
from pylops_dadcf._kernels.rules import DUAL, NORM, THRESHOLDS
from pylops_dadcf.operators._fused import FusedPass

FRAMES = {
    "signal": partial(dadcf.TaperedFrame, dadcf.DADCF, (3, 50), 6, -1, boundary="reflect"),
    "strips and tiles": partial(dadcf.TaperedFrame, dadcf.DADCF, (2, 27, 43), 8),
    "Fourier tiles": partial(dadcf.BlockDFT, (9, 14), 4),
    "bars": partial(dadcf.ShiftedFrame, dadcf.RDADCF, (9, 10, 21), 8, 2, axes=(0, 1, 2)),
    "strided bars": partial(dadcf.TaperedFrame, dadcf.DADCF, (9, 7, 5, 2), 4, (2, 0, 1)),
}


@pytest.mark.parametrize("kind", THRESHOLDS)
@pytest.mark.parametrize("name", FRAMES)
def test_thresholds_equal_their_twin(name, kind):
    fast, twin = (FRAMES[name](engine=engine) for engine in ("numba", "numpy"))
    x = random(fast.dims)
    for weights in None, 1.5, np.abs(random(fast.dimsd, 1)):
        ours, theirs = (dadcf.FrameThreshold(F, 0.2, kind, weights) for F in (fast, twin))
        for tau in 1.0, 0.5:
            assert_allclose(ours.prox(x, tau), theirs.prox(x, tau), atol=1e-12)


@pytest.mark.parametrize("name", FRAMES)
def test_dual_steps_equal_their_twin(name):
    fast, twin = (FRAMES[name](engine=engine) for engine in ("numba", "numpy"))
    weights, dual = np.abs(random(fast.shape[0], 1)), 0
    step = FusedPass(fast, DUAL, weights, False, np.dtype(float))
    for seed in range(3):
        x = random(fast.dims, seed)
        dual = np.clip(dual + twin.matvec(x.ravel()), -0.4 * weights, 0.4 * weights)
        assert_allclose(step(x, 0.4).ravel(), -twin.rmatvec(dual), atol=1e-12)


#: Frames with channels, and the axis of those.
GROUPED = {
    "tiles": (partial(dadcf.TaperedFrame, dadcf.DADCF, (3, 50), 6, -1, boundary="reflect"), 0),
    "strips": (partial(dadcf.TaperedFrame, dadcf.DADCF, (21, 2, 27, 3), 8, (2, 0)), -1),
    "bars": (partial(dadcf.TaperedFrame, dadcf.DADCF, (9, 3, 5, 7), 4, (0, 2, 3)), 1),
}


def ruled(rule, c, t, axis):
    """Return what a rule makes of coefficients, and their cost."""
    size = np.sqrt(np.sum(abs(c) ** 2, axis=axis, keepdims=True))
    if rule in (rules.ROOT, rules.FOURTH_ROOT):
        p = 0.5 if rule == rules.ROOT else 0.25
        return c * t * (size**2 + 1) ** (p - 1), np.sum(t * ((size**2 + 1) ** p - 1))
    ratio = np.minimum(t / np.maximum(size, 1e-300), 1)
    gains = {rules.SOFT: 1 - ratio, rules.HARD: size > t, rules.GARROTE: 1 - ratio**2}
    return c * gains.get(rule, ratio), np.sum(t * size)


@pytest.mark.parametrize("rule", range(7))
@pytest.mark.parametrize("name", GROUPED)
def test_groups_share_their_moduli(name, rule):
    make, axis = GROUPED[name]
    fast, twin = make(engine="numba"), make(engine="numpy")
    axis, dual = axis % len(fast.dims) - len(fast.dims), 0
    t = np.abs(random(fast.dimsd, 1)).take([0], axis)
    weights = np.broadcast_to(t, fast.dimsd).ravel()
    fused = FusedPass(fast, rule, weights, False, np.dtype(complex), axis, centred=True)
    for seed in 0, 2:
        x = 3 + random(fast.dims, seed) + 1j * random(fast.dims, seed + 1)
        mean = x.mean(fast.axes, keepdims=True)
        c, cost = ruled(rule, dual + twin @ (x - mean), t, axis)
        back = twin.H @ c
        centred = back - back.mean(fast.axes, keepdims=True)
        if rule == NORM:
            assert fused.value(x) == pytest.approx(cost)
        elif rule == DUAL:
            dual = c
            assert_allclose(fused(x, 1.0), -centred, atol=1e-12)
        elif rule in THRESHOLDS.values():
            assert_allclose(fused(x, 1.0), back + mean, atol=1e-12)
        else:
            value, slope = fused.value_and_slope(2 * x, 2.0, 3.0)
            assert value == pytest.approx(cost)
            assert_allclose(slope, 3 * centred, atol=1e-12)


@pytest.mark.parametrize("name", FRAMES)
def test_the_value_equals_its_twin(name):
    frame = FRAMES[name]()
    x, weights = random(frame.dims), np.broadcast_to(1.5, frame.shape[0])
    value = FusedPass(frame, NORM, weights, True, x.dtype).value(x)
    assert value == pytest.approx(1.5 * np.abs(frame @ x).sum())


@pytest.mark.parametrize("unit", [1e-30, 1e30])
def test_squares_stay_in_range(unit):
    frame, x = dadcf.DADCF((8, 16), 8), (random((8, 16)) + 1j).astype("c8")
    fused = FusedPass(frame, rules.SOFT, np.ones(frame.shape[0]), True, x.dtype)
    assert_allclose(fused(x * unit, 0.5 * unit) / unit, fused(x, 0.5), atol=1e-5)


def test_threads_share_a_pass_and_reuse_their_canvases():
    frame = dadcf.TaperedFrame(dadcf.DADCF, (120, 120), 8, boundary="reflect")
    images = random((8, *frame.dims))
    fused = FusedPass(frame, rules.SOFT, np.ones(frame.shape[0]), True, images.dtype)
    expected = [fused(x, 0.5) for x in images]
    with ThreadPoolExecutor(4) as pool:
        assert_allclose(list(pool.map(fused, images, [0.5] * 8)), expected)
    assert peak(fused, images[0], 0.5) < 1.2 * images[0].nbytes


@pytest.mark.parametrize("dims", [(16, 24), (5, 6, 7), (3, 4, 3, 5, 20)])
def test_single_precision_stays(dims):
    make, x = partial(dadcf.DADCF, dims, 8, axes=range(len(dims))), random(dims)
    ours = dadcf.FrameThreshold(make(), 0.2, "garrote").prox(x.astype("f4"), 1.0)
    assert ours.dtype == "f4"
    theirs = dadcf.FrameThreshold(make(engine="numpy"), 0.2, "garrote").prox(x, 1.0)
    assert_allclose(ours, theirs, atol=1e-5)
