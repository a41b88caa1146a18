"""The shapes of the gain networks, which the forward pass and the fit share.

A network is a chain of stages. A stage cuts the image into half-overlapping blocks, and reads two
energies for each frame coefficient, in units of the noise's variance: that of the data, and that
of the last stage's result. (The first stage reads the data's neighbouring subbands instead.) With
``f = log(1 + energy)``, averaged over groups of subbands::

    h = relu(encoder @ f + bias + colour @ log(spectrum))
    h = h + outer @ relu(inner @ neighbours(h) + bias)          for each layer
    a, b = sigmoid(decoder @ h + bias + slopes * f)

The stage removes ``a * (r + b * (c - r))`` from a coefficient c from which the last stage removed
r, and the first stage ``a * c``. The blocks are averaged with a weight that is also read from h.
"""

from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from pylops_dadcf._checks import Array
from pylops_dadcf.operators._planning import block_trees
from pylops_dadcf.operators.blockdct import BlockDCT
from pylops_dadcf.operators.dadcf import DADCF
from pylops_dadcf.operators.rdadcf import RDADCF
from pylops_dadcf.operators.taperedframe import sine_window

#: Nothing is removed from a coefficient with more energy than this, which is 32 deviations. So the
#: rounding of single precision cannot reach the result, however faint the noise is.
CERTAIN = 1e3
#: Energies are cut here, which keeps the features within the range that the fit has seen.
CEILING = 1e7
#: The least weight of a block.
LEAST_WEIGHT = 1e-3
#: No subband's variance counts as less than this share of the mean.
LEAST_SPECTRUM = 1e-3


class Stage(NamedTuple):
    """One stage of a gain network."""

    #: The side of a block.
    block: int
    #: Whether blocks are tapered before the transform.
    tapered: bool
    #: The side of a group of subbands, which share their features' weights.
    pool: int
    #: The length of the hidden vector of a block.
    width: int
    #: The number of residual layers.
    layers: int = 2
    #: Where the grid starts, before the image. Stages differ in it, which spins the cycle.
    offset: int = 0
    #: In a volume, how many of the eight half-overlapping grids are used: 2, 4 or 8.
    grids: int = 8


class Design(NamedTuple):
    """A gain network."""

    axes: int
    stages: tuple[Stage, ...]
    #: Whether the frames are the DADCF and the RDADCF, rather than the block DCT.
    directional: bool = True
    #: Whether a clean picture of the same scene, such as the luminance, gives a third energy.
    guided: bool = False

    def frame(self, stage: Stage) -> Any:
        """Return a stage's frame. Under a taper no constant leaks, so the DADCF pays."""
        return (DADCF if stage.tapered else RDADCF) if self.directional else BlockDCT

    def planes(self) -> int:
        """Return the coefficients per sample of a block."""
        return 2 ** (self.axes - 1) if self.directional else 1

    def groups(self, stage: Stage) -> int:
        """Return the number of groups of subbands in a block."""
        return self.planes() * (stage.block // stage.pool) ** self.axes

    def reach(self) -> int:
        """Return how far a sample can affect the result. Layers see neighbours only in images."""
        seen = (each.layers * each.block // 2 * (self.axes == 2) for each in self.stages)
        return sum(seen) + sum(each.block - 1 for each in self.stages)


_QUICK = (Stage(32, True, 4, 32, 1), Stage(16, True, 2, 48, 1, 3), Stage(8, False, 1, 40, 1, 1))
#: Small blocks cannot see that a scene is of long events, and as a last stage they spoil those.
_VOLUME = (
    Stage(16, True, 4, 48, 1),
    Stage(4, False, 1, 32, 1, 0, 4),
    Stage(8, False, 2, 48, 1, 2, 4),
    Stage(4, False, 1, 32, 1, 1, 4),
    Stage(16, True, 4, 48, 1, 5),
)
_QUICK_VOLUME = (Stage(8, False, 2, 32, 1, 0, 2), Stage(4, False, 1, 24, 1, 1, 2))
_TAPERED = (Stage(32, True, 4, 16, 0),)
_TAPERED_VOLUME = (Stage(16, True, 4, 16, 0),)

#: The gain networks, by the names of their weights.
DESIGNS = {
    "image": Design(
        2,
        (
            Stage(32, True, 4, 48, 1),
            Stage(16, True, 2, 80, 2, 3),
            Stage(8, False, 1, 64, 2, 1),
            Stage(4, False, 1, 24, 2),
            Stage(32, True, 2, 48, 1, 8),
            Stage(16, True, 2, 96, 2, 6),
            Stage(8, False, 1, 80, 2, 3),
            Stage(4, False, 1, 32, 2, 1),
        ),
    ),
    "image_quick": Design(2, _QUICK),
    "image_dct": Design(2, _QUICK, directional=False),
    "image_guided": Design(2, _QUICK, guided=True),
    "image_tapered": Design(2, _TAPERED),
    "image_dct_tapered": Design(2, _TAPERED, directional=False),
    "volume": Design(3, _VOLUME),
    "volume_quick": Design(3, _QUICK_VOLUME),
    "volume_dct": Design(3, _VOLUME, directional=False),
    "volume_tapered": Design(3, _TAPERED_VOLUME),
    "volume_dct_tapered": Design(3, _TAPERED_VOLUME, directional=False),
}


def taper(stage: Stage, axes: int) -> Array:
    """Return what multiplies a block before the transform."""
    shape = (stage.block,) * axes
    return sine_window(shape) if stage.tapered else np.ones(shape)


def margins(stage: Stage, length: int) -> tuple[int, int]:
    """Return the mirrored samples at each end of an axis, so that two blocks cover each sample."""
    step = stage.block // 2
    before = step + stage.offset
    return before, step + -(before + length) % step


def chosen_blocks(stage: Stage, counts: tuple[int, ...]) -> Array:
    """Mark the blocks of the half-overlapping lattice that lie on the stage's grids."""
    odd = np.sum(np.indices(counts) % 2, axis=0)
    return odd % {2: 3, 4: 2, 8: 1}[stage.grids] == 0


@lru_cache(maxsize=256)
def _responses(frame: Any, stage: Stage, periods: tuple[int, ...]) -> list[list[Array]]:
    """Return the power of each tree's atoms at each frequency, axis by axis."""
    trees, _ = block_trees(frame, (stage.block,) * len(periods))
    return [
        [
            np.abs((matrix * taper(stage, 1)) @ _waves(stage.block, period)) ** 2 / period
            for matrix, period in zip(tree, periods, strict=True)
        ]
        for tree in trees
    ]


def _waves(length: int, period: int) -> Array:
    return np.exp(2j * np.pi * np.outer(np.arange(length), np.arange(period)) / period)


def subband_variances(frame: Any, stage: Stage, power: Array) -> Array:
    """Return the variances [plane, *subband] of noise whose power on an FFT's grid is `power`.

    The power must be even along each axis. White noise of variance 1 has a power of 1.
    """
    _, mixing = block_trees(frame, (stage.block,) * power.ndim)
    trees = []
    for responses in _responses(frame, stage, power.shape):
        variances = power
        for response in responses:
            variances = np.tensordot(variances, response, (0, 1))
        trees.append(variances)
    return np.sum(mixing**2 * np.array(trees), axis=1)


@lru_cache(maxsize=64)
def _white(frame: Any, stage: Stage, axes: int) -> Array:
    return subband_variances(frame, stage, np.ones((stage.block,) * axes))


def whitening(design: Design, stage: Stage, power: Array | None) -> tuple[Array, Array]:
    """Return one over each coefficient's variance, and each group's log variance against white."""
    frame = design.frame(stage)
    white = _white(frame, stage, design.axes)
    if power is None:
        return 1 / white, np.zeros(design.groups(stage))
    variances = np.maximum(subband_variances(frame, stage, power), LEAST_SPECTRUM * white)
    groups = np.bincount(group_of(design, stage).ravel(), np.log(variances / white).ravel())
    return 1 / variances, groups / stage.pool**design.axes


def group_of(design: Design, stage: Stage) -> Array:
    """Return the group of each coefficient [plane, *subband]."""
    side = stage.block // stage.pool
    groups = np.arange(design.groups(stage)).reshape(-1, *[side] * design.axes)
    return groups[
        np.ix_(np.arange(len(groups)), *[np.arange(stage.block) // stage.pool] * design.axes)
    ]
