"""Priors. Each takes an image (channel, *space) and a level of noise, and gives a cleaner image."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import ndimage

from pylops_dadcf import _checks
from pylops_dadcf._checks import Array
from pylops_dadcf._inverse.progress import progress
from pylops_dadcf._kernels import variation
from pylops_dadcf.noise.channels import decorrelate
from pylops_dadcf.operators._frame import BlockFrame
from pylops_dadcf.operators.blockdct import BlockDCT
from pylops_dadcf.operators.rdadcf import RDADCF
from pylops_dadcf.restoration import shrinkage

Prior = Callable[[Array, float], Array]
#: The width, in pixels, of the Gaussian that finds a slowly varying phase.
_PHASE_WIDTH = 6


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
    """Shrinkage of blocks of several sizes on many grids."""

    settings: Settings
    recipe: shrinkage.Recipe
    show: bool = False

    def __call__(self, image: Array, level: float | Array) -> Array:
        """Denoise, given one level or one per decorrelated channel."""
        if not np.any(level):
            return image.copy()
        (frame, workers), levels = self.settings, np.broadcast_to(level, len(image)).tolist()
        with progress(self.show, "denoise", len(image) * len(self.recipe) * image.shape[1]) as bar:
            clean = [
                shrinkage.shrink(channel, sigma, frame, self.recipe, workers, bar.update)
                for channel, sigma in zip(decorrelate(image), levels, strict=True)
            ]
        return decorrelate(np.stack(clean), inverse=True)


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
            x += np.diff(dual, axis=-1 - axis, prepend=dual.dtype.type(0)).reshape(-1)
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
        widths = (0, *[_PHASE_WIDTH] * (image.ndim - 1))
        real, imaginary = np.split(ndimage.gaussian_filter(image, widths, truncate=3), 2)
        turn = np.exp(1j * np.arctan2(imaginary, real))
        values = (image[: len(real)] + 1j * image[len(real) :]) * turn.conj()
        parts = np.concatenate([values.real, values.imag])
        clean = self.prior(parts, level)
        values = (clean[: len(real)] + 1j * clean[len(real) :]) * turn
        return np.concatenate([values.real, values.imag])


class Candidate(NamedTuple):
    """A prior as the choice among priors sees it."""

    name: str
    #: Makes the prior; its argument says whether that is for the first rounds of an iteration.
    make: Callable[[bool], Prior]
    convex: bool = False


def candidates(settings: Settings, complex_image: bool) -> list[Candidate]:
    """Return the priors to choose among. The first one finds the noise."""

    def blocks(early: bool) -> Prior:
        return BlockShrinkage(settings, shrinkage.WIDE if early else shrinkage.QUICK)

    def suited(make: Callable[[bool], Prior]) -> Callable[[bool], Prior]:
        return (lambda early: WithoutPhase(make(early))) if complex_image else make

    return [
        Candidate("blocks", suited(blocks)),
        Candidate("total variation", suited(lambda _: TotalVariation()), convex=True),
    ]
