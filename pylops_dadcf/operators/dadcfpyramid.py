"""The DADCF behind a one-level Laplacian pyramid."""

import math
from typing import Any

import numpy as np
from numpy.typing import DTypeLike
from pylops.utils.backend import get_array_module
from scipy import sparse

from pylops_dadcf._checks import Array, Dims, Pair
from pylops_dadcf.bases import dct_matrix, dst_matrix
from pylops_dadcf.operators._devices import table
from pylops_dadcf.operators._docstrings import documented
from pylops_dadcf.operators._dualtree import DualTreeFrame
from pylops_dadcf.operators._grid import Grid, Run


def _mean(blocks: Array) -> Array:
    return blocks.mean(axis=(-2, -1), keepdims=True)


def _areas(grid: Grid) -> Array:
    return 1.0 * grid.along(0, grid.sizes(0)) * grid.along(1, grid.sizes(1))


@documented
class DADCFPyramid(DualTreeFrame):
    r"""Block means, then the DADCF of the mean-free blocks.

    Subtracting each block's mean removes the DC leakage of :class:`DADCF` and keeps all of its
    directional subbands. It costs one more coefficient per block.

    Parameters
    ----------
    {grid}
    tight : bool, optional
        Multiply each mean by the square root of its block's area, which makes the frame Parseval.
        The paper keeps the plain mean: then :meth:`inverse` is not the adjoint.
    {engine}
    {pylops}

    Notes
    -----
    The output is flat: the means in C order, then the ``(2, *dims)`` coefficients of
    :class:`DADCF`. :meth:`split` separates them; :meth:`subbands` and :meth:`atoms` describe the
    second part. With :math:`F` the DADCF, a block :math:`X` of :math:`M \times M` gives

    .. math:: m = \frac{1}{M^2} \sum_{n_v, n_h} X_{n_v, n_h}, \qquad c = F (X - m).

    {paper}

    Examples
    --------
    >>> x = np.random.default_rng(0).random((16, 24))
    >>> frame = DADCFPyramid(x.shape, block=8)
    >>> c = frame @ x
    >>> c.shape, np.allclose(frame.inverse(c), x)
    ((774,), True)
    """

    trees = (dct_matrix, dst_matrix)
    directional_from = 1
    _two_axes_only = True

    def __init__(
        self,
        dims: Dims,
        block: Pair = 8,
        tight: bool = False,
        *,
        axes: Pair = (-2, -1),
        shift: Pair = (0, 0),
        engine: str = "auto",
        workers: int | None = None,
        forceflat: bool | None = None,
        dtype: DTypeLike = "float64",
        name: str = "F",
    ) -> None:
        if not isinstance(tight, bool | np.bool_):
            raise TypeError(f"tight must be True or False, got {tight!r}")
        self.tight = bool(tight)
        super().__init__(
            dims,
            block,
            axes=axes,
            shift=shift,
            engine=engine,
            workers=workers,
            dtype=dtype,
            name=name,
        )
        self.forceflat = forceflat

    def _options(self) -> dict[str, Any]:
        return {"tight": self.tight}

    def _lowpass_size(self) -> int:
        return math.prod(self.grid.counts)

    def split(self, c: Array) -> tuple[Array, Array]:
        """Separate the block means from the directional coefficients.

        Parameters
        ----------
        c : numpy.ndarray
            Flat coefficients.

        Returns
        -------
        means : numpy.ndarray
            One value per block, with the axes of ``dims``.
        details : numpy.ndarray
            Of shape ``(2, *dims)``.

        Examples
        --------
        >>> frame = DADCFPyramid((8, 16))
        >>> means, details = frame.split(frame @ np.full((8, 16), 3.0))
        >>> means.round(6), details.shape
        (array([[3., 3.]]), (2, 8, 16))
        """
        c, count = self._coefficients(c), self._lowpass_size()
        return c[:count].reshape(self.grid.counts), c[count:].reshape(2, *self.dims)

    def _planes(self, c: Array) -> Array:
        return self.split(c)[1]

    def analyse(self, blocks: Array) -> Array:
        return super().analyse(blocks - _mean(blocks))

    def synthesise(self, coefficients: Array) -> Array:
        blocks = super().synthesise(coefficients)
        return blocks - _mean(blocks)

    def _gain(self, region: tuple[Run, ...]) -> float:
        return math.sqrt(region[0].size * region[1].size) if self.tight else 1.0

    def _forward_arrays(self, x: Array) -> Array:
        grid = self.grid
        means = grid.assemble(lambda region: _mean(grid.cut(x, region)) * self._gain(region))
        return get_array_module(x).concatenate([means.ravel(), super()._forward_arrays(x).ravel()])

    def _backward_arrays(self, c: Array) -> Array:
        means, details = self.split(c)

        def blocks(region: tuple[Run, ...]) -> Array:
            share = self._gain(region) / (region[0].size * region[1].size)
            level = self.grid.cut(means, region, per_block=True) * share
            return self.synthesise(self.grid.cut(details, region)) + level

        return self.grid.assemble(blocks)

    def _invert(self, y: Array) -> Array:
        if self.tight:
            return self._backward(y)
        # The adjoint spreads a mean over its block; the inverse must repeat it instead.
        grid, xp, count = self.grid, get_array_module(y), self._lowpass_size()
        means = y[:count].reshape(grid.counts) * table(_areas, grid, like=y)
        return self._backward(xp.concatenate([means.ravel(), y[count:]]))

    @classmethod
    def _mixing(cls, *shape: int, **options: Any) -> Any:
        # The first output of the cosine tree is sqrt(area) times the mean. So removing the mean
        # subtracts that output, times the trees' response to a constant of norm 1.
        (height, width), area = shape, math.prod(shape)
        response = [np.outer(tree(height).sum(1), tree(width).sum(1)).ravel() for tree in cls.trees]
        constant = sparse.coo_array(np.concatenate(response)[:, None] / math.sqrt(area))
        first = sparse.eye_array(1, 2 * area)
        details = super()._mixing(height, width) @ (sparse.eye_array(2 * area) - constant @ first)
        return sparse.vstack([details, first if options["tight"] else first / math.sqrt(area)])
