"""
7. Weighted least squares, sparsity and positivity
==================================================

``FrameSparsity`` is a convex prior on images, so it goes wherever PyProximal's ``TV`` goes. Here a
blurred texture is measured with a known variance in each pixel, and cannot be negative.
"""

import matplotlib.pyplot as plt
import numpy as np
import pylops
import pyproximal
from pyproximal.optimization.primal import GeneralizedProximalGradient
from skimage import data
from skimage.metrics import peak_signal_noise_ratio as psnr

import pylops_dadcf as dadcf

image = (data.brick()[:128, :128] / 128 - 0.7).clip(0, 1)
Blur = pylops.Smoothing2D((3, 3), image.shape)
Blur.forceflat = True  # PyProximal's solvers work on flat vectors.
rng = np.random.default_rng(0)
sigma = np.where(rng.random(image.size) < 0.5, 0.05, 0.2)
y = Blur.matvec(image.ravel()) + sigma * rng.standard_normal(image.size)

# %%
# The weights are scaled to at most 1, which makes a step of 1 safe. Five dual steps a call are
# enough, since each call goes on from the last. The frame is the regularity-constrained DADCF
# (RDADCF) on four shifted grids.

W = pylops.Diagonal(sigma.min() / sigma)
misfit = pyproximal.L2(W @ Blur, W @ y)
frame = dadcf.ShiftedFrame(dadcf.RDADCF, image.shape, block=16)


def solve(prior):
    priors = [prior, pyproximal.Box(0, np.inf)]
    x = GeneralizedProximalGradient([misfit], priors, y.clip(0), tau=1.0, niter=80)
    return x.reshape(image.shape).clip(0)


def score(x):
    return psnr(image, x, data_range=1)


# %%
# Both priors get the best of three weights.

tries = {
    "TV": [pyproximal.TV(image.shape, weight) for weight in (0.005, 0.01, 0.02)],
    "FrameSparsity": [dadcf.FrameSparsity(frame, w, niter=5) for w in (0.003, 0.006, 0.012)],
}
results = {"Given": y.reshape(image.shape)}
results |= {name: max(map(solve, priors), key=score) for name, priors in tries.items()}
axes = plt.subplots(2, 3, figsize=(9, 6.4), layout="constrained")[1]
for (above, below), (name, x) in zip(axes.T, results.items(), strict=True):
    above.imshow(x, cmap="gray", vmin=0, vmax=1)
    below.imshow(x - image, cmap="RdBu", vmin=-0.3, vmax=0.3)
    above.set(title=f"{name}: {score(x):.1f} dB", xticks=[], yticks=[])
    below.set(title="Its error", xticks=[], yticks=[])
plt.show()
