"""The compiled matrix product against NumPy's."""

import pytest
from numpy.testing import assert_allclose, assert_array_equal
from samples import random

from pylops_dadcf._kernels.matrices import multiply


@pytest.mark.parametrize("shape", [(1, 1, 1), (3, 7, 2), (37, 16, 65), (64, 5, 32)])
def test_the_product_is_numpys_and_a_row_does_not_depend_on_the_others(shape):
    a, b = random(shape[:2]), random(shape[:0:-1], 1).T
    assert_allclose(multiply(a, b), a @ b, atol=1e-5)
    assert_array_equal(multiply(a[-1:], b), multiply(a, b)[-1:])
