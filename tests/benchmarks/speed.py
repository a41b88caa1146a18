"""Transforms and recovery beside their yardsticks."""

from functools import partial

import numpy as np
import pylops
from measuring import noisy, psnr, race, row, speed_picture, table, timed
from samples import peak
from stock import stock_recovery

import pylops_dadcf as dadcf


def ms(seconds):
    return f"{1e3 * seconds:.2f}"


def both_ways(Op, x):
    x = x.ravel()
    return partial(Op.matvec, x), partial(Op.rmatvec, Op.matvec(x))


def frames(x):
    big = np.tile(x, (4, 4))
    table("RDADCF, 2048 x 2048", "forward, adjoint, ms", "np.stack, ms", "share of its time")
    a, b, c = race(*both_ways(dadcf.RDADCF(big.shape), big), partial(np.stack, [big, big]))
    row("block 8", f"{ms(a)}, {ms(b)}", ms(c), f"{a / c:.2f}, {b / c:.2f}")


def five_axes():
    x = np.random.default_rng(0).random((8, 8, 8, 8, 64))
    ours, plain = (dadcf.DADCF(x.shape, axes=range(5), engine=e) for e in ("numba", "numpy"))
    a, b, c, d = race(*both_ways(ours, x), *both_ways(plain, x), heats=7)
    table("DADCF, 8 x 8 x 8 x 8 x 64", "forward, adjoint, ms", 'engine="numpy"', "times faster")
    row("block 8", f"{ms(a)}, {ms(b)}", f"{ms(c)}, {ms(d)}", f"{c / a:.1f}, {d / b:.1f}")


def noiselets():
    try:
        from fht_cpu import fht
    except ImportError:
        print("\nInstall fht-cpu to compare the noiselet with it.")
        return
    table("Noiselet", "ms", "fht-cpu on a copy, ms", "share of its time")
    for power in (18, 22):
        x = np.random.default_rng(0).random(2**power)
        a, b = race(partial(dadcf.Noiselet(x.size).matvec, x), lambda x=x: fht(x.copy()))
        row(f"2^{power} points", ms(a), ms(b), f"{a / b:.2f}")


def others(x):
    table("512 x 512, block 8", "float64 forward, adjoint, ms", "float32")
    kinds = ("RDADCF", "DADCF", "DADCFPyramid", "BlockDCT", "BlockDFT", "BlockDHT")
    makers = {name: partial(getattr(dadcf, name), x.shape) for name in kinds}
    makers["PyLops DWT2D (db4, 3 levels)"] = partial(
        pylops.signalprocessing.DWT2D, x.shape, wavelet="db4", level=3
    )
    makers["PyLops UDCT"] = lambda dtype: pylops.signalprocessing.UDCT(x.shape, dtype=dtype)
    for name, make in makers.items():
        try:
            pairs = [both_ways(make(dtype=dtype), x.astype(dtype)) for dtype in ("f8", "f4")]
        except (ImportError, AttributeError):
            row(name, "not installed", "")
            continue
        row(name, *(", ".join(map(ms, race(*pair, heats=15))) for pair in pairs))


def recovery(x):
    Op, frame = dadcf.NoiseletSampling(x.shape, 0.5), dadcf.RDADCF(x.shape)
    y = noisy(Op @ x, 0.1 / 255)
    epsilon = np.linalg.norm(Op @ x - y)
    table("recover", "s (iterations)", "stock", "times faster", "dB from the minimiser")
    for rho in (1, 0):
        solve = partial(dadcf.recover, Op, y, frame, rho=rho, epsilon=epsilon)
        exact, result = solve(tol=1e-4), solve()
        (_, count), stock = timed(stock_recovery, Op.iava, y, 512, epsilon, rho)
        (mine,) = race(solve, heats=15)
        row(
            f"Problem {1 + rho}",
            f"{mine:.3f} ({result.niter})",
            f"{stock:.1f} ({count})",
            f"{stock / mine:.0f}",
            f"{abs(psnr(result.x, x) - psnr(exact.x, x)):.3f}",
        )


def scaling(x):
    table("float32", "ns per pixel and iteration", "peak memory over the image's bytes")
    for tiles in (1, 8):
        image = np.tile(x, (tiles, tiles)).astype(np.float32)

        def whole_job(image=image):
            Op = dadcf.NoiseletSampling(image.shape, 0.5)
            return dadcf.recover(Op, Op @ image, dadcf.RDADCF(image.shape))

        whole_job(image[:64, :64])  # Compiling takes memory too.
        memory = 1 + peak(whole_job) / image.nbytes
        Op, frame = dadcf.NoiseletSampling(image.shape, 0.5), dadcf.RDADCF(image.shape)
        runs = [timed(dadcf.recover, Op, Op @ image, frame) for _ in range(3)]
        each = np.median([seconds / result.niter / image.size for result, seconds in runs])
        row(f"recover, {len(image)} x {len(image)}", f"{1e9 * each:.1f}", f"{memory:.1f}")
    image = noisy(np.tile(x, (4, 4)), 0.1).astype(np.float32)
    dadcf.denoise(image[:64, :64])
    row("denoise, 2048 x 2048", "", f"{1 + peak(dadcf.denoise, image) / image.nbytes:.1f}")


def main():
    x = speed_picture()
    frames(x)
    five_axes()
    noiselets()
    recovery(x)
    scaling(x)
    others(x)
