"""The optimiser: Adam in the eigenbasis of each weight matrix's gradients.

References
----------
N. Vyas et al., "SOAP: Improving and Stabilizing Shampoo using Adam", arXiv:2409.11321.
"""

from collections.abc import Iterable
from typing import Any

import torch
from torch import Tensor

#: The decay of the gradient's mean (Adam's beta 1).
_MOMENTUM = 0.93
#: The decay of its squares and covariances (Adam's beta 2).
_MEMORY = 0.99
#: Sides longer than this are left unrotated, for speed.
_LONGEST = 400
#: Steps between renewals of the eigenbases.
_RENEWAL = 25


def _rotated(matrix: Tensor, bases: dict[int, Tensor], back: bool = False) -> Tensor:
    if 0 in bases:
        matrix = (bases[0] if back else bases[0].T) @ matrix
    if 1 in bases:
        matrix = matrix @ (bases[1].T if back else bases[1])
    return matrix


def _renew(state: dict[str, Any]) -> None:
    """Take one step of the power method, and carry the moments over to the new bases."""
    mean = _rotated(state["mean"], state["bases"], back=True)
    for axis, covariance in state["covariances"].items():
        basis = state["bases"][axis]
        image = (covariance / (covariance.trace() + 1e-30)) @ basis + 1e-7 * basis
        order = torch.argsort((basis * image).sum(0), descending=True)
        state["bases"][axis] = torch.linalg.qr(image[:, order])[0]
        state["square"] = state["square"].index_select(axis, order)
    state["mean"] = _rotated(mean, state["bases"])


class Soap:
    """SOAP for matrices, and Adam for the other parameters."""

    def __init__(self, parameters: Iterable[Tensor]) -> None:
        self.parameters = list(parameters)
        self.states: list[dict[str, Any]] = []
        for each in self.parameters:
            sides = {a: n for a, n in enumerate(each.shape) if each.ndim == 2 and 1 < n <= _LONGEST}
            self.states.append(
                {
                    "mean": torch.zeros_like(each),
                    "square": torch.zeros_like(each),
                    "covariances": {axis: torch.zeros(n, n) for axis, n in sides.items()},
                    "bases": {axis: torch.eye(n) for axis, n in sides.items()},
                }
            )

    @torch.no_grad()
    def step(self, number: int, rate: float) -> None:
        """Take the step `number`, counted from 1, and clear the gradients."""
        rate *= (1 - _MEMORY**number) ** 0.5 / (1 - _MOMENTUM**number)
        for parameter, state in zip(self.parameters, self.states, strict=True):
            gradient, parameter.grad = parameter.grad, None
            if gradient is None:
                continue
            for axis, covariance in state["covariances"].items():
                side = gradient.T if axis else gradient
                covariance.addmm_(side, side.T, beta=_MEMORY, alpha=1 - _MEMORY)
            gradient = _rotated(gradient, state["bases"])
            state["mean"].lerp_(gradient, 1 - _MOMENTUM)
            state["square"].lerp_(gradient * gradient, 1 - _MEMORY)
            change = state["mean"] / state["square"].sqrt().add_(1e-10)
            parameter.sub_(_rotated(change, state["bases"], back=True), alpha=rate)
            if number % _RENEWAL == 0 or number < _RENEWAL:
                _renew(state)
