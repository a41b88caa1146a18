"""Wavenumbers, centres and directions, against the atoms themselves."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from samples import FRAMES, OPERATORS, random

import pylops_dadcf as dadcf

NAMES = [
    name for name in OPERATORS if name in FRAMES or any(k in name for k in ("DCF", "DCT", "pyr"))
]


@pytest.mark.parametrize("name", NAMES)
def test_each_atom_lies_where_it_says_and_has_its_wavenumber(name):
    frame = OPERATORS[name]((19, 9, 22), block=(8, 6), axes=(2, 0), shift=(3, 1))
    k, middle = (
        np.reshape(each, (len(frame.axes), -1)).T for each in (frame.wavenumbers(), frame.centres())
    )
    assert (k[:, 0] >= 0).all()
    for index in np.random.default_rng(0).choice(frame.shape[0], 150):
        atom = frame.rmatvec(np.eye(1, frame.shape[0], index)[0]).reshape(frame.dims)
        where = np.nonzero(np.abs(atom) > 1e-12)
        if not where[0].size:  # The pyramid has no mean left, and a union pads its rows.
            continue
        if "reflecting" in name and not (abs(middle[index] - (10.5, 9)) <= (7, 6)).all():
            continue  # The mirror folds this atom over.
        places = np.column_stack([where[axis] for axis in frame.axes])
        sides = np.ptp(places, axis=0) + 1
        assert (np.abs(places - middle[index]) < np.array(frame.block) / 2).all()
        if "tapered" not in name and frame.directional().flat[index] and "pyr" not in name:
            assert_allclose((places.min(axis=0) + places.max(axis=0)) / 2, middle[index], atol=0.51)
        # No wave fits an atom much better than its own, and mirrored ones fit only if it has none.
        block = np.zeros(sides)
        block[tuple((places - places.min(axis=0)).T)] = atom[where]
        peak = np.abs(np.fft.fftn(block, 4 * sides, range(block.ndim))).max()
        own, mirrored = (
            abs(np.exp(2j * np.pi * places @ (k[index] * s)) @ atom[where])
            for s in (1, np.r_[np.ones(len(sides) - 1), -1])
        )
        # An atom of three axes and no direction is four waves, and the pyramid's lack their means.
        slack = 0.05 * ("pyr" in name or name == "3-D DCT")
        assert own > (0.45 - slack) * peak
        if frame.directional().flat[index] and len(sides) > 1 and "tapered" not in name:
            assert own > (0.75 - slack) * peak
            assert own > 1.4 * mirrored


@pytest.mark.parametrize("name", NAMES)
@given(st.integers(1, 20), st.integers(1, 20), st.integers(0, 9))
def test_subbands_go_back(name, rows, columns, shift):
    frame = OPERATORS[name]((rows, 2, columns), block=(4, 6), axes=(2, 0), shift=(shift, 1))
    c = frame @ random(frame.dims)
    assert_array_equal(frame.from_subbands(frame.subbands(c), like=c), c)
    assert {
        each.shape for each in (*frame.wavenumbers(), *frame.centres(), frame.directional())
    } == {frame.dimsd}


def test_one_axis_is_the_papers_frame():
    x = random((3, 8))
    for kind, sines in (dadcf.DADCF, dadcf.dst_matrix), (dadcf.RDADCF, dadcf.rdst_matrix):
        expected = [x @ dadcf.dct_matrix(8).T, x @ sines(8).T]
        assert_allclose(kind(x.shape, 8, axes=-1) @ x * 2**0.5, expected, atol=1e-12)
    assert dadcf.TaperedFrame(dadcf.DADCF, 31, 8, axes=0).dimsd == (2, 2, 31)
    with pytest.raises(ValueError, match="two-dimensional"):
        dadcf.BlockDFT(16, axes=0)
    with pytest.raises(ValueError, match=r"subbands gives \(2, 8, 3, 1\)"):
        dadcf.DADCF(x.shape, axes=1).from_subbands(np.zeros((2, 8)))
