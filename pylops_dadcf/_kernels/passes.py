"""Separable trees, one axis at a time, as a table of calls to compiled functions.

A call is the address of `product` or of a plain codelet, the offsets of its three pointers, and
its eight integers. The table is indexed [adjoint, pass, call], and a row of zeros ends each pass.
"""

from collections.abc import Callable, Iterable, Sequence
from functools import cache
from typing import Any, NamedTuple

import numba
import numpy as np
from numba import types

from pylops_dadcf._checks import Array
from pylops_dadcf._kernels.compiling import addressable, call, routine
from pylops_dadcf._kernels.simd import Pointer, lanes, load, stack, store, zero

_CALL_SIZE = 12
#: The sums that a product keeps in registers: enough to hide the multiplier's latency.
_SUMS = 8


class Branch(NamedTuple):
    """A tree after a pass."""

    #: The tree of the pass before that it transforms, and the basis that it applies.
    parent: int
    basis: Any
    #: Whether an earlier tree has the same parent, so that the adjoint must add to that.
    shared: bool


def branches(bases: Sequence[tuple[Any, ...]]) -> list[list[Branch]]:
    """Return the trees after each pass. Those whose `bases` agree so far are one."""
    passes, before = [], [()]
    for done in range(1, len(bases[0]) + 1):
        after = list(dict.fromkeys(tree[:done] for tree in bases))
        parents = [before.index(tree[:-1]) for tree in after]
        passes.append([Branch(p, after[k][-1], p in parents[:k]) for k, p in enumerate(parents)])
        before = after
    return passes


def call_table(calls: Callable[[bool, int], Iterable[Sequence[int]]], passes: int) -> Array:
    """Return the table of ``calls(adjoint, number)`` for each of so many passes."""
    lists = [list(calls(adjoint, k)) for adjoint in (False, True) for k in range(passes)]
    table = np.zeros((2 * passes, max(map(len, lists)) + 1, _CALL_SIZE), np.intp)
    for rows, own in zip(table, lists, strict=True):
        rows[: len(own)] = own
    return table.reshape(2, passes, -1)


@routine
def run_pass(c: Pointer, x: Pointer, out: Pointer, matrices: Pointer) -> None:
    """Make the calls at `c`."""
    while c[0]:
        pointers = x + c[1], out + c[2], matrices + c[3]
        call(c[0], (*pointers, c[4], c[5], c[6], c[7], c[8], c[9], c[10], c[11]))
        c = c + _CALL_SIZE


@cache
def product(dtype: Any, wide: int = 2, known: int = 0) -> Any:
    """Return the function that sets `out` to ``matrix @ x``, or adds that, in whole vectors.

    It takes `wide` vectors of columns at a time, and is compiled for a `known` value of `inner`
    unless that is 0. It is repeated on `blocks` that lie side by side in `matrix` and in `out`.
    """

    def run(
        x: Pointer,
        out: Pointer,
        matrix: Pointer,
        x_step: int,
        inner: int,
        out_step: int,
        rows: int,
        matrix_step: int,
        adds: int,
        blocks: int,
        columns: int,
    ) -> None:
        sums = stack(x, _SUMS)
        width, inner = lanes(sums), known if known else inner
        last = (columns - 1) // width * width
        for top in range(0, rows, _SUMS // wide):
            for left in range(0, columns, wide * width):

                def place(k: int) -> tuple[int, int]:
                    """Return a sum's row and column. Those past the end repeat the last."""
                    return min(top + k // wide, rows - 1), min(left + k % wide * width, last)  # noqa: B023

                for first in range(0, blocks * inner, inner):
                    for k in range(_SUMS):
                        i, j = place(k)
                        sums[k] = load(out + (first + i * out_step + j)) if adds else zero(sums)
                    for n in range(inner):
                        for k in range(_SUMS):
                            i, j = place(k)
                            factor = matrix[first + i * matrix_step + n]
                            sums[k] = sums[k] + load(x + (n * x_step + j)) * factor
                    for k in range(_SUMS):
                        i, j = place(k)
                        store(out + (first + i * out_step + j), sums[k])

    signature = types.void(*[types.CPointer(numba.from_dtype(dtype))] * 3, *[types.intp] * 8)
    return addressable(run, signature, repr((wide, known, dtype)))
