import numpy as np
import paper
import pytest
from numpy.testing import assert_allclose

from pylops_dadcf import dct_matrix, dst_matrix, rdst_matrix, rdst_rotations

EVEN = [2, 4, 6, 8, 16, 32]
ANY = [*range(1, 14), 31, 64, 127, 128]


@pytest.mark.parametrize("size", ANY)
def test_dct_and_dst_are_scipys(size):
    assert_allclose(dct_matrix(size), paper.dct(size), atol=1e-13)
    assert_allclose(dst_matrix(size), paper.dst(size), atol=1e-13)


@pytest.mark.parametrize("size", ANY[1:])
def test_rdst_is_algorithm_1(size):
    assert_allclose(rdst_matrix(size), paper.rdst(size), atol=1e-11)


@pytest.mark.parametrize("size", EVEN)
def test_proposition_1_odd_dst_rows_leak(size):
    k = np.arange(1, size, 2)
    leakage = dst_matrix(size).sum(axis=1)
    assert_allclose(leakage[1::2], np.sqrt(2 / size) / np.sin(np.pi * k / (2 * size)))
    assert_allclose(leakage[::2], 0, atol=1e-13)


@pytest.mark.parametrize("size", EVEN)
def test_propositions_2_and_3_ranks(size):
    matrix = dst_matrix(size)
    matrix[0] = size**-0.5
    assert np.linalg.matrix_rank(matrix) == size - 1
    matrix[1] = 0
    assert np.linalg.matrix_rank(matrix) == size - 1


@pytest.mark.parametrize("size", EVEN[1:])
def test_proposition_4_rows_of_the_rdst(size):
    rdst, dst = rdst_matrix(size), paper.dst(size)
    assert_allclose(rdst[0], size**-0.5)
    assert_allclose(rdst[1], dst[0], atol=1e-13)
    assert_allclose(rdst[2::2], dst[2::2], atol=1e-13)
    peaks = [np.abs(np.fft.rfft(m[3::2], 64 * size)).argmax(axis=1) / 32 for m in (rdst, dst)]
    assert np.abs(peaks[0] - peaks[1]).max() < 0.5  # In subbands: the passband is the same.


@pytest.mark.parametrize("size", ANY)
def test_rdst_is_orthogonal_and_regular(size):
    rdst = rdst_matrix(size)
    assert_allclose(rdst @ rdst.T, np.eye(size), atol=1e-13)
    assert_allclose(rdst.sum(axis=1), np.sqrt(size) * np.eye(size)[0], atol=1e-12)


@pytest.mark.parametrize("size", [*EVEN, 7, 9])
def test_few_rotations_multiply_back_to_the_rdst(size):
    rotations, permutation = rdst_rotations(size)
    product = paper.dst(size)
    for first, second, angle in rotations:
        givens, cos, sin = np.eye(size), np.cos(angle), np.sin(angle)
        givens[np.ix_([first, second], [first, second])] = [[cos, sin], [-sin, cos]]
        product = givens @ product
    assert_allclose(product[permutation], paper.rdst(size), atol=1e-12)
    assert len(rotations) <= size * (size - 2) / 8


@pytest.mark.parametrize("matrix", [dct_matrix, dst_matrix, rdst_matrix, rdst_rotations])
def test_bad_sizes(matrix):
    with pytest.raises(ValueError, match="size must be at least 1, got 0"):
        matrix(0)
    with pytest.raises(TypeError, match="size must be an integer"):
        matrix(2.5)
