"""Undoing a known blur."""

from numpy.typing import ArrayLike

from pylops_dadcf import _checks
from pylops_dadcf._checks import Array
from pylops_dadcf._inverse.bounds import Bounds, checked_bounds
from pylops_dadcf._inverse.progress import progress
from pylops_dadcf.noise.likelihoods import checked_likelihood
from pylops_dadcf.noise.model import NoiseModel
from pylops_dadcf.operators._frame import BlockFrame
from pylops_dadcf.operators.rdadcf import RDADCF
from pylops_dadcf.priors.frames import Settings
from pylops_dadcf.restoration.candidates import Solvers
from pylops_dadcf.restoration.deconvolution import Deconvolution
from pylops_dadcf.restoration.estimating import Sigma, noise_of
from pylops_dadcf.restoration.forms import Request
from pylops_dadcf.restoration.psf import checked_psf
from pylops_dadcf.restoration.windows import window_lines

#: A blur has a nearly exact least-squares step and no gaps to cross, so a shorter schedule will do.
_ITERATIONS = 7
#: The frames' first and last sigma, over the contrast. A short schedule needs them high.
_SIGMAS = 1.7, 0.4


def deblur(
    image: ArrayLike,
    psf: ArrayLike,
    sigma: Sigma = None,
    *,
    likelihood: str | None = None,
    bounds: Bounds = None,
    mask: ArrayLike | None = None,
    channel_axis: int | None = None,
    preserve_range: bool = False,
    frame: type[BlockFrame] = RDADCF,
    workers: int | None = None,
    show: bool = False,
    halo: int | None = None,
) -> Array:
    """Undo a known blur, whatever lay beyond the image's borders.

    Parameters
    ----------
    image : numpy.ndarray, dask.array.Array or xarray.DataArray
        As for :func:`denoise`.
    psf : numpy.ndarray
        The blur's kernel, centred as :func:`scipy.ndimage.convolve` centres it: at index
        ``size // 2`` of each axis. It is scaled to sum to one, so flux is kept. A camera's
        offset under it is removed, with a warning, and what reaches beyond the image is cropped.
    sigma : float, sequence of float, numpy.ndarray or NoiseModel, optional
        As for :func:`denoise`. A number or a map is used as it is. A `NoiseModel` only takes the
        place of the estimate, whose parts the search still tests on held-out pixels.
    likelihood : {"gaussian", "poisson", "robust"}, optional
        As for :func:`restore`.
    bounds : (float, float), optional
        The range of a real image, which holds in every iteration. Either end may be None.
    mask, channel_axis, preserve_range, frame, workers, show
        As for :func:`denoise`.
    halo : int, optional
        For Dask arrays, how many pixels each chunk sees of its neighbours. By default 64 more
        than the kernel's size.

    Returns
    -------
    numpy.ndarray or dask.array.Array
        Floats.

    Warns
    -----
    ConvergenceWarning
        If `psf` is off centre, or predicts held-out pixels badly. If it does so far worse than no
        blur at all, the image comes back as it was.

    Notes
    -----
    This is :func:`restore` with a convolution, and with the priors chosen in a window of bounded
    size. Pixels that no blurred scene explains are left out like masked ones, and come back as they
    were: no-data values, areas of zeros, hot pixels and saturated lamps.

    Examples
    --------
    >>> import numpy as np
    >>> from scipy.ndimage import convolve
    >>> image = np.kron(np.eye(3), np.ones((12, 12)))
    >>> psf = np.ones((1, 5)) / 5
    >>> blurred = convolve(image, psf)
    >>> bool(np.std(deblur(blurred, psf) - image) < np.std(blurred - image) / 3)
    True
    """
    settings = Settings.of(frame, workers)
    request = Request(image, mask, channel_axis, preserve_range)
    space, parts = request.layout.shape()[1:], request.form.parts
    limits = checked_bounds(bounds, real=parts == 1)
    kernel, likelihood = checked_psf(psf, space), checked_likelihood(likelihood)
    halo = 64 + max(kernel.shape) if halo is None else _checks.integer("halo", halo, 0)
    settings, show = (settings.alone(), False) if request.lazy else (settings, show)
    solvers = Solvers(settings, parts, _ITERATIONS, frames_sigmas=_SIGMAS)
    with progress(show, "deblur", None) as bar:
        model = noise_of(request, sigma, likelihood, warns=False)
        given = not isinstance(sigma, NoiseModel | None)
        blur = Deconvolution(kernel, space, likelihood, given, limits, solvers, bar.update)
        return request.result(blur.sharpened, request.study(blur.plan, window_lines, model), halo)
