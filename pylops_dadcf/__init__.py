"""Directional analytic discrete cosine frames for PyLops and PyProximal."""

from pylops_dadcf._inverse.result import ConvergenceWarning, Result
from pylops_dadcf._version import __version__
from pylops_dadcf.bases import Rotation, dct_matrix, dst_matrix, rdst_matrix, rdst_rotations
from pylops_dadcf.noise.model import NoiseModel
from pylops_dadcf.operators.blockdct import BlockDCT
from pylops_dadcf.operators.blockdft import BlockDFT
from pylops_dadcf.operators.blockdht import BlockDHT
from pylops_dadcf.operators.blockpermutation import BlockPermutation
from pylops_dadcf.operators.boundarygradient import BoundaryGradient
from pylops_dadcf.operators.dadcf import DADCF
from pylops_dadcf.operators.dadcfpyramid import DADCFPyramid
from pylops_dadcf.operators.noiselet import Noiselet
from pylops_dadcf.operators.noiseletsampling import NoiseletSampling
from pylops_dadcf.operators.rdadcf import RDADCF
from pylops_dadcf.operators.shiftedframe import ShiftedFrame
from pylops_dadcf.operators.taperedframe import TaperedFrame
from pylops_dadcf.recovery.problem import RecoveryProblem
from pylops_dadcf.recovery.recover import recover
from pylops_dadcf.restoration.deblurring import deblur
from pylops_dadcf.restoration.denoiser import FrameDenoiser, denoise
from pylops_dadcf.restoration.estimating import estimate_noise
from pylops_dadcf.restoration.inpainting import inpaint
from pylops_dadcf.restoration.restore import restore

__all__ = [
    "DADCF",
    "RDADCF",
    "BlockDCT",
    "BlockDFT",
    "BlockDHT",
    "BlockPermutation",
    "BoundaryGradient",
    "ConvergenceWarning",
    "DADCFPyramid",
    "FrameDenoiser",
    "NoiseModel",
    "Noiselet",
    "NoiseletSampling",
    "RecoveryProblem",
    "Result",
    "Rotation",
    "ShiftedFrame",
    "TaperedFrame",
    "__version__",
    "dct_matrix",
    "deblur",
    "denoise",
    "dst_matrix",
    "estimate_noise",
    "inpaint",
    "rdst_matrix",
    "rdst_rotations",
    "recover",
    "restore",
]
