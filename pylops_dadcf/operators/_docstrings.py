"""The parameters and the reference that the operators' docstrings share."""

from typing import Any

_PARAMETERS = """dims : tuple of int
        Shape of the input. It need not be a multiple of `block`: the blocks at the edges are then
        smaller.
    block : int or tuple of int, optional
        Block size along each of `axes`, from 1 to 256.
    axes : int or tuple of int, optional
        The vertical and the horizontal axis. The DADCF, the RDADCF, the DCT and the gradient take
        any number of axes. The operator is repeated along the other axes.
    shift : int or tuple of int, optional
        Origin of the grid: block corners lie at ``shift`` plus multiples of ``block``."""
_ENGINE = """engine : {"auto", "numba", "numpy"}, optional
        ``"auto"`` uses compiled Numba kernels for NumPy arrays. It uses array operations for JAX
        and CuPy arrays, for a subclass that overrides ``analyse`` or ``synthesise``, and for a
        DADCF or RDADCF with more than seven `axes`.
    workers : int, optional
        Maximum number of threads; by default one for each available core. The result does not
        depend on it."""
_PYLOPS = """forceflat : bool, optional
        Make ``@`` always return flat arrays, as in PyLops. PyProximal's ``L2`` needs this when
        its data are flat.
    dtype : str or numpy.dtype, optional
        Data type of the operator. Integer input is converted to this precision, and floating-point
        input keeps its own.
    name : str, optional
        Name for :func:`pylops.utils.describe.describe`."""

_PAPER = """References
    ----------
    Kyochi, Suzuki and Tanaka, "Directional analytic discrete cosine frames"."""


def documented(cls: Any) -> Any:
    """Fill the shared parameters into an operator's docstring."""
    shared = {"{grid}": _PARAMETERS, "{engine}": _ENGINE, "{pylops}": _PYLOPS, "{paper}": _PAPER}
    for key, text in shared.items():
        if cls.__doc__ and "\n    Parameters" not in cls.__doc__:  # Python 3.13 dedents.
            text = text.replace("\n    ", "\n")
        cls.__doc__ = cls.__doc__ and cls.__doc__.replace(key, text)
    return cls
