"""Frames with three axes and more against the NumPy engine."""

from functools import partial

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from samples import random

import pylops_dadcf as dadcf
from pylops_dadcf._kernels import threads
from pylops_dadcf.operators import _planning


def assert_twins(make, dtype="f8"):
    fast, twin = make(engine="numba"), make(engine="numpy")
    x, c = random(fast.dims).astype(dtype), random(fast.dimsd, 1).astype(dtype)
    for ours, theirs in (fast @ x, twin @ x), (fast.H @ c, twin.H @ c):
        assert ours.dtype == dtype
        assert_allclose(ours, theirs, atol=200 * np.finfo(dtype).eps)


@given(st.data(), st.sampled_from([dadcf.DADCF, dadcf.RDADCF, dadcf.BlockDCT]), st.integers(3, 4))
@settings(max_examples=40, deadline=None)
def test_any_sides_shifts_and_order_of_axes(data, kind, count):
    def numbers(low, high, size):
        return data.draw(st.lists(st.integers(low, high), min_size=size, max_size=size))

    dims, block, shift = numbers(1, 9, 4), numbers(1, 7, count), numbers(0, 3, count)
    axes = data.draw(st.permutations(range(4)))[:count]
    assert_twins(partial(kind, dims, block, axes=axes, shift=shift))


@pytest.mark.parametrize(
    ("make", "dims", "block", "dtype"),
    [
        (partial(dadcf.RDADCF, shift=3), (20, 19, 43), 8, "f8"),
        (
            partial(dadcf.TaperedFrame, dadcf.DADCF, boundary="reflect"),
            (9, 17, 40),
            (8, 6, 16),
            "f4",
        ),
        (dadcf.DADCF, (3, 9, 8, 4, 70), (3, 8, 8, 3, 64), "f8"),
    ],
)
def test_fast_sides_beside_others(make, dims, block, dtype):
    assert_twins(partial(make, dims, block, axes=range(len(dims))), dtype)


def test_many_bars_on_many_threads(monkeypatch):
    monkeypatch.setattr(_planning, "_BAR_BYTES", 1)
    monkeypatch.setattr(threads, "_PIXELS_PER_THREAD", 1)
    make = partial(dadcf.TaperedFrame, dadcf.DADCF, (5, 7, 150), 6, (0, 1, 2))
    assert_twins(make)
    x = random((5, 7, 150))
    results = [dadcf.FrameThreshold(make(workers=n), 0.2).prox(x, 1.0) for n in (1, 3)]
    assert_array_equal(*results)


def test_a_nan_stays_in_its_block():
    x, frame = random((5, 5, 20)), dadcf.DADCF((5, 5, 20), 5, axes=(0, 1, 2))
    x[2, 2, 7] = np.nan
    spoilt = np.isnan(frame.H @ (frame @ x)).any(axis=(0, 1))
    assert np.flatnonzero(spoilt).tolist() == [5, 6, 7, 8, 9]


def test_beyond_seven_axes_there_is_array_code():
    frame, x = dadcf.DADCF((2,) * 8, 2, axes=range(8)), random((2,) * 8)
    assert not frame.uses_numba
    assert_allclose(dadcf.FrameThreshold(frame, 0.0, weights=1).prox(x, 1.0), x, atol=1e-12)
