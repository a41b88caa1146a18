"""An image on the canvas of a fused pass, and back.

The canvas has one sheet for each channel, each part of a complex number and each image of a batch,
whatever their places in the image. A sheet is contiguous, and mirrored beyond the image's edges.
"""

from typing import Any

from pylops_dadcf._checks import Array
from pylops_dadcf._kernels.compiling import kernel
from pylops_dadcf._kernels.simd import scalars

# The kernels take two tuples:
#
# - tables. For each sheet, its place in the image. For each row of a sheet, those inside the image
#   first: its place in the sheet, its place in the image, and its factor. For each column, its
#   place in a row of the image, and its factor.
# - sizes. The rows and the columns inside the image, the first such column, and the image's stride.


@kernel
def spread(
    x: Array, canvas: Array, tables: Any, sizes: Any, sums: Array, start: int, stop: int
) -> None:
    """Copy some rows to each sheet. `sums` gets [sheet, row] their sum and that of their sizes."""
    sheets, rows, sources, _, columns, _ = tables
    (_, width, left, stride), pitch = sizes, len(columns)
    for row in range(start, stop):
        for number, place in enumerate(sheets):
            line = scalars(canvas) + (number * len(rows) * pitch + rows[row])
            own = scalars(x) + (place + sources[row])
            for k in range(width):
                line[left + k] = own[k * stride]
            for rim in range(pitch - width):
                k = rim if rim < left else rim + width
                line[k] = own[columns[k]]
            total = size = 0.0
            for k in range(left, left + width):
                total += line[k]
                size += abs(line[k])
            sums[0, number, row], sums[1, number, row] = total, size


@kernel
def weigh(canvas: Array, tables: Any, means: Array, factor: Any, start: int, stop: int) -> None:
    """Take each sheet's mean out of some rows, and apply the mirrors' factors and one more."""
    _, rows, _, row_factors, columns, column_factors = tables
    scales, pitch = scalars(column_factors), len(columns)
    for number, mean in enumerate(means):
        for row in range(start, stop):
            line = scalars(canvas) + (number * len(rows) * pitch + rows[row])
            weight = factor * row_factors[row]
            for k in range(pitch):
                line[k] = (line[k] - mean) * (weight * scales[k])


@kernel
def fold(
    canvas: Array, out: Array, tables: Any, sizes: Any, means: Array, factor: Any, centre: bool
) -> None:
    """Apply the adjoint of `spread` and `weigh`. Then add `means`, or else `centre` the result."""
    sheets, rows, sources, row_factors, columns, column_factors = tables
    (height, width, left, stride), pitch = sizes, len(columns)
    scales = scalars(column_factors)
    for number in range(len(sheets) if centre else 0):
        total = 0.0
        for row in range(len(rows)):
            line, part = scalars(canvas) + (number * len(rows) * pitch + rows[row]), 0.0
            for k in range(pitch):
                part += line[k] * scales[k]
            total += part * row_factors[row]
        means[number] = -factor * total / (height * width)
    for row in range(len(rows)):
        for number, place in enumerate(sheets):
            line = scalars(canvas) + (number * len(rows) * pitch + rows[row])
            own = scalars(out) + (place + sources[row])
            weight, mean = factor * row_factors[row], means[number]
            if row < height:
                for k in range(width):
                    own[k * stride] = line[left + k] * (weight * scales[left + k]) + mean
            else:
                for k in range(width):
                    own[k * stride] += line[left + k] * (weight * scales[left + k])
            for rim in range(pitch - width):
                k = rim if rim < left else rim + width
                own[columns[k]] += line[k] * (weight * scales[k])
