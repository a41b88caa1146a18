"""The product of two float32 matrices, summed in one fixed order.

BLAS rounds differently with each number of threads, and its idle threads spin against our own.
"""

import numpy as np

from pylops_dadcf._checks import Array
from pylops_dadcf._kernels.passes import product
from pylops_dadcf._kernels.simd import lane_count


def multiply(a: Array, b: Array) -> Array:
    """Return ``a @ b`` for two matrices that are not empty."""
    (rows, inner), columns, run = a.shape, b.shape[1], product(np.dtype("f4")).ctypes
    width = columns + -columns % lane_count("f4")
    a, padded = np.require(a, "f4", ["C", "A"]), np.zeros((inner, width), "f4")
    padded[:, :columns], out = b, np.empty((rows, width), "f4")
    pointers = (each.ctypes.data_as(run.argtypes[0]) for each in (padded, out, a))
    run(*pointers, width, inner, width, rows, inner, False, 1, width)
    return out[:, :columns]
