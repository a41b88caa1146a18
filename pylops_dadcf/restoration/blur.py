"""A known blur: its kernel, its data step, and the noise that its stop band shows.

A blurred picture holds light from beyond its edges. So the unknown is an image larger than the
picture, and nothing is assumed about what lies outside, which is what keeps borders from ringing.
"""

import math
from typing import Any

import numpy as np
from scipy import fft, ndimage, signal

from pylops_dadcf import _checks
from pylops_dadcf._checks import Array
from pylops_dadcf._inverse.convolution import kernel_spectrum
from pylops_dadcf._inverse.vectors import norm
from pylops_dadcf.restoration.data_steps import Fit, conjugate_gradient
from pylops_dadcf.restoration.filling import smooth_fill

#: Conjugate-gradient steps in a fit: the fewest, for noisy data, and the most, for clean data.
_STEPS = 2, 30
#: Power this many times above what the blur lets through is noise.
_EXCESS = 2.5
#: The share of power above which the blur passes a frequency, and the fewest in a band of them.
_PASSED, _BAND = 0.1, 40


def checked_psf(psf: Any, space: tuple[int, ...]) -> Array:
    """Return a kernel of sum 1, with the image's spatial axes."""
    kernel = _checks.finite("psf", _checks.numeric("psf", psf))
    if kernel.ndim != len(space) or kernel.size == 0 or kernel.dtype.kind == "c":
        raise ValueError(
            f"psf must be real and have {('two', 'three')[len(space) - 2]} axes, like the image, "
            f"got {kernel.dtype} of shape {kernel.shape}"
        )
    if any(side > 2 * size + 31 for side, size in zip(kernel.shape, space, strict=True)):
        raise ValueError(f"psf has shape {kernel.shape}, far larger than the image's {space}")
    kernel = kernel.astype(float)
    if not abs(kernel.sum()) > 1e-3 * np.abs(kernel).sum():
        raise ValueError(
            "psf sums to about zero, so it is not a blur; use restore with a convolution operator"
        )
    return kernel / kernel.sum()


def lopsided(psf: Array) -> bool:
    """Tell whether turning a kernel by half a turn does more than shift it."""
    return signal.fftconvolve(psf, psf).max() < 0.95 * (psf**2).sum()


def off_centre(psf: Array) -> float:
    """Return how far a kernel shifts the picture, if that looks like a slip, or else 0.

    No data can show a shift. A lopsided kernel may well have its mean somewhat off its middle.
    """
    weights = np.abs(psf).ravel()
    places = np.indices(psf.shape).reshape(psf.ndim, -1).T - np.array(psf.shape) // 2
    mean = np.average(places, 0, weights)
    radius = math.sqrt(np.average(((places - mean) ** 2).sum(axis=1), 0, weights))
    shift = float(np.abs(mean).max())
    return shift if shift > (max(1.5, radius) if lopsided(psf) else 0.75) else 0.0


def stop_band_noise(channel: Array, valid: Array, psf: Array) -> float:
    """Return the level of whatever the picture holds at frequencies that the blur removes.

    The scene's spectrum is a power law, fitted where the blur passes it. Deblurring would amplify
    anything far above that law times the blur's response, be it noise, JPEG or a wrong kernel.
    """
    shape = channel.shape
    window: Any = math.prod(np.ix_(*(signal.windows.tukey(n + 2, 0.8)[1:-1] for n in shape)))
    if (gaps := ndimage.minimum_filter(~valid, 3)).any():  # Wide gaps cannot be filled well.
        window *= (
            np.sin(np.pi / 2 * np.clip((ndimage.distance_transform_edt(~gaps) - 2) / 14, 0, 1)) ** 2
        )
    if not window.any():
        return 0.0
    window /= norm(window)
    power = np.abs(fft.rfftn((channel - np.average(channel, weights=window)) * window)) ** 2
    passed = np.abs(kernel_spectrum(psf, shape, float)) ** 2
    axes = [*map(fft.fftfreq, shape[:-1]), fft.rfftfreq(shape[-1])]
    radius = np.sqrt(sum(axis**2 for axis in np.ix_(*axes))).clip(lowest := 2.5 / max(shape))
    good = (passed > _PASSED) & (radius > lowest) & (power > 0)
    if good.sum() < _BAND or not np.ptp(radius[good]):
        return 0.0
    x, y = np.log(radius[good]), np.log(power[good] / passed[good]) + np.euler_gamma
    slope = np.clip(np.polyfit(x, y, 1)[0], -channel.ndim - 1, 0)
    law = np.exp(np.mean(y - slope * x)) * radius**slope * passed
    # The window spreads each frequency over its neighbours, and so fills narrow notches.
    lags = fft.irfftn(law, shape) * fft.irfftn(np.abs(fft.rfftn(window)) ** 2, shape)
    law, rings, noise = fft.rfftn(lags).real, np.floor(2 * np.log2(radius)), 0.0
    for ring in np.unique(rings):
        where = (rings == ring) & (passed < _PASSED)
        order = np.argsort(law[where])
        for count in _BAND * 2 ** np.arange(max(len(order) // _BAND, 0).bit_length()):
            band = order[count // 2 if count > _BAND else 0 : count]
            seen, expected = np.median(power[where][band]) / math.log(2), law[where][band].mean()
            if seen > _EXCESS * expected:
                noise = max(noise, (seen - expected) / (1 + 3 / math.sqrt(len(band))))
    return math.sqrt(noise)


class Blur:
    """The data step, on a periodic canvas (channel, *space) that is seen through a window.

    `levels` are the channels' noise. The weight stands for the largest.
    """

    def __init__(self, picture: Array, valid: Array, psf: Array, levels: Array) -> None:
        sizes = list(zip(picture.shape[1:], psf.shape, strict=True))
        self.space = tuple(fft.next_fast_len(n + k + 7, real=True) for n, k in sizes)
        # The corner does not depend on the picture's size, so chunks share the whole's block grids.
        self.window = (slice(None), *(slice(k // 2 + 4, k // 2 + 4 + n) for n, k in sizes))
        self.response, self.cost = kernel_spectrum(psf, self.space, picture.dtype), 0
        self.variances = np.expand_dims(
            (levels / levels.max()) ** 2, tuple(range(1, picture.ndim))
        ).astype(picture.dtype)
        self.seen = np.zeros((len(picture), *self.space), bool)
        self.seen[self.window], self.data = valid, picture[valid]

    def _pixels(self, used: Array | None) -> tuple[Array, Array]:
        canvas, seen = np.zeros(self.seen.shape, self.data.dtype), self.seen.copy()
        canvas[self.seen], seen[self.seen] = self.data, True if used is None else used
        return canvas, seen

    def _filtered(self, image: Array, gains: Array) -> Array:
        axes = range(1, image.ndim)
        spectrum = fft.rfftn(image, axes=axes)
        spectrum *= gains
        return fft.irfftn(spectrum, self.space, axes, overwrite_x=True)

    def start(self, used: Array | None = None) -> Array:
        """Return the picture, smoothly continued."""
        return smooth_fill(*self._pixels(used))

    def completed(self) -> Array:
        """Return the picture with its gaps filled as a blurred scene would fill them."""
        picture, guess = self.start(), np.zeros((), self.data.dtype)
        if not self.seen[self.window].all():
            sharp = picture + self.fit(None)(picture, 1e-4, guess)[0]
            picture = np.where(self.seen, picture, self._filtered(sharp, self.response))
        return picture[self.window]

    def predict(self, image: Array) -> Array:
        """Return the valid pixels of the blurred image."""
        return self._filtered(image, self.response)[self.seen]

    def fit(self, used: Array | None) -> Fit:
        """Return a fit that finds the unseen misfit; given that, the image has a closed form."""
        seen = self._pixels(used)[1]
        values, unseen = self.data if used is None else self.data[used], np.flatnonzero(~seen)

        def solve(v: Array, weight: float, guess: Array) -> tuple[Array, Array]:
            inverse = 1 / (np.abs(self.response) ** 2 + weight * self.variances)

            def normal(part: Array) -> Array:
                canvas = np.zeros_like(v)
                canvas.put(unseen, part)
                return self._filtered(canvas, inverse).take(unseen)

            misfit = -self._filtered(v, self.response)
            misfit[seen] += values
            misfit.put(unseen, guess)
            slope = -self._filtered(misfit, inverse).take(unseen)
            steps = int(np.clip(0.8 * weight**-0.28, *_STEPS))
            guess = conjugate_gradient(normal, lambda r: r, slope, misfit.take(unseen), steps)
            misfit.put(unseen, guess)
            return self._filtered(misfit, self.response.conj() * inverse), guess

        return solve
