"""The gain networks in PyTorch. `_networks.architecture` has their equations.

Blocks lie along the last axis of each tensor, so that every loop is long and contiguous. Weights
and constants may be stored in half precision, so they are cast to that of the images when used.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from pylops_dadcf._checks import Array
from pylops_dadcf._networks import architecture
from pylops_dadcf._networks.architecture import Design, Stage
from pylops_dadcf.operators._planning import block_trees
from pylops_dadcf.operators.taperedframe import sine_window

#: Blocks of at most this many samples are transformed fastest by one dense matrix.
_DENSE = 64


def tensor(values: Any) -> Tensor:
    """Return a tensor in single precision."""
    return torch.from_numpy(np.array(values, np.float32))


class _Constants(nn.Module):
    """A module whose fixed tensors follow its device and precision, and are not saved."""

    def fix(self, **constants: Tensor | None) -> None:
        for name, value in constants.items():
            self.register_buffer(name, value, persistent=False)


class _Linear(nn.Linear):
    """A dense layer that works in the precision of its input."""

    def forward(self, x: Tensor) -> Tensor:
        bias = None if self.bias is None else self.bias.to(x.dtype)
        return functional.linear(x, self.weight.to(x.dtype), bias)


def _mirrored(images: Tensor, stage: Stage) -> Tensor:
    for axis in range(1, images.ndim):
        length = images.shape[axis]
        before, after = architecture.margins(stage, length)
        both = torch.arange(-before, length + after, device=images.device) % (2 * length)
        images = images.index_select(axis, torch.minimum(both, 2 * length - 1 - both))
    return images


def _cut(images: Tensor, step: int) -> Tensor:
    """Turn (batch, *space) into half-overlapping blocks (*sample, batch, *lattice)."""
    axes = images.ndim - 1
    cells = images.reshape(len(images), *(n for s in images.shape[1:] for n in (s // step, step)))
    cells = cells.permute(*range(2, 2 * axes + 1, 2), 0, *range(1, 2 * axes, 2)).contiguous()
    for axis in range(axes):
        along, count = axes + 1 + axis, cells.shape[axes + 1 + axis] - 1
        cells = torch.cat([cells.narrow(along, 0, count), cells.narrow(along, 1, count)], axis)
    return cells


def _overlap_add(blocks: Tensor) -> Tensor:
    """The adjoint of `_cut`."""
    axes = blocks.ndim // 2
    for axis in range(axes):
        first, second = blocks.chunk(2, axis)
        later = (0, 0) * (axes - 1 - axis)
        blocks = functional.pad(first, (*later, 0, 1)) + functional.pad(second, (*later, 1, 0))
    order = [n for axis in range(axes) for n in (axes + 1 + axis, axis)]
    sides = [blocks.shape[axis] * blocks.shape[axes + 1 + axis] for axis in range(axes)]
    return blocks.permute(axes, *order).reshape(-1, *sides)


class _Transform(_Constants):
    """A frame's transform of tapered blocks (sample, block) into (coefficient, block)."""

    trees: Tensor
    mixing: Tensor
    matrix: Tensor | None

    def __init__(self, design: Design, stage: Stage) -> None:
        super().__init__()
        trees, mixing = block_trees(design.frame(stage), (stage.block,) * design.axes)
        self.side, self.area = stage.block, stage.block**design.axes
        planes = tensor(mixing).reshape(len(trees), len(trees), self.area, 1)
        self.fix(trees=tensor(trees), mixing=planes, matrix=None)
        if self.area <= _DENSE:
            self.matrix = self.forward(
                torch.eye(self.area, dtype=planes.dtype, device=planes.device)
            )

    def _separable(self, matrices: Tensor, x: Tensor) -> Tensor:
        for axis, matrix in enumerate(matrices.to(x.dtype)):
            count = self.side**axis
            x = torch.bmm(matrix.expand(count, -1, -1), x.reshape(count, self.side, -1))
        return x.reshape(self.area, -1)

    def forward(self, blocks: Tensor) -> Tensor:
        if self.matrix is not None:
            return self.matrix.to(blocks.dtype) @ blocks
        parts = (self._separable(tree, blocks) for tree in self.trees)
        mixed: Any = sum(self.mixing[:, k] * part for k, part in enumerate(parts))
        return mixed.flatten(0, 1)

    def adjoint(self, coefficients: Tensor) -> Tensor:
        if self.matrix is not None:
            return self.matrix.T.to(coefficients.dtype) @ coefficients
        planes = coefficients.reshape(len(self.trees), self.area, -1)
        total: Any = sum(
            self._separable(tree.mT, (self.mixing[:, k] * planes).sum(0))
            for k, tree in enumerate(self.trees)
        )
        return total


class _Layer(nn.Module):
    """A residual layer. In an image it first averages each unit over 3 x 3 blocks."""

    def __init__(self, width: int, axes: int) -> None:
        super().__init__()
        self.inner, self.outer = _Linear(width, width), _Linear(width, width, bias=False)
        self.outer.weight.data *= 0.3
        self.neighbours = None
        if axes == 2:
            start = 0.25 * torch.randn(width, 1, 3, 3)
            start[::2] *= 0.2
            start[::2, :, 1, 1] = 1
            self.neighbours = nn.Parameter(start)

    def forward(self, hidden: Tensor, lattice: Sequence[int]) -> Tensor:
        seen = hidden
        if self.neighbours is not None:
            maps = hidden.reshape(*lattice, -1).permute(0, 3, 1, 2)
            kernels = self.neighbours.to(maps.dtype)
            maps = functional.conv2d(maps, kernels, padding=1, groups=hidden.shape[1])
            seen = maps.permute(0, 2, 3, 1).reshape(hidden.shape)
        return hidden + self.outer(torch.relu(self.inner(seen)))


class _StageModel(_Constants):
    taper: Tensor
    average: Tensor
    window: Tensor
    #: One over each coefficient's variance in white noise.
    white: Tensor

    def __init__(self, design: Design, stage: Stage, first: bool) -> None:
        super().__init__()
        self.design, self.stage = design, stage
        groups, inputs, gains = design.groups(stage), 2 + design.guided, 1 if first else 2
        self.transform = _Transform(design, stage)
        taper = tensor(architecture.taper(stage, design.axes)).reshape(-1, 1)
        window = tensor(sine_window((stage.block,) * design.axes)).reshape(-1, 1)
        self.fix(taper=taper, average=(taper**2 / (taper**2).sum()).T, window=window)
        self.fix(white=self._white())
        self.encoder = _Linear(inputs * groups, stage.width)
        self.colour = nn.Parameter(torch.zeros(stage.width, groups))
        self.layers = nn.ModuleList(_Layer(stage.width, design.axes) for _ in range(stage.layers))
        self.decoder = _Linear(stage.width, gains * groups)
        self.trust = _Linear(stage.width, 1)
        # The start is near a Wiener filter of the second energy.
        self.decoder.weight.data *= 0.1
        self.decoder.bias.data = tensor([5.0] if first else [2.0, -1.0]).repeat_interleave(groups)
        start = [[-1.0, -3.5, 0]] if first else [[-0.2, -1.5, 0], [0, -0.5, 0]]
        self.slopes = nn.Parameter(tensor(start)[:, :inputs, None].repeat(1, 1, groups))

    def _white(self) -> Tensor:
        precision, _ = architecture.whitening(self.design, self.stage, None)
        return tensor(precision).reshape(1, -1).to(self.taper)

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(state)
        self.fix(white=self._white())  # Pickles of 0.4.0 lack it.

    def _neighbourhood(self, energy: Tensor) -> Tensor:
        """Average the energies of the adjacent subbands."""
        axes = self.design.axes
        bands = energy.reshape(-1, *[self.stage.block] * axes, energy.shape[-1])
        total = torch.zeros_like(bands)
        for axis in range(1, axes + 1):
            later = (0, 0) * (axes + 1 - axis)
            wide = functional.pad(bands, (*later, 1, 1))
            total = total + wide.narrow(axis, 0, bands.shape[axis])
            total = total + wide.narrow(axis, 2, bands.shape[axis])
        return total.reshape(energy.shape) / (2 * axes)

    def forward(
        self, images: Sequence[Tensor | None], whitening: tuple[Tensor, Tensor] | None
    ) -> Tensor:
        noisy, removed, variance, guide = images
        assert noisy is not None
        assert variance is not None
        stage, axes, batch = self.stage, self.design.axes, len(noisy)
        taper, average = self.taper.to(noisy.dtype), self.average.to(noisy.dtype)
        colour = self.colour.to(noisy.dtype)
        precision, spectrum = whitening or (self.white, torch.zeros_like(colour[:1]))
        step, area = stage.block // 2, stage.block**axes
        edges = [architecture.margins(stage, side) for side in noisy.shape[1:]]
        counts = [(sum(e) + s) // step - 1 for e, s in zip(edges, noisy.shape[1:], strict=True)]
        chosen = None
        if stage.grids < 8:
            marks = architecture.chosen_blocks(stage, tuple(counts))
            chosen = torch.from_numpy(np.flatnonzero(np.tile(marks.ravel(), batch))).to(
                noisy.device
            )

        def blocks(each: Tensor) -> Tensor:
            cut = _cut(_mirrored(each, stage), step).reshape(area, -1)
            return cut if chosen is None else cut.index_select(1, chosen)

        def image(each: Tensor) -> Tensor:
            if chosen is not None:
                each = each.new_zeros(area, batch * math.prod(counts)).index_copy(1, chosen, each)
            whole = _overlap_add(each.reshape(*[stage.block] * axes, batch, *counts))
            for axis, (before, _) in enumerate(edges, 1):
                whole = whole.narrow(axis, before, noisy.shape[axis])
            return whole

        def centred(each: Tensor) -> Tensor:
            return self.transform(taper * (each - average @ each))

        def energy(coefficients: Tensor) -> Tensor:
            return (coefficients * coefficients * scale).clamp(max=architecture.CEILING)

        level = (average @ blocks(variance)).reshape(1, batch, -1)
        scale = (precision.T[:, :, None] / level).flatten(1)
        data = centred(blocks(noisy))
        if removed is None:
            energies = [energy(data), self._neighbourhood(energy(data))]
        else:  # Both the data and the estimate lose the estimate's mean.
            cut = blocks(removed)
            data = data + self.transform(taper) * (average @ cut)
            removed = self.transform(taper * cut)
            energies = [energy(data), energy(data - removed)]
        if guide is not None:
            energies.append(energy(centred(blocks(guide))))

        count, side = data.shape[1], stage.block // stage.pool
        split = (self.design.planes(), *(side, stage.pool) * axes, count)
        shared = (self.design.planes(), *(side, 1) * axes, -1)
        features = [torch.log(1 + each).reshape(split) for each in energies]
        members = tuple(range(2, 2 * axes + 1, 2))
        pooled = [(each.mean(members) if stage.pool > 1 else each) for each in features]
        hidden = self.encoder(torch.cat([each.reshape(-1, count) for each in pooled]).T)
        hidden = hidden.reshape(batch, -1, stage.width) + (spectrum @ colour.T)[:, None]
        hidden = torch.relu(hidden).flatten(0, 1)
        for layer in self.layers:
            hidden = layer(hidden, (batch, *counts))
        bias, decoder = self.decoder.bias.to(hidden.dtype), self.decoder.weight.to(hidden.dtype)
        logits = torch.addmm(bias[:, None], decoder, hidden.T)
        gains = []
        for logit, slopes in zip(logits.chunk(len(self.slopes)), self.slopes, strict=True):
            logit = logit.reshape(shared)
            for slope, feature in zip(slopes, features, strict=True):
                logit = logit + slope.reshape(shared) * feature
            gains.append(torch.sigmoid(logit).reshape(data.shape))
        removed = data if removed is None else removed + gains[1] * (data - removed)
        removed = removed * gains[0] * (energies[0] < architecture.CERTAIN)
        weight = self.window * (torch.sigmoid(self.trust(hidden)).T + architecture.LEAST_WEIGHT)
        return image(weight * self.transform.adjoint(removed)) / image(weight * taper)


class GainModel(nn.Module):
    """A gain network that can be fitted."""

    def __init__(self, design: Design) -> None:
        super().__init__()
        self.design = design
        self.stages = nn.ModuleList(
            _StageModel(design, stage, not number) for number, stage in enumerate(design.stages)
        )

    def whitening(self, powers: Sequence[Array | None]) -> list[tuple[Tensor, Tensor]]:
        """Return what each stage must know of the power spectra of a batch."""
        stages, own = [], next(self.parameters())
        for stage in self.design.stages:
            precisions, spectra = zip(
                *(architecture.whitening(self.design, stage, power) for power in powers),
                strict=True,
            )
            stages.append((tensor(precisions).flatten(1).to(own), tensor(spectra).to(own)))
        return stages

    def forward(
        self,
        noisy: Tensor,
        variance: Tensor,
        whitening: Sequence[tuple[Tensor, Tensor]] | None = None,
        guide: Tensor | None = None,
    ) -> Tensor:
        """Denoise a batch (batch, *space). Without `whitening` the noise is white."""
        removed: Any = None
        for number, stage in enumerate(self.stages):
            known = None if whitening is None else whitening[number]
            removed = stage((noisy, removed, variance, guide), known)
        return noisy - removed
