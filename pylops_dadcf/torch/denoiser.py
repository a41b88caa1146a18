"""The gain networks as one module for white noise, with the weights that the package ships."""

import math
from contextlib import nullcontext
from typing import Any

import torch
from torch import Tensor, nn
from torch.nn import functional

from pylops_dadcf._networks import weights
from pylops_dadcf._networks.architecture import DESIGNS
from pylops_dadcf.torch.gain_model import GainModel, tensor


def _shipped(name: str) -> GainModel:
    # The random first weights must not use up a seed.
    with torch.random.fork_rng(devices=[]), torch.device("cpu"):
        model = GainModel(DESIGNS[name]).to(torch.get_default_dtype())
    model.load_state_dict({key: tensor(value) for key, value in weights.load(name).items()})
    return model.to(torch.get_default_device())


def _opponents(like: Tensor) -> Tensor:
    """Return the DCT across channels, which gives luminance and opponent colours."""
    count = like.shape[1]
    index = torch.arange(count, dtype=like.dtype, device=like.device)
    cosines = torch.cos(math.pi / count * torch.outer(index, index + 0.5))
    return functional.normalize(cosines, dim=1)


def _levels(sigma: float | Tensor, x: Tensor) -> Tensor:
    """Return `sigma` in the type of `x`, and in a shape that broadcasts to it."""
    device = sigma.device if isinstance(sigma, Tensor) else "cpu"
    levels = torch.as_tensor(sigma, dtype=x.dtype, device=device).reshape(-1, 1, 1, 1)
    if len(levels) != 1 and len(levels) != len(x):
        raise ValueError(
            f"sigma must be one number, or one for each of {len(x)} images, got {len(levels)}"
        )
    # Reading the values would wait for a GPU, or break a compiled graph.
    if levels.is_cpu and not torch.compiler.is_compiling() and not (levels >= 0).all():
        raise ValueError(f"sigma must not be negative, got {levels.min().item():g}")
    return levels.to(x.device)


class Denoiser(nn.Module):
    """The denoiser of :func:`pylops_dadcf.denoise` as a PyTorch module.

    Call it as ``denoiser(x, sigma)``, with `x` of shape (batch, channel, row, column). It is
    differentiable with respect to `x`, `sigma` and its weights, so it can be unrolled in a solver
    and fine-tuned. Several channels are denoised as luminance and opponent colours.

    It works under ``torch.compile`` and ``DataParallel``. Images and weights may be in half
    precision. It always computes in at least single precision, even under ``torch.autocast``,
    because the squared coefficients would overflow.

    Parameters
    ----------
    quick : bool, optional
        Use the smaller network, as :class:`pylops_dadcf.FrameDenoiser` does.

    Examples
    --------
    >>> clean = torch.outer(torch.hann_window(32), torch.hann_window(32))[None, None]
    >>> noise = torch.randn(clean.shape, generator=torch.Generator().manual_seed(0))
    >>> bool((Denoiser()(clean + 0.1 * noise, 0.1) - clean).std() < 0.04)
    True
    """

    def __init__(self, quick: bool = False) -> None:
        super().__init__()
        self.luminance = _shipped("image_quick" if quick else "image")
        self.colours = _shipped("image_guided")

    def forward(self, x: Tensor, sigma: float | Tensor, **ignored: Any) -> Tensor:
        """Remove white noise from images (batch, channel, row, column).

        `sigma` is its standard deviation: one number, or one for each image. With 0 the image comes
        back as it is. Other keywords, such as DeepInverse's ``physics``, are ignored.
        """
        if x.ndim != 4 or not x.is_floating_point():
            raise ValueError(
                "x must be real floats (batch, channel, row, column), got "
                f"{x.dtype} of shape {tuple(x.shape)}"
            )
        # A replica in DataParallel has no `parameters()`.
        stored: Any = self.luminance.stages[0].slopes
        precision = torch.promote_types(stored.dtype, torch.float32)
        wide, device = x.to(torch.promote_types(x.dtype, torch.float32)), x.device.type
        levels = _levels(sigma, wide)
        units = (wide - wide.mean((2, 3), keepdim=True)) / torch.where(levels > 0, levels, 1)
        with nullcontext() if x.is_meta else torch.autocast(device, enabled=False):
            noise = self._noise(units.to(precision))
        return (wide - levels * noise).to(x.dtype)

    def _noise(self, images: Tensor) -> Tensor:
        """Return the noise in images whose noise has a variance of 1."""
        matrix = _opponents(images)
        grey, *others = torch.einsum("kc,bcij->kbij", matrix, images)
        variance = torch.ones_like(grey)
        clean = self.luminance(grey, variance)
        noise = [
            grey - clean,
            *(each - self.colours(each, variance, guide=clean) for each in others),
        ]
        return torch.einsum("kc,kbij->bcij", matrix, torch.stack(noise))
