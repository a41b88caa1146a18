"""Analysis and synthesis of one tile of blocks (see `transpose` and `factors`)."""

from pylops_dadcf._kernels.compiling import inlined, routine
from pylops_dadcf._kernels.factors import Factors
from pylops_dadcf._kernels.mixing import mix
from pylops_dadcf._kernels.product import product
from pylops_dadcf._kernels.simd import Pointer, scalars

#: Work buffers that `analyse` and `synthesise` need.
SPARE = 2


@inlined
def _tree(
    address: int, matrices: Pointer, x: Pointer, out: Pointer, half: Pointer, rows: int, cols: int
) -> None:
    """Transform the four quadrants of `x` with one tree."""
    for quadrant in range(4):
        vertical = matrices + (quadrant >> 1) * rows * rows
        horizontal = matrices + (2 * rows * rows + (quadrant & 1) * cols * cols)
        product(address, vertical, x + quadrant * rows * cols, half, rows, cols)
        product(address, horizontal, half, out + quadrant * rows * cols, cols, rows)


@routine
def _fold(tile: Pointer, out: Pointer, height: int, width: int) -> None:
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
def _unfold(parts: Pointer, trees: int, tile: Pointer, height: int, width: int) -> None:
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


@inlined
def analyse(factors: Factors, tile: Pointer, spare: Pointer) -> None:
    """Replace the pixels in `tile` with their coefficients."""
    rows, cols = (factors.height + 1) // 2, (factors.width + 1) // 2
    trees = spare + factors.span
    _fold(tile, spare, factors.height, factors.width)
    for tree in range(factors.trees):
        matrices = scalars(factors.analysis) + tree * 2 * (rows * rows + cols * cols)
        _tree(factors.product, matrices, spare, trees + tree * 4 * rows * cols, tile, rows, cols)
    mix(factors.mixing, trees, tile)


@inlined
def synthesise(factors: Factors, tile: Pointer, spare: Pointer) -> None:
    """Replace the coefficients in `tile` with pixels: the adjoint of `analyse`."""
    rows, cols = (factors.height + 1) // 2, (factors.width + 1) // 2
    mix(factors.unmixing, tile, spare)
    for tree in range(factors.trees):
        matrices = scalars(factors.synthesis) + tree * 2 * (rows * rows + cols * cols)
        part = spare + tree * 4 * rows * cols
        _tree(factors.product, matrices, part, part, tile, rows, cols)
    _unfold(spare, factors.trees, tile, factors.height, factors.width)
