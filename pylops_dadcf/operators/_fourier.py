"""The DFT and the Hartley transform in terms of the even and odd rows that the kernels take."""

from typing import Any

import numpy as np
from scipy import sparse

from pylops_dadcf._checks import Array
from pylops_dadcf.bases import centred_fourier_matrix
from pylops_dadcf.operators._separable import Basis


def from_centred(basis: Basis, height: int, width: int) -> Any:
    """Return the sparse matrix from a block's centred Fourier coefficients to those of `basis`."""
    changes = [basis(size) @ centred_fourier_matrix(size).T for size in (height, width)]
    vertical, horizontal = (sparse.csr_array(np.where(abs(m) > 1e-9, m, 0)) for m in changes)
    return sparse.kron(vertical, horizontal, format="csr")


def fourier_waves(shape: tuple[int, ...]) -> tuple[Array, Array]:
    """Return the DFT's wavenumbers [axis, *subband], and where none is 0 or the highest."""
    wavenumbers = np.array(np.meshgrid(*map(np.fft.fftfreq, shape), indexing="ij"))
    return wavenumbers, ((wavenumbers != 0) & (np.abs(wavenumbers) < 0.5 - 1e-9)).all(axis=0)
