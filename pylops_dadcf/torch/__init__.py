"""The fitted denoiser in PyTorch, which the package does not otherwise need."""

from pylops_dadcf.torch.denoiser import Denoiser

__all__ = ["Denoiser"]
