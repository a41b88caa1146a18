"""
1. Quick start
==============

A frame is a PyLops operator. Here we transform a photograph, look at its subbands, and invert.
"""

import matplotlib.pyplot as plt
import numpy as np
from skimage import data, img_as_float
from skimage.metrics import peak_signal_noise_ratio as psnr

import pylops_dadcf as dadcf
from pylops_dadcf import plotting

image = img_as_float(data.camera())
frame = dadcf.RDADCF(image.shape, block=8)
coefficients = frame @ image
print(frame, "gives shape", coefficients.shape)

# %%
# There are two coefficients for each pixel. The frame is Parseval: it keeps energy, and its adjoint
# is its inverse.

print(f"energy ratio: {np.sum(coefficients**2) / np.sum(image**2):.12f}")
print(f"largest round-trip error: {abs(frame.H @ coefficients - image).max():.0e}")

# %%
# Gathering one coefficient from every block gives a subband, a small picture of where the image has
# that frequency. In directional subbands the two planes hold mirrored orientations. Blocks of 4
# keep the mosaic readable.

coarse = dadcf.RDADCF(image.shape, block=4)
ax = plt.subplots(figsize=(11, 5.4), layout="constrained")[1]
plotting.plot_subbands(coarse, coarse @ image, ax, decades=3.3)
_ = ax.set_title("Subband magnitudes; the four at the lower right of each plane are directional")

# %%
# Most coefficients are small. We keep the largest twentieth and invert.

threshold = np.quantile(abs(coefficients), 0.95)
sparse = frame.inverse(np.where(abs(coefficients) > threshold, coefficients, 0))
panels = {f"5% of the coefficients: {psnr(image, sparse):.1f} dB": sparse, "Original": image}
plotting.plot_comparison(panels, zoom=(110, 230, 96))
plt.show()
