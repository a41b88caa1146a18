"""The priors and the restorers beside their peers: the median of five races."""

import os
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np
import pyproximal
from measuring import noisy, row, speed_picture, table, timed
from peers import medians, patches
from problems import bell, layers
from samples import peak
from scipy import ndimage
from seismic import projected
from skimage import restoration

import pylops_dadcf as dadcf


def report(name, peer, *functions, heats=1):
    times, ratio = medians(*functions, heats=heats)
    row(name, peer, f"{ratio:.2f}", *(f"{t:.3g}" for t in times))


def dual_steps():
    y = noisy(speed_picture(), 0.1).ravel()
    frame, fk = dadcf.TaperedFrame(dadcf.DADCF, (512, 512), 32), patches((512, 512), 32)

    def fused():
        return dadcf.FrameSparsity(frame, 0.05, niter=10).prox(y, 1.0)

    def plain():
        x, dual = y, np.zeros(frame.shape[0])
        for _ in range(10):
            dual += frame.matvec(x)
            x = y - frame.rmatvec(np.clip(dual, -0.05, 0.05, out=dual))

    def on_patches():
        x, dual = y, 0
        for _ in range(10):
            dual = dual + fk.rmatvec(x)
            dual /= np.maximum(np.abs(dual) / 0.05, 1)
            x = y - fk.matvec(dual).real

    name = "FrameSparsity, built and run for ten steps"
    report(name, "our matvec, numpy.clip and rmatvec", fused, plain, heats=3)
    report(name, "the same steps on Patch2D of FFT2D", fused, on_patches)
    tv = pyproximal.TV((512, 512), 0.05, niter=10, rtol=0)
    report(name, "ten steps of PyProximal's TV", fused, partial(tv.prox, y, 1.0))


def thresholds():
    for x in noisy(speed_picture(), 0.1), layers((96, 96, 96)):
        frame = dadcf.TaperedFrame(dadcf.DADCF, x.shape, 16, range(x.ndim), boundary="reflect")

        def plain(frame=frame, x=x):
            c = frame.matvec(x.ravel())
            c -= c.clip(-0.05, 0.05)
            return frame.rmatvec(c)

        report(
            f"FrameThreshold, {' x '.join(map(str, x.shape))}",
            "our matvec, NumPy's soft threshold and rmatvec",
            partial(dadcf.FrameThreshold(frame, 0.05).prox, x.ravel(), 1.0),
            plain,
            heats=8 if x.ndim == 2 else 3,
        )


#: Prints the median seconds of a prox, in a process that has freed no large array.
FRESH = """
import sys, timeit, numpy as np, pylops_dadcf as dadcf
x = np.random.default_rng(0).random(tuple(map(int, sys.argv[1:])))
frame = dadcf.TaperedFrame(dadcf.DADCF, x.shape, 16, range(x.ndim), boundary="reflect")
prior = dadcf.FrameThreshold(frame, 0.05)
print(np.median(timeit.repeat(lambda: prior.prox(x, 1.0), number=1, repeat=30_000_000 // x.size)))
"""


def thresholding(x, axes):
    frame = dadcf.TaperedFrame(dadcf.DADCF, x.shape, 16, axes, boundary="reflect")
    return frame, partial(dadcf.FrameThreshold(frame, 0.05).prox, x, 1.0)


def fused_passes():
    table("work", "shape", "real proxes", "ms", "peak over the image's bytes")
    np.ones(3 << 20)  # Once this is freed, the allocator keeps what it is given back.
    for x in noisy(speed_picture(), 0.1), layers((96, 96, 96)):
        (frame, unit), z = thresholding(x, range(x.ndim)), x + 1j * x[::-1]
        threshold, shape = dadcf.FrameThreshold(frame, 0.05), " x ".join(map(str, x.shape))
        smooth = dadcf.FrameRegularizer(x.shape, 0.05, 1.0, frame=frame)
        works = {
            "FrameThreshold.prox": unit,
            "FrameThreshold.prox, complex": partial(threshold.prox, z, 1.0),
            "FrameThreshold's value": partial(threshold, x),
            "FrameSparsity's value": partial(dadcf.FrameSparsity(frame, 0.05), x),
            "FrameRegularizer.value_and_grad": partial(smooth.value_and_grad, x),
            "FrameRegularizer.value_and_grad, complex": partial(smooth.value_and_grad, z),
        }
        times = medians(*works.values(), heats=4 if x.ndim == 2 else 1)[0]
        for (name, work), seconds in zip(works.items(), times, strict=True):
            # A new thread has kept no canvas.
            with ThreadPoolExecutor(1) as pool:
                memory = pool.submit(peak, work).result() / work.args[0].nbytes
            row(name, shape, f"{seconds / times[0]:.2f}", f"{1e3 * seconds:.3g}", f"{memory:.1f}")
        command = [sys.executable, "-c", FRESH, *map(str, x.shape)]
        fresh = float(subprocess.check_output(command))
        row(
            "a real prox in a fresh process", shape, f"{fresh / times[0]:.2f}", f"{1e3 * fresh:.3g}"
        )


def layouts():
    table("FrameThreshold.prox", "time for each sample, over that at 512 x 512")
    grey = noisy(speed_picture(), 0.1)
    images = grey, np.dstack([grey] * 3), grey[:64, :64].copy()
    times = medians(*(thresholding(x, (0, 1))[1] for x in images), heats=4)[0]
    for x, seconds in zip(images[1:], times[1:], strict=True):
        row(" x ".join(map(str, x.shape)), f"{seconds / x.size / (times[0] / grey.size):.2f}")


def restorers():
    x, psf = speed_picture(), bell(1.6)
    mask, y = (
        np.random.default_rng(0).random(x.shape) < 0.5,
        noisy(ndimage.convolve(x, psf), 2 / 255),
    )
    calls = (
        partial(method, x * ~mask, mask)
        for method in (dadcf.inpaint, restoration.inpaint_biharmonic)
    )
    report("inpaint, half of 512 x 512", "biharmonic", *calls)
    lucy = partial(restoration.richardson_lucy, y.clip(0), psf, 100)
    report(
        "deblur, 512 x 512", "Richardson-Lucy, 100 iterations", partial(dadcf.deblur, y, psf), lucy
    )
    cube = layers((32, 32, 128))
    dead = np.broadcast_to(np.random.default_rng(0).random((32, 32, 1)) < 0.7, cube.shape)
    calls = (
        partial(dadcf.inpaint, cube, dead),
        partial(projected, patches(cube.shape, 16).H, cube, dead),
    )
    report("inpaint, 70% of a 32 x 32 x 128 cube", "80 falling thresholds on Patch3D", *calls)
    try:
        import bm3d
    except ImportError:
        row("denoise, 512 x 512", "bm3d is not installed")
        return
    y = noisy(x, 0.1)
    calls = partial(dadcf.denoise, y, 0.1), partial(bm3d.bm3d, y, 0.1), partial(dadcf.denoise, y)
    (told, peer, blind), _ = medians(*calls, heats=1)
    for name, seconds in ("told", told), ("blind", blind):
        row(
            f"denoise, 512 x 512, {name}",
            "BM3D",
            f"{peer / seconds:.0f}",
            f"{seconds:.3g}",
            f"{peer:.3g}",
        )


def first_call():
    def fresh(code):
        with tempfile.TemporaryDirectory() as cache:
            environment = os.environ | {"NUMBA_CACHE_DIR": cache}
            return timed(subprocess.run, [sys.executable, "-c", code], env=environment, check=True)[
                1
            ]

    job = "import numpy, pylops_dadcf; pylops_dadcf.denoise(numpy.random.rand(256, 256))"
    ours, peer = np.median([(fresh(job), fresh("import pylops")) for _ in range(3)], axis=0)
    cells = f"{peer / ours:.2f} ({ours / peer:.1f} times as long)", f"{ours:.3g}", f"{peer:.3g}"
    row("a first denoise, with an empty cache", "import pylops", *cells)


def main():
    fused_passes()
    layouts()
    table("work", "peer", "times faster", "seconds", "peer's")
    thresholds()
    dual_steps()
    restorers()
    first_call()
