"""Thresholding of an image's frame coefficients."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from pylops import LinearOperator
from pylops.utils.backend import get_array_module

from pylops_dadcf import _checks
from pylops_dadcf._checks import Array
from pylops_dadcf._inverse.measurement import Measurement
from pylops_dadcf._inverse.vectors import norm, signs
from pylops_dadcf._kernels.rules import THRESHOLDS
from pylops_dadcf.operators._devices import floats, moved
from pylops_dadcf.operators._foreign import analysed, synthesised
from pylops_dadcf.operators._proximal import checked_steps
from pylops_dadcf.operators.dadcfpyramid import DADCFPyramid
from pylops_dadcf.priors.analysis import AnalysisPrior, checked_image

#: By what share ``F.H @ F`` may change a random image, for F to count as a Parseval frame.
_PARSEVAL_TOLERANCE = 1e-3


def shrink(c: Array, thresholds: Any, kind: str) -> Array:
    """Return thresholded coefficients, for arrays of any backend. Complex ones keep their phase."""
    xp = get_array_module(c)
    sizes = xp.abs(c)
    removed = (sizes <= thresholds) & (thresholds > 0)
    if kind == "hard":
        return xp.where(removed, 0, c)
    ratio = thresholds / xp.where(sizes > thresholds, sizes, 1)
    if kind == "garrote":
        ratio = ratio * ratio
    return xp.where(removed, 0, c * (1 - ratio))


class FrameThreshold(AnalysisPrior):
    r"""Threshold an image's frame coefficients, and transform back.

    This is the thresholding step of ISTA, FISTA and projection onto convex sets (POCS), as a
    proximal operator on images.

    Parameters
    ----------
    frame : pylops.LinearOperator
        One of this package's frames, with any number of axes, or any other Parseval frame. Another
        operator is refused in the first call of :meth:`prox` unless ``F.H @ F`` is the identity.
    sigma : float
        The threshold for a step ``tau=1``. White noise of standard deviation s gives coefficients
        of about ``s / sqrt(redundancy)``. Two to three times that is a good first threshold.
    kind : {"soft", "hard", "garrote"}, optional
        The thresholding function; see Notes.
    weights : numpy.ndarray, optional
        A factor on each coefficient's threshold: flat, of shape ``frame.dimsd``, or broadcasting to
        that. The default is that of :class:`FrameSparsity`: 0 for the low-pass coefficients and 1
        for the others, so a constant image is unchanged. The default takes two bytes of memory for
        each coefficient, and a single number takes none. To change the weights, assign to
        ``prior.weights``; the array itself is read-only.

    See Also
    --------
    FrameSparsity : The exact prox of the same penalty, by iteration.

    Notes
    -----
    With :math:`F` the frame and :math:`w` the weights, :meth:`prox` returns

    .. math:: m + F^H S(F (x - m), \tau \sigma w).

    As in :class:`FrameSparsity`, :math:`m` is the image's mean if all low-pass weights are zero,
    and otherwise 0.

    :math:`S(c, t)` is zero where :math:`|c| \le t`. Elsewhere it is :math:`c (1 - t / |c|)` for
    ``"soft"``, :math:`c` for ``"hard"`` and :math:`c (1 - t^2 / |c|^2)` for ``"garrote"`` [1]_.
    A :class:`DADCFPyramid` that is not tight takes its inverse in the place of :math:`F^H`.

    Calling the operator returns the penalty of :class:`FrameSparsity`,
    :math:`\sigma \sum w |F (x - m)|`. Soft thresholding is the exact proximal operator of that
    penalty only for an orthonormal frame.

    With this package's frames and NumPy arrays, real or complex, each block is analysed,
    thresholded and synthesised while it is in cache. No coefficients are stored, for the value
    either. Otherwise, and for a pyramid, the frame's own products are used. CuPy and JAX arrays
    stay on their device, and under JAX `sigma`, `weights` and the step may be traced.

    References
    ----------
    .. [1] Gao, "Wavelet shrinkage denoising using the non-negative garrote", J. Comput. Graph.
       Stat. 7, 1998.

    Examples
    --------
    >>> from pylops_dadcf import DADCF, TaperedFrame
    >>> image = np.cos(np.add.outer(0.5 * np.arange(48), 0.3 * np.arange(48)))
    >>> noisy = image + np.random.default_rng(0).normal(0, 0.2, image.shape)
    >>> frame = TaperedFrame(DADCF, image.shape, 16, boundary="reflect")
    >>> clean = FrameThreshold(frame, 0.2, kind="hard").prox(noisy, 1.0)
    >>> bool(np.std(clean - image) < 0.1)
    True
    """

    def __init__(
        self,
        frame: LinearOperator,
        sigma: float,
        kind: str = "soft",
        weights: ArrayLike | None = None,
    ) -> None:
        self.kind = _checks.choice("kind", kind, THRESHOLDS)
        super().__init__(frame, sigma, weights)

    def _probe(self, transform: Measurement) -> float:
        """Return the norm of a Parseval frame, and refuse any other operator."""
        probe = moved(signs(transform.shape[1], transform.dtype), transform.data)
        error = norm(transform.rmatvec(transform.matvec(probe)) - probe) / norm(probe)
        if error > _PARSEVAL_TOLERANCE:
            raise ValueError(
                "frame must be a Parseval frame, but frame.H @ frame changes a random image by "
                f"{error:.1%}: scale it, or use FrameSparsity, which takes any operator"
            )
        return 1.0

    def _by_products(self, image: Array, scale: Any) -> Array:
        self._gain(image)
        frame, detail = self.frame, self._penalty.detail(image)
        thresholds = scale * floats(self._penalty.weights_for(image), image.real.dtype)
        c = shrink(analysed(frame, detail), thresholds, self.kind)
        kept = frame.inverse(c) if isinstance(frame, DADCFPyramid) else synthesised(frame, c, image)
        return kept + (image - detail)

    def prox(self, x: ArrayLike, tau: Any) -> Array:
        """Return an image, flat or not, thresholded at ``tau * sigma * weights``.

        Examples
        --------
        >>> from pylops_dadcf import BlockDCT
        >>> FrameThreshold(BlockDCT(2, 2, axes=0), 0.5**0.5).prox(np.array([4.0, 0.0]), 1.0)
        array([3.5, 0.5])
        """
        if np.size(tau) != 1:
            raise ValueError(f"tau must be one number, got shape {np.shape(tau)}: use weights")
        image = checked_image(x, self.frame, self.sigma, self._weights, tau)
        scale = moved(self.sigma, image) * moved(checked_steps(tau, ()), image)
        fused = self._penalty.fused(THRESHOLDS[self.kind], image)
        result = fused(image, float(scale)) if fused else self._by_products(image, scale)
        return result.reshape(np.shape(x))
