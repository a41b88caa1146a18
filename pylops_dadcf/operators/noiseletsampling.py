"""Compressive measurements: some rows of the noiselet transform."""

import numpy as np
from numpy.typing import ArrayLike, DTypeLike
from pylops.utils.backend import get_array_module, inplace_set

from pylops_dadcf import _checks
from pylops_dadcf._checks import Array, Dims
from pylops_dadcf.chunked import as_one_task, is_lazy
from pylops_dadcf.operators._base import Invertible, applied
from pylops_dadcf.operators._devices import placed
from pylops_dadcf.operators._docstrings import documented
from pylops_dadcf.operators.noiselet import Noiselet


def _seeded_rows(size: int, rate: float, seed: int) -> Array:
    """Return the rows with the smallest keys. Users store seeds: this rule must never change."""
    if not 0 < rate <= 1:
        raise ValueError(f"rate must be above 0 and at most 1, got {rate}")
    count = round(rate * size)
    if count == 0:
        raise ValueError(f"rate {rate} keeps none of the {size} rows; use at least {1 / size:.3g}")
    # NumPy keeps a bit generator's raw stream stable, but not the methods of Generator.
    keys = np.random.PCG64(seed).random_raw(size)
    last = np.partition(keys, count - 1)[count - 1]
    chosen = keys < last
    chosen[np.flatnonzero(keys == last)[: count - np.count_nonzero(chosen)]] = True
    return np.flatnonzero(chosen)


def _own_rows(size: int, iava: ArrayLike) -> Array:
    rows = np.asarray(iava)
    if rows.ndim != 1 or rows.size == 0:
        raise ValueError(f"iava must be a non-empty list of rows, got shape {rows.shape}")
    if rows.dtype.kind not in "iu":
        raise TypeError(f"iava must hold integers, got dtype {rows.dtype}")
    if rows.min() < 0 or rows.max() >= size:
        raise ValueError(f"iava must lie from 0 to {size - 1}, got {rows.min()} to {rows.max()}")
    if np.unique(rows).size < rows.size:
        raise ValueError("iava repeats a row; list each row once")
    return rows.astype(np.intp)


@documented
class NoiseletSampling(Invertible):
    r"""A random subset of the rows of :class:`Noiselet`: the paper's measurement operator.

    Its rows are orthonormal, so ``Op / y``, the solution of least norm, equals ``Op.H @ y``.

    Parameters
    ----------
    dims : int or tuple of int
        Shape of the input, with ``n`` values in all.
    rate : float, optional
        Keep ``round(rate * n)`` rows; above 0 and at most 1. Needed unless `iava` is given.
    seed : int, optional
        Seed of the random choice. It gives the same rows on every platform and in every release.
    iava : array_like of int, optional
        Indices of the rows to keep, without repeats, in the order of the measurements.
    kind : {"real", "complex"}, optional
        See :class:`Noiselet`.
    {engine}
    {pylops}

    Attributes
    ----------
    iava : numpy.ndarray
        The rows that are kept.

    Notes
    -----
    With ``keys = numpy.random.PCG64(seed).random_raw(n)``, the rows with the smallest keys are
    kept, in increasing order of index. So for one seed, a lower rate keeps a subset of the rows of
    a higher rate. With :math:`N` the noiselet transform,

    .. math:: y_k = (N x)_{\mathrm{iava}_k}.

    References
    ----------
    Coifman, Geshwind and Meyer, "Noiselets", Appl. Comput. Harmon. Anal. 10, 2001.

    Examples
    --------
    >>> Op = NoiseletSampling((4, 4), rate=0.25, seed=0)
    >>> Op.iava.tolist(), (Op @ np.ones((4, 4))).shape
    ([2, 3, 11, 13], (4,))
    """

    def __init__(
        self,
        dims: Dims,
        rate: float | None = None,
        seed: int = 0,
        *,
        iava: ArrayLike | None = None,
        kind: str = "real",
        engine: str = "auto",
        workers: int | None = None,
        forceflat: bool | None = None,
        dtype: DTypeLike = "float64",
        name: str = "S",
    ) -> None:
        self.noiselet = full = Noiselet(dims, kind, engine=engine, workers=workers, dtype=dtype)
        size = full.shape[0]
        self.seed = _checks.integer("seed", seed, 0)
        if iava is not None:
            self.iava = _own_rows(size, iava)
            if rate is not None and round(_checks.nonnegative("rate", rate) * size) != len(
                self.iava
            ):
                raise ValueError(
                    f"rate {rate} disagrees with the {len(self.iava)} of {size} rows in iava; "
                    "give only one of them"
                )
        elif rate is None:
            raise TypeError("NoiseletSampling needs a rate, or rows of your own as iava")
        else:
            self.iava = _seeded_rows(size, _checks.nonnegative("rate", rate), self.seed)
        self.iava.flags.writeable = False
        self.rate = self.iava.size / size
        super().__init__(full.dims, (self.iava.size,), full.dtype, name, engine, workers)
        self.forceflat = forceflat

    def _forward(self, x: Array) -> Array:
        return applied(self.noiselet, x)[placed(self.iava, x)]

    def _backward(self, y: Array) -> Array:
        if is_lazy(y):
            dtype = (
                np.result_type(y.dtype, np.complex64)
                if self.noiselet.kind == "complex"
                else y.dtype
            )
            return as_one_task(self._backward, y, (self.shape[1],), dtype)
        spectrum = get_array_module(y).zeros(self.shape[1], dtype=y.dtype)
        spectrum = inplace_set(y, spectrum, placed(self.iava, y))
        return applied(self.noiselet, spectrum, adjoint=True)
