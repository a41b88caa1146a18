"""Analysis and synthesis of one tile of blocks (see `transpose` and `factors`)."""

from pylops_dadcf._kernels.compiling import inlined, routine
from pylops_dadcf._kernels.factors import Factors
from pylops_dadcf._kernels.simd import Pointer, scalars, zero

#: Work buffers that `analyse` and `synthesise` need.
SPARE = 2


@inlined
def _product_by_four(matrix: Pointer, x: Pointer, out: Pointer, size: int, count: int) -> None:
    """`_product`, four rows and two columns at a time: eight sums hide the multiplier's latency."""
    for pair in range(count // 2):
        j = 2 * pair
        for four in range(size // 4):
            row = matrix + 4 * four * size
            a0 = a1 = a2 = a3 = b0 = b1 = b2 = b3 = zero(x)
            for k in range(size):
                a, b = x[k * count + j], x[k * count + j + 1]
                m0, m1, m2, m3 = row[k], row[size + k], row[2 * size + k], row[3 * size + k]
                a0, a1, a2, a3 = a0 + a * m0, a1 + a * m1, a2 + a * m2, a3 + a * m3
                b0, b1, b2, b3 = b0 + b * m0, b1 + b * m1, b2 + b * m2, b3 + b * m3
            left = out + (j * size + 4 * four)
            right = left + size
            left[0], left[1], left[2], left[3] = a0, a1, a2, a3
            right[0], right[1], right[2], right[3] = b0, b1, b2, b3


@inlined
def _product_by_one(matrix: Pointer, x: Pointer, out: Pointer, size: int, count: int) -> None:
    for j in range(count):
        for i in range(size):
            total = zero(x)
            for k in range(size):
                total = total + x[k * count + j] * matrix[i * size + k]
            out[j * size + i] = total


@routine
def _product(matrix: Pointer, x: Pointer, out: Pointer, size: int, count: int) -> None:
    """Set `out` to the transpose of ``matrix @ x``, where `x` is (size, count)."""
    # The repeated calls are not redundant: in each branch the compiler knows the sizes.
    if size == 4 and count == 4:  # noqa: SIM114
        _product_by_four(matrix, x, out, size, count)
    elif size == 8 and count == 8:
        _product_by_four(matrix, x, out, size, count)
    elif size == 2 and count == 2:
        _product_by_one(matrix, x, out, size, count)
    elif size % 4 == 0 and count % 2 == 0:
        _product_by_four(matrix, x, out, size, count)
    else:
        _product_by_one(matrix, x, out, size, count)


@inlined
def _tree(matrices: Pointer, x: Pointer, out: Pointer, half: Pointer, rows: int, cols: int) -> None:
    """Transform the four quadrants of `x` with one tree."""
    for quadrant in range(4):
        vertical = matrices + (quadrant >> 1) * rows * rows
        horizontal = matrices + (2 * rows * rows + (quadrant & 1) * cols * cols)
        _product(vertical, x + quadrant * rows * cols, half, rows, cols)
        _product(horizontal, half, out + quadrant * rows * cols, cols, rows)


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
def _mix(
    starts: Pointer, columns: Pointer, weights: Pointer, x: Pointer, out: Pointer, count: int
) -> None:
    """Multiply by a CSR matrix of `count` rows, most of which have one or two entries."""
    tap = 0
    for row in range(count):
        stop = starts[row + 1]
        if stop - tap == 2:
            total = x[columns[tap]] * weights[tap] + x[columns[tap + 1]] * weights[tap + 1]
        elif stop - tap == 1:
            total = x[columns[tap]] * weights[tap]
        else:
            total = zero(x)
            for k in range(tap, stop):
                total = total + x[columns[k]] * weights[k]
        out[row] = total
        tap = stop


@inlined
def analyse(factors: Factors, tile: Pointer, spare: Pointer) -> None:
    """Replace the pixels in `tile` with their coefficients."""
    rows, cols = (factors.height + 1) // 2, (factors.width + 1) // 2
    trees = spare + factors.span
    _fold(tile, spare, factors.height, factors.width)
    for tree in range(factors.trees):
        matrices = scalars(factors.analysis) + tree * 2 * (rows * rows + cols * cols)
        _tree(matrices, spare, trees + tree * 4 * rows * cols, tile, rows, cols)
    starts, columns, weights = factors.mixing
    _mix(scalars(starts), scalars(columns), scalars(weights), trees, tile, factors.outputs)


@inlined
def synthesise(factors: Factors, tile: Pointer, spare: Pointer) -> None:
    """Replace the coefficients in `tile` with pixels: the adjoint of `analyse`."""
    rows, cols = (factors.height + 1) // 2, (factors.width + 1) // 2
    starts, columns, weights = factors.unmixing
    _mix(scalars(starts), scalars(columns), scalars(weights), tile, spare, len(starts) - 1)
    for tree in range(factors.trees):
        matrices = scalars(factors.synthesis) + tree * 2 * (rows * rows + cols * cols)
        part = spare + tree * 4 * rows * cols
        _tree(matrices, part, part, tile, rows, cols)
    _unfold(spare, factors.trees, tile, factors.height, factors.width)
