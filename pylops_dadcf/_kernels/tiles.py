"""Analysis and synthesis of one tile of blocks (see `transpose` and `factors`)."""

from pylops_dadcf._kernels.compiling import call, inlined, routine
from pylops_dadcf._kernels.factors import Factors
from pylops_dadcf._kernels.mixing import mix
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
        call(address, (vertical, x + quadrant * rows * cols, half, rows, cols))
        call(address, (horizontal, half, out + quadrant * rows * cols, cols, rows))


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


@routine
def _solid_trees(
    factors: Factors, matrices: Pointer, x: Pointer, step: int, out: Pointer, spare: Pointer
) -> None:
    """Transform the eight octants of each tree, whose inputs lie `step` apart."""
    deep, rows, cols = (factors.depth + 1) // 2, (factors.height + 1) // 2, (factors.width + 1) // 2
    size, address = deep * rows * cols, factors.product
    for tree in range(factors.trees):
        first = matrices + tree * 2 * (deep * deep + rows * rows + cols * cols)
        second = first + 2 * deep * deep
        third = second + 2 * rows * rows
        for k in range(8):
            # Each product moves its axis to the end, so three restore the order.
            part, result = x + (tree * step + k * size), out + (8 * tree + k) * size
            call(address, (first + (k >> 2) * deep * deep, part, spare, deep, rows * cols))
            call(
                address,
                (second + (k >> 1 & 1) * rows * rows, spare, spare + size, rows, cols * deep),
            )
            call(address, (third + (k & 1) * cols * cols, spare + size, result, cols, deep * rows))


@routine
def _analyse_solid(factors: Factors, tile: Pointer, spare: Pointer) -> None:
    depth, height, width = factors.depth, factors.height, factors.width
    deep, size = (depth + 1) // 2, (height + 1) // 2 * ((width + 1) // 2)
    for z in range(depth):
        _fold(tile + z * height * width, spare + 4 * z * size, height, width)
    for z in range(deep):
        for k in range(4):
            near, far = spare + (4 * z + k) * size, spare + (4 * (depth - 1 - z) + k) * size
            even, odd = tile + (k * deep + z) * size, tile + ((4 + k) * deep + z) * size
            for n in range(size):
                even[n], odd[n] = near[n] + far[n], near[n] - far[n]
    _solid_trees(factors, scalars(factors.analysis), tile, 0, spare + factors.span, spare)


@routine
def _synthesise_solid(factors: Factors, tile: Pointer, spare: Pointer) -> None:
    depth, height, width = factors.depth, factors.height, factors.width
    deep, size = (depth + 1) // 2, (height + 1) // 2 * ((width + 1) // 2)
    step, slices = 8 * deep * size, spare + factors.span
    _solid_trees(factors, scalars(factors.synthesis), spare, step, spare, tile)
    for z in range(deep):
        for k in range(4):
            near, far = slices + (4 * z + k) * size, slices + (4 * (depth - 1 - z) + k) * size
            even, odd = spare + (k * deep + z) * size, spare + ((4 + k) * deep + z) * size
            for n in range(size):
                a, b = even[n], odd[n]
                for tree in range(1, factors.trees):
                    a, b = a + even[tree * step + n], b + odd[tree * step + n]
                near[n], far[n] = a + b, a - b
    for z in range(depth):
        _unfold(slices + 4 * z * size, 1, tile + z * height * width, height, width)


@inlined
def analyse(factors: Factors, tile: Pointer, spare: Pointer) -> None:
    """Replace the pixels in `tile` with their coefficients."""
    rows, cols = (factors.height + 1) // 2, (factors.width + 1) // 2
    trees = spare + factors.span
    if factors.axes == 3:
        _analyse_solid(factors, tile, spare)
    else:
        _fold(tile, spare, factors.height, factors.width)
        for tree in range(factors.trees):
            matrices = scalars(factors.analysis) + tree * 2 * (rows * rows + cols * cols)
            out = trees + tree * 4 * rows * cols
            _tree(factors.product, matrices, spare, out, tile, rows, cols)
    mix(factors.mixing, trees, tile)


@inlined
def synthesise(factors: Factors, tile: Pointer, spare: Pointer) -> None:
    """Replace the coefficients in `tile` with pixels: the adjoint of `analyse`."""
    rows, cols = (factors.height + 1) // 2, (factors.width + 1) // 2
    mix(factors.unmixing, tile, spare)
    if factors.axes == 3:
        _synthesise_solid(factors, tile, spare)
    else:
        for tree in range(factors.trees):
            matrices = scalars(factors.synthesis) + tree * 2 * (rows * rows + cols * cols)
            part = spare + tree * 4 * rows * cols
            _tree(factors.product, matrices, part, part, tile, rows, cols)
        _unfold(spare, factors.trees, tile, factors.height, factors.width)
