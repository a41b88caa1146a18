"""The regularity-constrained DADCF."""

from pylops_dadcf.bases import dct_matrix, rdst_matrix
from pylops_dadcf.operators._docstrings import documented
from pylops_dadcf.operators._dualtree import DualTreeFrame


@documented
class RDADCF(DualTreeFrame):
    r"""Regularity-constrained directional analytic discrete cosine frame.

    A Parseval frame of redundancy 2 with :math:`2 (M - 2)^2` directional subbands per
    :math:`M \times M` block. A constant block has coefficients in subband (0, 0) alone.

    Parameters
    ----------
    {grid}
    {engine}
    {pylops}

    Notes
    -----
    This is Definition 2 of the paper. The output has shape ``(2, *dims)``, and subband
    :math:`(k_v, k_h)` of the block whose corner is ``(i, j)`` sits at ``[:, i + kv, j + kh]``.
    With :math:`c` the block's 2-D DCT and :math:`s` its 2-D RDST (:func:`rdst_matrix`), the pair
    is :math:`(c - s, c + s) / 2` where :math:`k_v, k_h \ge 2`, and :math:`(c, s) / \sqrt{2}`
    elsewhere. With :math:`C` and :math:`S` those two matrices, a block :math:`X` has

    .. math:: c = C X C^T, \qquad s = S X S^T.

    Along a single axis, the two planes are the cosine and the sine transform, each divided by
    :math:`\sqrt{2}`. The paper defines the frame for one and two axes, and this package extends it
    to more. With :math:`d` axes there are :math:`2^{d-1}` planes, and the directional atoms are
    plane waves of :math:`2^{d-1}` orientations (see :doc:`/conventions`).

    {paper}

    Examples
    --------
    >>> import numpy as np
    >>> c = RDADCF((8, 8)) @ np.ones((8, 8))
    >>> np.argwhere(abs(c) > 1e-12).tolist()
    [[0, 0, 0], [1, 0, 0]]
    """

    trees = (dct_matrix, rdst_matrix)
    directional_from = 2
