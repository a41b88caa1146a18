"""The dual side of a problem: a stack of weighted operators, and one of functions."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import DTypeLike
from pylops import LinearOperator
from pylops.utils.backend import get_array_module
from pyproximal import ProxOperator, VStack

from pylops_dadcf._checks import Array
from pylops_dadcf.operators._devices import cast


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
        parts = [weight * operator.matvec(x.reshape(-1)) for operator, weight, _ in self.members]
        return cast(get_array_module(x).concatenate(parts), np.result_type(x.dtype, self.dtype))

    def _rmatvec(self, y: Array) -> Array:
        y = y.reshape(-1)
        total: Any = sum(
            weight * operator.rmatvec(y[rows]) for operator, weight, rows in self.members
        )
        return cast(total, np.result_type(y.dtype, self.dtype))


class SeparableSum(VStack):
    """``pyproximal.VStack`` that passes `proxdual` on to its members, and keeps to the device."""

    def _members(self, x: Array) -> Iterator[tuple[ProxOperator, Array]]:
        return zip(self.ops, (x[rows] for rows in _slices(self.nn)), strict=True)

    def prox(self, x: Array, tau: float) -> Array:
        parts = [function.prox(part, tau) for function, part in self._members(x)]
        return get_array_module(x).concatenate(parts)

    def proxdual(self, x: Array, tau: float) -> Array:
        parts = [function.proxdual(part, tau) for function, part in self._members(x)]
        return get_array_module(x).concatenate(parts)


def stacked(
    terms: Sequence[tuple[LinearOperator, float, ProxOperator]], dtype: DTypeLike
) -> tuple[WeightedStack, SeparableSum]:
    """Return ``A`` and ``proxg`` for terms (operator, weight, function of the weighted output)."""
    operators, weights, functions = zip(*terms, strict=True)
    sizes = [operator.shape[0] for operator in operators]
    return WeightedStack(operators, weights, dtype), SeparableSum(list(functions), nn=sizes)
