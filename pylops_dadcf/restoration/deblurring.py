"""Undoing a known blur.

A blurred picture holds light from beyond its edges. So the unknown is an image larger than the
picture, and nothing is assumed about what lies outside, which is what keeps borders from ringing.
"""

from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft

from pylops_dadcf import _checks
from pylops_dadcf._checks import Array
from pylops_dadcf._inverse.progress import progress
from pylops_dadcf.chunked import gathering, is_lazy
from pylops_dadcf.noise.white import white_noise
from pylops_dadcf.operators._frame import BlockFrame
from pylops_dadcf.operators.rdadcf import RDADCF
from pylops_dadcf.restoration import forms, lazy
from pylops_dadcf.restoration.admm import Setting
from pylops_dadcf.restoration.blending import Member, start_over
from pylops_dadcf.restoration.data_steps import conjugate_gradient
from pylops_dadcf.restoration.filling import smooth_fill
from pylops_dadcf.restoration.forms import Layout
from pylops_dadcf.restoration.priors import Settings, candidates

#: Conjugate-gradient steps in each round, for the data beyond the borders.
_STEPS = 10


def _checked_psf(psf: Any, plane: tuple[int, ...]) -> Array:
    kernel = _checks.finite("psf", _checks.numeric("psf", psf))
    if kernel.ndim != 2 or kernel.size == 0 or kernel.dtype.kind == "c":
        raise ValueError(
            f"psf must be real and have two axes, got {kernel.dtype} of shape {kernel.shape}"
        )
    if any(side > 2 * size + 31 for side, size in zip(kernel.shape, plane, strict=True)):
        raise ValueError(f"psf has shape {kernel.shape}, far larger than the image's {plane}")
    kernel = kernel.astype(float)
    if not abs(kernel.sum()) > 1e-3 * np.abs(kernel).sum():
        raise ValueError(
            "psf sums to about zero, so it is not a blur; use restore with a convolution operator"
        )
    return kernel / kernel.sum()


class _Blur:
    """The data step, on a periodic canvas (channel, row, column) that is seen through a window."""

    def __init__(self, picture: Array, psf: Array) -> None:
        sizes = list(zip(picture.shape[1:], psf.shape, strict=True))
        self.canvas = (len(picture), *(fft.next_fast_len(n + k + 7, real=True) for n, k in sizes))
        # The corner does not depend on the picture's size, so chunks share the whole's block grids.
        self.window = (slice(None), *(slice(k // 2 + 4, k // 2 + 4 + n) for n, k in sizes))
        kernel = np.zeros(self.canvas[1:], picture.dtype)
        kernel[: psf.shape[0], : psf.shape[1]] = psf
        self.response = fft.rfft2(np.roll(kernel, [-(side // 2) for side in psf.shape], (0, 1)))
        self.unseen, data = np.ones(self.canvas, bool), np.zeros(self.canvas, picture.dtype)
        self.unseen[self.window], data[self.window] = False, picture
        #: The picture, and around it the current guess at how it would have gone on.
        self.data = smooth_fill(data, ~self.unseen)

    def _image(self, spectrum: Array) -> Array:
        return fft.irfft2(spectrum, self.canvas[1:])

    def fit(self, used: None) -> Any:
        """Return the fit to all pixels."""
        return lambda v, weight, guess: (self._solve(v, weight) - v, guess)

    def _solve(self, v: Array, weight: float) -> Array:
        """Choose the unseen data that fit best; given those, the image has a closed form."""
        inverse = 1 / (np.abs(self.response) ** 2 + weight)
        spectrum = fft.rfft2(v)
        predicted, canvas = self.response * spectrum, np.zeros_like(self.data)

        def normal(border: Array) -> Array:
            canvas[self.unseen] = border
            return self._image(inverse * fft.rfft2(canvas))[self.unseen]

        slope = self._image(inverse * (predicted - fft.rfft2(self.data)))[self.unseen]
        self.data[self.unseen] += conjugate_gradient(
            normal, lambda r: r, slope, np.zeros_like(slope), _STEPS
        )
        spectrum += self.response.conj() * inverse * (fft.rfft2(self.data) - predicted)
        return self._image(spectrum)


def _sharpened(
    layout: Layout, settings: Settings, show: bool, psf: Array, array: Any, whole: Any
) -> Array:
    """Deblur an image or a chunk. `whole` is its noise and its spread, each None if not known."""
    image, (levels, spread) = layout.split(forms.finite_floats(array)), whole
    sigma = float(np.max(white_noise(image) if levels is None else levels))
    mean, contrast = spread or forms.spread(image)
    if not contrast:
        return layout.join(image.copy())
    blur, noise = _Blur((image - mean) / contrast, psf), max(sigma / contrast, 1e-3)
    last = max(0.25, 1.5 * noise)
    ends = (Setting(level, 0.65 * (noise / level) ** 2) for level in (max(1.2, last), last))
    member = Member(candidates(settings, False)[0], 1.0, *ends)
    with progress(show, "deblur", None) as bar:
        for x in start_over(blur, [member], blur.data.copy()):
            sharp = x[blur.window]
            bar.update()
    return layout.join(mean + contrast * sharp)


def deblur(
    image: ArrayLike,
    psf: ArrayLike,
    sigma: float | None = None,
    *,
    channel_axis: int | None = None,
    frame: type[BlockFrame] = RDADCF,
    workers: int | None = None,
    show: bool = False,
    halo: int | None = None,
) -> Array:
    """Undo a known blur, whatever lay beyond the image's borders.

    Parameters
    ----------
    image : numpy.ndarray or dask.array.Array
        As for :func:`denoise`.
    psf : numpy.ndarray
        The blur's kernel, centred as :func:`scipy.ndimage.convolve` centres it: at index
        ``size // 2`` of each axis. It is scaled to sum to one, so brightness is kept.
    sigma : float, optional
        The noise's standard deviation, on the scale of the float image. By default it is
        estimated. Raise it if the result rings because `psf` is inexact.
    channel_axis, frame, workers, show
        As for :func:`denoise`.
    halo : int, optional
        For Dask arrays, how many pixels each chunk sees of its neighbours. By default 64 more
        than the kernel's size.

    Returns
    -------
    numpy.ndarray or dask.array.Array
        Floats, not clipped.

    Examples
    --------
    >>> from scipy.ndimage import convolve
    >>> image = np.kron(np.eye(3), np.ones((12, 12)))
    >>> psf = np.ones((1, 5)) / 5
    >>> blurred = convolve(image, psf)
    >>> bool(np.std(deblur(blurred, psf) - image) < np.std(blurred - image) / 3)
    True
    """
    layout, settings = Layout.of(np.shape(image), channel_axis), Settings.of(frame, workers)
    sigma = None if sigma is None else _checks.nonnegative("sigma", sigma)
    kernel = _checked_psf(psf, tuple(layout.dims[axis] for axis in layout.axes))
    halo = 64 + max(kernel.shape) if halo is None else _checks.integer("halo", halo, 0)
    if not is_lazy(image):
        return _sharpened(layout, settings, show, kernel, image, (sigma, None))
    levels = lazy.noise(image, layout) if sigma is None else sigma
    whole = gathering.later(tuple, [levels, lazy.spread(image)])
    function = partial(_sharpened, layout, settings.alone(), False, kernel)
    return lazy.mapped(function, [image], whole, layout, halo)
