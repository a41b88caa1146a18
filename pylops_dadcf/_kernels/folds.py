"""Folding a tile's blocks into their even and odd parts, which halves a transform's work."""

from pylops_dadcf._kernels.compiling import routine
from pylops_dadcf._kernels.simd import Pointer


@routine
def fold(tile: Pointer, out: Pointer, height: int, width: int) -> None:
    """Split a block into its even-even, even-odd, odd-even and odd-odd parts."""
    rows, cols = (height + 1) // 2, (width + 1) // 2
    size = rows * cols
    for r in range(rows):
        top, bottom, part = tile + r * width, tile + (height - 1 - r) * width, out + r * cols
        for c in range(cols):
            a, b, d, e = top[c], top[width - 1 - c], bottom[c], bottom[width - 1 - c]
            a, b, d, e = a + b, a - b, d + e, d - e
            part[c], part[size + c] = a + d, b + e
            part[2 * size + c], part[3 * size + c] = a - d, b - e


@routine
def unfold(parts: Pointer, trees: int, tile: Pointer, height: int, width: int) -> None:
    """Sum the trees and put their four parts back together."""
    rows, cols = (height + 1) // 2, (width + 1) // 2
    size = rows * cols
    for r in range(rows):
        top, bottom = tile + r * width, tile + (height - 1 - r) * width
        for c in range(cols):
            part = parts + (r * cols + c)
            a, b, d, e = part[0], part[size], part[2 * size], part[3 * size]
            if trees == 2:
                a, b = a + part[4 * size], b + part[5 * size]
                d, e = d + part[6 * size], e + part[7 * size]
            a, b, d, e = a + d, b + e, a - d, b - e
            top[c], top[width - 1 - c] = a + b, a - b
            bottom[c], bottom[width - 1 - c] = d + e, d - e
