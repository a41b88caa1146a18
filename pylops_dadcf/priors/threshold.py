"""Thresholding of an image's frame coefficients."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from pylops import LinearOperator
from pylops.utils.backend import get_array_module
from pyproximal import ProxOperator

from pylops_dadcf import _checks
from pylops_dadcf._checks import Array
from pylops_dadcf._kernels.rules import THRESHOLDS
from pylops_dadcf.operators._base import Invertible
from pylops_dadcf.operators._devices import (
    floats,
    full_precision,
    moved,
    placed,
    table,
)
from pylops_dadcf.operators._fused import FusedPass, members
from pylops_dadcf.operators._penalty import checked_sigma, checked_steps
from pylops_dadcf.operators._union import spared
from pylops_dadcf.priors.sparsity import FrameSparsity, checked_image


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


class FrameThreshold(ProxOperator):
    r"""Threshold an image's frame coefficients, and transform back.

    This is the thresholding step of ISTA, FISTA and projection onto convex sets (POCS), as a
    proximal operator on images.

    Parameters
    ----------
    frame : pylops.LinearOperator
        One of this package's frames, with any number of axes, or any other Parseval frame.
    sigma : float
        The threshold for a step ``tau=1``. White noise of standard deviation s gives coefficients
        of about ``s / sqrt(redundancy)``. Two to three times that is a good first threshold.
    kind : {"soft", "hard", "garrote"}, optional
        The thresholding function; see Notes.
    weights : numpy.ndarray, optional
        A factor on each coefficient's threshold: flat, of shape ``frame.dimsd``, or broadcasting to
        that. The default is that of :class:`FrameSparsity`: 0 for the low-pass coefficients and 1
        for the others, so a constant image is unchanged. The default takes two bytes of memory for
        each coefficient, and a single number takes none.

    See Also
    --------
    FrameSparsity : The exact prox of the same penalty, by iteration.

    Notes
    -----
    With :math:`F` the frame and :math:`w` the weights, :meth:`prox` returns

    .. math:: F^H S(F x, \tau \sigma w).

    :math:`S(c, t)` is zero where :math:`|c| \le t`. Elsewhere it is :math:`c (1 - t / |c|)` for
    ``"soft"``, :math:`c` for ``"hard"`` and :math:`c (1 - t^2 / |c|^2)` for ``"garrote"`` [1]_.
    A :class:`DADCFPyramid` that is not tight takes its inverse in the place of :math:`F^H`.

    Calling the operator returns the penalty of :class:`FrameSparsity`, :math:`\sigma \sum w |F x|`.
    Soft thresholding is the exact proximal operator of that penalty only for an orthonormal frame.

    With this package's frames and real NumPy arrays, each block is analysed, thresholded and
    synthesised while it is in cache, and no coefficients are stored. Otherwise, and for a pyramid,
    the frame's own products are used. CuPy and JAX arrays stay on their device, and under JAX
    `sigma`, `weights` and the step may be traced.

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
        super().__init__(None, False)
        self.kind = _checks.choice("kind", kind, THRESHOLDS)
        self._sparsity = FrameSparsity(frame, weights=weights)
        self.frame, self.sigma, self.weights = frame, checked_sigma(sigma), self._sparsity.weights
        self._centred = weights is None and bool(members(frame)) and spared(frame)[1]
        self._repeated = not np.ndim(weights)  # type: ignore[arg-type]
        self._passes: dict[Any, FusedPass] = {}

    def __getstate__(self) -> dict[str, Any]:
        # The passes hold addresses of compiled code.
        return {**self.__dict__, "_passes": {}}

    def __call__(self, x: ArrayLike) -> Any:
        """Return the weighted sum of the coefficients' moduli, times `sigma`."""
        image = checked_image(x, self.frame, self.sigma, self.weights)
        return placed(self.sigma, image) * self._sparsity(image)

    def _in_kernels(self, image: Array, scale: Any) -> Array:
        rule, dtype = THRESHOLDS[self.kind], image.dtype
        if (rule, dtype) not in self._passes:
            self._passes[rule, dtype] = FusedPass(
                self.frame, rule, self.weights, self._repeated, dtype
            )
        return self._passes[rule, dtype](image, float(scale))

    def _by_products(self, image: Array, scale: Any) -> Array:
        frame, thresholds = self.frame, scale * table(floats, self.weights, like=image)
        synthesis = frame.inverse if isinstance(frame, Invertible) else frame.rmatvec
        with full_precision(image):
            result = synthesis(shrink(frame.matvec(image.reshape(-1)), thresholds, self.kind))
        result = result if image.dtype.kind == "c" else result.real
        return result.astype(image.dtype, copy=False).reshape(image.shape)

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
        image = checked_image(x, self.frame, self.sigma, self.weights, tau)
        scale = placed(self.sigma, image) * moved(checked_steps(tau, ()), image)
        threshold = self._in_kernels if FusedPass.suits(self.frame, image) else self._by_products
        if not self._centred:
            return threshold(image, scale).reshape(np.shape(x))
        mean = image.mean(axis=self.frame.axes, keepdims=True)
        return (threshold(image - mean, scale) + mean).reshape(np.shape(x))
