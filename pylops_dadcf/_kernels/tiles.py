"""Analysis and synthesis of one tile of blocks (see `transpose` and `factors`)."""

from pylops_dadcf._kernels.compiling import call, inlined
from pylops_dadcf._kernels.factors import Factors
from pylops_dadcf._kernels.folds import fold, unfold
from pylops_dadcf._kernels.mixing import mix
from pylops_dadcf._kernels.passes import run_pass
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


@inlined
def _pass(factors: Factors, adjoint: int, axis: int, x: Pointer, out: Pointer) -> None:
    calls = scalars(factors.calls) + (3 * adjoint + axis) * factors.calls.shape[2]
    run_pass(calls, scalars(x), scalars(out), scalars(x))


@inlined
def analyse(factors: Factors, tile: Pointer, spare: Pointer) -> None:
    """Replace the pixels in `tile` with their coefficients."""
    rows, cols = (factors.height + 1) // 2, (factors.width + 1) // 2
    trees = spare + factors.span
    if len(factors.calls):
        _pass(factors, 0, 0, tile, spare)
        _pass(factors, 0, 1, spare, tile)
        _pass(factors, 0, 2, tile, trees)
    else:
        fold(tile, spare, factors.height, factors.width)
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
    if len(factors.calls):
        _pass(factors, 1, 2, spare, tile)
        _pass(factors, 1, 1, tile, spare)
        _pass(factors, 1, 0, spare, tile)
    else:
        for tree in range(factors.trees):
            matrices = scalars(factors.synthesis) + tree * 2 * (rows * rows + cols * cols)
            part = spare + tree * 4 * rows * cols
            _tree(factors.product, matrices, part, part, tile, rows, cols)
        unfold(spare, factors.trees, tile, factors.height, factors.width)
