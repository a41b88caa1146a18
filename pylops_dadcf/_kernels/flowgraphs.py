"""Fast algorithms for the bases, as graphs of sums that can also be run backwards.

The DCT of 2n points is a DCT-II and a DCT-IV of n. A DCT-IV is n / 2 rotations and two DCT-IIs of
half its size. The DST is the DCT with signs changed and rows reversed, and the RDST rotates its odd
rows. Each value carries a factor that is not applied until the end, so that any weighted sum of two
values is one multiply-add: a DCT of 32 points takes 186 of them, where a folded matrix takes 544.
"""

import itertools
import math
from collections.abc import Callable, Iterator
from functools import cache
from typing import Any, NamedTuple

from pylops_dadcf.bases import dct_matrix, dst_matrix, rdst_matrix, rdst_rotations

#: A node times a weight.
Term = tuple[float, int]
_Sum = Callable[[float, int, float, int], int]
_HALF = math.sqrt(0.5)


def _cosine(add: _Sum, x: list[int], alternate: bool = False) -> list[int]:
    """Return the orthonormal DCT-II of 2^p nodes, or with `alternate` signs of 2^p >= 2."""
    if len(x) == 1:
        return x
    out, sums, differences = list(x), [], []
    for n in range(len(x) // 2):
        p, q = (_HALF * (-1) ** n, -_HALF * (-1) ** n) if alternate else (_HALF, _HALF)
        sums.append(add(p, x[n], q, x[-1 - n]))
        differences.append(add(p, x[n], -q, x[-1 - n]))
    out[::2], out[1::2] = _cosine(add, sums), _shifted_cosine(add, differences)
    return out


def _shifted_cosine(add: _Sum, x: list[int]) -> list[int]:
    """Return the orthonormal DCT-IV of 2^p nodes."""
    if len(x) == 1:
        return x
    upper, lower, half = [], [], len(x) // 2
    for n in range(half):
        angle, sign = math.pi * (2 * n + 1) / (4 * len(x)), (-1) ** n
        cos, sin = math.cos(angle), math.sin(angle)
        upper.append(add(cos, x[n], sin, x[-1 - n]))
        lower.append(add(sign * sin, x[n], -sign * cos, x[-1 - n]))
    upper, lower = _cosine(add, upper), _cosine(add, lower)
    middle = [
        add(_HALF, upper[k], sign * _HALF, lower[half - k])
        for k in range(1, half)
        for sign in (1, -1)
    ]
    return [upper[0], *middle, lower[0]]


def _sine(add: _Sum, x: list[int]) -> list[int]:
    first, *rest = _cosine(add, x, alternate=True)
    return [first, *rest[::-1]]


def _regular_sine(add: _Sum, x: list[int]) -> list[int]:
    rows, (rotations, permutation) = _sine(add, x), rdst_rotations(len(x))
    for i, j, angle in rotations:
        cos, sin = math.cos(angle), math.sin(angle)
        rows[i], rows[j] = add(cos, rows[i], sin, rows[j]), add(cos, rows[j], -sin, rows[i])
    return [rows[k] for k in permutation]


#: The bases that have a graph, for sizes that are powers of two.
FAST = {dct_matrix: _cosine, dst_matrix: _sine, rdst_matrix: _regular_sine}


class Graph(NamedTuple):
    """A square matrix. The first nodes are its inputs, and each later one sums earlier ones."""

    nodes: list[list[Term]]
    outputs: list[int]
    #: What `run` multiplies each input by, if anything. The result is the same.
    scales: tuple[float, ...] = ()

    def transposed(self) -> "Graph":
        """Return the graph with every edge reversed.

        Its inputs take the factors that this one's outputs have, which keeps plain sums plain.
        """
        size = len(self.outputs)
        factors = {place: factor for place, factor, _ in self.run(lambda *_: 0, lambda *_: 0)}
        incoming: list[list[Term]] = [[] for _ in self.nodes]
        for place, node in enumerate(self.outputs):
            incoming[node].append((1.0, place))
        for node in reversed(range(len(self.nodes))):
            for weight, earlier in self.nodes[node]:
                incoming[earlier].append((weight, size + len(self.nodes) - 1 - node))
        outputs = [size + len(self.nodes) - 1 - node for node in range(size)]
        return Graph(
            [[] for _ in range(size)] + incoming[::-1],
            outputs,
            tuple(map(factors.__getitem__, range(size))),
        )

    def run(
        self, read: Callable[[int, float], Any], add: Callable[[Any, float, Any], Any]
    ) -> Iterator[tuple[int, float, Any]]:
        """Yield each output's index, factor and value.

        ``read(n, k)`` gives k times input n, and ``add(a, k, b)`` gives a + k b. Inputs are read
        as late and outputs given as early as can be, which spares registers.
        """
        values: dict[int, tuple[float, Any]] = {}
        butterflies: dict[frozenset[int], list[int]] = {}
        # Sums of the same values are done together, which ends those values' lives at once.
        for node, terms in enumerate(self.nodes):
            butterflies.setdefault(frozenset(each for _, each in terms), []).append(node)
        del butterflies[frozenset()]
        for node in itertools.chain(*butterflies.values()):
            terms = self.nodes[node]
            for each in (each for _, each in terms if each not in values):
                scale = self.scales[each] if self.scales else 1.0
                values[each] = 1 / scale, read(each, scale)
            scaled = [(weight * values[each][0], values[each][1]) for weight, each in terms]
            (factor, total), *rest = sorted(scaled, key=lambda term: -abs(term[0]))
            for other, value in rest:
                total = add(total, other / factor, value)
            values[node] = factor, total
            if node in self.outputs:
                yield self.outputs.index(node), factor, total


@cache
def graph(basis: Any, size: int, adjoint: bool) -> Graph:
    """Return the graph of one of the `FAST` bases, or of its transpose."""
    nodes: list[list[Term]] = [[] for _ in range(size)]

    def add(p: float, a: int, q: float, b: int) -> int:
        nodes.append([(p, a), (q, b)])
        return len(nodes) - 1

    forward = Graph(nodes, FAST[basis](add, list(range(size))))
    return forward.transposed() if adjoint else forward
