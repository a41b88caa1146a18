"""The butterflies against SciPy's sparse product."""

import numba
import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays
from numpy.testing import assert_allclose
from samples import random
from scipy import sparse

from pylops_dadcf._kernels.compiling import aligned
from pylops_dadcf._kernels.mixing import as_butterflies, mix
from pylops_dadcf._kernels.simd import lane_count


@numba.njit
def run(mixing, x, out):
    mix(mixing, x, out)


@given(
    arrays(
        float,
        array_shapes(min_dims=2, max_dims=2, max_side=9),
        elements=st.sampled_from([0, 0, 0, 1, -0.5, 2]),
    )
)
def test_any_sparse_matrix(matrix):
    lanes = lane_count(float)
    x, out = random((matrix.shape[1], lanes)), aligned(len(matrix) * lanes, float)
    out[:] = np.nan
    run(as_butterflies(sparse.csr_array(matrix), float), x, out)
    assert_allclose(out.reshape(-1, lanes), matrix @ x, atol=1e-13)
