"""Products with any PyLops operator, whatever arrays and types it was written for."""

import sys

import numpy as np
from pylops import LinearOperator

from pylops_dadcf._checks import Array
from pylops_dadcf.operators._devices import full_precision, is_jax


def analysed(frame: LinearOperator, image: Array) -> Array:
    """Return an image's coefficients, in the shape ``frame.dimsd``."""
    return _product(frame, image.reshape(-1), image, adjoint=False).reshape(frame.dimsd)


def synthesised(frame: LinearOperator, c: Array, like: Array) -> Array:
    """Apply the adjoint of `analysed`, to give an image of the shape and type of `like`."""
    image = _product(frame, c.reshape(-1), like, adjoint=True).reshape(like.shape)
    return (image if like.dtype.kind == "c" else image.real).astype(like.dtype, copy=False)


def _product(Op: LinearOperator, x: Array, image: Array, adjoint: bool) -> Array:
    # A real operator may write into a real array, and so drop an imaginary part.
    if image.dtype.kind == "c" and np.dtype(Op.dtype).kind != "c":
        return _applied(Op, x.real, adjoint) + 1j * _applied(Op, x.imag, adjoint)
    return _applied(Op, x, adjoint)


def _applied(Op: LinearOperator, x: Array, adjoint: bool) -> Array:
    apply = Op.rmatvec if adjoint else Op.matvec
    if not is_jax(x):
        return apply(x)
    try:
        with full_precision(x):
            return sys.modules["jax"].numpy.asarray(apply(x))
    except TypeError:  # JAX's way to say that a traced array has reached NumPy.
        return _on_host(Op, x, adjoint)


def _on_host(Op: LinearOperator, x: Array, adjoint: bool) -> Array:
    """Have JAX call an operator with NumPy arrays. Its derivative calls the adjoint."""
    jax, apply = sys.modules["jax"], Op.rmatvec if adjoint else Op.matvec
    sample, is_real = apply(np.zeros(x.shape, x.dtype)), x.dtype.kind != "c"
    out = jax.ShapeDtypeStruct(sample.shape, jax.dtypes.canonicalize_dtype(sample.dtype))
    dtype = x.dtype

    def in_numpy(values: Array) -> Array:
        return np.asarray(apply(np.array(values)), out.dtype)

    @jax.custom_vjp
    def product(values: Array) -> Array:
        return jax.pure_callback(in_numpy, out, values, vmap_method="sequential")

    def transposed(_: None, cotangent: Array) -> tuple[Array]:
        back = _on_host(Op, cotangent.conj(), not adjoint).conj()
        return ((back.real if is_real else back).astype(dtype),)

    product.defvjp(lambda values: (product(values), None), transposed)
    return product(x)
