"""The names under which `FrameSparsity` imports the fused pass."""

from pylops_dadcf.operators._fused import FusedPass as Fused
from pylops_dadcf.operators._fused import is_orthonormal, members

__all__ = ["Fused", "is_orthonormal", "members"]
