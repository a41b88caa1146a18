"""Each tool beside the one that a user would otherwise take: the median of five races."""

import subprocess
import sys
from functools import partial

import numpy as np
from measuring import noisy, race, row, speed_picture, table
from problems import bell, layers
from pylops.signalprocessing import (
    DCT,
    FFT2D,
    FFTND,
    Convolve2D,
    Patch2D,
    Patch3D,
    patch2d_design,
    patch3d_design,
)
from scipy import fft, ndimage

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


def whole_jobs():
    table("work", "peer", "times faster", "seconds", "peer")

    def report(name, peer, *functions):
        times, ratio = medians(*functions, heats=1)
        row(name, peer, f"{ratio:.2f}", *(f"{t:.2f}" for t in times))

    try:
        import bm4d
    except ImportError:
        row("denoise, 64 x 64 x 64", "bm4d is not installed")
    else:
        cube = noisy(layers((64, 64, 64)), 0.2)
        calls = (partial(method, cube, 0.2) for method in (dadcf.denoise, bm4d.bm4d))
        report("denoise, 64 x 64 x 64", "bm4d", *calls)
    x, psf = speed_picture(), bell(1.6)
    y = noisy(ndimage.convolve(x, psf, mode="constant"), 2 / 255)
    Op = Convolve2D(x.shape, psf, offset=[side // 2 for side in psf.shape])
    calls = partial(dadcf.restore, Op, y), partial(dadcf.deblur, y, psf)
    report("restore with Convolve2D, 512 x 512", "deblur", *calls)
    commands = ["-m", "pylops_dadcf", "denoise", "-h"], ["-c", "import pylops"]
    calls = (partial(subprocess.check_output, [sys.executable, *each]) for each in commands)
    report("dadcf denoise -h", "import pylops", *calls)


def main():
    transforms()
    whole_jobs()
