"""The gain networks as one module for white noise, with the weights that the package ships."""

import torch
from torch import Tensor, nn

from pylops_dadcf._networks import weights
from pylops_dadcf._networks.architecture import DESIGNS
from pylops_dadcf.noise.colours import rotation
from pylops_dadcf.torch.gain_model import GainModel, tensor


def _shipped(name: str) -> GainModel:
    with torch.random.fork_rng(devices=[]):  # The random first weights must not use up a seed.
        model = GainModel(DESIGNS[name])
    model.load_state_dict({key: tensor(value) for key, value in weights.load(name).items()})
    return model


class Denoiser(nn.Module):
    """The denoiser of :func:`pylops_dadcf.denoise`, for unrolling and fine-tuning.

    It is differentiable in the images, in `sigma` and in its weights. Several channels are denoised
    as luminance and opponent colours.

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

    def forward(self, x: Tensor, sigma: float | Tensor) -> Tensor:
        """Remove white noise from images (batch, channel, row, column).

        `sigma` is its standard deviation: one positive number, or one for each image.
        """
        if x.ndim != 4 or not x.is_floating_point():
            raise ValueError(
                "x must be real floats (batch, channel, row, column), got "
                f"{x.dtype} of shape {tuple(x.shape)}"
            )
        own = next(self.parameters())
        level = torch.as_tensor(sigma, dtype=x.dtype, device=x.device).reshape(-1, 1, 1, 1)
        if len(level) not in (1, len(x)) or not (level > 0).all():
            raise ValueError(
                f"sigma must be one positive number, or one for each of {len(x)} images, got "
                f"{len(level)} of which the least is {level.min().item():g}"
            )
        matrix = torch.tensor(rotation([1.0] * x.shape[1], 1)).to(own)
        units = ((x - x.mean((2, 3), keepdim=True)) / level).to(own.dtype)
        grey, *others = torch.einsum("kc,bcij->kbij", matrix, units)
        variance = torch.ones_like(grey)

        def cleaned(model: GainModel, noisy: Tensor, guide: Tensor | None = None) -> Tensor:
            return model(noisy, variance, model.whitening([None] * len(x)), guide)

        clean = cleaned(self.luminance, grey)
        noise = [grey - clean, *(each - cleaned(self.colours, each, clean) for each in others)]
        return x - level * torch.einsum("kc,kbij->bcij", matrix, torch.stack(noise))
