"""Each transform beside the one that a user would otherwise take: the median of five races."""

import numpy as np
from measuring import race, row, speed_picture, table
from problems import layers
from pylops.signalprocessing import (
    DCT,
    FFT2D,
    FFTND,
    Patch2D,
    Patch3D,
    patch2d_design,
    patch3d_design,
)
from scipy import fft

import pylops_dadcf as dadcf

RUNS = 5


def medians(*functions, heats):
    """Return each function's median seconds, and the median of the second's over the first's."""
    runs = np.array([race(*functions, heats=heats) for _ in range(RUNS)])
    return np.median(runs, axis=0), np.median(runs[:, 1] / runs[:, 0])


def round_trip(Op, x, synthesis=False):
    forward, adjoint = (Op.rmatvec, Op.matvec) if synthesis else (Op.matvec, Op.rmatvec)
    return lambda: adjoint(forward(x.ravel()))


def writing(Op):
    """Merely fill arrays of the two outputs' sizes."""
    return lambda: [np.full(size, 1.0) for size in Op.shape]


def patches(shape, block):
    """PyLops's local FFT, with tapers and half overlap."""
    window, overlap = (block,) * len(shape), (block // 2,) * len(shape)
    transform = (FFT2D if len(shape) == 2 else FFTND)(window, real=True)
    design, kind = (patch2d_design, Patch2D) if len(shape) == 2 else (patch3d_design, Patch3D)
    dims = design(shape, window, overlap, transform.dimsd, verb=False)[1]
    return kind(transform.H, dims, shape, window, overlap, transform.dimsd, tapertype="hanning")


def batched_fft(x, block):
    """The FFTs of the same patches in one call, and back. Cutting and tapering are not timed."""
    every = (slice(None, None, block // 2),) * x.ndim
    cut = np.lib.stride_tricks.sliding_window_view(x, (block,) * x.ndim)[every].copy()
    axes = range(x.ndim, 2 * x.ndim)
    return lambda: fft.irfftn(fft.rfftn(cut, axes=axes), cut.shape[x.ndim :], axes)


def transforms():
    image, cube = speed_picture(), layers((96, 96, 96))
    headings = "peer", "times faster", "ms", "peer", "float32", "writing the outputs", "rfftn"
    table("forward plus adjoint", *headings)
    for x, block, tapered in (
        *((image, block, False) for block in (8, 16, 32)),
        (cube, 8, False),
        (image, 32, True),
        (cube, 16, True),
    ):
        axes = tuple(range(x.ndim))
        if tapered:
            frame = dadcf.TaperedFrame(dadcf.DADCF, x.shape, block, axes)
            peer = patches(x.shape, block)
        else:
            frame = dadcf.RDADCF(x.shape, block, axes=axes)
            peer = DCT((len(x) // block, block) * x.ndim, axes=[2 * k + 1 for k in axes])
        calls = [round_trip(frame, x), round_trip(peer, x, tapered)]
        calls += [round_trip(frame, x.astype("f4")), writing(frame)]
        calls += [batched_fft(x, block)] * tapered
        times, ratio = medians(*calls, heats=8 if x.ndim == 2 else 2)
        name = f"{type(frame).__name__}, {' x '.join(map(str, x.shape))}, block {block}"
        row(name, type(peer).__name__, f"{ratio:.1f}", *(f"{1e3 * t:.3g}" for t in times))


def rims():
    table("tapered DADCF, forward plus adjoint", "reflect over cut, in time", "in coefficients")
    for x, block in (speed_picture(), 16), (speed_picture(), 32), (layers((96, 96, 96)), 16):
        cut, reflect = (
            dadcf.TaperedFrame(dadcf.DADCF, x.shape, block, range(x.ndim), boundary=boundary)
            for boundary in ("cut", "reflect")
        )
        ratio = medians(round_trip(cut, x), round_trip(reflect, x), heats=8 if x.ndim == 2 else 1)[
            1
        ]
        name = f"{' x '.join(map(str, x.shape))}, block {block}"
        row(name, f"{ratio:.2f}", f"{reflect.shape[0] / cut.shape[0]:.2f}")


def main():
    transforms()
    rims()
