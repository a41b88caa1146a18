"""Priors. Each takes an image (channel, *space) and a level of noise, and gives a cleaner image."""

import math
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple, Protocol

import numpy as np
from scipy import ndimage

from pylops_dadcf import _checks
from pylops_dadcf._checks import Array
from pylops_dadcf._inverse.progress import progress
from pylops_dadcf._inverse.vectors import norm
from pylops_dadcf._kernels import variation
from pylops_dadcf.noise.model import NoiseModel, white_model
from pylops_dadcf.noise.whitening import rotated, rotation
from pylops_dadcf.operators._frame import BlockFrame
from pylops_dadcf.operators.blockdct import BlockDCT
from pylops_dadcf.operators.rdadcf import RDADCF
from pylops_dadcf.restoration import recipes, shrinkage

#: The width, in pixels, of the Gaussian that finds a slowly varying phase.
_PHASE_WIDTH = 6
#: The phase counts as slow if that Gaussian keeps this share of the image.
_COHERENT = 0.4
#: The pull towards a background, per unit of level, for data of spread 1.
_ANCHOR = 5e-4
#: The sides of tapered blocks to try, in images and in volumes.
_TAPERS = {2: (32, 64, 16), 3: (16, 32)}


class Prior(Protocol):
    """A denoiser of images (channel, *space)."""

    def __call__(self, image: Array, level: float) -> Array:
        """Return the cleaner image."""


class Settings(NamedTuple):
    """What users choose of the priors."""

    frame: type[BlockFrame]
    workers: int | None

    @classmethod
    def of(cls, frame: Any, workers: Any) -> "Settings":
        """Check the arguments."""
        if frame is not RDADCF and frame is not BlockDCT:
            raise ValueError(f"frame must be the class RDADCF or BlockDCT, got {frame!r}")
        return cls(frame, _checks.worker_count(workers))

    def alone(self) -> "Settings":
        """Return the settings for a Dask task: Dask's own threads fill the cores."""
        return Settings(self.frame, self.workers or 1)


class BlockShrinkage(NamedTuple):
    """Shrinkage of blocks of several sizes on many grids, in luminance and opponent colours."""

    settings: Settings
    #: By the number of spatial axes.
    recipes: Mapping[int, Sequence[shrinkage.Recipe]]
    #: Two if the channels are real parts and then imaginary parts.
    parts: int = 1
    #: The noise before the channels were evened out, if it is not the same and white in all.
    model: NoiseModel | None = None
    show: bool = False

    def __call__(self, image: Array, level: float) -> Array:
        """Return the cleaner image."""
        (frame, workers), recipe = self.settings, self.recipes[image.ndim - 1]
        model = self.model or white_model([1.0] * len(image))
        matrix, clean = rotation([sigma for sigma in model.sigma if sigma], self.parts), []
        with progress(
            self.show, "denoise", len(image) * shrinkage.rows(recipe, image.shape[1])
        ) as bar:
            for component, spectrum in zip(rotated(matrix, image), model.spectra, strict=True):
                colour = spectrum.subbands if spectrum.smooth else None
                sigma = level * (1.0 if colour else math.sqrt(spectrum.white))
                clean.append(
                    shrinkage.shrink(component, sigma, frame, recipe, workers, colour, bar.update)
                )
        return rotated(matrix.T, np.stack(clean) if len(clean) > 1 else clean[0][None])


class TaperedShrinkage:
    """Shrinkage of overlapping, tapered blocks of one size.

    Tapers leave the border weakly covered, so the image lies on a wider canvas. The margin keeps
    what the last call made of it, so an instance serves one iteration.
    """

    def __init__(self, settings: Settings, size: int, parts: int) -> None:
        recipes_by_axes = {axes: [recipes.tapered(size, axes)] for axes in (2, 3)}
        self._shrink, self._margin = BlockShrinkage(settings, recipes_by_axes, parts), size // 4
        self._canvas = np.empty(0)

    def __call__(self, image: Array, level: float) -> Array:
        """Return the cleaner image."""
        margin, axes = self._margin, image.ndim - 1
        inside = (slice(None), *[slice(margin, -margin)] * axes)
        if not self._canvas.size:
            means = image.mean(axis=tuple(range(1, image.ndim)), keepdims=True)
            self._canvas = (
                np.pad(image - means, [(0, 0), *[(margin, margin)] * axes], "linear_ramp") + means
            )
        self._canvas[inside] = image
        self._canvas = self._shrink(self._canvas, level)
        return self._canvas[inside].copy()


class TotalVariation:
    """Isotropic total variation, with edges that the channels share.

    Each call starts from the dual that the last one left, so an instance serves one iteration.
    """

    #: The weight of the total variation over the level, the primal step, and steps in a call.
    _WEIGHT, _TAU, _STEPS = 0.5, 0.1, 20

    def __init__(self) -> None:
        self._dual = np.empty(0)

    def __call__(self, image: Array, level: float) -> Array:
        """Return nearly the proximal point."""
        channels, *space = image.shape
        shape = (channels, *[1, *space][-3:])
        axes, tau = 2 + (shape[1] > 1), self._TAU
        noisy = np.divide(image, self._WEIGHT * level, order="C").reshape(-1)
        if self._dual.size != axes * image.size:
            self._dual = np.zeros(axes * image.size, image.dtype)
        x = noisy.copy()
        for axis, dual in enumerate(np.moveaxis(self._dual.reshape(channels, axes, *space), 1, 0)):
            lines, flow = (a.swapaxes(0, -1 - axis) for a in (x.reshape(image.shape), dual))
            lines += flow
            lines[1:] -= flow[:-1]
        arrays = noisy, x, x.copy(), self._dual, np.empty(shape[-1], image.dtype)
        numbers = np.array([1, tau, 1 / (4 * axes * tau), 1 / (1 + tau)], image.dtype)
        variation.smooth(arrays, shape, numbers, self._STEPS)
        x *= self._WEIGHT * level
        return x.reshape(image.shape)


class WithoutPhase(NamedTuple):
    """A prior for complex images, whose channels are the real parts and then the imaginary ones.

    Where the phase varies slowly it is taken out first, which leaves one part nearly empty.
    """

    prior: Prior

    def __call__(self, image: Array, level: float) -> Array:
        """Return the cleaner image."""
        smooth = ndimage.gaussian_filter(image, (0, *[_PHASE_WIDTH] * (image.ndim - 1)), truncate=3)
        if norm(smooth) < _COHERENT * norm(image):
            return self.prior(image, level)
        half = len(image) // 2
        turn = np.exp(1j * np.arctan2(smooth[half:], smooth[:half]))
        values = (image[:half] + 1j * image[half:]) * turn.conj()
        clean = self.prior(np.concatenate([values.real, values.imag]), level)
        values = (clean[:half] + 1j * clean[half:]) * turn
        return np.concatenate([values.real, values.imag])


class OnBackground(NamedTuple):
    """A prior for the offset from a background, which judges their sum.

    A faint pull towards the background keeps noise from drifting in where the data are blind.
    """

    prior: Prior
    background: Array

    def __call__(self, image: Array, level: float) -> Array:
        """Return the cleaner offset."""
        return self.prior(image / (1 + _ANCHOR * level) + self.background, level) - self.background


class Candidate(NamedTuple):
    """A prior as the choice among priors sees it."""

    name: str
    #: Makes the prior for an iteration.
    make: Callable[[], Prior]
    #: From a cold start: the first and last levels over the image's contrast, and the rounds.
    levels: tuple[float, float]
    rounds: int
    #: A prior without a state that suits the first rounds better, if there is one.
    early: Prior | None = None
    convex: bool = False
    tapered: bool = False


def _unchanged(image: Array, level: float) -> Array:
    return image.copy()


def _no_prior() -> Prior:
    return _unchanged


#: Leaves the first guess as it is.
AS_IT_IS = Candidate("interpolation", _no_prior, (1.0, 1.0), 1)


def suited(prior: Prior, parts: int) -> Prior:
    """Return a prior for real images, or with two `parts` for complex ones."""
    return prior if parts == 1 else WithoutPhase(prior)


def _made(kind: Callable[..., Prior], parts: int, *arguments: Any) -> Prior:
    return suited(kind(*arguments), parts)


def on_background(candidate: Candidate, background: Array) -> Candidate:
    """Return a candidate for the offset from `background`."""
    return candidate._replace(make=lambda: OnBackground(candidate.make(), background), early=None)


def candidates(settings: Settings, space: tuple[int, ...], parts: int) -> list[Candidate]:
    """Return the priors to choose among. The first one finds the noise."""
    blocks = partial(_made, BlockShrinkage, parts, settings)
    sizes = [size for size in _TAPERS[len(space)] if size <= max(space)]
    return [
        Candidate(
            "blocks",
            partial(blocks, recipes.QUICK, parts),
            (2.2, 0.45),
            20,
            blocks(recipes.WIDE, parts),
        ),
        Candidate(
            "total variation", partial(_made, TotalVariation, parts), (0.4, 0.25), 20, convex=True
        ),
        *(
            Candidate(
                f"tapers of {size}",
                partial(_made, TaperedShrinkage, parts, settings, size, parts),
                (2.0, 0.4),
                30,
                tapered=True,
            )
            for size in sizes
        ),
    ]
