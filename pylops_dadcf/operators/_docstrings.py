"""The parameters and the reference that the operators' docstrings share."""

from typing import Any

_PARAMETERS = """dims : tuple of int
        Shape of the input. Any size works: where the grid does not
        fit, the edge blocks are smaller.
    block : int or tuple of int, optional
        The block's side along each of `axes`, from 1 to 256.
    axes : int or tuple of int, optional
        The vertical and the horizontal axis; or, for the DADCF, the RDADCF, the DCT and the
        gradient, any number of axes. Other axes are a batch.
    shift : int or tuple of int, optional
        Origin of the grid: block corners lie at ``shift`` plus multiples of ``block``."""
_ENGINE = """engine : {"auto", "numba", "numpy"}, optional
        ``"auto"`` takes Numba for NumPy arrays, and plain array code for JAX and CuPy arrays,
        for a subclass that overrides ``analyse`` or ``synthesise``, and for a DADCF or RDADCF of
        more than seven `axes`.
    workers : int, optional
        Most threads to use; by default one per core that this process may use. The result does not
        depend on it."""
_PYLOPS = """forceflat : bool, optional
        Make ``@`` return flat arrays always, as in PyLops. PyProximal's ``L2`` needs that when
        its data are flat.
    dtype : str or numpy.dtype, optional
        The type that PyLops sees, and the precision for integer input. Float input keeps its own.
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
