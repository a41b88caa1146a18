"""Moving blocks between an image and a tile.

A tile holds as many blocks as a vector has lanes, one block to a lane: ``tile[r * width + c]`` is
pixel (r, c) of all of them, and slices follow one another.
Every block computation is then scalar code on vectors, whatever the
block's size. ``corners`` gives the flat index in the image of each lane's first pixel.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from pylops_dadcf._kernels.compiling import inlined, routine
from pylops_dadcf._kernels.simd import VECTOR_BYTES, Pointer, lanes, prefetch, scalars, shuffle

_RUN = 4  # Pixels of a row that one shuffle network moves.
_NARROW = 8 if VECTOR_BYTES == 64 else 32  # Blocks up to this width gain from a prefetch.


def _transposed(builder: Any, rows: list[Any]) -> list[Any]:
    """Emit the transpose of each 4 x 4 square in four vectors."""
    groups = range(0, rows[0].type.count, _RUN)

    def pick(a: Any, b: Any, pattern: list[tuple[int, int]]) -> Any:
        picks = [group + side * a.type.count + lane for group in groups for side, lane in pattern]
        return shuffle(builder, a, b, picks)

    zips = [[(0, k), (1, k), (0, k + 2), (1, k + 2)] for k in (0, 1)]
    halves = [[(0, k), (0, k + 1), (1, k), (1, k + 1)] for k in (0, 2)]
    upper, lower = ([pick(rows[k], rows[k + 1], pattern) for pattern in zips] for k in (0, 2))
    return [pick(upper[k], lower[k], half) for half in halves for k in (0, 1)]


def _at(builder: Any, pointer: Any, index: int) -> Any:
    return builder.gep(pointer, [ir.IntType(64)(index)])


def _runs(builder: Any, image: Any, corners: Any, vector: Any) -> list[Any]:
    """Emit each lane's pointer to its run of pixels."""
    run = ir.VectorType(vector.element, _RUN).as_pointer()
    starts = [builder.load(_at(builder, corners, lane)) for lane in range(vector.count)]
    return [builder.bitcast(builder.gep(image, [start]), run) for start in starts]


@intrinsic
def _read_run(_: Any, image: Any, corners: Any, tile: Any) -> Any:
    def codegen(context: Any, builder: Any, signature: Any, args: Any) -> None:
        runs = _runs(builder, args[0], args[1], context.get_value_type(tile.dtype))
        rows = []
        for k in range(_RUN):
            parts = [builder.load(run, align=1) for run in runs[k::_RUN]]
            while len(parts) > 1:
                pairs = zip(parts[::2], parts[1::2], strict=True)
                parts = [shuffle(builder, a, b, range(2 * a.type.count)) for a, b in pairs]
            rows += parts
        for k, column in enumerate(_transposed(builder, rows)):
            builder.store(column, _at(builder, args[2], k))

    return types.none(image, corners, tile), codegen


def _run_writer(accumulate: bool) -> Any:
    @intrinsic
    def write(_: Any, image: Any, corners: Any, tile: Any) -> Any:
        def codegen(context: Any, builder: Any, signature: Any, args: Any) -> None:
            runs = _runs(builder, args[0], args[1], context.get_value_type(tile.dtype))
            columns = [builder.load(_at(builder, args[2], k)) for k in range(_RUN)]
            rows = _transposed(builder, columns)
            for lane, run in enumerate(runs):
                row, first = rows[lane % _RUN], lane - lane % _RUN
                part = shuffle(builder, row, row, range(first, first + _RUN))
                if accumulate:
                    part = builder.fadd(builder.load(run, align=1), part)
                builder.store(part, run, align=1)

        return types.none(image, corners, tile), codegen

    return write


_write_run, _add_run = _run_writer(accumulate=False), _run_writer(accumulate=True)


@routine
def _gather(image: Pointer, corners: Pointer, tile: Pointer, layout: tuple[int, ...]) -> None:
    _, height, width, _, down, across = layout
    if width == 2 * _RUN and across == 1:  # The usual block, without loops of two turns.
        for r in range(height):
            _read_run(image + r * down, corners, tile + r * width)
            _read_run(image + (r * down + _RUN), corners, tile + (r * width + _RUN))
        return
    whole = width // _RUN if across == 1 else 0
    for r in range(height):
        for run in range(whole):
            _read_run(image + (r * down + run * _RUN), corners, tile + (r * width + run * _RUN))
        for c in range(whole * _RUN, width):
            pixel, out = image + (r * down + c * across), scalars(tile + (r * width + c))
            for lane in range(lanes(tile)):
                out[lane] = pixel[corners[lane]]


@inlined
def gather(image: Pointer, corners: Pointer, tile: Pointer, layout: tuple[int, ...]) -> None:
    """Read one block into each lane. `layout` is depth, height and width, then their strides."""
    for z in range(layout[0]):
        _gather(image + z * layout[3], corners, tile + z * layout[1] * layout[2], layout)


@inlined
def announce(image: Pointer, corners: Pointer, count: int, layout: tuple[int, ...]) -> None:
    """Start loading `count` narrow blocks side by side. The processor foresees wide ones itself."""
    _, height, width, _, down, _ = layout
    if width <= _NARROW:
        for r in range(height):
            for part in range((width + 7) // 8):
                first = image + (corners[0] + r * down + 8 * count * part)
                for line in range(count):
                    prefetch(first + 8 * line)


def _scatterer(accumulate: bool) -> Any:
    put_run = _add_run if accumulate else _write_run

    def put(image: Pointer, corners: Pointer, tile: Pointer, layout: tuple[int, ...]) -> None:
        _, height, width, _, down, across = layout
        if width == 2 * _RUN and across == 1:
            for r in range(height):
                put_run(image + r * down, corners, tile + r * width)
                put_run(image + (r * down + _RUN), corners, tile + (r * width + _RUN))
            return
        whole = width // _RUN if across == 1 else 0
        for r in range(height):
            for run in range(whole):
                put_run(image + (r * down + run * _RUN), corners, tile + (r * width + run * _RUN))
            for c in range(whole * _RUN, width):
                pixel, values = image + (r * down + c * across), scalars(tile + (r * width + c))
                for lane in range(lanes(tile)):
                    if accumulate:
                        pixel[corners[lane]] += values[lane]
                    else:
                        pixel[corners[lane]] = values[lane]

    # Symbols are named after the function, and two cached kernels must not share one.
    put.__qualname__ += "_add" if accumulate else "_set"
    put_slice = routine(put)

    def slices(image: Pointer, corners: Pointer, tile: Pointer, layout: tuple[int, ...]) -> None:
        for z in range(layout[0]):
            put_slice(image + z * layout[3], corners, tile + z * layout[1] * layout[2], layout)

    slices.__qualname__ = put.__qualname__ + "_slices"
    return inlined(slices)


#: Write each lane's block to the image, or add it there. The arguments are those of `gather`.
scatter, scatter_add = _scatterer(accumulate=False), _scatterer(accumulate=True)
