"""Total variation."""

import numpy as np
from numpy.typing import DTypeLike

from pylops_dadcf._checks import Array
from pylops_dadcf._kernels import variation

#: The weight of the total variation over sigma, which removes most of white noise.
_WEIGHT = 0.6
#: The primal step.
_TAU = 0.1
#: The steps in a call: enough for a warm start to keep up with a solver.
_STEPS = 20
#: The kernel takes differences along this many last axes. Any others share edges, as channels do.
_AXES = 3


def total_variation(
    image: Array,
    sigma: float,
    dual: Array | None,
    dtype: DTypeLike = "float32",
    steps: int = _STEPS,
) -> tuple[Array, Array]:
    """Return nearly the proximal point of isotropic total variation, and the dual variable.

    The channels share their edges. The steps start from the `dual` of the last call.

    References
    ----------
    Chambolle and Pock, "A first-order primal-dual algorithm for convex problems with applications
    to imaging", J. Math. Imaging Vis. 40, 2011.
    """
    depth, height, width = (1, 1, *image.shape[1:])[-_AXES:]
    shape = image.size // (depth * height * width), depth, height, width
    axes = 3 if depth > 1 else 2
    noisy = np.divide(image, _WEIGHT * sigma, dtype=dtype, order="C").reshape(-1)
    dual = np.zeros(axes * image.size, dtype) if dual is None else dual.copy()
    x = noisy.copy()
    for axis, flow in enumerate(np.moveaxis(dual.reshape(-1, axes, *shape[1:]), 1, 0)):
        lines, flow = x.reshape(shape).swapaxes(0, -1 - axis), flow.swapaxes(0, -1 - axis)
        lines += flow
        lines[1:] -= flow[:-1]
    numbers = np.array([_TAU, 1 / (4 * axes * _TAU), 1 / (1 + _TAU), 1], dtype)
    variation.smooth((noisy, x, x.copy(), dual, np.empty(width, dtype)), shape, numbers, steps)
    x -= noisy  # Only the change has the kernel's precision.
    return image + (_WEIGHT * sigma) * x.reshape(image.shape), dual
