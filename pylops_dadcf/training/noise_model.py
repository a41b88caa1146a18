"""The noise network in PyTorch, and its loss. `_networks.noise` describes the network."""

from functools import cache

import numpy as np
import torch
from numpy.lib.stride_tricks import sliding_window_view
from torch import Tensor, nn

from pylops_dadcf._checks import Array
from pylops_dadcf._networks import noise
from pylops_dadcf._networks.noise import BLOCK, KNOTS, PERIOD, TINY, UNIT, WIDTH
from pylops_dadcf.bases import dct_matrix
from pylops_dadcf.operators.taperedframe import sine_window
from pylops_dadcf.torch.gain_model import tensor
from pylops_dadcf.training.fields import Rng
from pylops_dadcf.training.instruments import record

#: The extra weight of an error by which the filtered picture is worse than the noisy one.
_HARM = 2.0


def _perceptron(inputs: int, width: int, outputs: int) -> nn.Sequential:
    return nn.Sequential(nn.Linear(inputs, width), nn.ReLU(), nn.Linear(width, outputs))


class NoiseNetwork(nn.Module):
    """A noise network that can be fitted."""

    def __init__(self) -> None:
        super().__init__()
        self.encoder = _perceptron(noise.FEATURES, WIDTH, WIDTH)
        self.calmness = nn.ModuleList(nn.Linear(WIDTH, 4) for _ in range(noise.ROUNDS))
        self.rounds = nn.ModuleList(
            _perceptron(5 * WIDTH, WIDTH, WIDTH) for _ in range(noise.ROUNDS)
        )
        self.level = nn.Linear(WIDTH, 3)
        self.spectrum = _perceptron(WIDTH + BLOCK**2, 3 * WIDTH, len(KNOTS) ** 2)
        self.doubt = _perceptron(WIDTH + BLOCK**2, WIDTH // 2, 1)
        for last in self.spectrum[2].parameters():
            last.data *= 0.1

    def forward(self, energies: Tensor, classes: Tensor, usable: Tensor) -> tuple[Tensor, ...]:
        """Return a batch's log variances, less the reference, its powers and its doubts' logits."""
        batch, *lattice = usable.shape
        energies, classes = energies.flatten(1, 2), classes.flatten(1, 2)
        usable = usable.reshape(batch, -1, 1)

        def smoothed(x: Tensor, width: float) -> Tensor:
            down, across = (tensor(noise.smoothing(count, width)) for count in lattice)
            return torch.kron(down, across) @ x

        hidden = self.encoder(energies)
        for calmness, update in zip(self.calmness, self.rounds, strict=True):
            calm = torch.sigmoid(calmness(hidden)) ** 2 * usable
            near, far, whole, like = (torch.cat([hidden * c, c], 2) for c in calm.chunk(4, 2))
            totals = (
                smoothed(near, noise.NEAR),
                smoothed(far, noise.FAR),
                whole.sum(1, keepdim=True),
                classes @ (classes.mT @ like),
            )
            averages = [(t[..., :-1] / (t[..., -1:] + TINY)).expand_as(hidden) for t in totals]
            hidden = hidden + update(torch.cat([hidden, *averages], 2))
        level, logits = self.level(hidden).split([1, 2], 2)
        calm = (torch.sigmoid(logits) ** 2 * usable).mT
        calm = calm / (calm.sum(2, keepdim=True) + TINY)
        shapes = energies[..., : BLOCK**2] - level
        summary = torch.cat([calm[:, :1] @ hidden, calm[:, 1:] @ shapes], 2)
        knots = self.spectrum(summary)
        spread = tensor(noise.interpolation())
        logs = UNIT * spread @ knots.reshape(batch, len(KNOTS), -1) @ spread.T
        power = PERIOD**2 * torch.softmax(logs.flatten(1), 1).reshape(logs.shape)
        return UNIT * level.reshape(batch, *lattice), power, self.doubt(summary.detach()).ravel()


@cache
def _atoms(block: int) -> Array:
    atoms = dct_matrix(block) * sine_window((block,))
    return (atoms / np.linalg.norm(atoms, axis=1, keepdims=True)).astype(np.float32)


def _energies(image: Array, block: int, step: int) -> Array:
    """Return the energies (down, across, *subband) of the tapered DCT."""
    rows = sliding_window_view(image.astype(np.float32), block, 0)[::step].transpose(0, 2, 1)
    blocks = sliding_window_view(_atoms(block) @ rows, block, 2)[:, :, ::step]
    flat = np.ascontiguousarray(blocks.transpose(0, 2, 1, 3))
    return np.square(flat.reshape(-1, block) @ _atoms(block).T).reshape(flat.shape)


def _subbands(power: Tensor, block: int) -> Tensor:
    response = tensor(np.abs(np.fft.fft(_atoms(block), PERIOD)) ** 2 / PERIOD)
    return response @ power @ response.T


def draw_batch(rng: Rng, count: int) -> list[Tensor]:
    """Draw the network's inputs, and then the energies of the scenes and of their noise."""
    step = int(rng.choice([8, 8, 16]))
    sides = rng.integers(3, 9, 2) if rng.random() < 0.15 else rng.integers(9, 22 - step // 2, 2)
    shape, examples = tuple((sides - 1) * step + BLOCK), list[tuple[Array, ...]]()
    while len(examples) < count:
        scene, shot, other = record(rng, shape)
        read = noise.features(sliding_window_view(shot, (BLOCK, BLOCK))[::step, ::step])
        if not read.usable.any():
            continue
        unit = np.exp(read.reference / 2)
        scene, error = (scene - scene.mean()) / unit, (shot - other) / unit / np.sqrt(2)
        examples.append(
            (
                *read[:3],
                _energies(scene, BLOCK, step),
                _energies(error, BLOCK, step),
                _energies(error, 2 * BLOCK, BLOCK).mean(axis=(0, 1)),
                # Noise far under the picture's contrast, or far under its own mean, is no matter.
                1e-7 * scene.var() + 1e-3 * error.var(),
            )
        )
    return [tensor(each) for each in zip(*examples, strict=True)]


def _roughness(power: Tensor) -> Tensor:
    """Return how much the log power bends between knots, but for the lines that stripes occupy."""
    logs = (power[:, KNOTS][:, :, KNOTS] + 1e-4).log()
    bends = torch.cat([logs[:, 1:].diff(2, 1), logs[:, :, 1:].diff(2, 2).mT], 1)
    return (bends.square() + 0.01).sqrt().mean((1, 2))


def loss(network: NoiseNetwork, batch: list[Tensor]) -> Tensor:
    """Add the Gaussian likelihood of the noise to the error of a Wiener filter that trusts it.

    Both are the logarithm of each example's value, so that no hopeless example outweighs the rest.
    The first punishes too low a variance the more, and the second too high a one. Subbands
    do not resolve single knots, so a penalty on roughness keeps those from straying.

    Noise that is left in can be removed later, but texture that is taken out is lost. So harm
    counts for more, and the network keeps what it cannot place. The doubt learns from those.
    """
    energies, classes, usable, scene, error, fine, floor = batch
    logs, power, doubt = network(energies, classes, usable)
    level, share = logs.clamp(-30, 30).exp(), usable / usable.sum((1, 2), keepdim=True)
    variance = level[..., None, None] * _subbands(power, BLOCK)[:, None, None]
    floor = floor[:, None, None] + 1e-12
    ratio = (error + floor[..., None, None]) / (variance + floor[..., None, None])
    mean = (level * usable).mean((1, 2), keepdim=True)
    fine = (fine + floor) / (mean * _subbands(power, 2 * BLOCK) + floor)

    def excess(ratio: Tensor) -> Tensor:
        return ratio - 1 - ratio.log()

    by_place = (excess(ratio.mean((3, 4))) * share).sum((1, 2))
    by_subband = excess((ratio * share[..., None, None]).sum((1, 2))).mean((1, 2))
    likelihood = torch.log(0.02 + by_place + by_subband + 0.15 * excess(fine).mean((1, 2)))
    # A denoiser does not know the scene's energies, so it loses more than an oracle would.
    gain = scene / (scene + 2 * variance + 1e-20)
    risk = (((1 - gain) ** 2 * scene + gain**2 * 2 * error).mean((3, 4)) * share).sum((1, 2))
    noisy, found = ((each.mean((3, 4)) * share).sum((1, 2)) for each in (error, variance))
    risk, untouched = (torch.log(each + 10 * floor.ravel()) for each in (risk, 2 * noisy))
    missed = (noisy > noise.MISSED * found + floor.ravel()).float()
    return (
        0.4 * likelihood
        + 0.5 * _roughness(power)
        + risk
        + _HARM * (risk - untouched).relu()
        + 0.1 * nn.functional.binary_cross_entropy_with_logits(doubt, missed, reduction="none")
    ).mean()
