"""Priors. Each takes an image (channel, *space) and a level of noise, and gives a cleaner image."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from pylops_dadcf import _checks
from pylops_dadcf._checks import Array
from pylops_dadcf._inverse.progress import progress
from pylops_dadcf.noise.channels import decorrelate
from pylops_dadcf.operators._frame import BlockFrame
from pylops_dadcf.operators.blockdct import BlockDCT
from pylops_dadcf.operators.rdadcf import RDADCF
from pylops_dadcf.restoration import shrinkage

Prior = Callable[[Array, float], Array]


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
