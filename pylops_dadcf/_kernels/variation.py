"""Primal-dual steps towards the proximal point of isotropic total variation."""

import math

from pylops_dadcf._checks import Array
from pylops_dadcf._kernels.compiling import kernel
from pylops_dadcf._kernels.simd import scalars


@kernel
def smooth(
    arrays: tuple[Array, ...], shape: tuple[int, int, int, int], numbers: Array, steps: int
) -> None:
    """Take `steps` steps on ``norm(x - noisy)**2 / 2 + radius * sum(abs(gradient(x)))``, in place.

    `shape` is (channels, depth, height, width), and channels share their edges. The duals are
    (channel, axis, *space), with two axes if the depth is 1. `line` holds one row.
    """
    noisy, x, ahead = scalars(arrays[0]), scalars(arrays[1]), scalars(arrays[2])
    duals, line = scalars(arrays[3]), scalars(arrays[4])
    tau, mu, keep, radius = numbers[0], numbers[1], numbers[2], numbers[3]
    channels, depth, height, width = shape
    size, axes = depth * height * width, 3 if depth > 1 else 2
    for _ in range(steps):
        # A row's primal step needs the duals before it, and their steps need this row's old value.
        for row in range(depth * height):
            first, r = row * width, row % height
            for k in range(width):
                line[k] = 0
            for part in range(channels * axes):
                axis, dual = part % axes, duals + (part * size + first)
                here = ahead + (part // axes * size + first)
                after = here + (1, width, height * width)[axis]
                count = (width - 1, width * (r < height - 1), width * (row // height < depth - 1))
                for k in range(count[axis]):
                    dual[k] += mu * (after[k] - here[k])
                    line[k] += dual[k] * dual[k]
            for k in range(width):
                line[k] = radius / max(math.sqrt(line[k]), radius)
            for part in range(channels * axes):
                dual = duals + (part * size + first)
                for k in range(width):
                    dual[k] *= line[k]
            for channel in range(channels):
                start = channel * size + first
                for k in range(width):
                    line[k] = noisy[start + k]
                for axis in range(axes):
                    dual = duals + ((channel * axes + axis) * size + first)
                    before = dual + -(1, width, height * width)[axis]
                    for k in range(width):
                        line[k] += dual[k]
                    for k in range((1, width * (r == 0), width * (row < height))[axis], width):
                        line[k] -= before[k]
                old, here = x + start, ahead + start
                for k in range(width):
                    new = keep * (old[k] + tau * line[k])
                    here[k], old[k] = new + (new - old[k]), new
