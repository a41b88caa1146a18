"""The fused passes of strips, tiles and bars against the frames' own products in NumPy."""

from functools import partial

import numpy as np
import pytest
from numpy.testing import assert_allclose
from samples import random

import pylops_dadcf as dadcf
from pylops_dadcf._kernels.rules import DUAL, THRESHOLDS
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


@pytest.mark.parametrize("dims", [(16, 24), (5, 6, 7), (3, 4, 3, 5, 20)])
def test_single_precision_stays(dims):
    make, x = partial(dadcf.DADCF, dims, 8, axes=range(len(dims))), random(dims)
    ours = dadcf.FrameThreshold(make(), 0.2, "garrote").prox(x.astype("f4"), 1.0)
    assert ours.dtype == "f4"
    theirs = dadcf.FrameThreshold(make(engine="numpy"), 0.2, "garrote").prox(x, 1.0)
    assert_allclose(ours, theirs, atol=1e-5)
