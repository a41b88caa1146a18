"""The frames and priors on a GPU, beside PyLops's `Patch2D` and `DCT` on the same CuPy arrays.

Run it as ``python tests/benchmarks/devices.py``. Without CuPy and a GPU it skips.
"""

from functools import partial

import numpy as np
from measuring import race, row, table
from pylops.signalprocessing import DCT, FFT2D, Patch2D, patch2d_design
from pylops.utils import deps
from scipy import fft

import pylops_dadcf as dadcf

SIDES = (512, 2048)
BLOCK = 32
THRESHOLD = 0.1


def patches(shape, transform, overlap):
    """PyLops's local transform, as a synthesis. Overlapping patches are tapered."""
    window, overlaps = (BLOCK, BLOCK), (overlap, overlap)
    dims = patch2d_design(shape, window, overlaps, transform.dimsd, verb=False)[1]
    taper = "hanning" if overlap else None
    return Patch2D(transform.H, dims, shape, window, overlaps, transform.dimsd, tapertype=taper)


def round_trip(analysis, x):
    return analysis.rmatvec(analysis.matvec(x))


def thresholded(xp, analysis, x):
    c = analysis.matvec(x)
    return analysis.rmatvec(c * (1 - THRESHOLD / xp.maximum(xp.abs(c), THRESHOLD))).real


def contests(xp, side):
    """Yield the name of some work, its peer's, and a function for each."""
    shape = side, side
    x = xp.asarray(np.random.default_rng(0).standard_normal(side * side, np.float32))
    tapered = dadcf.TaperedFrame(dadcf.DADCF, shape, BLOCK, dtype="float32")
    block_dct = DCT((side // BLOCK, BLOCK) * 2, axes=[1, 3], dtype="float32")
    local_dct = patches(shape, DCT((BLOCK, BLOCK), dtype="float32"), 0).H
    local_fft = patches(shape, FFT2D((BLOCK, BLOCK), real=True, dtype="float32"), BLOCK // 2).H
    for name, ours, peer_name, peer in (
        ("BlockDCT", dadcf.BlockDCT(shape, BLOCK), "Patch2D of DCT", local_dct),
        ("RDADCF", dadcf.RDADCF(shape, BLOCK), "DCT of the blocks", block_dct),
        ("tapered DADCF", tapered, "Patch2D of FFT2D", local_fft),
    ):
        trips = (partial(round_trip, each, x) for each in (ours, peer))
        yield f"{name}, forward plus adjoint", peer_name, *trips
    yield (
        "FrameThreshold",
        "a threshold on Patch2D of FFT2D",
        partial(dadcf.FrameThreshold(tapered, THRESHOLD).prox, x, 1.0),
        partial(thresholded, xp, local_fft, x),
    )


def compare(xp, wait, sides=SIDES):
    """Print the table. `wait` returns when the device has finished its work."""

    def finished(function):
        function()
        wait()

    table("work", "side", "peer", "times faster", "ms", "peer's")
    for side in sides:
        for name, peer_name, *functions in contests(xp, side):
            ours, peer = race(*(partial(finished, each) for each in functions), heats=5)
            row(
                name,
                side,
                peer_name,
                f"{peer / ours:.2f}",
                f"{1e3 * ours:.3g}",
                f"{1e3 * peer:.3g}",
            )


def main():
    if deps.cupy_enabled:
        import cupy
        import cupyx.scipy.fft
    if not (deps.cupy_enabled and cupy.is_available()):
        print("Skipped: the devices benchmark needs CuPy and a GPU.")
        return
    device = cupy.cuda.Device()
    print(cupy.cuda.runtime.getDeviceProperties(device.id)["name"].decode())
    with fft.set_backend(cupyx.scipy.fft):  # PyLops's DCT calls SciPy's.
        compare(cupy, device.synchronize)


if __name__ == "__main__":
    main()
