"""What all operators share: input checks, dtypes, engines and closed-form division."""

import math
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import DTypeLike
from pylops import LinearOperator

from pylops_dadcf import _checks, _stored
from pylops_dadcf._checks import Array
from pylops_dadcf._kernels import compiling
from pylops_dadcf.chunked import is_lazy, measured, reshaped
from pylops_dadcf.operators._devices import floats, numbers

ENGINES = ("auto", "numba", "numpy")
Synthesis = _stored.synthesis_class()


class Operator(LinearOperator):
    """A linear operator that a subclass defines on float arrays of shape `dims` and `dimsd`."""

    def __init__(
        self,
        dims: tuple[int, ...],
        dimsd: tuple[int, ...],
        dtype: DTypeLike,
        name: str,
        engine: str = "numpy",
        workers: int | None = None,
    ) -> None:
        if np.dtype(dtype).kind not in "fc":
            raise TypeError(f"dtype must be a float or complex type, got {np.dtype(dtype)}")
        self.engine = _checks.choice("engine", engine, ENGINES)
        self.workers = _checks.worker_count(workers)
        super().__init__(dtype=np.dtype(dtype), dims=dims, dimsd=dimsd, name=name)

    def _forward(self, x: Array) -> Array:
        raise NotImplementedError

    def _backward(self, y: Array) -> Array:
        raise NotImplementedError

    def _matvec(self, x: Array) -> Array:
        x = self._floats(x, self.dims)
        if isinstance(x, np.ndarray):
            _checks.room("the coefficients", self.dimsd, x.dtype, 1 if self.uses_numba else 3)
        return reshaped(self._forward(x), self.shape[:1])

    def _rmatvec(self, y: Array) -> Array:
        return reshaped(self._backward(self._floats(y, self.dimsd)), self.shape[1:])

    def _floats(self, x: Any, shape: tuple[int, ...]) -> Array:
        """Return `x` in `shape` and in the native float type that keeps its precision."""
        x = measured(x)
        if not is_lazy(x):
            x = numbers("the input", x)
        # Adjoints and products reach here unchecked, and the kernels trust sizes.
        if x.size != math.prod(shape):
            raise ValueError(
                f"the input has {x.size} values but {type(self).__name__} needs "
                f"{math.prod(shape)}, in shape {shape} or flat"
            )
        return reshaped(floats(x, self.dtype), shape)

    def _coefficients(self, c: Any) -> Array:
        """Return coefficients in `dimsd`, refusing any shape but that one and the flat one."""
        c = measured(c)
        if np.shape(c) not in (self.dimsd, (self.shape[0],), (self.shape[0], 1)):
            raise ValueError(
                f"the coefficients have shape {np.shape(c)} but {type(self).__name__} needs "
                f"{self.dimsd} or ({self.shape[0]},)"
            )
        return self._floats(c, self.dimsd)

    def _compiled(self, x: Array) -> bool:
        """Tell whether `x` goes to the Numba engine."""
        if self.engine == "numba" and not isinstance(x, np.ndarray):
            raise TypeError(
                f"engine='numba' needs NumPy arrays, got {type(x).__name__}: use engine='auto'"
            )
        return self.uses_numba and isinstance(x, np.ndarray)

    @property
    def uses_numba(self) -> bool:
        """Whether NumPy arrays go to compiled kernels: not under ``NUMBA_DISABLE_JIT``."""
        return self.engine == "numba" or (self.engine == "auto" and compiling.ENABLED)


class Invertible(Operator):
    """An operator whose least-squares solution has a closed form: by default, the adjoint."""

    def _invert(self, y: Array) -> Array:
        return self._backward(y)

    def inverse(self, c: Array) -> Array:
        """Return the least-squares solution of ``Op @ x = c``, in closed form.

        Parameters
        ----------
        c : numpy.ndarray
            Coefficients, flat or of shape ``dimsd``.

        Returns
        -------
        numpy.ndarray
            Of shape ``dims``. ``Op / c`` gives the same values, but flat if `c` is flat, as
            PyLops does.

        Examples
        --------
        >>> from pylops_dadcf import RDADCF
        >>> frame, x = RDADCF((4, 6)), np.arange(24.0).reshape(4, 6)
        >>> np.allclose(frame.inverse(frame @ x), x)
        True
        """
        return reshaped(self._invert(self._coefficients(c)), self.dims)

    def __truediv__(self, y: Any, niter: int = 100, densesolver: str = "scipy") -> Any:
        if np.isscalar(y):
            return super().__truediv__(y)
        x = self.inverse(y)
        return x if np.ndim(y) > 1 and np.shape(y) == self.dimsd else x.reshape(-1)


class Frame(Invertible):
    """A transform of images that keeps a Dask array lazy and in its shape."""

    def dot(self, x: Any) -> Any:
        """Apply the frame to an array, or compose it with an operator or a scalar."""
        return _chunkwise(self, x, self.forceflat) if is_lazy(x) else super().dot(x)

    def _adjoint(self) -> LinearOperator:
        # PyLops's `describe` knows its own class of adjoint alone, so this cannot be a subclass.
        adjoint = super()._adjoint()
        adjoint.dot = partial(_synthesis, adjoint)
        return adjoint


def _synthesis(adjoint: LinearOperator, x: Any) -> Any:
    if is_lazy(x):
        return _chunkwise(adjoint.A, x, adjoint.forceflat, adjoint=True)
    return LinearOperator.dot(adjoint, x)


def _chunkwise(frame: Frame, x: Any, flat: bool | None, adjoint: bool = False) -> Any:
    """Apply a frame to a Dask array, which comes back flat only if it came flat or must."""
    shape, x = frame.dimsd if adjoint else frame.dims, measured(x)
    if x.shape not in (shape, (math.prod(shape),)):
        raise ValueError(f"the input has shape {x.shape} but {type(frame).__name__} needs {shape}")
    y = applied(frame, frame._floats(x, shape), adjoint)
    return y if x.shape == shape and not flat else reshaped(y, (y.size,))


def applied(Op: Operator, x: Array, adjoint: bool = False) -> Array:
    """Apply an operator to checked floats of shape `dims`, or its adjoint to those of `dimsd`."""
    return Op._backward(x) if adjoint else Op._forward(x)


def on_parts(function: Any, x: Array) -> Array:
    """Apply a real linear function to a real array, or to both parts of a complex one."""
    if x.dtype.kind != "c":
        return function(x)
    real = function(x.real)
    out = np.empty(real.shape, x.dtype)
    out.real, out.imag = real, function(x.imag)
    return out
