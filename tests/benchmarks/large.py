"""Memory: volumes, by default of 96 x 96 x 96 (set DADCF_SIDE), and an image from Zarr to Zarr."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pylops
from measuring import noisy, picture, psnr, row, table, timed
from problems import layers
from samples import peak
from scipy import ndimage

import pylops_dadcf as dadcf

SIDE = int(os.environ.get("DADCF_SIDE", 96))
JOB = """
import sys
import dask.array as da
from pylops_dadcf import denoise
denoise(da.from_zarr(sys.argv[1])).to_zarr(sys.argv[2])
print(next(line for line in open("/proc/self/status") if "VmHWM" in line).split()[1])
"""


def volumes():
    def jobs(side):
        cube, psf = layers((side,) * 3).astype("f4"), np.ones((3, 3, 3)) / 27
        mask = np.broadcast_to(np.random.default_rng(0).random((side, side, 1)) < 0.5, cube.shape)
        blurred = noisy(ndimage.convolve(cube, psf), 0.05).astype("f4")
        yield "denoise", dadcf.denoise, blurred
        yield "inpaint", dadcf.inpaint, cube, mask
        yield "deblur", dadcf.deblur, blurred, psf
        Op = dadcf.NoiseletSampling(cube.shape, 0.3, dtype="f4")
        yield "restore, noiselets", dadcf.restore, Op, Op @ cube
        Op = pylops.signalprocessing.ConvolveND(
            cube.shape, psf.astype("f4"), (1, 1, 1), axes=(0, 1, 2), dtype="f4"
        )
        yield "restore, a blur", dadcf.restore, Op, noisy(Op @ cube, 0.05).astype("f4")

    table(f"{SIDE} cubed, float32", "seconds", "peak memory over the volume's")
    for (_, *small), (name, *job) in zip(jobs(24), jobs(SIDE), strict=True):
        peak(*small)  # Compiling takes memory too.
        most, seconds = timed(peak, *job)
        row(name, f"{seconds:.0f}", f"{most / (4 * SIDE**3):.1f}")


def out_of_core():
    import dask.array as da

    clean = np.tile(picture("camera"), (4, 4)).astype(np.float32)
    whole = da.tile(da.from_array(clean), (3, 3))
    noise = da.random.default_rng(0).standard_normal(whole.shape, chunks=2048, dtype=np.float32)
    with tempfile.TemporaryDirectory() as folder:
        source, target = (str(Path(folder, name)) for name in ("noisy.zarr", "clean.zarr"))
        (whole + 0.1 * noise).to_zarr(source)
        command = [sys.executable, "-c", JOB, source, target]
        output, seconds = timed(subprocess.check_output, command)
        score = psnr(da.from_zarr(target)[-2048:, -2048:].compute(), clean)
    table("6144 x 6144, chunks of 2048", "seconds", "peak resident GB", "PSNR from 20 dB")
    row("denoise", f"{seconds:.0f}", f"{int(output) * 1024 / 1e9:.2f}", f"{score:.2f}")


def main():
    out_of_core()
    volumes()
