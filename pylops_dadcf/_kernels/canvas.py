"""An image on the canvas of a fused pass, and back.

The canvas has one sheet for each channel, each part of a complex number and each image of a batch,
whatever their places in the image. A sheet is contiguous, and mirrored beyond the image's edges.
"""

from typing import Any

from pylops_dadcf._checks import Array
from pylops_dadcf._kernels.compiling import inlined, kernel
from pylops_dadcf._kernels.simd import Pointer, scalars

# A kernel takes two tuples:
#
# - tables. For each sheet, its place in the image. For each row of a sheet, those inside the image
#   first: its place in the sheet, its place in the image, and its factor. For each column, its
#   place in a row of the image, and its factor.
# - sizes. The rows and the columns inside the image, the first such column, and the image's stride.


@inlined
def _sum(line: Pointer, count: int, stride: int) -> float:
    total = 0.0
    for k in range(count):
        total += line[k * stride]
    return total


@kernel
def extend(x: Array, canvas: Array, tables: Any, sizes: Any, means: Array, factor: Any) -> None:
    """Fill the canvas with ``factor * x``. If there is room for `means`, they are taken out."""
    sheets, rows, sources, row_factors, columns, column_factors = tables
    (height, width, left, stride), pitch = sizes, len(columns)
    scales = scalars(column_factors)
    for number, place in enumerate(sheets):
        image, sheet = scalars(x) + place, scalars(canvas) + number * len(rows) * pitch
        mean = factor - factor
        if len(means):
            total = 0.0
            for row in range(height):
                total += _sum(image + sources[row], width, stride)
            means[number] = total / (height * width)
            mean = means[number]
        for row in range(len(rows)):
            line, own, weight = sheet + rows[row], image + sources[row], factor * row_factors[row]
            for k in range(width):
                line[left + k] = (own[k * stride] - mean) * (weight * scales[left + k])
            for rim in range(pitch - width):
                k = rim if rim < left else rim + width
                line[k] = (own[columns[k]] - mean) * (weight * scales[k])


@kernel
def fold(
    canvas: Array, out: Array, tables: Any, sizes: Any, means: Array, factor: Any, centre: bool
) -> None:
    """Apply the adjoint of `extend` without means. Then add `means`, or `centre` the result."""
    sheets, rows, sources, row_factors, columns, column_factors = tables
    (height, width, left, stride), pitch = sizes, len(columns)
    scales = scalars(column_factors)
    for number, place in enumerate(sheets):
        image, sheet = scalars(out) + place, scalars(canvas) + number * len(rows) * pitch
        if centre:
            total = 0.0
            for row in range(len(rows)):
                line, part = sheet + rows[row], 0.0
                for k in range(pitch):
                    part += line[k] * scales[k]
                total += part * row_factors[row]
            means[number] = -factor * total / (height * width)
        mean = means[number] if len(means) else factor - factor
        for row in range(len(rows)):
            line, own, weight = sheet + rows[row], image + sources[row], factor * row_factors[row]
            if row < height:
                for k in range(width):
                    own[k * stride] = line[left + k] * (weight * scales[left + k]) + mean
            else:
                for k in range(width):
                    own[k * stride] += line[left + k] * (weight * scales[left + k])
            for rim in range(pitch - width):
                k = rim if rim < left else rim + width
                own[columns[k]] += line[k] * (weight * scales[k])
