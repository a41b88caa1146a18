"""Forward models, from images (channel, *space) to data (channel, *grid).

Each has a typical singular value of about 1. Some know a faster way to the least-squares step,
which gives the same answer as conjugate gradients do.
"""

import copy
import math
from collections.abc import Callable, Container

import numpy as np
from scipy import fft

from pylops_dadcf._checks import Array
from pylops_dadcf._inverse.convolution import kernel_spectrum
from pylops_dadcf._inverse.filling import smooth_fill
from pylops_dadcf._inverse.linear import Linear, conjugate_gradient, filtered

#: ``step(v, rho, guess, steps)`` gives the offset from v to the x that minimises the weighted
#: misfit plus ``rho * norm(x - v)**2``, and a guess for the next call. The first guess is None.
Step = Callable[[Array, float, Array | None, int], tuple[Array, Array | None]]
#: The pixels of a blur's canvas, at each edge, that the picture does not see.
_MARGIN = 4
#: The conjugate-gradient steps for those, over the fourth root of the condition number ``1 / rho``.
_PACE = 1.2
#: They stop sooner if their residual has fallen by this factor.
_TOLERANCE = 0.01


class ForwardModel:
    """Any linear map. `start` is the image that solvers start from."""

    #: Whether its rows are orthonormal, so that an image can fit any data without amplifying them.
    orthonormal = False
    #: Whether the data are pixels of the image.
    keeps_pixels = False
    #: How often a user's operator or its adjoint has been applied.
    products = 0

    def __init__(
        self, forward: Linear, adjoint: Linear, start: Array, gram: Array | None = None
    ) -> None:
        self._forward, self._adjoint, self._start = forward, adjoint, start
        #: The spectrum of a filter that is close to the Gram operator, if there is one.
        self.gram = gram

    def forward(self, image: Array) -> Array:
        """Return what would be measured of `image`."""
        self.products += 1
        return self._forward(image)

    def adjoint(self, values: Array) -> Array:
        """Apply the adjoint."""
        self.products += 1
        return self._adjoint(values)

    def start(self, data: Array, used: Array) -> Array:
        """Return a first image, which has seen no detail of the data that are not `used`."""
        return self._start

    def limit(self, more: int) -> float:
        """Return the count of products after so many `more` of the user's operator."""
        return self.products + more

    def share_seen(self, used: Array) -> float:
        """Return the share of the pixels that have a part in the data that are `used`."""
        return 1.0

    def blindness(self, used: Array) -> float:
        """Return 1 if a prior has gaps to bridge, down to 0 if each pixel is measured by itself."""
        return 1.0

    def shortcut(self, data: Array, weights: Array) -> Step | None:
        """Return a faster least-squares step for these weights, if there is one."""
        return None


class OrthonormalRows(ForwardModel):
    """A map whose adjoint is its right inverse."""

    orthonormal = True

    def shortcut(self, data: Array, weights: Array) -> Step:
        """Return the closed form, datum by datum."""

        def step(v: Array, rho: float, *_: object) -> tuple[Array, None]:
            return self.adjoint((data - self.forward(v)) * (weights / (weights + rho))), None

        return step


class Pixels(OrthonormalRows):
    """The identity."""

    keeps_pixels = True

    def __init__(self) -> None:
        self.gram = np.ones((), np.float32)

    def forward(self, image: Array) -> Array:
        """Return the image."""
        return image

    def adjoint(self, values: Array) -> Array:
        """Return the data."""
        return values

    def start(self, data: Array, used: Array) -> Array:
        """Return the data, with a membrane over their gaps."""
        return smooth_fill(data, used)

    def limit(self, more: int) -> float:
        """Return no limit, since no operator is applied."""
        return math.inf

    def share_seen(self, used: Array) -> float:
        """Return the share of the data that are used."""
        return float(used.mean())

    def blindness(self, used: Array) -> float:
        """Return a number that rises with the gaps, and is 1 from a quarter of the pixels on."""
        return min(1.0, 2 * math.sqrt(1 - used.mean()))


class Blur(ForwardModel):
    """A convolution on a periodic canvas, of which a window is seen.

    A blurred picture holds light from beyond its edges. So the unknown is larger than the picture,
    and nothing is assumed about what lies outside, which is what keeps borders from ringing. Along
    the axes that are `wrapped`, that light is known to come from the opposite edge.

    References
    ----------
    Reeves, "Fast image restoration without boundary artifacts", IEEE Trans. Image Process. 14,
    2005.
    """

    def __init__(
        self, shape: tuple[int, ...], psf: Array, dtype: np.dtype, wrapped: Container[int] = ()
    ) -> None:
        canvas, window = list(shape), [slice(None)] * len(shape)
        for axis, (n, k) in enumerate(zip(shape[1:], psf.shape, strict=True), 1):
            if axis not in wrapped:
                canvas[axis] = fft.next_fast_len(n + k - 1 + 2 * _MARGIN, real=True)
                # The corner does not depend on n, so chunks share the whole's block grids.
                window[axis] = slice(k // 2 + _MARGIN, k // 2 + _MARGIN + n)
        self.canvas, self.window = tuple(canvas), tuple(window)
        self.response = kernel_spectrum(psf, self.canvas[1:], dtype)
        self.gram = np.abs(self.response) ** 2

    def flipped(self) -> "Blur":
        """Return the blur with the kernel turned over."""
        other = copy.copy(self)
        other.response = self.response.conj()
        return other

    def placed(self, values: Array) -> Array:
        """Return a canvas with `values` in its window, and zeros around them."""
        canvas = np.zeros(self.canvas, values.dtype)
        canvas[self.window] = values
        return canvas

    def forward(self, image: Array) -> Array:
        """Return the window of the blurred image."""
        return filtered(image, self.response)[self.window]

    def adjoint(self, values: Array) -> Array:
        """Return the canvas that `values` in its window are correlated into."""
        return filtered(self.placed(values), self.response.conj())

    def start(self, data: Array, used: Array) -> Array:
        """Return the blurred picture, with a membrane over its gaps and beyond its edges."""
        return smooth_fill(self.placed(data), self.placed(used))

    def shortcut(self, data: Array, weights: Array) -> Step | None:
        """Where weights are 0 or one number a channel, solve for the misfit that is not seen.

        Given that, the image has a closed form.
        """
        level = weights.max(axis=tuple(range(1, weights.ndim)), keepdims=True)
        if not (level.all() and ((weights == 0) | (weights == level)).all()):
            return None
        unseen = np.flatnonzero(~self.placed(weights > 0))

        def step(v: Array, rho: float, guess: Array | None, steps: int) -> tuple[Array, Array]:
            inverse = 1 / (self.gram + (rho / level).astype(v.dtype))

            def normal(part: Array) -> Array:
                canvas = np.zeros_like(v)
                canvas.put(unseen, part)
                return filtered(canvas, inverse).take(unseen)

            misfit = self.placed(data - self.forward(v))
            misfit.put(unseen, 0 if guess is None else guess)
            slope = -filtered(misfit, inverse).take(unseen)
            steps = min(max(2, int(_PACE * rho**-0.25)), steps)
            guess = conjugate_gradient(normal, slope, misfit.take(unseen), steps, _TOLERANCE)
            misfit.put(unseen, guess)
            return filtered(misfit, self.response.conj() * inverse), guess

        return step
