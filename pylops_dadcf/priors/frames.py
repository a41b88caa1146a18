"""Frame shrinkage: the fitted gain networks, on luminance and opponent colours."""

import math
from collections.abc import Callable, Sequence
from functools import lru_cache
from itertools import zip_longest
from typing import Any, NamedTuple

import numpy as np

from pylops_dadcf import _checks
from pylops_dadcf._checks import KERNEL_AXES, Array
from pylops_dadcf._networks.architecture import DESIGNS
from pylops_dadcf._networks.gains import GainNetwork
from pylops_dadcf._networks.noise import PERIOD
from pylops_dadcf._networks.weights import load
from pylops_dadcf.noise.colours import rotated, rotation
from pylops_dadcf.noise.model import NoiseModel, Spectrum, white_model
from pylops_dadcf.operators._frame import BlockFrame
from pylops_dadcf.operators.blockdct import BlockDCT
from pylops_dadcf.operators.dadcf import DADCF
from pylops_dadcf.operators.rdadcf import RDADCF
from pylops_dadcf.priors.thresholds import thresholded

#: Along an axis that is shorter than the largest block, every such block holds a reflection.
_SHORT = 32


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


class FrameShrinkage(NamedTuple):
    """Shrinkage of frame coefficients by a gain network.

    The cleaned luminance guides the opponent colours. Beyond three axes there is no network, and
    coefficients are thresholded.
    """

    settings: Settings
    #: "best", "quick", or "tapered" for one stage of tapered blocks.
    kind: str = "quick"
    #: Two if the channels are real parts and then imaginary parts.
    parts: int = 1
    #: The side of the tapered blocks.
    block: int | None = None

    def networks(self, channels: int, axes: int) -> list[str]:
        """Return the name of each component's network."""
        directional, name = self.settings.frame is RDADCF, "image" if axes <= 2 else "volume"
        name += "" if directional else "_dct"
        if self.kind == "tapered":
            return [f"{name}_tapered"] * channels
        name += "_quick" if self.kind == "quick" and directional else ""
        return [name] + ["image_guided" if directional and axes <= 2 else name] * (channels - 1)

    def reach(self, channels: int, axes: int) -> int:
        """Return how far a sample can affect the result."""
        return sum(DESIGNS[name].reach() for name in set(self.networks(channels, axes)))

    def stages(self, channels: int, axes: int) -> int:
        """Return how many times `denoised` reports progress."""
        return sum(len(DESIGNS[name].stages) for name in self.networks(channels, axes))

    def __call__(self, image: Array, sigma: float) -> Array:
        """Return the image with white noise of standard deviation `sigma` removed."""
        return self.denoised(image, white_model([sigma] * len(image))) if sigma else image.copy()

    def denoised(
        self,
        image: Array,
        model: NoiseModel,
        variances: Sequence[Array] = (),
        done: Callable[[], object] = lambda: None,
    ) -> Array:
        """Remove the noise of a model in which every channel is noisy.

        Each channel's variance at each place is its ``sigma**2`` times its entry in `variances`.
        """
        if image.ndim == 2:  # A signal is an image of one row.
            rows = [each[None] for each in variances]
            return self.denoised(image[:, None], model, rows, done)[:, 0]
        if image.ndim > 1 + KERNEL_AXES:
            kind = DADCF if self.settings.frame is RDADCF else BlockDCT
            triples = zip_longest(image, model.sigma, variances, fillvalue=np.ones(()))
            return np.stack([thresholded(kind, x, sigma**2 * each) for x, sigma, each in triples])
        sigmas, names = np.array(model.sigma), self.networks(len(image), image.ndim - 1)
        matrix, unit = rotation(model.sigma, self.parts), float(sigmas.min())
        components = rotated(matrix * (unit / sigmas), image)
        even = all(np.all(each == 1) for each in variances)
        maps = np.array(np.broadcast_arrays(*variances))
        sides = tuple(min(side, _SHORT) for side in image.shape[1:])
        removed, guide = np.zeros(image.shape, np.float32), None
        for number, (name, spectrum) in enumerate(zip(names, model.spectra, strict=True)):
            network, share = _network(name, self.block, spectrum, sides)
            if share:
                variance = None if even else rotated(matrix[number, None] ** 2, maps)[0]
                removed[number] = network.noise(
                    components[number],
                    unit * share,
                    variance,
                    guide if network.design.guided else None,
                    self.settings.workers,
                    done,
                )
                removed[number] *= share
            if not number and len(names) > 1:
                guide = components[0] - unit * removed[0].astype(image.dtype)
        noise = rotated(matrix.T, removed).astype(image.dtype)
        noise *= -sigmas.reshape(-1, *[1] * (image.ndim - 1)).astype(image.dtype)
        noise += image
        return noise


@lru_cache(maxsize=32)
def _network(
    name: str, block: int | None, spectrum: Spectrum, sides: tuple[int, ...]
) -> tuple[GainNetwork, float]:
    """Return the network for noise of a spectrum, and that noise's standard deviation.

    The network mirrors the image, and so repeats the noise along any of `sides` that is short.
    """
    power = spectrum.on_grid([2 * side if side < _SHORT else PERIOD for side in sides])
    for axis in (axis for axis, side in enumerate(sides) if side < _SHORT):
        lines = np.moveaxis(power, axis, 0)
        lines[0], lines[sides[axis]] = 2 * lines[0], 0
    mean, design = float(power.mean()), DESIGNS[name]
    if block is not None:
        (stage,) = design.stages
        resized = stage._replace(block=block, pool=stage.pool * block // stage.block)
        design = design._replace(stages=(resized,))
    white = not mean or (not spectrum.axes() and min(sides) >= _SHORT)
    return GainNetwork.of(design, load(name), None if white else power / mean), math.sqrt(mean)
