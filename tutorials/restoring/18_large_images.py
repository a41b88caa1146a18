"""
18. Large images with Dask
==========================

Give ``denoise`` a Dask array and it returns one, at once. The work happens chunk by chunk when the
result is stored, so the image never has to fit in memory. The one here is small, to run quickly.
"""

import tempfile
import time
from pathlib import Path

import dask.array as da
import matplotlib.pyplot as plt
import numpy as np
from skimage import color, data
from skimage.metrics import peak_signal_noise_ratio as psnr

import pylops_dadcf as dadcf
from pylops_dadcf import plotting

folder = tempfile.TemporaryDirectory()
source, target = (Path(folder.name, name) for name in ("noisy.zarr", "clean.zarr"))

photograph = color.rgb2gray(data.astronaut()).astype(np.float32)
truth = da.tile(da.from_array(photograph), (4, 4)).rechunk(1000)
noise = da.random.default_rng(0).standard_normal(truth.shape, chunks=1000, dtype=np.float32)
(truth + 0.1 * noise).to_zarr(source)

# %%
# The chunks need not be multiples of a block. The noise level is estimated once for the whole
# image, so the source is read twice. Giving ``sigma`` saves the first read.

noisy = da.from_zarr(source)
lazy = dadcf.denoise(noisy)
print(lazy)

start = time.perf_counter()
lazy.to_zarr(target)
print(f"{noisy.size / 1e6:.1f} megapixels in {time.perf_counter() - start:.1f} s")

# %%
# There are no seams: the result is the one that an array in memory gives. The same lines run on a
# cluster once a ``dask.distributed.Client`` exists.

clean = da.from_zarr(target)
print(f"largest difference: {abs(clean.compute() - dadcf.denoise(noisy.compute())).max():.0e}")

# %%
# Frames take Dask arrays too, as do ``inpaint`` and ``deblur``.

coefficients = dadcf.RDADCF(clean.shape) @ clean
print(f"{(abs(coefficients) > 0.05).mean().compute():.1%} of the coefficients exceed 0.05")

# %%
# Four chunks meet within the enlarged square.

window = np.s_[768:1280, 768:1280]
panels = {"Noisy": noisy[window].compute(), "Denoised": clean[window].compute()}
panels = {f"{name}: {psnr(truth[window].compute(), x):.1f} dB": x for name, x in panels.items()}
plotting.plot_comparison(panels, zoom=(190, 190, 110), limits=(0, 1))
folder.cleanup()
plt.show()
