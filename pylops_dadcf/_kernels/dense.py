"""A dense layer of a network, on vectors that hold one block to a lane."""

from functools import cache
from typing import Any

import numpy as np
from numba import types

from pylops_dadcf._checks import Array
from pylops_dadcf._kernels.compiling import addressable
from pylops_dadcf._kernels.simd import Pointer, vectors, zero

#: Outputs that are summed at once: enough to hide the multiplier's latency.
PANEL = 8


def packed(matrix: Array, bias: Array | float = 0.0) -> Array:
    """Lay a layer out as it is read: for each panel of outputs its biases, then its columns."""
    rows = np.column_stack([np.broadcast_to(bias, len(matrix)), matrix]).astype(np.float32)
    rows = np.pad(rows, ((0, -len(rows) % PANEL), (0, 0)))
    return rows.reshape(-1, PANEL, rows.shape[1]).transpose(0, 2, 1).ravel()


def _dense(w: Pointer, x: Pointer, out: Pointer, inputs: int, outputs: int) -> None:
    x, out = vectors(x), vectors(out)
    for first in range(0, outputs, PANEL):
        o = zero(x)
        a, b, c, d = o + w[0], o + w[1], o + w[2], o + w[3]
        e, f, g, h = o + w[4], o + w[5], o + w[6], o + w[7]
        w = w + PANEL
        for k in range(inputs):
            v = x[k]
            a, b, c, d = a + v * w[0], b + v * w[1], c + v * w[2], d + v * w[3]
            e, f, g, h = e + v * w[4], f + v * w[5], g + v * w[6], h + v * w[7]
            w = w + PANEL
        y = out + first
        y[0], y[1], y[2], y[3], y[4], y[5], y[6], y[7] = a, b, c, d, e, f, g, h


@cache
def compiled() -> Any:
    """Return the layer, whose ``address`` lasts as long as the process."""
    pointer = types.CPointer(types.float32)
    return addressable(_dense, types.void(pointer, pointer, pointer, types.intp, types.intp))
