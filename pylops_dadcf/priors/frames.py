"""Frame shrinkage: the fitted gain networks, on luminance and opponent colours."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from pylops_dadcf import _checks
from pylops_dadcf._checks import KERNEL_AXES, Array
from pylops_dadcf._networks.architecture import DESIGNS
from pylops_dadcf._networks.gains import GainNetwork
from pylops_dadcf._networks.noise import PERIOD
from pylops_dadcf._networks.weights import load
from pylops_dadcf.noise.colours import rotated, rotation
from pylops_dadcf.noise.model import Channel, NoiseModel, Spectrum, white_model
from pylops_dadcf.operators._frame import BlockFrame
from pylops_dadcf.operators.blockdct import BlockDCT
from pylops_dadcf.operators.dadcf import DADCF
from pylops_dadcf.operators.rdadcf import RDADCF
from pylops_dadcf.priors import signals
from pylops_dadcf.priors.garrote import thresholded
from pylops_dadcf.priors.stein import combined_noise

#: Along an axis that is shorter than the largest block, every such block holds a reflection.
_SHORT = 32
#: Along an axis this short, even the smallest blocks hold a reflection.
_THIN = 4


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

    The cleaned luminance guides the opponent colours. There is no network for signals, which have
    their own shrinkage, nor beyond three axes, where coefficients are thresholded. Both take the
    noise to be white.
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

    def reach(self, channels: int, space: Sequence[int]) -> int:
        """Return how far a sample can affect the result."""
        if signals.is_signal(space):
            return signals.REACH
        return sum(DESIGNS[name].reach() for name in set(self.networks(channels, len(space))))

    def stages(self, model: NoiseModel, space: Sequence[int]) -> int:
        """Return how many times `safely_denoised` reports progress."""
        channels = len(model.spectra)
        if _is_risky(model, space):
            return 1
        if signals.is_signal(space):
            return channels
        return sum(len(DESIGNS[name].stages) for name in self.networks(channels, len(space)))

    def __call__(self, image: Array, sigma: float) -> Array:
        """Return the image with white noise of standard deviation `sigma` removed."""
        return self.denoised(image, white_model([sigma] * len(image))) if sigma else image.copy()

    def denoised(
        self,
        image: Array,
        model: NoiseModel,
        variances: Sequence[Array] = (),
        done: Callable[[], object] = lambda: None,
        origin: Sequence[int] | None = None,
    ) -> Array:
        """Remove the noise of a model in which every channel is noisy.

        Each channel's variance at each place is its ``sigma**2`` times its entry in `variances`.
        `origin` is where the image starts, if it is a chunk of a larger one.
        """
        space, variances = image.shape[1:], variances or _even(image)
        if len(space) > KERNEL_AXES and not signals.is_signal(space):
            kind = DADCF if self.settings.frame is RDADCF else BlockDCT
            triples = zip(image, model.sigma, variances, strict=True)
            return np.stack(
                [
                    thresholded(kind, x, sigma**2 * each, self.settings.workers)
                    for x, sigma, each in triples
                ]
            )
        sigmas = np.array(model.sigma)
        matrix, unit = rotation(model.sigma, self.parts), float(sigmas.min())
        components = rotated(matrix * (unit / sigmas), image)
        maps = rotated(matrix**2, np.array(np.broadcast_arrays(*variances)))
        if signals.is_signal(space):
            directional, starts = self.settings.frame is RDADCF, origin or [0] * len(space)
            removed = np.zeros(image.shape, np.float32)
            for number, values in enumerate(components):
                removed[number] = signals.signal_noise(
                    directional, values, unit, maps[number], starts
                )
                done()
        else:
            even = all(np.all(each == 1) for each in variances)
            removed = self._network_noise(components, unit, model, None if even else maps, done)
        noise = rotated(matrix.T, removed).astype(image.dtype)
        noise *= -sigmas.reshape(-1, *[1] * len(space)).astype(image.dtype)
        noise += image
        return noise

    def _network_noise(
        self,
        components: Array,
        unit: float,
        model: NoiseModel,
        variances: Array | None,
        done: Callable[[], object],
    ) -> Array:
        """Return the noise of luminance and opponent colours, over its deviation `unit`."""
        names = self.networks(len(components), components.ndim - 1)
        sides = tuple(min(side, _SHORT) for side in components.shape[1:])
        removed, guide = np.zeros(components.shape, np.float32), None
        for number, (name, spectrum) in enumerate(zip(names, model.spectra, strict=True)):
            network, share = _network(name, self.block, spectrum, sides)
            if share:
                removed[number] = network.noise(
                    components[number],
                    unit * share,
                    None if variances is None else variances[number],
                    guide if network.design.guided else None,
                    self.settings.workers,
                    done,
                )
                removed[number] *= share
            if not number and len(names) > 1:
                guide = components[0] - unit * removed[0].astype(components.dtype)
        return removed

    def safely_denoised(
        self,
        image: Array,
        model: NoiseModel,
        variances: Sequence[Array] = (),
        done: Callable[[], object] = lambda: None,
        origin: Sequence[int] | None = None,
    ) -> Array:
        """Return `denoised`, but remove less where that would do harm.

        The threshold can, and so can a network that mirrors a thin axis. There Stein's unbiased
        risk estimate scales what is removed, which takes twice the time.
        """
        if not _is_risky(model, image.shape[1:]):
            return self.denoised(image, model, variances, done, origin)
        unit, variances = max(model.sigma), variances or _even(image)
        scaled = replace(model, channels=tuple(Channel(sigma / unit) for sigma in model.sigma))
        values = np.stack([Channel(unit, float(np.median(x))).deviations(x) for x in image])
        maps = [sigma**2 * each for sigma, each in zip(scaled.sigma, variances, strict=True)]

        def removed(stack: Array) -> Array:
            return np.stack([x - self.denoised(x, scaled, variances) for x in stack])

        noise = combined_noise([removed], values, np.array(np.broadcast_arrays(*maps)))
        done()
        return image - unit * noise.astype(image.dtype)


def _is_risky(model: NoiseModel, space: Sequence[int]) -> bool:
    """Tell whether `denoised` may do harm, under noise that is white enough to find that out."""
    if signals.is_signal(space) or any(spectrum.axes() for spectrum in model.spectra):
        return False
    return len(space) > KERNEL_AXES or min(space) <= _THIN


def _even(image: Array) -> list[Array]:
    """Return each channel's variance at each place, for even noise."""
    return [np.ones((1,) * (image.ndim - 1), np.float32)] * len(image)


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
