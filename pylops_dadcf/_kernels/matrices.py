"""The product of two float32 matrices, summed in one fixed order.

BLAS rounds differently with each number of threads, and its idle threads spin against our own.
"""

import numpy as np

from pylops_dadcf._checks import Array
from pylops_dadcf._kernels.compiling import aligned, kernel, source
from pylops_dadcf._kernels.simd import lane_count, load, scalars, vectors, zero

#: The rows that stay in the cache while every panel of columns passes.
_STRIP = 32


@kernel
def _multiply(a: Array, b: Array, out: Array, rows: int, inner: int, panels: int) -> None:
    """Sum four rows by two vectors at a time. `b` is (panel, inner, two vectors)."""
    width = len(b) // (panels * inner)
    for top in range(0, rows, _STRIP):
        for panel in range(panels):
            for i in range(top, min(top + _STRIP, rows), 4):
                p, q = scalars(a) + i * inner, scalars(a) + min(i + 1, rows - 1) * inner
                r = scalars(a) + min(i + 2, rows - 1) * inner
                s = scalars(a) + min(i + 3, rows - 1) * inner
                w, y = scalars(b) + panel * inner * width, vectors(out) + 2 * (i * panels + panel)
                p0 = p1 = q0 = q1 = r0 = r1 = s0 = s1 = zero(y)
                for k in range(inner):
                    u, v = load(w + k * width), load(w + (k * width + width // 2))
                    p0, p1, q0, q1 = p0 + u * p[k], p1 + v * p[k], q0 + u * q[k], q1 + v * q[k]
                    r0, r1, s0, s1 = r0 + u * r[k], r1 + v * r[k], s0 + u * s[k], s1 + v * s[k]
                y[0], y[1], y[2 * panels], y[2 * panels + 1] = p0, p1, q0, q1
                y = y + 4 * panels
                y[0], y[1], y[2 * panels], y[2 * panels + 1] = r0, r1, s0, s1


def multiply(a: Array, b: Array) -> Array:
    """Return ``a @ b`` for two matrices that are not empty."""
    (rows, inner), columns, width = a.shape, b.shape[1], 2 * lane_count("f4")
    panels = -(-columns // width)
    packed = np.zeros((inner, panels * width), np.float32)
    packed[:, :columns] = b
    packed = packed.reshape(inner, panels, width).swapaxes(0, 1)
    out = aligned(-(-rows // 4) * 4 * panels * width, "f4")
    _multiply(source(a, "f4"), source(packed), out, rows, inner, panels)
    return out.reshape(-1, panels * width)[:rows, :columns]
