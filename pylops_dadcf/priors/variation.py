"""Total variation."""

import math

import numpy as np
from numpy.typing import DTypeLike

from pylops_dadcf._checks import KERNEL_AXES, Array
from pylops_dadcf._kernels import variation

#: The weight of the total variation over sigma, which removes most of white noise.
_WEIGHT = 0.5
#: The primal step, and the steps in a call: enough for a warm start to keep up with a solver.
_TAU, _STEPS = 0.1, 20
#: For sharp edges: the factor on that weight in flat areas; the share of the typical edge's height
#: at which it has halved; and the share of each result in the heights.
_FLAT, _KNEE, _RENEWAL = 4.0, 0.15, 0.5
#: After so many calls the weights stay, and the problem is convex. More would wipe out weak edges.
_RENEWALS = 12


class TotalVariation:
    """The proximal point of isotropic total variation, with edges that the channels share.

    Each call starts from the dual that the last one left, so an instance serves one run of a
    solver.

    References
    ----------
    Chambolle and Pock, "A first-order primal-dual algorithm for convex problems with applications
    to imaging", J. Math. Imaging Vis. 40, 2011.
    """

    def __init__(self, dtype: DTypeLike = "float32") -> None:
        self._dual = np.empty(0, dtype)
        self._radii: Array | float = 1.0

    def __call__(self, image: Array, sigma: float) -> Array:
        """Return nearly the proximal point."""
        channels, *space = image.shape
        space, channels = (
            space[-KERNEL_AXES:],
            channels * math.prod(space[:-KERNEL_AXES]),
        )  # More axes share edges too.
        shape = (channels, *[1, 1, *space][-KERNEL_AXES:])
        axes, dtype = 2 + (shape[1] > 1), self._dual.dtype
        noisy = np.divide(image, _WEIGHT * sigma, dtype=dtype, order="C").reshape(-1)
        if self._dual.size != axes * image.size:
            self._dual = np.zeros(axes * image.size, dtype)
        x = noisy.copy()
        for axis, dual in enumerate(
            np.moveaxis(self._dual.reshape(channels, axes, *shape[1:]), 1, 0)
        ):
            lines, flow = (a.swapaxes(0, -1 - axis) for a in (x.reshape(shape), dual))
            lines += flow
            lines[1:] -= flow[:-1]
        arrays = noisy, x, x.copy(), self._dual, np.empty(shape[-1], dtype)
        radii = np.broadcast_to(self._radii, space).astype(dtype, order="C").reshape(-1)
        numbers = np.array([_TAU, 1 / (4 * axes * _TAU), 1 / (1 + _TAU)], dtype)
        variation.smooth((*arrays, radii), shape, numbers, _STEPS)
        x -= noisy  # Only the change has the kernel's precision.
        return image + (_WEIGHT * sigma) * x.reshape(image.shape)


class SharpEdges(TotalVariation):
    """Total variation, reweighted so that high edges keep their height and stay sharp.

    It minimises a logarithm of the gradient, which suits piecewise-constant objects. That is not
    convex, so it should start from the result of total variation itself.

    References
    ----------
    Candès, Wakin and Boyd, "Enhancing sparsity by reweighted l1 minimization", J. Fourier Anal.
    Appl. 14, 2008.
    """

    def __init__(self) -> None:
        super().__init__()
        self._heights: Array | None = None
        self._calls = 0

    def __call__(self, image: Array, sigma: float) -> Array:
        """Return the cleaner image, and renew the weights from its edges."""
        image, self._calls = super().__call__(image, sigma), self._calls + 1
        if self._calls > _RENEWALS:
            return image
        steps = (
            np.diff(image, axis=axis, append=image.take([-1], axis))
            for axis in range(1, image.ndim)
        )
        heights = np.sqrt(sum(np.square(each, dtype=np.float32).sum(axis=0) for each in steps))
        if self._heights is not None:
            heights = self._heights + _RENEWAL * (heights - self._heights)
        self._heights = heights
        if total := float(heights.sum()):
            typical = float(np.square(heights).sum()) / total
            heights = heights.reshape(-1, *heights.shape[-KERNEL_AXES:]).max(axis=0)
            self._radii = _FLAT / (1 + heights / (_KNEE * typical))
        return image
