"""A user's operator and data, checked, made real, and probed for structure."""

import math
from functools import cached_property
from typing import Any

import numpy as np
from pylops import LinearOperator, aslinearoperator
from scipy import linalg
from scipy.sparse import linalg as sparse_linalg

from pylops_dadcf import _checks
from pylops_dadcf._checks import Array
from pylops_dadcf._inverse.vectors import inner, norm, signs
from pylops_dadcf.operators._base import Operator
from pylops_dadcf.operators.noiseletsampling import NoiseletSampling


class Measurement(LinearOperator):
    """``Op`` as a map from real images to real data, in the precision of ``y``.

    Complex data become their real parts followed by their imaginary parts.
    """

    def __init__(self, Op: Any, y: Any) -> None:
        if not isinstance(Op, LinearOperator | sparse_linalg.LinearOperator):
            raise TypeError(
                f"Op must be a PyLops operator, got {type(Op).__name__}; "
                "wrap a matrix in pylops.MatrixMult"
            )
        self.source = Op = aslinearoperator(Op)
        y = _checks.numeric("y", y)
        if y.size != Op.shape[0]:
            raise ValueError(f"y has {y.size} values but Op has {Op.shape[0]} rows")
        if min(y.squeeze().ndim, len(Op.dimsd)) > 1 and y.squeeze().shape != _long(Op.dimsd):
            raise ValueError(f"y has shape {y.shape} but Op gives {tuple(Op.dimsd)}")
        dtype = _checks.float_type(y.dtype)
        self._input = dtype  # Other operators may be compiled for their own precision alone.
        self.complex = np.dtype(Op.dtype).kind == "c"
        if not isinstance(Op, Operator):
            self._input = np.promote_types(dtype, _checks.float_type(Op.dtype))
            self.complex = np.iscomplexobj(Op.matvec(np.ones(Op.shape[1], self._input)))
        if y.dtype.kind == "c" and not self.complex:
            raise TypeError(
                "y is complex but Op is real, and images are real: "
                "solve for y.real and y.imag separately"
            )
        super().__init__(dtype=dtype, shape=((1 + self.complex) * Op.shape[0], Op.shape[1]))
        self.data = self._real(_checks.finite("y", y).reshape(-1))
        #: Whether all nonzero singular values are equal, as with orthonormal rows or a mask.
        self.tight = isinstance(Op, NoiseletSampling) and not self.complex
        #: An upper bound on the norm, exact if `tight`.
        self.gain = 1.0
        #: Independent values in the data (estimated, and only if `tight`).
        self.rank = float(self.shape[0])
        #: The size of the data that no image can explain (only if `tight`).
        self.unexplained = 0.0
        if not self.tight:
            self._probe()

    def _real(self, y: Array) -> Array:
        y = np.concatenate([y.real, y.imag]) if self.complex else y
        return np.asarray(y, self.dtype).reshape(-1)

    def _matvec(self, x: Array) -> Array:
        return self._real(self.source.matvec(x.astype(self._input, copy=False)))

    def _rmatvec(self, y: Array) -> Array:
        y = y.astype(self._input, copy=False)
        if self.complex:
            y = y[: y.size // 2] + 1j * y[y.size // 2 :]
        return np.asarray(self.source.rmatvec(y).real, self.dtype).reshape(-1)

    def _probe(self) -> None:
        probe = signs(self.shape[0], self.dtype)
        back = self.rmatvec(probe)
        size = norm(back)
        if not 0 < size < math.inf:
            raise ValueError(f"Op gives {'only zeros' if size == 0 else 'NaN or infinity'}")
        back = back / size
        forth = self.matvec(back)
        self.gain = norm(forth)
        precision = max(
            np.finfo(self.dtype).eps, np.finfo(_checks.float_type(self.source.dtype)).eps
        )
        self.tight = norm(self.rmatvec(forth / self.gain) / self.gain - back) < 200 * precision
        if not self.tight:
            self.gain *= 1.02 * math.sqrt(self._largest_eigenvalue(back))
            return
        self.rank = max(1.0, (size / self.gain) ** 2)
        outside = norm(self.data - self.matvec(self.lift(self.data)))
        self.unexplained = outside if outside > 200 * precision * norm(self.data) else 0.0

    def _largest_eigenvalue(self, start: Array) -> float:
        def gram(x: Array) -> Array:
            return self.lift(self.matvec(x.reshape(-1).astype(self.dtype)))

        size = self.shape[1]
        if size <= 32:
            return float(linalg.eigvalsh(np.stack([gram(x) for x in np.eye(size)]))[-1])
        matrix = sparse_linalg.LinearOperator((size, size), gram, dtype=self.dtype)
        values = sparse_linalg.eigsh(matrix, 1, v0=start, tol=5e-3, return_eigenvectors=False)
        return float(values[0])

    def lift(self, y: Array) -> Array:
        """Return the adjoint over the squared norm: the pseudo-inverse, if `tight`."""
        return self.rmatvec(y) if self.gain == 1 else self.rmatvec(y / self.gain) / self.gain

    def misfit(self, x: Array) -> Array:
        """Return ``Op x - y``."""
        return self.matvec(x.reshape(-1)) - self.data

    def radius(self, sigma: float) -> float:
        """Return the expected norm of noise with standard deviation `sigma` in each datum."""
        masked = self.tight and not self.unexplained and not self.complex
        return sigma * math.sqrt(self.rank if masked else self.source.shape[0])

    @cached_property
    def start(self) -> tuple[Array, float, float]:
        """A first image that fits the data, and the true image's likely mean and contrast."""
        flat = self.matvec(np.ones(self.shape[1], self.dtype))
        size = norm(flat)
        blind = size < 1e-3 * self.gain * math.sqrt(self.shape[1])
        mean = 0.0 if blind else inner(flat / size, self.data) / size
        centred = self.data - mean * flat
        if self.tight:
            detail = self.lift(centred)
            return mean + detail, mean, norm(detail) / math.sqrt(self.rank)
        scale = norm(centred) or 1.0
        fit = sparse_linalg.lsqr(self * (1 / self.gain), centred / scale, iter_lim=10)[0]
        detail = (fit * (scale / self.gain)).astype(self.dtype)
        return mean + detail, mean, norm(detail) / math.sqrt(min(self.shape))


def _long(shape: tuple[int, ...]) -> tuple[int, ...]:
    return tuple(size for size in shape if size > 1)


def check_image_shape(Op: LinearOperator, dims: tuple[int, ...], owner: str) -> None:
    """Refuse an operator that acts on another image than `owner` does."""
    if Op.shape[1] != math.prod(dims):
        raise ValueError(f"Op has {Op.shape[1]} columns but {owner} has {math.prod(dims)} pixels")
    own, wanted = _long(Op.dims), _long(dims)
    if len(own) == len(wanted) and own != wanted:
        raise ValueError(f"Op acts on shape {tuple(Op.dims)} but {owner} has shape {dims}")
