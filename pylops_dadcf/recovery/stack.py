"""The dual side of a problem: a stack of weighted operators, and one of functions."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import DTypeLike
from pylops import LinearOperator
from pyproximal import ProxOperator, VStack

from pylops_dadcf._checks import Array


def _slices(sizes: Sequence[int]) -> list[slice]:
    return [slice(stop - size, stop) for size, stop in zip(sizes, np.cumsum(sizes), strict=True)]


class WeightedStack(LinearOperator):
    """``pylops.VStack`` of weighted operators, which unlike ``weight * Op`` keeps float32."""

    def __init__(
        self, operators: Sequence[LinearOperator], weights: Sequence[float], dtype: DTypeLike
    ) -> None:
        sizes = [operator.shape[0] for operator in operators]
        self.members = list(zip(operators, weights, _slices(sizes), strict=True))
        super().__init__(dtype=np.dtype(dtype), shape=(sum(sizes), operators[0].shape[1]))

    def _matvec(self, x: Array) -> Array:
        out = np.empty(self.shape[0], np.result_type(x, self.dtype))
        for operator, weight, rows in self.members:
            np.multiply(operator.matvec(x.reshape(-1)), weight, out=out[rows])
        return out

    def _rmatvec(self, y: Array) -> Array:
        out = np.zeros(self.shape[1], np.result_type(y, self.dtype))
        for operator, weight, rows in self.members:
            out += weight * operator.rmatvec(y.reshape(-1)[rows])
        return out


class SeparableSum(VStack):
    """``pyproximal.VStack`` that passes `proxdual` on to its members."""

    def proxdual(self, x: Array, tau: float) -> Array:
        out = np.empty_like(x)
        for function, rows in zip(self.ops, _slices(self.nn), strict=True):
            out[rows] = function.proxdual(x[rows], float(tau))
        return out


def stacked(
    terms: Sequence[tuple[LinearOperator, float, ProxOperator]], dtype: DTypeLike
) -> tuple[WeightedStack, SeparableSum]:
    """Return ``A`` and ``proxg`` for terms (operator, weight, function of the weighted output)."""
    operators, weights, functions = zip(*terms, strict=True)
    sizes = [operator.shape[0] for operator in operators]
    return WeightedStack(operators, weights, dtype), SeparableSum(list(functions), nn=sizes)
