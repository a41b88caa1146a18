"""The data fidelity, and its proximal step. Every likelihood is one weighted least squares:

    f(x) = sum(weights * (whiten(damp(valid * (data - A x))))**2) / 2

Both filters are symmetric. Weights are zero for invalid data, outliers and those that are held out.
"""

import math
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy import fft

from pylops_dadcf._checks import Array
from pylops_dadcf._inverse.linear import Linear, conjugate_gradient, filtered
from pylops_dadcf._inverse.vectors import norm, signs
from pylops_dadcf._solvers.models import Model, Step
from pylops_dadcf.noise.model import Spectrum

#: Conjugate gradients stop when their residual has fallen by this factor. Steps that lag far behind
#: it make ADMM swing, so they may take spare ones: many, unless they apply a user's operator.
_TOLERANCE = 0.05
#: The share of the last step's offset from which the next starts. In what the operator hardly sees
#: it acts as momentum, which only a convex prior is sure to damp. Preconditioned steps keep less.
_KEPT = {False: 0.96, True: 0.9}
#: This is added to the preconditioner's spectrum. Without it, steps stray into what the operator
#: hardly sees at its borders, and leave spots there that any but a convex prior takes for signal.
_DAMPING = {False: 0.05, True: 0.005}
#: No frequency's noise counts as less than this share of the mean. The estimate can take blurred
#: detail for noise, and a deeper floor would then amplify what noise there is.
_FLOOR = 0.01
#: Data are unfitted where the residual is this many times their noise.
UNFITTED = 2.5
#: How far the kink at a mirrored edge reaches.
_EDGE = 3
#: The spread of log power from which noise counts as coloured. Neighbours then correlate by 0.2.
_COLOURED = 0.4


def _limited(spectrum: Spectrum, power: Array) -> Array:
    """Return a relative power with a floor, and no peak at low frequencies, which scenes hide."""
    ceiling = spectrum.subbands((8,) * power.ndim).flat[1:].max()
    return np.minimum(power, ceiling) / spectrum.white + _FLOOR


class Whitening(NamedTuple):
    """The filter that whitens noise of a spectrum on the data's grid, with mirrored edges."""

    spectrum: Spectrum
    gains: Array
    #: The whitened noise's variance at each place. Mirroring puts a kink in it, and so more at the
    #: edges.
    variance: Array

    @classmethod
    def of(cls, spectrum: Spectrum, like: Array) -> "Whitening":
        """Return the filter for data `like` these. It keeps the noise's variance."""
        space = like.shape[1:]
        gains = (_limited(spectrum, spectrum.subbands(space)) ** -0.5).astype(like.dtype)
        noise = signs(math.prod(space), like.dtype).reshape(1, *space)
        whiten = cls(spectrum, gains, np.ones((), like.dtype))
        energy = whiten(filtered(noise, (whiten.power(space) ** -0.5).astype(like.dtype)))[0] ** 2
        variance = whiten.variance
        for axis in range(len(space) if len(space) > 1 else 0):
            profile = energy.mean(tuple(np.delete(range(len(space)), axis)), keepdims=True)
            profile = np.maximum((profile + np.flip(profile)) / (2 * np.median(profile)), 1)
            np.moveaxis(profile, axis, 0)[_EDGE:-_EDGE] = 1
            variance = variance * profile
        return whiten._replace(variance=variance)

    @staticmethod
    def pays(spectrum: Spectrum) -> bool:
        """Tell whether noise is coloured enough for the filter to be worth its slower steps."""
        return (
            bool(spectrum.axes())
            and float(np.log(spectrum.on_grid() / spectrum.white + _FLOOR).std()) > _COLOURED
        )

    def __call__(self, values: Array) -> Array:
        """Filter data (channel, *grid)."""
        axes = range(1, values.ndim)
        return fft.idctn(self.gains * fft.dctn(values, axes=axes), axes=axes, overwrite_x=True)

    def power(self, space: tuple[int, ...]) -> Array:
        """Return the squared gains on the grid of a real FFT."""
        frequencies = [*map(fft.fftfreq, space[:-1]), fft.rfftfreq(space[-1])]
        return 1 / _limited(self.spectrum, self.spectrum.at(frequencies))


class Fidelity(NamedTuple):
    """Data (channel, *grid), their model, and the weights of their misfit."""

    model: Model
    data: Array
    #: One over the relative variance.
    weights: Array
    whiten: Whitening | None = None
    #: Scales down a component that would swamp the others.
    damp: Linear | None = None
    #: Which data may enter the filters; None for all.
    valid: Array | None = None

    def _filters(self) -> list[Linear]:
        filters: list[Any] = [each for each in (self.damp, self.whiten) if each is not None]
        return (
            filters
            if self.valid is None or not filters
            else [partial(np.multiply, self.valid), *filters]
        )

    def whitened(self, residual: Array) -> Array:
        """Return a residual as the weights apply to it."""
        for each in self._filters():
            residual = each(residual)
        return residual

    def errors(self, image: Array) -> Array:
        """Return the residual of an image, whitened and weighted."""
        return self.whitened(self.data - self.model.forward(image)) * np.sqrt(self.weights)

    def without(self, held_out: Array) -> "Fidelity":
        """Return the fidelity to the other data."""
        return self._replace(weights=self.weights * ~held_out)

    def pulled_back(self, residual: Array) -> Array:
        """Return minus the gradient at an image that leaves a `residual`."""
        residual = self.whitened(residual) * self.weights
        for each in reversed(self._filters()):
            residual = each(residual)
        return self.model.adjoint(residual)

    def response(self, like: Array) -> float:
        """Return the norm of the whitened data that a pixel of 1 gives, in an image `like` this."""
        if self.model.direct and self.whiten is None:
            return 1.0
        probe = signs(like.size, like.dtype).reshape(like.shape)
        return norm(self.whitened(self.model.forward(probe))) / norm(probe)

    def descent(self, image: Array) -> Array:
        """Return minus the gradient at an image."""
        return self.pulled_back(self.data - self.model.forward(image))

    def normal(self, direction: Array) -> Array:
        """Apply the Hessian."""
        return self.pulled_back(self.model.forward(direction))

    def _gram(self, space: tuple[int, ...]) -> Array | None:
        gram = np.ones((), self.data.dtype) if self.model.direct else self.model.gram
        if gram is not None and self.whiten is not None:
            fits = len(space) == self.data.ndim - 1
            gram = gram * self.whiten.power(space).astype(self.data.dtype) if fits else None
        return None if gram is None or not gram.ndim else gram * float(self.weights.mean())

    def shortcut(self) -> Step | None:
        """Return the model's own, nearly exact step, if it has one for these weights."""
        return None if self._filters() else self.model.shortcut(self.data, self.weights)

    def step(self, space: tuple[int, ...], convex: bool = False, full: bool = False) -> Step:
        """Return the proximal step for images of a shape, and for a `convex` prior or another.

        A `full` one is solved far more closely, but stops before it would amplify rounding.
        """
        if fast := self.shortcut():
            return fast
        gram = self._gram(space)
        kept = 1.0 if convex else _KEPT[gram is not None]

        def step(v: Array, rho: float, offset: Array | None, steps: int) -> tuple[Array, Array]:
            # Solving for the offset from v leaves the prior's work alone where the model is blind.
            offset = np.zeros((), v.dtype) if offset is None else kept * offset
            offset = conjugate_gradient(
                lambda p: self.normal(p) + rho * p,
                self.descent(v + offset) - rho * offset,
                offset,
                steps,
                _TOLERANCE ** (3 if full else 1),
                None
                if gram is None
                else partial(filtered, gains=1 / (gram + rho + _DAMPING[convex])),
                spare=(2 * steps + 2 if self.model.applications else 5 * steps) * (not full),
            )
            return offset, offset

        return step
