"""Undoing a known blur."""

import math
import warnings
from collections import deque
from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from pylops_dadcf import _checks
from pylops_dadcf._checks import Array
from pylops_dadcf._inverse.progress import counted
from pylops_dadcf._inverse.result import ConvergenceWarning
from pylops_dadcf._inverse.vectors import contrast, typical
from pylops_dadcf.noise.model import NoiseModel
from pylops_dadcf.operators._frame import BlockFrame
from pylops_dadcf.operators.rdadcf import RDADCF
from pylops_dadcf.restoration import damage, holdout, verdict
from pylops_dadcf.restoration.blending import Member, start_over
from pylops_dadcf.restoration.blur import Blur, checked_psf, lopsided, off_centre, stop_band_noise
from pylops_dadcf.restoration.estimating import found_noise, given_noise
from pylops_dadcf.restoration.filling import centred
from pylops_dadcf.restoration.forms import Request
from pylops_dadcf.restoration.priors import Candidate, Settings, candidates
from pylops_dadcf.restoration.rehearsal import Plan, member, rehearse
from pylops_dadcf.restoration.windows import Window, best_window, window_lines

#: The least noise to assume, over the picture's contrast, and in a channel over the noisiest's.
_LEAST, _CLEANEST = 1e-3, 0.05
#: Noise is coloured if the stop band holds this many times more than the finest scale.
_COLOURED = 1.5
#: The side of the patches that are set aside, and the fewest pixels to set any aside from.
_PATCH, _FEWEST = 3, 400


class _Study(NamedTuple):
    """What a sample of the picture has shown."""

    plan: Plan
    #: Each channel's noise as the model has it, and as the fit assumes it.
    sigmas: Sequence[float]
    levels: Array


def _sound(image: Array, valid: Array, sigmas: Sequence[float], psf: Array) -> Array:
    """Return the valid pixels that a blurred scene can explain."""
    triples = zip(image, valid, sigmas, strict=True)
    return valid & ~np.stack([damage.unblurred(*each, psf) for each in triples])


def _rehearsed(
    picture: Array, valid: Array, psf: Array, priors: Sequence[Candidate], levels: Array
) -> tuple[list[Member], float, float]:
    """Return a blend, its error on patches that were set aside, and plain interpolation's."""
    blur = Blur(picture, valid, psf, levels)
    aside = holdout.patches(valid, _PATCH)[valid]
    start = blur.start(~aside)
    members, error = rehearse(blur, aside, start, priors, levels.max())
    return members, error, typical((start[blur.seen] - blur.data)[aside])


def _study(
    settings: Settings,
    parts: int,
    psf: Array,
    told: bool,
    sample: Array,
    valid: Array,
    model: NoiseModel,
) -> _Study:
    """Settle the noise and the priors on the best window of a sample, and warn of a bad fit."""
    valid = _sound(sample, valid, model.sigma, psf)
    means, image = centred(sample, valid)

    def detail(where: Window) -> float:
        return contrast(image[where], range(1, image.ndim))

    where = best_window(image.shape, lambda w: detail(w) * valid[w].mean() ** 2)
    unit = detail(where) or typical(image)
    image, valid = image[where] / (unit or 1.0), valid[where]
    # Blurred texture looks like correlated noise, so only the model's finest scale is believed.
    finest = min((each.subbands((8,) * psf.ndim).min() for each in model.spectra), default=1.0)
    floors = np.multiply(model.sigma, min(finest, 1.0) ** 0.5 / (unit or 1.0)).clip(_LEAST)
    whole = Blur(image, valid, psf, floors).completed()
    excess = np.array([stop_band_noise(*pair, psf) for pair in zip(whole, valid, strict=True)])
    levels = floors if told else np.where(excess > 1.2 * floors, excess, floors)
    levels = levels.clip(_CLEANEST * levels.max())
    # Tapers would follow noise that is not white, and the pixels set aside would agree with them.
    coloured = excess.max() > _COLOURED * floors.max()
    priors = candidates(settings, image.shape[1:], parts)[: 2 if coloured else 3]
    if not unit or valid.sum() < _FEWEST:
        return _Study(Plan([member(priors[0], levels.max())], means, unit), model.sigma, levels)
    members, error, plain = _rehearsed(image, valid, psf, priors, levels)
    turned = math.inf
    if lopsided(psf):
        turned = _rehearsed(image, valid, np.flip(psf), [m.candidate for m in members], levels)[1]
    if fault := verdict.wrong_blur(error, plain, turned, coloured, told):
        warnings.warn(fault, ConvergenceWarning, stacklevel=5)
    if coloured and not told:  # The stop band shows only some of such noise.
        noise = max(levels.max(), 0.7 * error)
        members = [member(m.candidate, noise)._replace(share=m.share) for m in members]
    return _Study(Plan(members, means, unit), model.sigma, levels)


def _sharpened(psf: Array, show: bool, image: Array, valid: Array, study: _Study) -> Array:
    """Deblur an image or a chunk. Pixels that hold no measurement of the scene stay as they are."""
    plan, sound = study.plan, _sound(image, valid, study.sigmas, psf)
    picture = np.where(sound, image - plan.means, 0)
    if not (unit := plan.unit or typical(picture)):
        return image.copy()
    picture /= unit
    blur = Blur(picture, sound, psf, study.levels)
    del picture
    (blend,) = deque(counted(start_over(blur, plan.members, blur.start()), show, "deblur"), 1)
    return np.where(sound, plan.means + unit * blend()[blur.window], image)


def deblur(
    image: ArrayLike,
    psf: ArrayLike,
    sigma: float | Sequence[float] | NoiseModel | None = None,
    *,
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
        ``size // 2`` of each axis. It is scaled to sum to one, so brightness is kept.
    sigma : float, sequence of float or NoiseModel, optional
        As for :func:`denoise`. By default the noise is estimated, and raised to whatever the
        picture holds at frequencies that `psf` removes. A number is believed.
    mask, channel_axis, preserve_range, frame, workers, show
        As for :func:`denoise`.
    halo : int, optional
        For Dask arrays, how many pixels each chunk sees of its neighbours. By default 64 more
        than the kernel's size.

    Returns
    -------
    numpy.ndarray or dask.array.Array
        Floats, not clipped.

    Warns
    -----
    ConvergenceWarning
        If `psf` is off centre, or predicts pixels that were set aside badly.

    Notes
    -----
    Pixels that no blurred scene explains are left out like masked ones, and come back as they
    were: no-data values, blank margins, hot pixels and saturated lamps. Patches that are set aside
    in a window of bounded size choose a blend of the priors of :func:`restore`.

    Examples
    --------
    >>> from scipy.ndimage import convolve
    >>> image = np.kron(np.eye(3), np.ones((12, 12)))
    >>> psf = np.ones((1, 5)) / 5
    >>> blurred = convolve(image, psf)
    >>> bool(np.std(deblur(blurred, psf) - image) < np.std(blurred - image) / 3)
    True
    """
    settings = Settings.of(frame, workers)
    request = Request(image, mask, channel_axis, preserve_range)
    kernel = checked_psf(psf, request.layout.shape()[1:])
    halo = 64 + max(kernel.shape) if halo is None else _checks.integer("halo", halo, 0)
    model = given_noise(sigma, request) or found_noise(request)
    if shift := off_centre(kernel):
        warnings.warn(
            f"psf is not centred, and shifts the picture by {shift:.1f} pixels: its middle belongs "
            f"at index {tuple(side // 2 for side in kernel.shape)}",
            ConvergenceWarning,
            stacklevel=2,
        )
    settings, show = (settings.alone(), False) if request.lazy else (settings, show)
    told = sigma is not None and not isinstance(sigma, NoiseModel)
    study = partial(_study, settings, request.form.parts, kernel, told)
    found = request.study(study, window_lines, model)
    return request.result(partial(_sharpened, kernel, show), found, halo)
