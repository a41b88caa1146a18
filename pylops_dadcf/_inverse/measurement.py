"""A user's operator and data, checked, made real, and probed for structure."""

import math
from functools import cached_property
from typing import Any

import numpy as np
from pylops import LinearOperator, aslinearoperator
from pylops.optimization.cls_basic import CGLS
from pylops.utils.backend import get_array_module
from scipy.sparse import linalg as sparse_linalg

from pylops_dadcf import _checks, _stored
from pylops_dadcf._checks import Array
from pylops_dadcf._inverse.convolution import prepared
from pylops_dadcf._inverse.lanczos import largest_eigenvalue
from pylops_dadcf._inverse.layout import long_sides
from pylops_dadcf._inverse.vectors import inner, norm, signs
from pylops_dadcf.operators._base import Operator
from pylops_dadcf.operators._devices import (
    cast,
    finite,
    moved,
    numbers,
    on_device,
    placed,
    refuse_device,
)
from pylops_dadcf.operators.noiseletsampling import NoiseletSampling

#: How far two sides of the dot test may differ: on a rough image, then on a smoother one. The
#: projector pairs of tomography are unmatched mostly in their finest detail.
_MISMATCH = (0.3, 0.1)


def _checked_norm(product: Array) -> float:
    if not 0 < (size := norm(product)) < math.inf:
        raise ValueError(f"Op gives {'only zeros' if size == 0 else 'NaN or infinity'}")
    return size


class Measurement(LinearOperator):
    """``Op`` as a map from real images to real data, in the precision of ``y``.

    Complex data, and complex images, become their real parts followed by their imaginary parts.
    ``Op`` is probed on the device of ``y``, and applied on that of its input.
    """

    def __init__(self, Op: Any, y: Any, domain: str = "real", check_adjoint: bool = True) -> None:
        y = _checked_data(Op, y)
        xp = get_array_module(y)
        self.source = Op = aslinearoperator(Op)
        self.complex_image = _checks.choice("domain", domain, ("real", "complex")) == "complex"
        dtype = xp.result_type(_checks.float_type(y.dtype))
        #: How many times Op has been applied forwards, and its adjoint.
        self.applications, self.adjoints = int(not isinstance(Op, Operator)), 0
        self._input = dtype  # Other operators may be compiled for their own precision alone.
        self._takes_complex = self._gives_complex = np.dtype(Op.dtype).kind == "c"
        if not isinstance(Op, Operator):
            self._input = np.promote_types(dtype, _checks.float_type(Op.dtype))
            ones = cast(xp.ones(Op.shape[1], dtype), self._input)
            self._gives_complex = Op.matvec(ones).dtype.kind == "c"
        self._map = Op if self._gives_complex or on_device(y) else prepared(Op, self._input)
        self.complex = self._gives_complex or self.complex_image
        if y.dtype.kind == "c" and not self.complex:
            raise TypeError(
                "y is complex but Op is real, and so is the image: pass domain='complex' to "
                "restore, or solve for y.real and y.imag separately"
            )
        shape = (1 + self.complex) * Op.shape[0], (1 + self.complex_image) * Op.shape[1]
        super().__init__(dtype=dtype, shape=shape)
        self.data = self._real(finite("y", y).reshape(-1), xp)
        #: Whether all nonzero singular values are equal, as with orthonormal rows or a mask.
        self.tight = isinstance(Op, NoiseletSampling) and not self._gives_complex
        #: A typical singular value: the only one, if `tight`.
        self.response = 1.0
        #: Independent values in the data (estimated, and only if `tight`).
        self.rank = float(self.shape[0])
        #: The size of the data that no image can explain (only if `tight`).
        self.unexplained = 0.0
        if not self.tight:
            self._probe(check_adjoint)

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(_stored.measurement(state))

    def _real(self, y: Array, xp: Any) -> Array:
        y = xp.concatenate([y.real, y.imag]) if self.complex else y
        return xp.asarray(y, xp.result_type(self.dtype)).reshape(-1)

    def _map_for(self, x: Array) -> LinearOperator:
        return self.source if on_device(x) else self._map

    def _matvec(self, x: Array) -> Array:
        xp, x, apply = get_array_module(x), cast(x, self._input), self._map_for(x).matvec
        self.applications += 1 + (self.complex_image and not self._takes_complex)
        if not self.complex_image:
            return self._real(apply(x), xp)
        real, imaginary = xp.split(x, 2)
        if self._takes_complex:
            return self._real(apply(real + 1j * imaginary), xp)
        return self._real(apply(real) + 1j * apply(imaginary), xp)

    def _pull_back(self, y: Array) -> Array:
        self.adjoints += 1
        return self._map_for(y).rmatvec(y)

    def pulled_back(self, y: Array) -> Array:
        """Return the adjoint of Op itself, which is complex wherever the data are."""
        y, apply = cast(y, self._input), self._pull_back
        if not self.complex:
            return apply(y).real
        y = y[: y.size // 2] + 1j * y[y.size // 2 :]
        if not self._gives_complex:
            return apply(y.real.copy()) + 1j * apply(y.imag.copy())
        if self._takes_complex or not self.complex_image:
            return apply(y)
        return apply(y).real + 1j * apply(-1j * y).real

    def _rmatvec(self, y: Array) -> Array:
        xp, x = get_array_module(y), self.pulled_back(y)
        x = xp.concatenate([x.real, x.imag]) if self.complex_image else x.real
        return xp.asarray(x, xp.result_type(self.dtype)).reshape(-1)

    def _probe(self, check_adjoint: bool) -> None:
        probe = moved(signs(self.shape[0], self.dtype), self.data)
        back = self.rmatvec(probe)
        size = _checked_norm(back)
        back = back / size
        forth = self.matvec(back)
        self.response = gain = _checked_norm(forth)
        again = self.rmatvec(forth / gain) / gain
        ratios = inner(forth, probe) / size, inner(again, back)
        if check_adjoint and not (np.abs(np.subtract(ratios, 1)) <= _MISMATCH).all():
            raise ValueError(
                "Op's adjoint is wrong or mis-scaled: <x, Op.H y> is "
                f"{1 / (ratios[0] or math.nan):.3g} and {ratios[1]:.3g} times <Op x, y> in two dot "
                "tests. Mend its rmatvec (and its dtype, for complex values), or pass "
                "check_adjoint=False"
            )
        precision = max(
            np.finfo(self.dtype).eps, np.finfo(_checks.float_type(self.source.dtype)).eps
        )
        self.tight = norm(again - back) < 200 * precision
        if self.tight:
            self.rank = max(1.0, (size / gain) ** 2)
            outside = norm(self.data - self.matvec(self.lift(self.data)))
            self.unexplained = outside if outside > 200 * precision * norm(self.data) else 0.0

    @cached_property
    def gain(self) -> float:
        """An upper bound on the norm, exact if `tight`."""
        if self.tight:
            return self.response

        def gram(x: Array) -> Array:
            return self.rmatvec(self.matvec(x) / self.response) / self.response

        start = moved(np.random.default_rng(0).standard_normal(self.shape[1]), self.data)
        return 1.02 * self.response * math.sqrt(largest_eigenvalue(gram, start))

    def lift(self, y: Array) -> Array:
        """Return the adjoint over the squared norm: the pseudo-inverse, if `tight`."""
        return self.rmatvec(y) if self.gain == 1 else self.rmatvec(y / self.gain) / self.gain

    def misfit(self, x: Array) -> Array:
        """Return ``Op x - y``."""
        predicted = self.matvec(x.reshape(-1))
        return predicted - placed(self.data, predicted)

    def radius(self, sigma: float) -> float:
        """Return the expected norm of noise with standard deviation `sigma` in each datum."""
        masked = self.tight and not self.unexplained and not self.complex
        return sigma * math.sqrt(self.rank if masked else self.source.shape[0])

    @cached_property
    def start(self) -> tuple[Array, float, float]:
        """A first image that fits the data, and the true image's likely mean and contrast."""
        flat = self.matvec(get_array_module(self.data).ones(self.shape[1], self.dtype))
        size = norm(flat)
        blind = size < 1e-3 * self.gain * math.sqrt(self.shape[1])
        mean = 0.0 if blind else inner(flat / size, self.data) / size
        centred = self.data - mean * flat
        if self.tight:
            detail = self.lift(centred)
            return mean + detail, mean, norm(detail) / math.sqrt(self.rank)
        scale = norm(centred) or 1.0
        fit = CGLS(self * (1 / self.gain)).solve(centred / scale, niter=10, tol=1e-12)[0]
        detail = (fit * (scale / self.gain)).astype(self.dtype)
        return mean + detail, mean, norm(detail) / math.sqrt(min(self.shape))


def check_data(Op: Any, y: Any) -> Array:
    """Return `y` as a NumPy array, if `Op` is an operator that could have given it."""
    refuse_device("y", y)
    return _checked_data(Op, y)


def _checked_data(Op: Any, y: Any) -> Array:
    if not isinstance(Op, LinearOperator | sparse_linalg.LinearOperator):
        raise TypeError(
            f"Op must be a PyLops operator, got {type(Op).__name__}; "
            "wrap a matrix in pylops.MatrixMult"
        )
    Op, y = aslinearoperator(Op), numbers("y", y)
    if y.size != Op.shape[0]:
        raise ValueError(f"y has {y.size} values but Op has {Op.shape[0]} rows")
    if min(y.squeeze().ndim, len(Op.dimsd)) > 1 and y.squeeze().shape != long_sides(Op.dimsd):
        raise ValueError(f"y has shape {y.shape} but Op gives {tuple(Op.dimsd)}")
    return y


def check_image_shape(Op: LinearOperator, dims: tuple[int, ...], owner: str) -> None:
    """Refuse an operator that acts on another image than `owner` does."""
    if Op.shape[1] != math.prod(dims):
        raise ValueError(f"Op has {Op.shape[1]} columns but {owner} has {math.prod(dims)} pixels")
    own, wanted = long_sides(Op.dims), long_sides(dims)
    if len(own) == len(wanted) and own != wanted:
        raise ValueError(f"Op acts on shape {tuple(Op.dims)} but {owner} has shape {dims}")


def check_transform(frame: Any) -> LinearOperator:
    """Return a user's sparsifying operator, if it is one."""
    if not isinstance(frame, LinearOperator):
        raise TypeError(
            "frame must be a frame such as RDADCF(dims), or another operator, got "
            + type(frame).__name__
        )
    return frame


def analysis(frame: Any, like: Any = None, domain: str = "real") -> Measurement:
    """Return a sparsifying operator as a real map, which is probed on the device of `like`."""
    zeros = get_array_module(like).zeros(check_transform(frame).shape[0])
    return Measurement(frame, zeros, domain, check_adjoint=False)
