"""The directional analytic discrete cosine frame."""

from pylops_dadcf.bases import dct_matrix, dst_matrix
from pylops_dadcf.operators._docstrings import documented
from pylops_dadcf.operators._dualtree import DualTreeFrame


@documented
class DADCF(DualTreeFrame):
    r"""Directional analytic discrete cosine frame.

    A Parseval frame of redundancy 2 with :math:`2 (M - 1)^2` directional subbands per
    :math:`M \times M` block. A constant block has nonzero coefficients in many subbands (DC
    leakage), so for images prefer :class:`RDADCF`, :class:`DADCFPyramid` or a
    :class:`TaperedFrame` of this frame.

    Parameters
    ----------
    {grid}
    {engine}
    {pylops}

    Notes
    -----
    This is Definition 1 of the paper. The output has shape ``(2, *dims)``, and subband
    :math:`(k_v, k_h)` of the block whose corner is ``(i, j)`` sits at ``[:, i + kv, j + kh]``.
    With :math:`c` the block's 2-D DCT and :math:`s` its 2-D DST, the pair is
    :math:`(c - s, c + s) / 2` where :math:`k_v, k_h \ge 1`, and :math:`(c, s) / \sqrt{2}`
    elsewhere. The directional atoms are

    .. math:: \frac{1}{M} \cos(\theta_{k_v, n_v} \pm \theta_{k_h, n_h}), \qquad
              \theta_{k, n} = \frac{\pi}{M} k \left(n + \frac{1}{2}\right).

    Along a single axis, the two planes are the cosine and the sine transform, each divided by
    :math:`\sqrt{2}`. The paper defines the frame for one and two axes, and this package extends it
    to more. With :math:`d` axes there are :math:`2^{d-1}` planes, and the directional atoms are
    plane waves of :math:`2^{d-1}` orientations (see :doc:`/conventions`).

    {paper}

    Examples
    --------
    >>> import numpy as np
    >>> x = np.random.default_rng(0).random((20, 30))
    >>> frame = DADCF(x.shape, block=8)
    >>> c = frame @ x
    >>> c.shape, np.allclose(frame.H @ c, x)
    ((2, 20, 30), True)
    """

    trees = (dct_matrix, dst_matrix)
    directional_from = 1
