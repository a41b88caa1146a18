"""Functions of vectors, by polynomials.

The logarithm and the logistic function are for single precision, and good to about 1e-5.
"""

import math
from functools import partial
from typing import Any

import numpy as np
from llvmlite import ir
from numba.extending import intrinsic

from pylops_dadcf._kernels.compiling import inlined
from pylops_dadcf._kernels.simd import Vec, builtin, filled, vmax, vmin


def _polynomial(function: Any, degree: int, domain: tuple[float, float]) -> tuple[float, ...]:
    """Return the powers' coefficients of the interpolant at Chebyshev's points."""
    interpolant = np.polynomial.Chebyshev.interpolate(function, degree, domain)
    return tuple(map(float, interpolant.convert(kind=np.polynomial.Polynomial).coef))


_L0, _L1, _L2, _L3, _L4, _L5 = _polynomial(np.log1p, 5, (0, 1))
_E0, _E1, _E2, _E3, _E4 = _polynomial(np.exp2, 4, (-0.5, 0.5))
_LOG_2, _MANTISSA_BITS, _BIAS = math.log(2), 23, 127
#: Adding this rounds a small number to an integer, which then fills the lowest bits.
_ROUNDER = 1.5 * 2**_MANTISSA_BITS
#: The bits of a double x are about ``2**52 * log2(x)`` plus this.
_BITS_OF_ONE = (1023 - 0.045) * 2**52
#: The binomial series of ``(1 - r) ** (-1 / 4)``, after its leading 1.
_B1, _B2, _B3 = 1 / 4, 5 / 32, 15 / 128


def _integers(builder: Any, vector: Any) -> tuple[Any, Any]:
    """Emit a vector's bits, and return them with a maker of constants of their type."""
    kind = ir.VectorType(ir.IntType(32), vector.type.count)
    return builder.bitcast(vector, kind), lambda value: ir.Constant(kind, [value] * kind.count)


@intrinsic
def _exponent(_: Any, vector: Any) -> Any:
    def codegen(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        bits, each = _integers(builder, args[0])
        exponent = builder.sub(builder.lshr(bits, each(_MANTISSA_BITS)), each(_BIAS))
        return builder.sitofp(exponent, args[0].type)

    return vector(vector), codegen


@intrinsic
def _mantissa(_: Any, vector: Any) -> Any:
    def codegen(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        bits, each = _integers(builder, args[0])
        fraction = builder.and_(bits, each(2**_MANTISSA_BITS - 1))
        return builder.bitcast(builder.or_(fraction, each(_BIAS << _MANTISSA_BITS)), args[0].type)

    return vector(vector), codegen


@intrinsic
def _times_power_of_two(_: Any, vector: Any, rounded: Any) -> Any:
    def codegen(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        (bits, each), (power, _) = (_integers(builder, value) for value in args)
        scaled = builder.add(bits, builder.shl(power, each(_MANTISSA_BITS)))
        return builder.bitcast(scaled, args[0].type)

    return vector(vector, rounded), codegen


@inlined
def vlog(x: Vec) -> Vec:
    """Lane-wise logarithm of positive, normal numbers."""
    m = _mantissa(x) - 1.0
    series = ((((m * _L5 + _L4) * m + _L3) * m + _L2) * m + _L1) * m + _L0
    return _exponent(x) * _LOG_2 + series


@inlined
def vlogistic(x: Vec) -> Vec:
    """Lane-wise ``1 / (1 + exp(-x))``, which stays clear of subnormal numbers."""
    power = vmin(vmax(x * (-1 / _LOG_2), -30.0), 30.0)
    rounded = power + _ROUNDER
    f = power - (rounded - _ROUNDER)
    series = (((f * _E4 + _E3) * f + _E2) * f + _E1) * f + _E0
    return 1.0 / (_times_power_of_two(series, rounded) + 1.0)


def emit_inverse_fourth_root(ops: Any, x: Any) -> Any:
    """Emit ``x ** (-1 / 4)`` for positive, normal numbers, to rounding.

    In double precision the divider is slow, so the bits give a guess q within 4%. With
    ``r = 1 - x q**4`` the root is ``q (1 - r) ** (-1 / 4)``, whose series is taken twice.
    """
    if isinstance(x.type.element, ir.FloatType):
        return ops.fdiv(filled(x, 1.0), builtin(ops, "sqrt", builtin(ops, "sqrt", x)))
    bits = ops.bitcast(x, ir.VectorType(ir.IntType(64), x.type.count))
    bits = ops.sub(filled(bits, int(1.25 * _BITS_OF_ONE)), ops.lshr(bits, filled(bits, 2)))
    q, fused = ops.bitcast(bits, x.type), partial(builtin, ops, "fmuladd")
    for _ in range(2):
        square = ops.fmul(q, q)
        r = fused(ops.fneg(ops.fmul(x, square)), square, filled(x, 1.0))
        series = fused(fused(filled(x, _B3), r, filled(x, _B2)), r, filled(x, _B1))
        q = fused(ops.fmul(q, r), series, q)
    return q
