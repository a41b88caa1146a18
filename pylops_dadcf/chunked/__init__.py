"""Dask arrays, chunk by chunk. Dask is imported only once one of its arrays has arrived."""

from pylops_dadcf import _lazy
from pylops_dadcf.chunked import frames, restorers

_lazy.handlers.update(
    frame=frames.transform,
    denoise=restorers.denoise,
    inpaint=restorers.inpaint,
    deblur=restorers.deblur,
)
