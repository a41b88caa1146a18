"""A 16384 x 16384 float32 Zarr array, denoised to Zarr in a process of its own."""

import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from measuring import picture, psnr, row, table, timed

JOB = """
import sys
import dask.array as da
from pylops_dadcf import denoise
denoise(da.from_zarr(sys.argv[1])).to_zarr(sys.argv[2])
print(next(line for line in open("/proc/self/status") if "VmHWM" in line).split()[1])
"""


def main():
    import dask.array as da

    clean = np.tile(picture("camera"), (4, 4)).astype(np.float32)
    whole = da.tile(da.from_array(clean), (8, 8))
    noise = da.random.default_rng(0).standard_normal(whole.shape, chunks=2048, dtype=np.float32)
    with tempfile.TemporaryDirectory() as folder:
        source, target = (str(Path(folder, name)) for name in ("noisy.zarr", "clean.zarr"))
        (whole + 0.1 * noise).to_zarr(source)
        command = [sys.executable, "-c", JOB, source, target]
        output, seconds = timed(subprocess.check_output, command)
        score = psnr(da.from_zarr(target)[-2048:, -2048:].compute(), clean)
    table("16384 x 16384, chunks of 2048", "seconds", "peak resident GB", "PSNR from 20 dB")
    row("denoise", f"{seconds:.0f}", f"{int(output) * 1024 / 1e9:.2f}", f"{score:.2f}")
