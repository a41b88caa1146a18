import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from samples import random

from pylops_dadcf import Noiselet, NoiseletSampling


def real_rows(n, rows):
    j, k = np.asarray(rows)[:, None], np.arange(n)
    gray_j, gray_k = ((i ^ (i >> 1)) % (n // 2) for i in (j, k))
    w = np.bitwise_count(gray_j ^ gray_k).astype(int) - (j >= n // 2) - (k >= n // 2)
    return np.sqrt(2 / n) * np.cos(np.pi / 4 + w * np.pi / 2)


@pytest.mark.parametrize("power", [*range(1, 17), 19])
@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_real_noiselet_has_the_closed_form(power, dtype):
    n = 2**power
    x, rows = random(n), np.random.default_rng(0).permutation(n)[: max(8, 2**19 // n)]
    y = Noiselet(n) @ x.astype(dtype)
    assert_allclose(y[rows], real_rows(n, rows) @ x, atol=2e3 * np.finfo(dtype).eps)
    assert_allclose(y, Noiselet(n, engine="numpy") @ x, atol=2e3 * np.finfo(dtype).eps)


def test_first_row_of_eight():
    assert_allclose(Noiselet(8).todense()[0] * np.sqrt(8), [1, -1, -1, -1, 1, -1, 1, 1])


@pytest.mark.parametrize("power", [1, 2, 5, 9])
def test_complex_noiselet_follows_coifmans_recursion(power):
    rows = [np.ones(1)]
    for _ in range(power):
        rows = [np.r_[(1 - s) * f, (1 + s) * f] / 2 for f in rows for s in (1j, -1j)]
    assert_allclose(Noiselet(2**power, kind="complex").todense(), rows, atol=1e-13)


def test_other_sizes_transform_the_head_and_then_the_tail():
    x = random(11)
    expected = x.copy()
    expected[:8] = real_rows(8, range(8)) @ expected[:8]
    expected[3:] = real_rows(8, range(8)) @ expected[3:]
    assert_allclose(Noiselet(11) @ x, expected)


def test_a_seed_names_the_same_rows_for_ever():
    assert NoiseletSampling((4, 4), 0.25).iava.tolist() == [2, 3, 11, 13]
    keys = np.random.PCG64(7).random_raw(1000)
    assert_array_equal(NoiseletSampling(1000, 0.3, seed=7).iava, np.sort(np.argsort(keys)[:300]))


def test_own_rows_keep_their_order():
    x = random(16)
    assert_allclose(NoiseletSampling(16, iava=[9, 2, 5]) @ x, real_rows(16, [9, 2, 5]) @ x)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"rate": 0}, "rate must be above 0"),
        ({"rate": 40}, "at most 1, got 40"),
        ({"rate": np.nan}, "rate must be finite"),
        ({"rate": 1e-3}, "keeps none"),
        ({}, "needs a rate"),
        ({"iava": [1, 1]}, "repeats a row"),
        ({"iava": [16]}, "from 0 to 15"),
        ({"iava": [0.5]}, "must hold integers"),
        ({"rate": 0.5, "kind": "dragon"}, "kind must be one of"),
    ],
)
def test_bad_arguments(options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        NoiseletSampling(16, **options)
