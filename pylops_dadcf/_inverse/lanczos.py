"""The largest eigenvalue of a symmetric map. Unlike SciPy's, its vectors stay on their device."""

from collections.abc import Callable

from scipy import linalg

from pylops_dadcf._checks import Array
from pylops_dadcf._inverse.vectors import inner, norm

#: The residual of the eigenvector, over the eigenvalue.
_TOLERANCE = 5e-3
#: Fewer steps may settle on the second eigenvalue, unless they have exhausted the space.
_MIN_STEPS = 20
_EXHAUSTED = 1e-6
_MAX_STEPS = 300


def largest_eigenvalue(apply: Callable[[Array], Array], start: Array) -> float:
    """Estimate it from below, by the Lanczos iteration from a random `start`."""
    vector = start / norm(start)
    following = apply(vector)
    diagonal: list[float] = []
    off_diagonal: list[float] = []
    for count in range(1, _MAX_STEPS + 1):
        diagonal.append(inner(following, vector))
        following = following - diagonal[-1] * vector
        size = norm(following)
        values, vectors = linalg.eigh_tridiagonal(diagonal, off_diagonal)
        settled = count >= _MIN_STEPS and size * abs(vectors[-1, -1]) <= _TOLERANCE * values[-1]
        if settled or size <= _EXHAUSTED * values[-1]:
            break
        off_diagonal.append(size)
        last, vector = vector, following / size
        following = apply(vector) - size * last
    return float(values[-1])
