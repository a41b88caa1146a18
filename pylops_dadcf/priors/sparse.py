"""Sparse pixels on an even ground: stars, beads and spike trains."""

import numpy as np

from pylops_dadcf._checks import Array

#: The threshold over sigma, which few samples of white noise pass.
_THRESHOLD = 2.5
#: A pixel of this share of the typical point's height has half the threshold.
_KNEE = 0.4
#: The calls before reweighting starts, which would otherwise hold on to early mistakes, and the share
#: of each result in the heights that give the weights.
_CONVEX, _RENEWAL = 15, 0.2
#: An image may be one of points where its `concentration` is above this. Gaussian texture has 0.44.
CONCENTRATED = 0.6


def concentration(image: Array) -> float:
    """Return the share of an image's energy, about its ground, that its top tenth holds."""
    energy = np.sort(np.square(image - _ground(image), dtype=float), axis=None)
    return float(energy[-max(energy.size // 10, 1) :].sum() / (energy.sum() or 1.0))


def _ground(image: Array) -> Array:
    flat = image.reshape(len(image), -1)
    middle = np.median(flat[:, :: 1 + flat.shape[1] // (1 << 16) // 2 * 2], axis=1)
    return middle.reshape(-1, *[1] * (image.ndim - 1))


class SparsePixels:
    """Soft thresholding about the median, reweighted so that strong points keep their height.

    The channels share their points. The weights come from earlier calls' results, so an instance
    serves one run of a solver.

    References
    ----------
    Candès, Wakin and Boyd, "Enhancing sparsity by reweighted l1 minimization", J. Fourier Anal.
    Appl. 14, 2008.
    """

    def __init__(self) -> None:
        self._weights: Array | float = 1.0
        self._heights: Array | float = 0.0
        self._calls = 0

    def __call__(self, image: Array, sigma: float) -> Array:
        """Return the thresholded image."""
        ground = _ground(image)
        points = image - ground
        size = np.sqrt(np.mean(np.square(points), axis=0))
        kept = np.maximum(size - _THRESHOLD * sigma * self._weights, 0)
        self._heights = heights = self._heights + _RENEWAL * (kept - self._heights)
        self._calls += 1
        if self._calls >= _CONVEX and (total := float(heights.sum())):
            self._weights = 1 / (1 + heights * (total / (_KNEE * float(np.square(heights).sum()))))
        points *= kept / np.where(size, size, 1)
        return points + ground
