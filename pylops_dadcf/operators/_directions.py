"""What every frame tells of its coefficients: their frequencies, places and directions."""

from typing import NamedTuple

import numpy as np

from pylops_dadcf._checks import Array


class Waves(NamedTuple):
    """The atoms of one block, indexed [*plane, *subband]."""

    #: With a first axis for the block's axes.
    wavenumbers: Array
    directional: Array

    @classmethod
    def signed(cls, wavenumbers: Array, directional: Array) -> "Waves":
        """Take k for -k where its first component is negative. Standing waves have no signs."""
        turned = wavenumbers * np.where(wavenumbers[0] < 0, -1, 1)
        return cls(np.where(directional, turned, np.abs(wavenumbers)) + 0.0, directional)


class Directions:
    """The public side of a frame's geometry."""

    axes: tuple[int, ...]

    def _described(self, what: str, direction: int) -> Array:
        """Return the "wavenumbers" or "centres" along one of `axes`, or what is "directional"."""
        raise NotImplementedError

    def wavenumbers(self) -> tuple[Array, ...]:
        """Return the frequency of each coefficient's atom, in cycles per sample.

        Returns
        -------
        tuple of numpy.ndarray
            One array of shape ``dimsd`` for each of ``axes``. An atom is near
            ``cos(2 pi k.x + phase)``, so k and -k are the same, and the first component is never
            negative. The other signs give a direction only where :meth:`directional` is true.

        Examples
        --------
        Keep the events that dip one way:

        >>> from pylops_dadcf import DADCF, TaperedFrame
        >>> rows, columns = np.indices((64, 64))
        >>> down, up = np.cos(0.9 * rows - 0.6 * columns), np.cos(0.9 * rows + 0.6 * columns)
        >>> frame = TaperedFrame(DADCF, down.shape, 16)
        >>> vertical, horizontal = frame.wavenumbers()
        >>> keep = np.where(frame.directional(), vertical * horizontal < 0, 0.5)
        >>> bool(np.std(frame.H @ (keep * (frame @ (down + up))) - down) < 0.2)
        True
        """
        return tuple(self._described("wavenumbers", k) for k in range(len(self.axes)))

    def centres(self) -> tuple[Array, ...]:
        """Return the middle of each coefficient's block, in samples.

        Returns
        -------
        tuple of numpy.ndarray
            One array of shape ``dimsd`` for each of ``axes``.

        Examples
        --------
        >>> from pylops_dadcf import BlockDCT
        >>> BlockDCT((1, 6), block=4).centres()[1]
        array([[1.5, 1.5, 1.5, 1.5, 4.5, 4.5]])
        """
        return tuple(self._described("centres", k) for k in range(len(self.axes)))

    def directional(self) -> Array:
        """Tell which coefficients' atoms are one plane wave, and not a sum of mirrored ones.

        Returns
        -------
        numpy.ndarray
            Booleans of shape ``dimsd``. They are false for the lowest subbands along any axis,
            which cannot tell a direction from its mirror image. An axis of length 1 has no say.

        Examples
        --------
        >>> from pylops_dadcf import RDADCF
        >>> int(RDADCF((8, 8)).directional().sum())
        72
        """
        return self._described("directional", 0)
