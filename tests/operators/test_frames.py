import numpy as np
import paper
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from samples import FRAMES, random

import pylops_dadcf as dadcf

every = pytest.mark.parametrize("name", FRAMES)


@every
@pytest.mark.parametrize("size", [4, 8, 16])
@pytest.mark.parametrize("engine", ["numba", "numpy"])
def test_equals_the_papers_kronecker_matrix(name, size, engine):
    dims, area = (2 * size, 2 * size), size**2
    P = dadcf.BlockPermutation(dims, size).todense()
    planes = paper.block_matrix(name, size).reshape(-1, area, area)
    rows = [P.T @ np.kron(np.eye(4), plane) @ P for plane in planes]
    if "pyramid" in name:
        mean = np.full((1, area), 1 / (size if "tight" in name else area))
        rows.insert(0, np.kron(np.eye(4), mean) @ P)
    assert np.abs(FRAMES[name](dims, size, engine=engine).todense() - np.vstack(rows)).max() < 1e-12


@pytest.mark.parametrize("size", [4, 8])
def test_directional_atoms_are_plane_waves(size):
    atoms = dadcf.DADCF((size, size), size).atoms()
    theta = np.pi * np.outer(np.arange(1, size), np.arange(size) + 0.5) / size
    vertical, horizontal = theta[:, None, :, None], theta[None, :, None, :]
    assert_allclose(atoms[0, 1:, 1:], np.cos(vertical + horizontal) / size, atol=1e-14)
    assert_allclose(atoms[1, 1:, 1:], np.cos(vertical - horizontal) / size, atol=1e-14)


@every
def test_atoms_and_subbands_agree_with_the_coefficients(name):
    frame, x = FRAMES[name]((8, 18), (4, 6)), random((8, 18))
    expected = np.einsum("...rc,irjc->...ij", frame.atoms(), x.reshape(2, 4, 3, 6))
    assert_allclose(frame.subbands(frame @ x), expected, atol=1e-12)


def test_edge_blocks_use_their_own_size():
    x = random((11, 13))
    c = dadcf.BlockDCT(x.shape, 8, shift=(0, 2)) @ x
    for rows in (slice(0, 8), slice(8, 11)):
        for columns in (slice(0, 2), slice(2, 10), slice(10, 13)):
            height, width = x[rows, columns].shape
            assert_allclose(
                c[rows, columns], paper.dct(height) @ x[rows, columns] @ paper.dct(width).T
            )


@every
def test_other_axes_are_a_batch(name):
    x = random((9, 3, 14))
    frame, one = FRAMES[name](x.shape, (4, 5), axes=(2, 0)), FRAMES[name]((14, 9), (4, 5))
    bands = frame.subbands(frame @ x)
    for k in range(3):
        assert_allclose(
            bands[..., k, :].swapaxes(-1, -2), one.subbands(one @ x[:, k].T), atol=1e-12
        )


@pytest.mark.parametrize(
    ("name", "leaks"), [("DADCF", True), ("RDADCF", False), ("pyramid", False)]
)
def test_dc_leakage(name, leaks):
    frame = FRAMES[name]((19, 21), 8, shift=(3, 2))
    bands = frame.subbands(frame @ np.ones(frame.dims))
    bands[:, 0, 0] = 0
    assert (np.abs(bands).max() > 1e-12) == leaks


def test_the_pyramids_inverse_is_least_squares():
    frame = dadcf.DADCFPyramid((6, 7), 4)
    c = random(frame.dimsd)
    assert_allclose(frame.inverse(c).ravel(), np.linalg.lstsq(frame.todense(), c)[0], atol=1e-12)


def test_the_dft_penalty_sums_moduli():
    x, frame = random((8, 8)), dadcf.BlockDFT((8, 8))
    expected = np.abs(np.fft.fft2(x, norm="ortho")).sum()
    assert frame.penalty(2.0)(frame @ x.ravel()) == pytest.approx(2 * expected)
    shifted = dadcf.ShiftedFrame(dadcf.BlockDFT, (8, 8), shifts=[(0, 0)] * 4)
    assert shifted.penalty()(shifted @ x.ravel()) == pytest.approx(2 * expected)


def test_shifted_frame_stacks_its_grids():
    x, union = random((12, 12)), dadcf.ShiftedFrame(dadcf.RDADCF, (12, 12), 8, shifts=4)
    assert union.shifts == [(0, 0), (4, 4), (2, 6), (6, 2)]  # Stored coefficients rely on these.
    for part, shift in zip(union @ x, union.shifts, strict=True):
        assert_allclose(part, dadcf.RDADCF(x.shape, shift=shift) @ x / 2, atol=1e-14)


@pytest.mark.parametrize("order", ["C", "F"])
def test_permutation_lists_blocks_in_order(order):
    x = np.arange(35.0).reshape(5, 7)
    corners = [(i, j) for i in (0, 3) for j in (0, 3, 6)]
    corners.sort(key=lambda corner: corner if order == "C" else corner[::-1])
    expected = np.concatenate([x[i : i + 3, j : j + 3].ravel(order) for i, j in corners])
    assert_array_equal(dadcf.BlockPermutation(x.shape, 3, order) @ x, expected)


def test_boundary_gradient_is_the_papers():
    assert_array_equal(
        dadcf.BoundaryGradient((8, 11), 4).todense(), paper.boundary_gradient(8, 11, 4)
    )


@every
@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"block": 0}, ValueError, "block must be at least 1, got 0"),
        ({"block": 257}, ValueError, "block must be at most 256"),
        ({"block": 2.5}, TypeError, "block must be an integer"),
        ({"block": (2, 2, 2)}, ValueError, "block must be an integer or a pair"),
        ({"axes": (0, -2)}, ValueError, "two different axes"),
        ({"axes": (0, 2)}, ValueError, "axes must lie between"),
        ({"engine": "cuda"}, ValueError, "engine must be one of"),
        ({"workers": 0}, ValueError, "workers must be at least 1"),
        ({"dtype": int}, TypeError, "dtype must be a float"),
    ],
)
def test_bad_arguments(name, options, error, message):
    with pytest.raises(error, match=message):
        FRAMES[name]((8, 8), **options)
