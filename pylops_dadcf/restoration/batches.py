"""Independent problems that share one operator.

Each item runs in a thread of its own, with an operator of its own. The calling thread gathers their
vectors and applies the whole operator once for all, so a batch costs no more applications than its
slowest item.
"""

from collections.abc import Callable, Sequence
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor
from functools import partial
from queue import SimpleQueue
from typing import Any, TypeVar

import numpy as np
from pylops import FunctionOperator, LinearOperator

from pylops_dadcf._checks import Array
from pylops_dadcf._inverse.vectors import norm

_Value = TypeVar("_Value")


class Batch:
    """An operator on images of `dims`, which acts on each index along `axis` by itself."""

    def __init__(self, Op: LinearOperator, dims: tuple[int, ...], axis: int, dtype: Any) -> None:
        self._Op, self._dims, self.axis, count = Op, dims, axis, dims[axis]
        self._requests: SimpleQueue[Any] = SimpleQueue()
        #: How many times Op has been applied forwards.
        self.applications = 0
        probe = np.random.default_rng(0).standard_normal(dims).astype(dtype)
        whole, owner = self._forward(probe), np.zeros(Op.shape[0], int)
        index = np.arange(count).reshape(-1, *[1] * (len(dims) - 1 - axis))
        for bit in range((count - 1).bit_length()):  # Each probe gives a bit of each row's item.
            part = self._forward(probe * (index >> bit & 1).astype(dtype))
            mine = np.abs(part) > np.abs(whole - part)
            if norm(part - whole * mine) > 1e-4 * norm(whole):
                raise ValueError(
                    f"Op mixes the items along batch_axis {axis}, so they are not separate "
                    "problems: leave batch_axis out, or pass channel_axis"
                )
            owner += mine << bit
        order = np.argsort(owner, kind="stable")
        #: The rows of each item.
        self.rows = np.split(order, np.searchsorted(owner[order], np.arange(1, count)))
        if empty := [item for item, rows in enumerate(self.rows) if not rows.size]:
            raise ValueError(f"Op measures nothing of item {empty[0]} along batch_axis")

    def _forward(self, image: Array) -> Array:
        self.applications += 1
        return self._Op.matvec(image.reshape(-1))

    def grid(self, item: int, grid: tuple[int, ...]) -> tuple[int, ...]:
        """Return the shape of an item's data, if they fill a box in the whole `grid`."""
        rows = self.rows[item]
        sides = tuple(len(np.unique(each)) for each in np.unravel_index(rows, grid))
        return sides if np.prod(sides) == rows.size else (rows.size,)

    def operator(self, item: int) -> LinearOperator:
        """Return an item's operator, which works only inside `together`."""

        def request(adjoint: bool, vector: Array) -> Array:
            answer: Future[Array] = Future()
            self._requests.put((item, adjoint, vector, answer))
            return answer.result()

        shape = len(self.rows[item]), self._Op.shape[1] // len(self.rows)
        return FunctionOperator(
            partial(request, False), partial(request, True), *shape, dtype=self._Op.dtype
        )

    def _answer(self, requests: list[Any], adjoint: bool) -> None:
        dtype = np.result_type(*(vector for _, _, vector, _ in requests))
        whole = np.zeros(self._Op.shape[0] if adjoint else self._dims, dtype)
        for item, _, vector, _ in requests:
            if adjoint:
                whole[self.rows[item]] = vector
            else:
                np.moveaxis(whole, self.axis, 0)[item].flat = vector
        result = self._Op.rmatvec(whole).reshape(self._dims) if adjoint else self._forward(whole)
        for item, _, _, answer in requests:
            answer.set_result(
                result.take(item, self.axis).ravel() if adjoint else result[self.rows[item]]
            )

    def together(self, calls: Sequence[Callable[[], _Value]]) -> list[_Value]:
        """Make one call for each item, and return their results."""
        with ThreadPoolExecutor(len(calls)) as pool:
            outcomes = [pool.submit(call) for call in calls]
            for outcome in outcomes:
                outcome.add_done_callback(lambda _: self._requests.put(None))
            self._serve(len(calls))
        return [outcome.result() for outcome in outcomes]

    def _serve(self, alive: int) -> None:
        """Answer whenever all the items that are `alive` wait. An item ends with a None."""
        waiting: list[Any] = []
        try:
            while alive:
                if len(waiting) == alive:
                    # Adjoints go first, so that all items' forward applications fall together.
                    adjoint = any(request[1] for request in waiting)
                    self._answer([each for each in waiting if each[1] == adjoint], adjoint)
                    waiting = [each for each in waiting if each[1] != adjoint]
                elif request := self._requests.get():
                    waiting.append(request)
                else:
                    alive -= 1
        finally:
            while alive:  # Op has failed, or the user has interrupted: end the items' threads.
                request = waiting.pop() if waiting else self._requests.get()
                if request is None:
                    alive -= 1
                elif not request[3].done():
                    request[3].set_exception(CancelledError())
